"""How far avoidance has set a robot back, and whether it is stuck.

The protocol's error e does not depend on the inputs. So a robot whose inputs were changed by c
stands exactly δ from where it would have been, with δ[k+1] = δ[k] + h (K_u δ[k] + c[k]). That
holds whether the team gathers, follows a plan or is steered.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.gains import Gains
from gcsync_core.model.safety.collision_filter import YIELD_GAP, CollisionFilter, Other, triple
from gcsync_core.model.safety.projection import Triple
from gcsync_core.model.scenario import Scenario

ARRIVED = 0.02
"""A robot that is set back by fewer metres than this is where it should be."""
PATIENCE = 30.0
"""Seconds that a robot may wait for its turn without gaining ground."""
GAIN = 0.9
"""It has gained ground when its setback falls to this share."""
LATELY = 3.0
"""A robot counts as held for this many seconds, since one that is blocked is so only on and off."""


class Standing(NamedTuple):
    """What a verdict needs of one robot's `Deviation`."""

    acted_for: float
    setback: float
    held: bool
    """Whether another robot blocks it. One that the filter has only slowed is not held."""


def _in_the_way(barrier: CollisionFilter, place: Triple, way: Triple, other: Other) -> bool:
    """Whether `other` obstructs the displacement `way`, which is not zero."""
    offset, length = np.subtract(other.place, place), math.hypot(*way)
    if other.radius is None:
        room = barrier.clearance(0.0, other.age)
        anywhere = room if room > barrier.spacing else 0.0
    else:
        room, anywhere = barrier.spacing + other.radius, other.radius
    if np.linalg.norm(offset) <= anywhere:  # Its position is so uncertain that no move is safe.
        return True
    direction = np.array(way) / length
    along = float(offset @ direction)
    if 0 < along < length - room:  # The two have yet to pass each other.
        return bool(np.linalg.norm(offset - along * direction) < room + YIELD_GAP)
    ahead = min(along, length, YIELD_GAP)
    return bool(ahead > 0 and np.linalg.norm(offset - ahead * direction) < room)


class Deviation:
    """Call `add` once in each period."""

    def __init__(self, scenario: Scenario, gains: Gains) -> None:
        self._period, self._K_u = scenario.sample_period, gains.K_u
        self._delta = 0.0 * gains.K_u[0]
        self._moved = False
        self._steps_acted = 0
        self._free_for = math.inf
        self._mark, self._waited = 0.0, 0.0

    def add(self, wanted: Array, applied: Array, acted: bool) -> None:
        """`applied` is what the filter and the robot's limits left of `wanted`."""
        self._moved = self._moved or applied is not wanted
        if not self._moved:
            return
        self._delta += self._period * (self._K_u.dot(self._delta) + applied - wanted)
        self._steps_acted += acted
        self._free_for = 0.0 if acted else self._free_for + self._period
        distance = self.distance
        if not self.held or distance < GAIN * self._mark:
            self._mark, self._waited = distance, 0.0
        else:
            self._waited += self._period
            if self._waited < PATIENCE / 2:  # It falls behind for a while when it is first blocked.
                self._mark = max(self._mark, distance)

    def standing(
        self, barrier: CollisionFilter, place: Triple, others: Sequence[Other]
    ) -> Standing:
        """Of the robot that is at `place` now. At the end of a run, being held is being stuck."""
        way_back = triple((-self._delta).tolist())
        blocked = self.held and any(_in_the_way(barrier, place, way_back, each) for each in others)
        return Standing(self.acted_for, self.distance, blocked)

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
        """Whether it is behind, and the filter has lately slowed or blocked it."""
        return self._free_for < LATELY and self.distance > ARRIVED

    @property
    def stuck(self) -> bool:
        """Whether it has been held for too long to be waiting for its turn."""
        return self._waited > PATIENCE
