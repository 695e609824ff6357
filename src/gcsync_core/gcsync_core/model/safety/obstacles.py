"""Robots that are known to stand, as a constraint source of the safety filter.

Each is a disc, or a ball in space, that holds every position at which the robot can have come to
rest. The constraint is that of `separation.py`, but the moving robot takes the whole gap. The
filter's turn to the right then takes it round the disc, even from head-on.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from gcsync_core.model.robots.config import CUSHION
from gcsync_core.model.robots.settings import HalfSpace
from gcsync_core.model.safety.projection import Triple
from gcsync_core.model.safety.safety_filter import Constraints
from gcsync_core.model.safety.separation import REACTION, SLIDE, SeparationRule

STANDOFF_TIME, WIDEST_STANDOFF = 0.5, 0.12
"""A robot that wants to go faster than SLIDE keeps this many seconds of the excess, up to these
metres, away from a disc. Without that gap it would have to pass at SLIDE."""


class Obstacle(NamedTuple):
    """The robot of a lost agent. Its position is within `radius` metres of `position`."""

    agent: int
    """The agent's number, from 1."""
    position: Triple
    radius: float


class Obstacles:
    """The constraint source that keeps a robot away from `obstacles`."""

    def __init__(self, rule: SeparationRule) -> None:
        self._rule = rule
        self.obstacles: Sequence[Obstacle] = ()

    def constrain(self, found: Constraints, position: Triple, heading: float, speed: float) -> None:
        rule, (x, y, z) = self._rule, position
        standoff = min(STANDOFF_TIME * max(found.wanted_speed - SLIDE, 0.0), WIDEST_STANDOFF)
        for _, (qx, qy, qz), radius in self.obstacles:
            distance = math.hypot(qx - x, qy - y, qz - z)
            if not 0.0 < distance < math.inf:
                found.halt = True
                return
            gap = distance - rule.spacing - radius
            if (approach := rule.stoppable_speed(gap - standoff, REACTION * rule.latency)) >= speed:
                continue
            towards = (qx - x) / distance, (qy - y) / distance, (qz - z) / distance
            found.half_spaces.append((*towards, approach))
            passing = SLIDE + max(rule.stoppable_speed(gap, rule.latency), 0.0)
            found.max_speed = min(found.max_speed, passing)
            if gap < -CUSHION:
                found.half_spaces += _away_from_cone(towards, self._half_angle(distance, radius))
            if rule.lead:
                self._constrain_axle(found, (qx - x, qy - y), heading, gap)

    def _half_angle(self, distance: float, radius: float) -> float:
        """The half-angle of the cone that holds all of the disc that is too close already."""
        spacing = self._rule.spacing
        if distance <= radius:
            return math.pi / 2
        if distance**2 - radius**2 <= spacing**2:  # The points of tangency are too close as well.
            return math.asin(radius / distance)
        return math.acos((distance**2 + spacing**2 - radius**2) / (2 * distance * spacing))

    def _constrain_axle(
        self, found: Constraints, offset: tuple[float, float], heading: float, gap: float
    ) -> None:
        """The look-ahead point can reverse past the disc while the axle heads for it."""
        rule, bx, by = self._rule, -math.cos(heading), -math.sin(heading)
        cx, cy = offset[0] - rule.lead * bx, offset[1] - rule.lead * by
        if (behind := cx * bx + cy * by) > 0:
            span = math.hypot(cx, cy)
            axle_gap = gap + span + rule.lead - math.hypot(*offset)
            most = rule.stoppable_speed(axle_gap, REACTION * rule.latency)
            found.half_spaces.append((bx, by, 0.0, max(most, 0.0) * span / behind))


def _away_from_cone(axis: Triple, half_angle: float) -> list[HalfSpace]:
    """Half-spaces that forbid approaching a cone's sides: two in the plane, and two across it.

    A robot can find itself too close to a disc that has just appeared. Sliding round that disc
    could take it nearer to where the lost robot really stands, so it backs out first.
    """
    x, y, z = axis
    level = math.hypot(x, y)
    left = (-y / level, x / level, 0.0) if level else (1.0, 0.0, 0.0)
    up = -z * left[1], z * left[0], x * left[1] - y * left[0]
    along, aside = math.cos(half_angle), math.sin(half_angle)
    return [
        (along * x + side * tx, along * y + side * ty, along * z + side * tz, 0.0)
        for tx, ty, tz in (left, up)
        for side in (aside, -aside)
    ]
