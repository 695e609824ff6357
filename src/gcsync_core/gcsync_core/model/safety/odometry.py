"""Odometry drift: with `robot.drift`, a robot's position uncertainty grows with its path length."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.robots.config import RobotConfig
from gcsync_core.model.safety.spacing import closest_pair

Formations = Sequence[tuple[int, Array]]
"""The offsets of each formation of a run, after the step from which the team heads for it."""

CHORD, NOISE_SPAN = 0.05, 8.0
"""A path is measured in chords of this many metres, plus this many standard deviations of the
sensor's noise. The noise of a robot at rest then adds nothing to it."""
ANTICIPATED = 0.25
"""Metres of travel that are allowed for in advance: a robot that passes close to another drives
less than this while its report is in transit and while it brakes."""


class Odometer:
    """The length of one robot's path, from its measured positions."""

    def __init__(self, config: RobotConfig, travelled: float = 0.0) -> None:
        self._chord = CHORD + NOISE_SPAN * config.position_noise
        self._corner: Sequence[float] | None = None
        self._to_corner = self.travelled = travelled

    def add(self, position: Sequence[float]) -> None:
        self._corner = self._corner or position
        chord = math.dist(position, self._corner)
        self.travelled = self._to_corner + chord
        if chord >= self._chord:
            self._corner, self._to_corner = position, self.travelled


def margin(drift: float, travelled: float) -> float:
    """The metres that one robot adds to its spacing from any other, after this path length."""
    return drift * (travelled + ANTICIPATED)


def longest_travel(config: RobotConfig, formations: Formations) -> float | None:
    """How far every robot can travel before drift may bring the tightest formation too close.

    Without `keep_apart`, too close means that robots overlap. None if drift sets no limit.
    """
    if not config.drift:
        return None
    drift, footprint = config.drift, config.footprint
    needed = config.spacing or footprint.size + 2 * footprint.lead
    tightest = min(closest_pair(offsets)[0] for _, offsets in formations)
    return max((tightest - needed) / (2 * drift) - ANTICIPATED, 0.0)


class Crowded(NamedTuple):
    """The numbers of two agents whose margins overlap, and their robots' mean path length."""

    one: int
    other: int
    travelled: float


class DriftLimit:
    """Detects when the drift margins no longer fit into the formation, so the team must stop."""

    def __init__(self, config: RobotConfig, formations: Formations) -> None:
        assert config.spacing
        self._spacing, self._drift = config.spacing, config.drift
        self._first_steps, self._offsets = zip(*formations, strict=True)
        self._surely_free = longest_travel(config, formations) or 0.0

    def crowded(self, step: int, index: int, travelled: Sequence[float]) -> Crowded | None:
        """The pair in which robot `index` no longer fits, if any, given all path lengths."""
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
