"""The safety filter: the smallest change to a mobile robot's velocity that meets all constraints.

Each `ConstraintSource` adds half-spaces n · u ≤ b on the velocity u. A velocity that meets them all
passes unchanged. Any other is turned to the right, which breaks symmetric deadlocks, and is then
projected onto the half-spaces. The agents and the in-process simulation use this same filter.

Vectors are tuples of floats here, because NumPy's calls would cost more than the arithmetic. For
the same reason, code that runs at every step prefers comparisons to calls of `min` and `max`.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.robots.config import RobotConfig
from gcsync_core.model.robots.settings import HalfSpace
from gcsync_core.model.safety.projection import ZERO, Triple, nearest, triple

LATE_TURN = 0.5
"""The radians by which an avoiding robot may turn within its command latency."""
SWERVE = 0.8
"""The radians by which a fully blocked robot turns its wanted velocity to the right."""
YIELD_SPEED = 0.25
"""The highest speed in m/s to which yielding to another robot can raise a slow robot."""
PUSH_TIME = 0.5
"""The time constant in seconds of the low-pass filter on `push`, which makes latency harmless."""
LEAST_PUSH = 1e-3
"""A push that has decayed below this many m/s is set to zero."""


class Filtered(NamedTuple):
    """The result of the safety filter for one step."""

    u: Array
    """The input to send to the robot, which still applies its own limits to it."""
    acted: bool
    """Whether the filter changed the input. Saturation at the robot's limits does not count."""


class Constraints:
    """What the sources demand of one step's velocity, in m/s and in the common frame."""

    def __init__(self, wanted_speed: float = 0.0) -> None:
        self.wanted_speed = wanted_speed
        self.half_spaces: list[HalfSpace] = []
        self.max_speed = math.inf
        """The filter acts on a velocity that leaves `half_spaces` or is faster than this."""
        self.yielding = ZERO
        """A velocity to add in order to let other robots pass."""
        self.halt = False
        """Whether no motion at all is known to be safe."""
        self.actuator_half_spaces: list[HalfSpace] = []
        self.actuator_speed = math.inf
        """These two only bound a velocity that the filter changes. The robot saturates others."""


class ConstraintSource(Protocol):
    """One reason to restrict a robot's velocity, such as its speed limits or the other robots."""

    def constrain(self, found: Constraints, position: Triple, heading: float, speed: float) -> None:
        """Add to `found`. A constraint that allows `speed` in every direction may be left out."""


class SpeedLimits:
    """Keeps an evasive velocity within what the robot can drive, so saturation cannot bend it."""

    def __init__(self, config: RobotConfig) -> None:
        self._settings, self._top_speed = config.settings, config.footprint.top_speed
        self._turn_rate = LATE_TURN / (config.limits.latency + config.period)

    def constrain(self, found: Constraints, position: Triple, heading: float, speed: float) -> None:
        found.actuator_half_spaces += self._settings.velocity_half_spaces(heading, self._turn_rate)
        if self._top_speed < found.actuator_speed:
            found.actuator_speed = self._top_speed


class SafetyFilter:
    """Filters one robot's input. Call `filter` once in each sample period."""

    def __init__(self, config: RobotConfig, sources: Sequence[ConstraintSource]) -> None:
        self.sources = list(sources)
        self.push = ZERO
        """The velocity that the constraints have recently denied this robot. Others yield to it."""
        self._settings, self._period = config.settings, config.period
        self._decay = math.exp(-config.period / PUSH_TIME)

    def filter(self, u: Array, position: Triple, heading: float) -> Filtered:
        """Return a safe input for the robot at this pose, given the controller's input `u`."""
        wanted = triple(self._settings.limit(u, heading, self._period)[1].tolist())
        found = Constraints(speed := math.hypot(*wanted))
        highest = speed if speed > YIELD_SPEED else YIELD_SPEED
        for source in self.sources:
            source.constrain(found, position, heading, highest)
        if found.halt:
            self._update_push(ZERO)
            return Filtered(np.zeros(len(u)), bool(u.any()))
        allowed = nearest(wanted, found.half_spaces)
        if allowed == wanted and speed <= found.max_speed and found.yielding == ZERO:
            self._update_push(ZERO)
            return Filtered(u, False)
        return Filtered(np.array(self._evade(wanted, speed, allowed, found)[: len(u)]), True)

    def _evade(
        self, wanted: Triple, speed: float, allowed: Triple | None, found: Constraints
    ) -> Triple:
        """The evasive velocity. `allowed` is the projection of `wanted`, if there is one."""
        rx, ry, rz = found.yielding
        x, y, z = asked = wanted[0] + rx, wanted[1] + ry, wanted[2] + rz
        fx, fy, fz = (allowed if asked == wanted else nearest(asked, found.half_spaces)) or ZERO
        self._update_push((x - fx, y - fy, z - fz))
        if speed:
            blocked = min(math.dist(wanted, allowed or ZERO) / speed, 1.0)
            x, y, z = _turned_right(wanted, SWERVE * blocked)
            x, y, z = x + rx, y + ry, z + rz
        fastest = min(found.max_speed, found.actuator_speed)
        most, length = min(fastest, max(speed, YIELD_SPEED)), math.hypot(x, y, z)
        if length > most:
            x, y, z = x * most / length, y * most / length, z * most / length

        half_spaces = found.half_spaces + found.actuator_half_spaces
        safe = nearest((x, y, z), half_spaces)
        if safe is None or math.hypot(*safe) > 1.001 * fastest:
            # The robot cannot retreat from everything at once, but it can always avoid approaching.
            safe = nearest((x, y, z), [(*each[:3], max(each[3], 0.0)) for each in half_spaces])
        return safe or ZERO

    def _update_push(self, denied: Triple) -> None:
        if denied == ZERO and math.hypot(*self.push) < LEAST_PUSH:
            self.push = ZERO
            return
        kept, new, (x, y, z) = self._decay, 1 - self._decay, self.push
        self.push = (
            kept * x + new * denied[0],
            kept * y + new * denied[1],
            kept * z + new * denied[2],
        )


def _turned_right(velocity: Triple, angle: float) -> Triple:
    """Rotate by `angle` so that opposite velocities, even vertical ones, turn to opposite sides."""
    x, y, z = velocity
    sx, sy, sz = (y, -x, 0.0) if abs(z) < 3 * math.hypot(x, y) else (0.0, z, -y)
    along, aside = math.cos(angle), math.sin(angle) * math.hypot(x, y, z) / math.hypot(sx, sy, sz)
    return along * x + aside * sx, along * y + aside * sy, along * z + aside * sz
