"""The exact part of a certificate under conditions: a proof for every corner team."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum
from functools import partial

import numpy as np

from gcsync_core.model.corners import CornerTeam, corner_teams
from gcsync_core.model.gains import Gains
from gcsync_core.model.scenario import Scenario
from gcsync_design.certificate.arithmetic.ball import EPSILON, UP
from gcsync_design.certificate.dynamics.stability import MARGINAL
from gcsync_design.certificate.graph.spectrum import Spectrum
from gcsync_design.certificate.proof.prove import prove_team, radius_of
from gcsync_design.certificate.proof.proven_corner_loop import ProvenCornerLoop
from gcsync_design.certificate.proof.proven_loop import terms_of
from gcsync_design.certificate.proof.worst_case import FAILURES, WorstCase

OFFSET_ROUNDING = 1e-13
"""A pull on the formation below this share of its terms is the rounding of the true plant."""


class Flaw(Enum):
    """Why a corner team has no bound. Each value completes 'the team with ...'."""

    UNSTABLE = "does not synchronise"
    PULLED = (
        "cannot rest in the formation: its true A or C acts on the offsets otherwise than the "
        "model's, so its cost grows for ever"
    )
    UNPROVEN = "looks stable, but no bound on its cost can be proven"


@dataclass(frozen=True)
class Judged:
    """One corner team. With a flaw, its costs are infinite."""

    team: CornerTeam
    radius: float
    flaw: Flaw | None = None
    bound: float = math.inf
    per_spread: float = math.inf
    largest_spread: float = 0.0


def _pulled(scenario: Scenario, team: CornerTeam) -> bool:
    """Whether the offsets drive the disagreement, which is then no longer a linear system."""
    offsets = scenario.formation - scenario.formation[0]
    return any(
        (np.abs(offsets @ (true - own).T) > OFFSET_ROUNDING * np.abs(offsets) @ np.abs(own).T).any()
        for true, own in ((team.plant[0], scenario.A), (team.plant[2], scenario.C))
    )


def judge_corners(
    scenario: Scenario,
    gains: Gains,
    spectrum: Spectrum,
    watch: Callable[[float], object] | None = None,
) -> Iterator[Judged]:
    """Each corner team in turn, the model first. `watch` is told the share that is done."""
    teams, terms = corner_teams(scenario), ProvenCornerLoop(scenario, gains)
    worst_case, largest, spread = WorstCase(spectrum), 0.0, scenario.spread
    for done, team in enumerate(teams):
        if watch:
            watch(done / len(teams))
        source = partial(terms_of, scenario, gains) if team.is_model else partial(terms.of, team)
        radius, proof = math.inf, None
        with suppress(*FAILURES):
            plain = source(False)
            radius = radius_of(plain, spectrum)
            # Rounding moves the eigenvalues of a matrix that is far from normal by about ε ‖F‖².
            if radius < MARGINAL + 1000 * EPSILON * np.abs(plain.changes.mid).max() ** 2:
                proof = prove_team(scenario, gains, spectrum, worst_case, source, largest)
        if proof and proof.terms.moved:
            radius = radius_of(proof.terms, spectrum)
        if not (proof and proof.sound):
            yield Judged(team, radius, Flaw.UNPROVEN if radius < MARGINAL else Flaw.UNSTABLE)
        elif _pulled(scenario, team):
            yield Judged(team, radius, Flaw.PULLED)
        else:
            largest, bound = max(largest, proof.bound.upper), proof.cost(spread)
            per_spread = bound / spread * UP if spread else proof.per_spread
            covered = proof.largest_spread(scenario.budget)
            yield Judged(team, radius, None, bound, per_spread, covered)


@np.errstate(all="ignore")
def corner_cost_per_spread(
    scenario: Scenario,
    gains: Gains,
    spectrum: Spectrum,
    watch: Callable[[float], object] | None = None,
) -> float:
    """`corner_bound` over the spread, or infinity where there is none. It runs no trials."""
    largest = 0.0
    for corner in judge_corners(scenario, gains, spectrum, watch):
        if corner.flaw:
            return math.inf
        largest = max(largest, corner.per_spread)
    return largest
