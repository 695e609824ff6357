"""How far a robot may be from its last trusted place, going by what it was told to do."""

import math
from collections import deque

from gcsync_core.model.robots.motion import MotionLimits
from gcsync_core.model.safety.collision_filter import ZERO, CollisionFilter
from gcsync_core.model.safety.projection import Triple
from gcsync_core.model.scenario import Scenario

STILL = 0.02
"""Metres within which readings count as standing still."""
GETTING_GOING = 0.5
"""Seconds that an ordinary robot needs to move that far, once a command has reached it."""
LATELY = 1.0
"""Seconds, beyond its latency, over which a robot may have kept an earlier speed."""


class PositionUncertainty:
    """A frozen sensor is trusted until the check of the motion has made sure, which takes seconds.

    So commands that the readings have not followed count as travel, whatever the reason.
    """

    def __init__(self, scenario: Scenario, barrier: CollisionFilter) -> None:
        self._barrier, self._period = barrier, scenario.sample_period
        limits = MotionLimits().widened(scenario.conditions, self._period)
        self._strongest, self._dead_speed = 1 + limits.strength, limits.dead_speed
        self._patience = limits.latency + limits.report_interval + self._period + GETTING_GOING
        steps = math.ceil((LATELY + limits.latency) / self._period) + 1
        self._recent: deque[tuple[Triple, float]] = deque(maxlen=steps)
        """Each step's place and commanded speed."""
        self._anchor, self._travel, self._unfollowed_for = ZERO, ZERO, 0.0

    @property
    def speed(self) -> float:
        """That of the last command."""
        return self._recent[-1][1] if self._recent else 0.0

    def add(self, place: Triple, applied: Triple) -> None:
        """Call once in each period."""
        speed, h = math.hypot(*applied), self._period
        self._recent.append((place, speed))
        if math.dist(place, self._anchor) > STILL:
            self._anchor, self._travel, self._unfollowed_for = place, ZERO, 0.0
        if speed > self._dead_speed:
            x, y, z = self._travel
            self._travel = x + h * applied[0], y + h * applied[1], z + h * applied[2]
            self._unfollowed_for += h

    def while_driving(self, place: Triple) -> float:
        """Zero unless the readings have stood still for longer than an ordinary robot's do."""
        if self._unfollowed_for <= self._patience or math.dist(place, self._anchor) > STILL:
            return 0.0
        travel = math.hypot(*self._travel)
        return self._strongest * travel if travel > 3 * STILL else 0.0

    def once_stopped(self, held_for: float) -> float:
        """For a robot that gets its stop `held_for` seconds after its last command."""
        if not self._recent:
            return 0.0
        places, speeds = zip(*self._recent, strict=True)
        seen = math.dist(places[0], places[-1]) / (len(places) * self._period)
        speed = self._strongest * max(*speeds, seen)
        unseen = self._strongest * math.hypot(*self._travel)
        return unseen + self._barrier.stopping_radius(held_for, speed)
