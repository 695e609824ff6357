"""Where robots' centres are as their places move, and how close they come."""

import math
from typing import NamedTuple

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.safety.spacing import closest_pair
from gcsync_core.model.scenario import Scenario

AT_REST = 1e-9
"""Metres. A team that has moved by less is not looked at again."""
FAR_GONE = 1e9
"""Metres. A team beyond this has diverged, and its distances mean nothing."""
FEW = 40
"""Up to this many robots, measuring all pairs at once beats a tree for each step."""


class Closest(NamedTuple):
    """The least distance between two centres, the two agents' numbers, and the time."""

    distance: float
    one: int
    other: int
    time: float


class Trailers:
    """A centre trails its place by the footprint's lead, as a trailer follows its hitch."""

    def __init__(self, scenario: Scenario) -> None:
        assert scenario.robot
        assert scenario.footprint
        settings, self._lead = scenario.robot.settings, scenario.footprint.lead
        self.places = scenario.initial_states
        self._facing = np.exp([1j * settings.start_heading(j) for j in range(scenario.agents)])

    @property
    def headings(self) -> Array:
        return np.angle(self._facing)

    def follow(self, places: Array) -> Array:
        """The centres for the places of the next steps, both by agent, step and axis."""
        before, self.places = self.places, places[:, -1]
        if not self._lead:
            return places
        moves = np.diff(places, axis=1, prepend=before[:, None]).dot([1, 1j]).T
        facings, facing = np.empty_like(moves), self._facing
        for step, move in enumerate(moves):
            # On an arc, the old and the new place are as far from the turn's centre.
            facings[step] = facing = facing * np.exp(2j * np.angle(2 * self._lead + move / facing))
        self._facing = facing
        return places - self._lead * np.stack([facings.real.T, facings.imag.T], axis=2)


class Centres:
    """Keeps the least distance between two centres, at the samples."""

    def __init__(self, scenario: Scenario) -> None:
        self._trailers, self._period = Trailers(scenario), scenario.sample_period
        self._measured = self._trailers.follow(scenario.initial_states[:, None])[:, 0]
        distance, one, other = closest_pair(self._measured)
        self.closest = Closest(distance, one + 1, other + 1, 0.0)
        self._room = 0.0
        """By how much the least distance in `_measured` passes that of `closest`."""

    def follow(self, first_step: int, places: Array) -> None:
        """Take the places of the next steps, by agent, step and axis. NaN means no news."""
        last = self._trailers.places
        if not np.abs(places).max() < FAR_GONE:
            places = places.copy()
            for step in range(places.shape[1]):
                usable = np.abs(places[:, step]).max(axis=1, keepdims=True) < FAR_GONE
                places[:, step] = last = np.where(usable, places[:, step], last)
        if np.abs(places - self._trailers.places[:, None]).max() > AT_REST:
            centres = self._trailers.follow(places)
            (self._measure_all if len(places) <= FEW else self._measure_near)(first_step, centres)

    def _measure_all(self, first_step: int, centres: Array) -> None:
        ones, others = np.triu_indices(len(centres), 1)
        across = centres[ones] - centres[others]
        squares = np.einsum("psa,psa->sp", across, across)
        step, pair = divmod(int(squares.argmin()), len(ones))
        self._note(math.sqrt(squares[step, pair]), ones[pair], others[pair], first_step + step)

    def _measure_near(self, first_step: int, centres: Array) -> None:
        for step in range(centres.shape[1]):
            now = centres[:, step]
            if 2 * np.abs(now - self._measured).max() * math.sqrt(now.shape[1]) > self._room:
                distance, one, other = closest_pair(now)
                self._note(distance, one, other, first_step + step)
                self._measured, self._room = now, distance - self.closest.distance

    def _note(self, distance: float, one: int, other: int, step: int) -> None:
        if distance < self.closest.distance:
            self.closest = Closest(distance, int(one) + 1, int(other) + 1, step * self._period)
