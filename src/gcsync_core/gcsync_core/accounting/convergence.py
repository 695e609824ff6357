"""Measures convergence to consensus: the team's disagreement at the start and end of a run."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.conditions import Conditions
from gcsync_core.model.realisation import Realisation
from gcsync_core.model.scenario import Scenario

ROUNDING = 1e-11
"""The share of the states' size that a run's rounding may leave as disagreement."""
NOISE_MARGIN = 3.0
"""Standard deviations of noise by which a team must have moved apart."""
NOISE_DEVIATIONS = 10
"""Noise alone can spread a team that starts within this many standard deviations of consensus."""
PLAN_TOLERANCE = 0.02
"""The final error that a plan allows, as a share of the furthest that it takes an agent."""
POSITION_TOLERANCE = 0.05
"""The error in metres that is always allowed, since robots seldom know their positions better."""


@dataclass(frozen=True)
class Convergence:
    """The disagreement, which is the square root of the spread, at the start and the end."""

    start: float
    end: float
    resolution: float
    """The change that rounding and noise could make by themselves."""
    tolerance: float = 0.0
    """The disagreement with which a team that follows a reference still counts as in formation."""

    @property
    def further_apart(self) -> bool:
        return self.end > max(self.start + self.resolution, self.tolerance)

    @property
    def share_left(self) -> float | None:
        """The final over the initial disagreement, or None for a team that began in consensus."""
        return self.end / self.start if self.start > self.resolution else None

    @property
    def warning(self) -> str:
        if self.share_left is None:
            return f"The team's disagreement grew from {self.start:.3g} to {self.end:.3g}."
        return (
            f"The team ended {self.share_left:.4g} times as far apart as it began. The budget "
            "limits the cost, and not the disagreement."
        )


def plan_tolerance(scenario: Scenario, reference: Array | None) -> float:
    """How far from its plan a team may end. Zero for a team without a reference."""
    reach = scenario.plan.reach if scenario.plan else 0.0
    if reference is not None:
        reach = max(reach, float(np.fmax.reduce(np.linalg.norm(reference, axis=1))))
    least = POSITION_TOLERANCE if scenario.footprint and reach else 0.0
    return max(PLAN_TOLERANCE * reach, least)


def starts_within_noise(scenario: Scenario, conditions: Conditions) -> bool:
    outputs = np.abs(scenario.initial_disagreement @ scenario.C.T)
    return bool(conditions.noise.any() and np.all(outputs <= NOISE_DEVIATIONS * conditions.noise))


@np.errstate(all="ignore")
def measure_convergence(
    scenario: Scenario,
    first: Array,
    last: Array,
    noise: float = 0.0,
    realisation: Realisation | None = None,
    reference: Array | None = None,
    members: Sequence[int] | None = None,
) -> Convergence | None:
    """Compare the `first` states with the `last`, or return None if some are unknown.

    `noise` is the standard deviation of the whole team's states, and `reference` is r at the end.
    At the end only the `members` count, who are by default all agents.
    """
    start, end = (
        float(np.linalg.norm(scenario.graph.disagreement(states - scenario.formation, team)))
        for states, team in (
            (first, None),
            (last - (0 if reference is None else reference), members),
        )
    )
    last = last if members is None else last[list(members)]
    resolution = ROUNDING * float(np.linalg.norm(np.vstack([first, last]))) + NOISE_MARGIN * noise
    if scenario.robot:
        resolution += scenario.robot.settings.play * math.sqrt(scenario.agents)
    if realisation and starts_within_noise(scenario, realisation.conditions):
        resolution = math.inf
    # However far robots travel, they must hold their formation to within POSITION_TOLERANCE.
    each = min(
        plan_tolerance(scenario, reference), POSITION_TOLERANCE if scenario.footprint else math.inf
    )
    tolerance = each * math.sqrt(scenario.agents)
    return None if math.isnan(start + end) else Convergence(start, end, resolution, tolerance)
