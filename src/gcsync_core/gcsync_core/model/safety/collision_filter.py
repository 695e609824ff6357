"""One robot's filter on its own velocity. docs/keep_apart.md explains the rules.

Towards each other robot, at a distance d in the direction n, the velocity u must obey

    n · u ≤ s,   where   s T + s² / (2 a) = (d − D) / 2

So each of a pair can stop within its half of the gap, after a reaction time T and with braking a.
This is a control barrier function whose γ is 1 / T at rest.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.robots.motion import MotionLimits
from gcsync_core.model.robots.settings import Wall
from gcsync_core.model.safety.projection import Triple, nearest
from gcsync_core.model.safety.spacing import least_spacing
from gcsync_core.model.scenario import Scenario

ZERO: Triple = 0.0, 0.0, 0.0
REACTION = 2.0
"""T over the delay. Commands under way are faster than the present one, so 1 would overshoot."""
FRESH = 0.5
"""Seconds for which a robot is trusted to keep to its half. Beyond them its place is stale."""
RETREAT = 0.05
"""The most m/s at which a robot that is too close is made to back off."""
SLIDE = 0.12
"""The m/s at which a robot may pass another with no gap left. As its course is never exact, it
passes faster only by the speed from which it could stop, if it were heading straight for it."""
LATE_TURN = 0.5
"""The radians by which a robot that avoids may turn while a command is under way."""
SWERVE = 0.8
"""The radians by which a robot that is fully blocked turns its wanted velocity to the right."""
YIELD = 0.95
"""The share of a push that a robot takes up. Below 1, so that pushes die out along a chain."""
YIELD_GAP = 0.5
"""The gap in metres within which a push is felt."""
MAKING_ROOM = 0.25
"""The most m/s that a push can give a robot that wants to go slower."""
DEAD_AHEAD = 0.1
"""Within about these radians of a push's line, the step aside fades, so that it cannot chatter."""
PUSH_TIME = 0.5
"""Seconds over which a push builds up and fades, so that late news of it does no harm."""
LEAST_PUSH = 1e-3
"""In m/s. A push that has faded below this ends."""


class Other(NamedTuple):
    """What a robot knows of another. Metres and seconds, in the common frame."""

    place: Triple
    """With z = 0 in the plane."""
    age: float = 0.0
    push: Triple = ZERO
    """Its `Barrier.push`."""
    radius: float | None = None
    """For a robot that was stopped: how far from `place` it may stand. Age then does not count."""
    margin: float = 0.0
    """What the drift of both robots' odometry adds to the distance that they keep."""


