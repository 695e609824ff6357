"""How far a robot may be from its last trusted position, estimated from the commands it got."""

import math
from collections import deque

from gcsync_agent.robots.checks.thresholds import SPEED_MEMORY, START_UP, STILL
from gcsync_core.model.robots.config import RobotConfig
from gcsync_core.model.safety.projection import ZERO, Triple
from gcsync_core.model.safety.separation import SeparationRule


class PositionUncertainty:
    """The radius around the measured position within which the robot really is.

    The motion checks take seconds to detect a frozen sensor. Until then, any commanded motion that
    the readings have not shown counts as possible travel.
    """

    def __init__(self, config: RobotConfig, rule: SeparationRule) -> None:
        self._rule, self._period, limits = rule, config.period, config.limits
        self._largest_gain, self._dead_speed = 1 + limits.gain_error, limits.dead_speed
        self._patience = limits.latency + limits.report_interval + self._period + START_UP
        steps = math.ceil((SPEED_MEMORY + limits.latency) / self._period) + 1
        self._recent: deque[tuple[Triple, float]] = deque(maxlen=steps)
        """Each step's position and commanded speed."""
        self._anchor, self._travel, self._unfollowed_for = ZERO, ZERO, 0.0

    @property
    def speed(self) -> float:
        """The speed of the last command."""
        return self._recent[-1][1] if self._recent else 0.0

    def add(self, position: Triple, applied: Triple) -> None:
        """Call once in each sample period, with the applied velocity."""
        speed, h = math.hypot(*applied), self._period
        self._recent.append((position, speed))
        if math.dist(position, self._anchor) > STILL:
            self._anchor, self._travel, self._unfollowed_for = position, ZERO, 0.0
        if speed > self._dead_speed:
            x, y, z = self._travel
            self._travel = x + h * applied[0], y + h * applied[1], z + h * applied[2]
            self._unfollowed_for += h

    def while_driving(self, position: Triple) -> float:
        """The radius, which is zero unless the readings have ignored the commands for too long."""
        return self._unseen(position) if self._unfollowed_for > self._patience else 0.0

    def once_stopped_in_lock_step(self, position: Triple) -> float:
        """The radius of a robot whose reading follows its last command, as in the simulator."""
        return self._unseen(position) + self._rule.coasting_radius(self.speed)

    def _unseen(self, position: Triple) -> float:
        """The commanded travel that the readings have not shown."""
        travel = math.hypot(*self._travel)
        unseen = travel > 3 * STILL and math.dist(position, self._anchor) <= STILL
        return self._largest_gain * travel if unseen else 0.0

    def once_stopped(self, held_for: float) -> float:
        """The radius of a robot that gets its stop `held_for` seconds after its last command."""
        if not self._recent:
            return 0.0
        positions, speeds = zip(*self._recent, strict=True)
        seen = math.dist(positions[0], positions[-1]) / (len(positions) * self._period)
        speed = self._largest_gain * max(*speeds, seen)
        unseen = self._largest_gain * math.hypot(*self._travel)
        return unseen + self._rule.stopping_radius(held_for, speed)
