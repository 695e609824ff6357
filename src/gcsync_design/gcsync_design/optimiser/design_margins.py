"""Extra margins for the next robust design, after gains have failed Monte Carlo trials."""

import math
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from gcsync_design.optimiser.corner_loop import CornerLoop

WIDER, NOISIER, FASTER = 0.25, 4.0, 1.5
"""Per round: the fraction added to the uncertainty, and factors on the noise weight and rate."""
BUDGET_CUT = 0.5, 0.97
"""The range of the factor by which one round lowers the budget that `fastest` may use."""
NEAR_MISS = 1.5
"""Up to this `Screening.tail`, `fastest` first only lowers its budget, which costs less speed."""
MOST_SHARE = 0.9
"""The cap on a widened loss or input error. At 1, no message or no input would be left."""
MOST_PATTERNS = 6
"""Combinations of low and high actuator gains across the inputs. Three inputs have six."""


@dataclass(frozen=True)
class DesignMargins:
    """How much more a design must achieve than the scenario asks. The defaults add nothing."""

    budget_share: float = 1.0
    noise_weight: float = 1.0
    rate_factor: float = 1.0
    widening: float = 0.0


@dataclass(frozen=True, order=True)
class Screening:
    """The result of screening gains by Monte Carlo trials. A lesser result is a better one."""

    failed: float
    """The fraction of the trials that failed."""
    tail: float
    """A cost that the certifying trials are unlikely to exceed, as a multiple of the budget."""
    diverged: bool
    """Whether a trial ended with more disagreement than it began with."""

    @property
    def passes(self) -> bool:
        return not self.failed and self.tail <= 1


def increased(
    margins: DesignMargins, screening: Screening, used: float, objective: str
) -> DesignMargins:
    """The next margins. The last gains' corner bound and noise `used` this part of the budget."""
    over_budget, fastest = screening.tail > 1, objective == "fastest"
    cut = float(np.clip(BUDGET_CUT[1] / screening.tail, *BUDGET_CUT)) if over_budget else 1.0
    near_miss = (
        fastest
        and margins.budget_share == 1
        and screening.tail < NEAR_MISS
        and not screening.diverged
    )
    return DesignMargins(
        budget_share=min(margins.budget_share, used) * cut if over_budget else margins.budget_share,
        noise_weight=margins.noise_weight * (NOISIER if screening.diverged or not fastest else 1),
        rate_factor=margins.rate_factor * (FASTER if screening.diverged else 1),
        widening=margins.widening + (0 if near_miss else WIDER),
    )


def widened(corners: list[CornerLoop], widening: float) -> list[CornerLoop]:
    """More corner teams, to cover unequal actuator gains, mixed robots and burst losses.

    The last two do not split into identical linear agents, so larger errors and losses replace
    them.
    """
    if not widening:
        return []

    def further(factor: float) -> float:
        size = abs(factor - 1)
        return 1 + math.copysign(max(min(size * (1 + widening), MOST_SHARE), size), factor - 1)

    inputs, latest = corners[0].scenario.inputs, max(corner.lateness for corner in corners)
    signs = np.random.default_rng(0).choice([-1, 1], (MOST_PATTERNS, inputs))
    if 2**inputs - 2 <= MOST_PATTERNS:
        signs = np.array(list(product([-1, 1], repeat=inputs)))[1:-1]
    teams = []
    for corner in corners:
        if corner.lateness not in (0, latest):
            continue
        strength, edge_scale = further(corner.strength[0]), further(corner.edge_scale)
        strengths = [np.full(inputs, strength)] * ((strength, edge_scale) != (1, 1))
        strengths += list(1 + (strength - 1) * signs) * (strength > 1)
        teams += [replace(corner, strength=s, edge_scale=edge_scale) for s in strengths]
    return teams