class CollisionFilter:
    """Call `filter` once in each period."""

    def __init__(self, scenario: Scenario) -> None:
        spacing, robot, footprint = least_spacing(scenario), scenario.robot, scenario.footprint
        assert spacing
        assert robot
        assert footprint
        ordinary = MotionLimits()
        worst = ordinary.widened(scenario.conditions, scenario.sample_period)
        self.spacing = spacing
        self.push = ZERO
        """The velocity that others have lately denied this robot. They make room for it."""
        self._settings, self._period = robot.settings, scenario.sample_period
        self._top_speed, self._lead = footprint.top_speed, footprint.lead
        self._braking, self._delay = worst.acceleration, worst.latency + self._period
        self._excess = (1 + worst.strength) / (1 + ordinary.strength)
        """REACTION leaves room for an ordinary robot's strength. A stronger one must go slower."""
        self._fresh = max(FRESH, 3 * self._period)
        self._fading = math.exp(-self._period / PUSH_TIME)

    def stopping_radius(self, seconds: float, speed: float = math.inf) -> float:
        """How far a robot gets that drives on at `speed` for `seconds`, and is then stopped."""
        speed = min(speed, self._top_speed) * self._excess
        return speed * (seconds + self._delay) + speed**2 / (2 * self._braking)

    def range(self, speed: float, age: float = 0.0) -> float:
        """The distance beyond which a robot without a `radius` makes no difference to `filter`."""
        return max(self.clearance(max(speed, MAKING_ROOM), age), self.spacing + YIELD_GAP)

    def clearance(self, speed: float, age: float = 0.0) -> float:
        """The distance at which this robot may still head for another at `speed`."""
        speed *= self._excess
        reaction = REACTION * (self._delay + min(max(age, 0.0), self._fresh))
        strayed = self._top_speed * self._excess * max(age - self._fresh, 0.0)
        return self.spacing + strayed + 2 * reaction * speed + speed**2 / self._braking

    def free_speeds(self, distance: float, age: float = 0.0) -> tuple[float, float]:
        """What `filter` allows at `distance` from another: towards it, and in any direction."""
        gap, late = distance - self.spacing, self._delay + age
        return self._stoppable(gap, REACTION * late), SLIDE + max(self._stoppable(gap, late), 0.0)

    def filter(self, u: Array, place: Triple, heading: float, others: Iterable[Other]) -> Array:
        """The velocity to hand to the robot's `limit`. It is `u` itself if nobody is in the way."""
        wanted = triple(self._settings.limit(u, heading, self._period)[1].tolist())
        speed = math.hypot(*wanted)
        found = self._surroundings(place, heading, others, max(speed, MAKING_ROOM))
        if found is None:
            self._press(ZERO)
            return np.zeros(len(u)) if u.any() else u
        walls, fastest, (rx, ry, rz) = found
        free = nearest(wanted, walls)
        if free == wanted and speed <= fastest and not (rx or ry or rz):
            self._press(ZERO)
            return u

        x, y, z = asked = wanted[0] + rx, wanted[1] + ry, wanted[2] + rz
        fx, fy, fz = (free if asked == wanted else nearest(asked, walls)) or ZERO
        self._press((x - fx, y - fy, z - fz))
        if speed:
            blocked = min(math.dist(wanted, free or ZERO) / speed, 1.0)
            x, y, z = _to_the_right(wanted, SWERVE * blocked)
            x, y, z = x + rx, y + ry, z + rz
        fastest = min(fastest, self._top_speed)
        most, length = min(fastest, max(speed, MAKING_ROOM)), math.hypot(x, y, z)
        if length > most:
            x, y, z = x * most / length, y * most / length, z * most / length

        walls += self._settings.speed_walls(heading, LATE_TURN / self._delay)
        safe = nearest((x, y, z), walls)
        if safe is None or math.hypot(*safe) > 1.001 * fastest:
            # It cannot back off from all at once, but it can always keep from coming closer.
            safe = nearest((x, y, z), [(*wall[:3], max(wall[3], 0.0)) for wall in walls])
        return np.array((safe or ZERO)[: len(u)])

    def _surroundings(
        self, place: Triple, heading: float, others: Iterable[Other], speed: float
    ) -> tuple[list[Wall], float, Triple] | None:
        """The walls, the most speed, and the velocity that makes room. None if no move is safe.

        Robots that allow `speed` are left out, so it does not matter how many far ones are given.
        """
        (x, y, z), lead, bx, by = place, self._lead, -math.cos(heading), -math.sin(heading)
        walls: list[Wall] = []
        slowest, backwards, rx, ry, rz = math.inf, math.inf, 0.0, 0.0, 0.0
        for (qx, qy, qz), age, push, radius, margin in others:
            distance = math.hypot(qx - x, qy - y, qz - z)
            gap = distance - self.spacing - margin
            if not 0 < distance < math.inf:
                return None
            nx, ny, nz = (qx - x) / distance, (qy - y) / distance, (qz - z) / distance
            if radius is not None:
                if not radius < distance:  # It may stand on any side.
                    return None
                gap, age = gap - radius, 0.0
            elif age > self._fresh:
                gap, age = gap - self._top_speed * self._excess * (age - self._fresh), self._fresh
                if gap < 0:
                    return None
            elif gap < YIELD_GAP and push != ZERO:
                ax, ay, az = _out_of_the_way((nx, ny, nz), push, min(1 - gap / YIELD_GAP, 1.0))
                rx, ry, rz = rx + ax, ry + ay, rz + az
            late = self._delay + max(age, 0.0)
            if (approach := self._stoppable(gap, REACTION * late)) < speed:
                walls.append((nx, ny, nz, approach))
                slowest = min(slowest, self._stoppable(gap, late))
                # The centre has its own barrier. A place can reverse past another while its centre
                # heads for it, counting on a turn that comes late.
                cx, cy = qx - x - lead * bx, qy - y - lead * by
                if lead and (behind := cx * bx + cy * by) > 0:
                    span = math.hypot(cx, cy)
                    most = self._stoppable(gap + span + lead - distance, REACTION * late)
                    backwards = min(backwards, max(most, 0.0) * span / behind)
        if backwards < speed:
            walls.append((bx, by, 0.0, backwards))
        return walls, SLIDE + max(slowest, 0.0), (rx, ry, rz)

    def _stoppable(self, gap: float, reaction: float) -> float:
        """s, the speed from which this robot can stop within half of `gap`."""
        if gap > 0:
            return gap / (reaction + math.sqrt(reaction**2 + gap / self._braking)) / self._excess
        return max(gap / (2 * reaction), -RETREAT) / self._excess

    def _press(self, denied: Triple) -> None:
        if denied is ZERO and math.hypot(*self.push) < LEAST_PUSH:
            self.push = ZERO
            return
        kept, new, (x, y, z) = self._fading, 1 - self._fading, self.push
        self.push = (
            kept * x + new * denied[0],
            kept * y + new * denied[1],
            kept * z + new * denied[2],
        )


def triple(values: Sequence[float]) -> Triple:
    """A place or velocity in the plane gets z = 0."""
    return values[0], values[1], values[2] if len(values) > 2 else 0.0


def _out_of_the_way(towards: Triple, push: Triple, nearness: float) -> Triple:
    """The velocity that yields to the `push` of a robot in the direction `towards`.

    It leads away from that robot, and as much out of its path. Away alone, it would be driven
    along in front of it.
    """
    (nx, ny, nz), (px, py, pz), size = towards, push, math.hypot(*push)
    if not (pressed := px * nx + py * ny + pz * nz) < 0:
        return ZERO
    along = pressed / size / size
    sx, sy, sz = nx - along * px, ny - along * py, nz - along * pz
    width, taken = math.hypot(sx, sy, sz) + DEAD_AHEAD, YIELD * nearness * pressed
    return taken * (nx + sx / width), taken * (ny + sy / width), taken * (nz + sz / width)


def _to_the_right(velocity: Triple, angle: float) -> Triple:
    """Opposite velocities are turned to opposite sides, also those straight up and down."""
    x, y, z = velocity
    sx, sy, sz = (y, -x, 0.0) if abs(z) < 3 * math.hypot(x, y) else (0.0, z, -y)
    along, aside = math.cos(angle), math.sin(angle) * math.hypot(x, y, z) / math.hypot(sx, sy, sz)
    return along * x + aside * sx, along * y + aside * sy, along * z + aside * sz
