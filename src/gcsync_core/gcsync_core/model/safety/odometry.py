"""What `robot.drift` implies: a robot's position uncertainty grows with the length of its path."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.safety.spacing import closest_pair, least_spacing, position_noise
from gcsync_core.model.scenario import Scenario

CHORD, NOISE_SPAN = 0.05, 8.0
"""A path is measured in chords of this many metres, plus this many standard deviations of the
sensor's noise. The noise of a robot at rest then adds nothing to it."""
ANTICIPATED = 0.25
"""Metres of travel that are allowed for in advance: a robot that passes close to another drives
less than this while the news of its travel is under way, and while it brakes."""


class Odometer:
    """The length of one robot's path, from its measured positions."""

    def __init__(self, scenario: Scenario, travelled: float = 0.0) -> None:
        self._chord = CHORD + NOISE_SPAN * position_noise(scenario)
        self._corner: Sequence[float] | None = None
        self._to_corner = self.travelled = travelled

    def add(self, position: Sequence[float]) -> None:
        self._corner = self._corner or position
        chord = math.dist(position, self._corner)
        self.travelled = self._to_corner + chord
        if chord >= self._chord:
            self._corner, self._to_corner = position, self.travelled


def odometry_drift(scenario: Scenario) -> float:
    """`robot.drift`, or zero if that is unknown."""
    return (scenario.robot.drift or 0.0) if scenario.robot else 0.0


def margin(drift: float, travelled: float) -> float:
    """What one robot adds to the distance that it keeps from any other, in metres."""
    return drift * (travelled + ANTICIPATED)


def longest_travel(scenario: Scenario) -> float | None:
    """How far every robot can travel before drift may bring the tightest formation too close.

    Without `keep_apart`, too close means that robots overlap. None if drift sets no limit.
    """
    drift, footprint = odometry_drift(scenario), scenario.footprint
    if not (drift and footprint):
        return None
    needed = least_spacing(scenario) or footprint.size + 2 * footprint.lead
    tightest = min(closest_pair(offsets)[0] for _, offsets in _formations(scenario))
    return max((tightest - needed) / (2 * drift) - ANTICIPATED, 0.0)


def _formations(scenario: Scenario) -> list[tuple[int, Array]]:
    """Each formation, with the step from which the team heads for it."""
    legs = scenario.plan.legs if scenario.plan else ()
    return [(0, scenario.formation), *((leg.first, leg.after.offsets) for leg in legs)]


class Crowded(NamedTuple):
    """Two agents' numbers, and the mean length of their robots' paths."""

    one: int
    other: int
    travelled: float


class DriftLimit:
    """Finds when the margins no longer fit into the formation, so that the team has to stop."""

    def __init__(self, scenario: Scenario) -> None:
        spacing = least_spacing(scenario)
        assert spacing
        self._spacing, self._drift = spacing, odometry_drift(scenario)
        self._first_steps, self._offsets = zip(*_formations(scenario), strict=True)
        self._surely_free = longest_travel(scenario) or 0.0

    def crowded(self, step: int, index: int, travelled: Sequence[float]) -> Crowded | None:
        """The robot that leaves robot `index` no room, if any. `travelled` has all the robots."""
        if max(travelled) < self._surely_free:
            return None
        offsets = self._offsets[sum(first <= step for first in self._first_steps) - 1]
        margins = np.array([margin(self._drift, length) for length in travelled])
        gaps = np.linalg.norm(offsets - offsets[index], axis=1) - margins - margins[index]
        gaps[index] = math.inf
        other = int(gaps.argmin())
        if gaps[other] >= self._spacing:
            return None
        return Crowded(index + 1, other + 1, (travelled[index] + travelled[other]) / 2)
