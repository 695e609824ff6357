"""Where robots' centres are as their places move, and how close they come."""

import math
from typing import NamedTuple

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.apart.spacing import closest_pair
from gcsync_core.model.scenario import Scenario

AT_REST = 1e-9
"""Metres. A team that has moved by less is not looked at again."""
FAR_GONE = 1e9
"""Metres. A team beyond this has diverged, and its distances mean nothing."""


class Closest(NamedTuple):
    """The least distance between two centres, the two agents' numbers, and the time."""

    distance: float
    one: int
    other: int
    time: float


class Centres:
    """A centre trails its place by the footprint's lead, as a trailer follows its hitch."""

    def __init__(self, scenario: Scenario) -> None:
        assert scenario.robot and scenario.footprint
        settings = scenario.robot.settings
        self._lead, self._period = scenario.footprint.lead, scenario.sample_period
        self._places = scenario.initial_states
        self._facing = np.exp([1j * settings.start_heading(j) for j in range(scenario.agents)])
        self.closest = Closest(math.inf, 0, 0, 0.0)
        self._room = 0.0
        """By how much the present least distance is known to pass that of `closest`."""
        self._measure(0)

    @property
    def headings(self) -> Array:
        return np.angle(self._facing)

    def follow(self, first_step: int, places: Array) -> None:
        """Take the places of the next steps, by agent, step and axis."""
        if np.abs(places - self._places[:, None]).max() > AT_REST:
            for index in range(places.shape[1]):
                self.move(first_step + index, places[:, index])

    def move(self, step: int, places: Array) -> None:
        moves = places - self._places
        most = float(np.abs(moves).max())
        if not AT_REST < most < FAR_GONE:
            return
        if self._lead:
            # On an arc, the old and the new place are as far from the turn's centre.
            half_turn = 2 * self._lead + (moves[:, 0] + 1j * moves[:, 1]) / self._facing
            self._facing = self._facing * np.exp(2j * np.angle(half_turn))
        self._places = places
        self._room -= 2 * most * math.sqrt(places.shape[1])
        if self._room < 0:
            self._measure(step)

    def _measure(self, step: int) -> None:
        centres = self._places.copy()
        centres[:, 0] -= self._lead * self._facing.real
        centres[:, 1] -= self._lead * self._facing.imag
        distance, one, other = closest_pair(centres)
        if distance < self.closest.distance:
            self.closest = Closest(distance, one + 1, other + 1, step * self._period)
        self._room = distance - self.closest.distance
