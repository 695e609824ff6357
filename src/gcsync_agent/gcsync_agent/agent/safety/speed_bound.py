"""The speed that an agent promises its robot will not exceed, in case the agent is lost.

Without that promise, a lost robot's disc would have to allow for `robot.max_speed`.
"""

import math
from collections import deque

from gcsync_agent.robots.checks.thresholds import SPEED_MEMORY
from gcsync_core.model.robots.config import RobotConfig
from gcsync_core.model.safety.projection import Triple
from gcsync_core.model.safety.safety_filter import Constraints
from gcsync_core.model.safety.separation import SeparationRule

HEADROOM, SPARE_SPEED = 1.15, 0.02
"""The bound exceeds the commanded speed by this factor and these m/s, so that it seldom changes."""
USUAL_SILENCE = 0.5
"""The share of `SeparationRule.fresh_for` for which the others' silence restricts nothing."""


class SpeedBound:
    """Also a constraint source: an agent that may not be heard keeps to what it last announced."""

    def __init__(self, config: RobotConfig, rule: SeparationRule) -> None:
        self._rule, self._period = rule, config.period
        memory = math.ceil((SPEED_MEMORY + config.limits.latency) / config.period) + 1
        self._speeds: deque[float] = deque(maxlen=memory)
        self._bounds = deque([0.0], maxlen=math.ceil(rule.fresh_for / config.period) + 1)
        self.isolated_for = 0.0
        """The seconds since the rest of the team was last heard."""

    def add(self, commanded: float) -> float | None:
        """Call once in each period. Return the robot's new bound in m/s, if it has changed."""
        self._speeds.append(commanded)
        highest, old = max(self._speeds), self._bounds[-1]
        new = HEADROOM * highest + SPARE_SPEED
        changes = highest >= old or HEADROOM * new < old
        self._bounds.append(new if changes else old)
        return self._rule.largest_gain * new if changes else None

    def constrain(self, found: Constraints, position: Triple, heading: float, speed: float) -> None:
        if self.isolated_for > self._rule.fresh_for:
            found.halt = True
        elif self.isolated_for > USUAL_SILENCE * self._rule.fresh_for:
            steps_back = min(math.ceil(self.isolated_for / self._period), len(self._bounds))
            found.max_speed = min(found.max_speed, max(self._bounds[-steps_back], SPARE_SPEED))
