"""Collision avoidance between robots, as a constraint source of the safety filter.

Towards each other robot, at a distance d in the direction n, the velocity u must obey

    n · u ≤ s,   where   s T + s² / (2 a) = (d − D) / 2

D is the required spacing. So each robot of a pair can stop within its half of the gap, after a
reaction time T and with deceleration a. This is a control barrier function with γ = 1 / T at rest.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from gcsync_core.model.robots.config import RobotConfig
from gcsync_core.model.robots.motion import MotionLimits
from gcsync_core.model.safety.projection import ZERO, Triple
from gcsync_core.model.safety.safety_filter import YIELD_SPEED, Constraints

REACTION = 2.0
"""The reaction time T divided by the latency. The commands still in transit are faster than the
present one, so a ratio of 1 would overshoot."""
FRESH = 0.5
"""Seconds for which a robot is trusted to keep to its half of the gap. After that its position is
stale, and it is assumed to approach at top speed."""
RETREAT = 0.05
"""The highest speed in m/s at which a robot that is too close is made to back off."""
SLIDE = 0.12
"""The speed in m/s at which a robot may pass another with no gap left. Its direction is never
exact, so it passes faster only by the speed from which it could stop if it were heading straight
for the other."""
YIELD = 0.95
"""The share of another robot's push that a robot yields to. Below 1, pushes decay along a chain."""
YIELD_GAP = 0.5
"""The gap in metres within which a robot yields to a push."""
DEAD_AHEAD = 0.1
"""Within about these radians of a push's line, the sidestep fades out, which prevents chatter."""


class OtherRobot(NamedTuple):
    """What a robot knows about another, in metres and seconds and in the common frame."""

    position: Triple
    """In the plane, z is 0."""
    age: float = 0.0
    """The time since `position` was measured."""
    push: Triple = ZERO
    """The other robot's `SafetyFilter.push`."""
    radius: float | None = None
    """If given, how far from `position` the robot may be now. `age` is then ignored."""
    margin: float = 0.0
    """The extra spacing that allows for the drift of both robots' odometry."""


class SeparationRule:
    """Relates a robot's speed to the distance that it needs from another robot."""

    def __init__(self, config: RobotConfig) -> None:
        assert config.spacing
        self.spacing = config.spacing
        self.lead, self._top_speed = config.footprint.lead, config.footprint.top_speed
        self.latency = config.limits.latency + config.period
        self.fresh_for = max(FRESH, 3 * config.period)
        self._deceleration = config.limits.acceleration
        self.largest_gain = 1 + config.limits.gain_error
        self._excess_gain = self.largest_gain / (1 + MotionLimits().gain_error)
        """REACTION allows for the default actuator gain error. A larger error needs less speed."""

    def stopping_radius(self, seconds: float, speed: float = math.inf) -> float:
        """How far a robot travels if it keeps `speed` for `seconds` and is then told to stop."""
        speed = min(speed, self._top_speed) * self._excess_gain
        return speed * (seconds + self.latency) + speed**2 / (2 * self._deceleration)

    def coasting_radius(self, commanded: float) -> float:
        """How far a robot travels if a stop follows at once on the `commanded` speed."""
        return self.stopping_radius(0.0, self.largest_gain * commanded)

    def range(self, speed: float, age: float = 0.0) -> float:
        """The distance beyond which a robot without a `radius` has no effect on the filter."""
        return max(self.clearance(max(speed, YIELD_SPEED), age), self.spacing + YIELD_GAP)

    def clearance(self, speed: float, age: float = 0.0) -> float:
        """The least distance at which a robot may head straight for another at `speed`."""
        speed *= self._excess_gain
        reaction = REACTION * (self.latency + min(max(age, 0.0), self.fresh_for))
        braking = speed**2 / self._deceleration
        return self.spacing + self.unseen_travel(age) + 2 * reaction * speed + braking

    def unseen_travel(self, age: float) -> float:
        """How far a robot may have approached since its position, `age` seconds old, went stale."""
        return self._top_speed * self._excess_gain * max(age - self.fresh_for, 0.0)

    def free_speeds(self, distance: float, age: float = 0.0) -> tuple[float, float]:
        """The speeds allowed at `distance` from another robot: towards it, and in any direction."""
        half, late = (distance - self.spacing) / 2, self.latency + age
        passing = SLIDE + max(self.stoppable_speed(half, late), 0.0)
        return self.stoppable_speed(half, REACTION * late), passing

    def stoppable_speed(self, distance: float, reaction: float) -> float:
        """The speed from which a robot stops within `distance`. A negative speed means retreat.

        `distance` is the robot's own share of a gap: half, if the other side may approach too.
        """
        if distance > 0.0:
            root = math.sqrt(reaction * reaction + 2.0 * distance / self._deceleration)
            return 2.0 * distance / (reaction + root) / self._excess_gain
        return max(distance / reaction, -RETREAT) / self._excess_gain


