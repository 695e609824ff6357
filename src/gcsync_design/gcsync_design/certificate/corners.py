"""Proves the cost bound of every corner team: all robots alike, at an extreme of the conditions."""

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
from gcsync_design.certificate.proof.proven_loop import proven_loop_of
from gcsync_design.certificate.proof.worst_case import FAILURES, WorstCase

OFFSET_ROUNDING = 1e-13
"""A model mismatch on the formation offsets below this relative size counts as rounding."""


class CornerFailure(Enum):
    """Why a corner team has no bound. Each value completes 'the team with ...'."""

    UNSTABLE = "does not synchronise"
    OFFSETS_DRIVE = (
        "cannot rest in the formation: its true A or C acts on the offsets otherwise than the "
        "model's, so its cost grows for ever"
    )
    UNPROVEN = "looks stable, but no bound on its cost can be proven"


@dataclass(frozen=True)
class CornerBound:
    """The proven bound of one corner team. With a `failure`, its costs are infinite."""

    team: CornerTeam
    radius: float
    failure: CornerFailure | None = None
    bound: float = math.inf
    per_spread: float = math.inf
    largest_spread: float = 0.0


def _offsets_drive_disagreement(scenario: Scenario, team: CornerTeam) -> bool:
    """Whether the true plant acts on the formation offsets otherwise than the model does."""
    offsets = scenario.formation - scenario.formation[0]
    return any(
        (np.abs(offsets @ (true - own).T) > OFFSET_ROUNDING * np.abs(offsets) @ np.abs(own).T).any()
        for true, own in ((team.plant[0], scenario.A), (team.plant[2], scenario.C))
    )


def prove_corners(
    scenario: Scenario,
    gains: Gains,
    spectrum: Spectrum,
    watch: Callable[[float], object] | None = None,
) -> Iterator[CornerBound]:
    """Prove each corner team in turn, the nominal one first. `watch` gets the fraction done."""
    teams, loop = corner_teams(scenario), ProvenCornerLoop(scenario, gains)
    worst_case, largest, spread = WorstCase(spectrum), 0.0, scenario.spread
    for done, team in enumerate(teams):
        if watch:
            watch(done / len(teams))
        source = (
            partial(proven_loop_of, scenario, gains) if team.is_model else partial(loop.of, team)
        )
        radius, proof = math.inf, None
        with suppress(*FAILURES):
            plain = source(False)
            radius = radius_of(plain, spectrum)
            # Rounding moves the eigenvalues of a matrix that is far from normal by about ε ‖F‖².
            if radius < MARGINAL + 1000 * EPSILON * np.abs(plain.changes.mid).max() ** 2:
                proof = prove_team(scenario, gains, spectrum, worst_case, source, largest)
        if proof and proof.loop.is_transformed:
            radius = radius_of(proof.loop, spectrum)
        if not (proof and proof.covers_rounding):
            yield CornerBound(
                team,
                radius,
                CornerFailure.UNPROVEN if radius < MARGINAL else CornerFailure.UNSTABLE,
            )
        elif _offsets_drive_disagreement(scenario, team):
            yield CornerBound(team, radius, CornerFailure.OFFSETS_DRIVE)
        else:
            largest, bound = max(largest, proof.bound.upper), proof.cost(spread)
            per_spread = bound / spread * UP if spread else proof.per_spread
            covered = proof.largest_spread(scenario.budget)
            yield CornerBound(team, radius, None, bound, per_spread, covered)


@np.errstate(all="ignore")
def corner_cost_per_spread(
    scenario: Scenario,
    gains: Gains,
    spectrum: Spectrum,
    watch: Callable[[float], object] | None = None,
) -> float:
    """`corner_bound` over the spread, or infinity where there is none. It runs no trials."""
    largest = 0.0
    for corner in prove_corners(scenario, gains, spectrum, watch):
        if corner.failure:
            return math.inf
        largest = max(largest, corner.per_spread)
    return largest
