"""What to ask of the next gains, when trials fail the last."""

import math
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from gcsync_design.optimiser.corner_loop import CornerLoop

WIDER, NOISIER, FASTER = 0.25, 4.0, 1.5
"""Per round: the share added to the conditions, and factors on the noise's cost and the rate."""
BUDGET_CUT = 0.5, 0.97
"""The range of a round's factor on what `fastest` may spend."""
NEAR_MISS = 1.5
"""Up to this tail, `fastest` first only spends less. Wider conditions would cost it more speed."""
MOST_SHARE = 0.9
"""Of a widened loss or input error. At 1, robots would be deaf or lame."""
MOST_PATTERNS = 6
"""Of weak and strong channels: all that three inputs have."""


@dataclass(frozen=True)
class Aim:
    """How much more than the corner teams need is asked of a design."""

    budget_share: float = 1.0
    noise_weight: float = 1.0
    rate_factor: float = 1.0
    widening: float = 0.0


@dataclass(frozen=True, order=True)
class Verdict:
    """Of the steering trials. The lesser is the better."""

    failed: float
    """Their share."""
    tail: float
    """The cost that the certifying trials are unlikely to pass, over the budget."""
    apart: bool

    @property
    def passes(self) -> bool:
        return not self.failed and self.tail <= 1


def tightened(aim: Aim, verdict: Verdict, spent: float, objective: str) -> Aim:
    """`spent` is the share of the budget that the last gains' corner bound and noise took."""
    dear, fastest = verdict.tail > 1, objective == "fastest"
    cut = float(np.clip(BUDGET_CUT[1] / verdict.tail, *BUDGET_CUT)) if dear else 1.0
    near_miss = fastest and aim.budget_share == 1 and verdict.tail < NEAR_MISS and not verdict.apart
    return Aim(
        budget_share=min(aim.budget_share, spent) * cut if dear else aim.budget_share,
        noise_weight=aim.noise_weight * (NOISIER if verdict.apart or not fastest else 1),
        rate_factor=aim.rate_factor * (FASTER if verdict.apart else 1),
        widening=aim.widening + (0 if near_miss else WIDER),
    )


def widened(corners: list[CornerLoop], widening: float) -> list[CornerLoop]:
    """More teams, for what the corners leave out: unequal channels, mixed robots and bursts.

    The last two are not linear teams, so larger errors and losses stand in for them.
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