class OtherRobots:
    """The constraint source that keeps a robot away from `robots`. Update those at each step."""

    def __init__(self, rule: SeparationRule) -> None:
        self.rule = rule
        self.robots: Sequence[OtherRobot] = ()

    def constrain(self, found: Constraints, position: Triple, heading: float, speed: float) -> None:
        """Robots that allow `speed` add no half-space, so distant robots cost little time."""
        rule, (x, y, z), bx, by = self.rule, position, -math.cos(heading), -math.sin(heading)
        lead, stoppable, (rx, ry, rz) = rule.lead, rule.stoppable_speed, found.yielding
        spacing, latency, fresh_for = rule.spacing, rule.latency, rule.fresh_for
        slowest = backwards = math.inf
        for (qx, qy, qz), age, push, radius, margin in self.robots:
            distance = math.hypot(qx - x, qy - y, qz - z)
            gap = distance - spacing - margin
            if not (radius or 0.0) < distance < math.inf:  # The other robot may be on any side.
                found.halt = True
                return
            nx, ny, nz = (qx - x) / distance, (qy - y) / distance, (qz - z) / distance
            if radius is not None:
                gap, age = gap - radius, 0.0
            elif age > fresh_for:
                gap, age = gap - rule.unseen_travel(age), fresh_for
                if gap < 0:
                    found.halt = True
                    return
            elif gap < YIELD_GAP and push != ZERO:
                ax, ay, az = _yielding((nx, ny, nz), push, min(1 - gap / YIELD_GAP, 1.0))
                rx, ry, rz = rx + ax, ry + ay, rz + az
            late = latency + age if age > 0.0 else latency
            if (approach := stoppable(0.5 * gap, REACTION * late)) < speed:
                found.half_spaces.append((nx, ny, nz, approach))
                if (passing := stoppable(0.5 * gap, late)) < slowest:
                    slowest = passing
                # A wheeled robot's axle needs a constraint of its own. The look-ahead point can
                # reverse past another robot while the axle heads for it, until a late turn acts.
                cx, cy = qx - x - lead * bx, qy - y - lead * by
                if lead and (behind := cx * bx + cy * by) > 0:
                    span = math.hypot(cx, cy)
                    most = stoppable((gap + span + lead - distance) / 2, REACTION * late)
                    backwards = min(backwards, max(most, 0.0) * span / behind)
        if backwards < speed:
            found.half_spaces.append((bx, by, 0.0, backwards))
        if slowest < math.inf:
            found.max_speed = min(found.max_speed, SLIDE + max(slowest, 0.0))
        found.yielding = rx, ry, rz


def _yielding(towards: Triple, push: Triple, nearness: float) -> Triple:
    """The velocity that yields to the `push` of a robot that lies in the direction `towards`.

    It leads away from that robot, and equally out of its path. A robot that only moved away would
    be driven along in front of the other.
    """
    (nx, ny, nz), (px, py, pz), size = towards, push, math.hypot(*push)
    if not (pressed := px * nx + py * ny + pz * nz) < 0:
        return ZERO
    along = pressed / size / size
    sx, sy, sz = nx - along * px, ny - along * py, nz - along * pz
    width, taken = math.hypot(sx, sy, sz) + DEAD_AHEAD, YIELD * nearness * pressed
    return taken * (nx + sx / width), taken * (ny + sy / width), taken * (nz + sz / width)
