"""The speed that an agent promises its robot will not exceed, in case the agent is lost.

Without that promise, a lost robot's disc would have to allow for `robot.max_speed`.
"""

import math
from collections import deque

from gcsync_agent.robots.checks.thresholds import SPEED_MEMORY
from gcsync_core.model.robots.config import RobotConfig

HEADROOM, SPARE_SPEED = 1.05, 0.01
"""The bound exceeds the commanded speed by this factor and these m/s, so that it seldom changes."""


class SpeedBound:
    """Follows the highest recent command, since a robot may keep an earlier speed for a while."""

    def __init__(self, config: RobotConfig) -> None:
        memory = math.ceil((SPEED_MEMORY + config.limits.latency) / config.period) + 1
        self._speeds: deque[float] = deque(maxlen=memory)
        self._largest_gain, self._bound = 1 + config.limits.gain_error, 0.0

    def add(self, commanded: float) -> float | None:
        """Call once in each period. Return the robot's new bound in m/s, if it has changed."""
        self._speeds.append(commanded)
        highest = max(self._speeds)
        bound = HEADROOM * highest + SPARE_SPEED
        if highest < self._bound <= HEADROOM * bound + SPARE_SPEED:
            return None
        self._bound = bound
        return self._largest_gain * bound
