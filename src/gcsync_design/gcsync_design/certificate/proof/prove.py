"""Proves the cost bound of given gains: in doubles where they suffice, or else in 90 digits."""

import decimal
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.gains import Gains
from gcsync_core.model.scenario import Scenario
from gcsync_design.certificate.arithmetic.ball import UP
from gcsync_design.certificate.arithmetic.inequality import enclose_lyapunov
from gcsync_design.certificate.dynamics.stability import in_chunks, peak_over, spectral_radius
from gcsync_design.certificate.graph.spectrum import Spectrum
from gcsync_design.certificate.proof.agents_rounding import RoundingAllowance, rounding_allowance
from gcsync_design.certificate.proof.conditioning import DIGITS, conditioned
from gcsync_design.certificate.proof.prediction import costs_by_modes, costs_of_whole
from gcsync_design.certificate.proof.proven_loop import ProvenBlocks, ProvenLoop, proven_loop_of
from gcsync_design.certificate.proof.worst_case import FAILURES, CostBound, WorstCase

TIGHT = 2e-7
"""A proof in doubles is repeated in high precision if rounding is more than this share of its
bound.
"""
MOST_AGENTS_ROUNDING = 0.01
"""Past this share, a first-order allowance for the agents' rounding cannot be trusted."""
UNDERFLOW = 1e-300
"""More than a sum of squares can lose at the small end of the doubles."""

LoopSource = Callable[[bool], ProvenLoop]
"""Builds a team's closed loop in doubles, or in decimals if it is passed True."""


@dataclass(frozen=True)
class Guarantee:
    """A proven cost bound for one team, with the allowance for the agents' own rounding."""

    bound: CostBound
    rounding: RoundingAllowance

    @property
    def covers_rounding(self) -> bool:
        """Whether agents that compute in doubles can be held to the bound."""
        return self.rounding.share <= MOST_AGENTS_ROUNDING

    @property
    def per_spread(self) -> float:
        """The bound on the cost from any initial states with a spread of 1."""
        return float(self.bound.upper * (1 + self.rounding.share) ** 2 * UP)

    def cost(self, spread: float) -> float:
        """The bound on the cost from any initial states with this spread."""
        if self.rounding.alike:
            return 0.0
        root = math.sqrt(self.per_spread) * math.sqrt(spread + UNDERFLOW) + self.rounding.common
        return float(root * root * UP + UNDERFLOW)

    def largest_spread(self, budget: float) -> float:
        """The largest spread whose cost bound is within the budget."""
        return max(math.sqrt(budget) - self.rounding.common, 0.0) ** 2 / self.per_spread


@dataclass(frozen=True)
class Proof(Guarantee):
    """The guarantee on a fixed graph, with the closed loop that it was proven for."""

    loop: ProvenLoop
    worst_case: WorstCase
    spectrum: Spectrum

    def predicted(self, initial: Array) -> tuple[float, float]:
        """J_u and J_xphi from this initial disagreement."""
        if self.worst_case.solves_whole_graph(self.loop):
            return costs_of_whole(self.loop, self.worst_case.whole_graph, initial)
        return costs_by_modes(self.loop, self.spectrum, initial)


def radius_of(loop: ProvenLoop, spectrum: Spectrum) -> float:
    """The network's spectral radius, computed in the coordinates of `loop`."""
    own, coupled = loop.changes.mid

    def radii(values: Array) -> Array:
        return spectral_radius(np.eye(loop.order) + own + values[:, None, None] * coupled)

    return peak_over(lambda values: in_chunks(radii, values, loop.order), spectrum)


def _in_high_precision(source: LoopSource, spectrum: Spectrum) -> ProvenLoop:
    few = spectrum.eigenvalues[spectrum.sample(3)]
    with decimal.localcontext(DIGITS):
        loop = source(True)
        return conditioned(loop, few if loop.order <= 24 else few[:1])


def provable_by_modes(scenario: Scenario, gains: Gains, spectrum: Spectrum) -> bool:
    """Whether a few of the graph's eigenvalues, each alone, can be proven stable."""
    values = spectrum.eigenvalues[spectrum.sample(8)]
    with suppress(*FAILURES):
        loop = _in_high_precision(partial(proven_loop_of, scenario, gains), spectrum)
        blocks = ProvenBlocks.representing(values)
        return bool(
            enclose_lyapunov(loop.change(blocks)[None], loop.stage(blocks)[None]).proven.all()
        )
    return False


def prove(scenario: Scenario, gains: Gains, spectrum: Spectrum) -> Proof | None:
    """Prove the bound for the nominal team. None if the network cannot be shown to be stable."""
    source = partial(proven_loop_of, scenario, gains)
    return prove_team(scenario, gains, spectrum, WorstCase(spectrum), source)


def prove_team(
    scenario: Scenario,
    gains: Gains,
    spectrum: Spectrum,
    worst_case: WorstCase,
    source: LoopSource,
    enough: float = 0.0,
) -> Proof | None:
    """Prove the bound for the nominal team or a corner team. None if no proof is found.

    A loose proof in doubles is repeated in high precision, unless its bound per spread is below
    `enough`.
    """
    found: list[tuple[ProvenLoop, CostBound]] = []
    with suppress(*FAILURES):
        loop = source(False)
        found.append((loop, worst_case.bound(loop)))
    if not found or (found[0][1].rounding_share > TIGHT and found[0][1].upper > enough):
        with suppress(*FAILURES):
            loop = _in_high_precision(source, spectrum)
            found.append((loop, worst_case.bound(loop)))
    for loop, bound in sorted(found, key=lambda attempt: attempt[1].upper):
        with suppress(*FAILURES):
            rounding = rounding_allowance(
                scenario, gains, loop, spectrum.eigenvalues[spectrum.sample(8)]
            )
            return Proof(bound, rounding, loop, worst_case, spectrum)
    return None
