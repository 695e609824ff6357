"""How far collision avoidance has moved a robot off its nominal path, and whether it is stuck.

The protocol's estimation error does not depend on the inputs. A robot whose inputs change by c
stands exactly δ from where it would have been, with δ[k+1] = δ[k] + h (K_u δ[k] + c[k]). That
holds whether the team converges, follows a plan or is teleoperated.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.gains import Gains
from gcsync_core.model.safety.obstacles import Obstacle
from gcsync_core.model.safety.projection import Triple, triple
from gcsync_core.model.safety.separation import YIELD_GAP, OtherRobot, SeparationRule

ARRIVED = 0.02
"""A robot whose deviation is below this many metres counts as on its nominal path."""
PATIENCE = 30.0
"""Seconds that a robot may wait for its turn without making progress."""
GAIN = 0.9
"""A robot has made progress when its deviation falls to this share."""
LATELY = 3.0
"""A robot counts as held for these seconds after the filter acted, since blocking is fitful."""


class DeviationSnapshot(NamedTuple):
    """A snapshot of one robot's `Deviation`, for the run's verdict."""

    acted_for: float
    """The seconds for which the safety filter has changed the input."""
    distance: float
    """The deviation from the nominal path, in metres."""
    held: bool
    """Whether another robot blocks it. One that the filter has only slowed is not held."""
    covered_by: Obstacle | None = None
    """A lost robot that may stand too close to this robot's slot."""


def _in_the_way(rule: SeparationRule, position: Triple, way: Triple, other: OtherRobot) -> bool:
    """Whether `other` obstructs the displacement `way`, which is not zero."""
    offset, length = np.subtract(other.position, position), math.hypot(*way)
    if other.radius is None:
        needed = rule.clearance(0.0, other.age)
        anywhere = needed if needed > rule.spacing else 0.0
    else:
        needed, anywhere = rule.spacing + other.radius, other.radius
    if np.linalg.norm(offset) <= anywhere:  # Its position is so uncertain that no move is safe.
        return True
    direction = np.array(way) / length
    along = float(offset @ direction)
    if 0 < along < length - needed:  # The two have yet to pass each other.
        return bool(np.linalg.norm(offset - along * direction) < needed + YIELD_GAP)
    ahead = min(along, length, YIELD_GAP)
    return bool(ahead > 0 and np.linalg.norm(offset - ahead * direction) < needed)


class Deviation:
    """Integrates one robot's deviation δ. Call `add` once in each sample period."""

    def __init__(self, period: float, gains: Gains) -> None:
        self._period, self._K_u = period, gains.K_u
        self._delta = 0.0 * gains.K_u[0]
        self._moved = False
        self._steps_acted = 0
        self._free_for = math.inf
        self._best, self._waited = 0.0, 0.0

    def add(self, wanted: Array, applied: Array, acted: bool) -> None:
        """`applied` is what the filter and the robot's limits left of `wanted`."""
        self._moved = self._moved or acted or applied.tolist() != wanted.tolist()
        if not self._moved:
            return
        self._delta += self._period * (self._K_u.dot(self._delta) + applied - wanted)
        self._steps_acted += acted
        self._free_for = 0.0 if acted else self._free_for + self._period
        distance = self.distance
        if not self.held or distance < GAIN * self._best:
            self._best, self._waited = distance, 0.0
        else:
            self._waited += self._period
            if self._waited < PATIENCE / 2:  # It falls behind for a while when it is first blocked.
                self._best = max(self._best, distance)

    def snapshot(
        self,
        rule: SeparationRule,
        position: Triple,
        others: Sequence[OtherRobot],
        obstacles: Sequence[Obstacle] = (),
    ) -> DeviationSnapshot:
        """The snapshot for a robot at `position`. One that is held when the run ends is stuck."""
        way_back = triple((-self._delta).tolist())
        others = [*others, *(OtherRobot(each.position, radius=each.radius) for each in obstacles)]
        blocked = self.held and any(_in_the_way(rule, position, way_back, each) for each in others)
        slot = np.add(position, way_back).tolist()
        covering = (o for o in obstacles if math.dist(slot, o.position) < rule.spacing + o.radius)
        cover = next(covering, None) if self.held else None
        return DeviationSnapshot(self.acted_for, self.distance, blocked or bool(cover), cover)

    @property
    def acted_for(self) -> float:
        """The seconds for which the filter has changed this robot's command."""
        return self._steps_acted * self._period

    @property
    def distance(self) -> float:
        """|δ| in metres. Zero for a robot that has never had to avoid another."""
        return math.hypot(*self._delta.tolist()) if self._steps_acted else 0.0

    @property
    def held(self) -> bool:
        """Whether the robot deviates, and the filter has recently slowed or blocked it."""
        return self._free_for < LATELY and self.distance > ARRIVED

    @property
    def stuck(self) -> bool:
        """Whether the robot has been held for too long to be waiting for its turn."""
        return self._waited > PATIENCE
