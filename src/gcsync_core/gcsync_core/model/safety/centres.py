"""Reconstructs the robots' centres from their positions, and finds their closest approach.

A robot's position is its state. For a wheeled robot that is the look-ahead point, not the centre.
"""

import math
from typing import NamedTuple

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.robots.config import RobotConfig
from gcsync_core.model.safety.spacing import closest_pair

AT_REST = 1e-9
"""Metres. A team that has moved by less is not measured again."""
FAR_GONE = 1e9
"""Metres. A team beyond this has diverged, and its distances mean nothing."""
FEW = 40
"""Up to this many robots, measuring all pairs at once is faster than a k-d tree for each step."""


class Closest(NamedTuple):
    """The least distance between two centres, the two agents' numbers, and the time."""

    distance: float
    one: int
    other: int
    time: float


class Trailers:
    """Each centre follows its look-ahead point as a trailer follows its hitch."""

    def __init__(self, config: RobotConfig) -> None:
        settings, self._lead = config.settings, config.footprint.lead
        self.positions = config.starts
        self._facing = np.exp([1j * settings.start_heading(j) for j in range(len(config.starts))])

    @property
    def headings(self) -> Array:
        return np.angle(self._facing)

    def follow(self, positions: Array) -> Array:
        """The centres for the positions of the next steps, both by agent, step and axis."""
        before, self.positions = self.positions, positions[:, -1]
        if not self._lead:
            return positions
        moves = np.diff(positions, axis=1, prepend=before[:, None]).dot([1, 1j]).T
        facings, facing = np.empty_like(moves), self._facing
        for step, move in enumerate(moves):
            # On an arc, the old and the new position are equally far from the turn's centre.
            facings[step] = facing = facing * np.exp(2j * np.angle(2 * self._lead + move / facing))
        self._facing = facing
        return positions - self._lead * np.stack([facings.real.T, facings.imag.T], axis=2)


class Centres:
    """Tracks the least distance between any two centres, over all sample times."""

    def __init__(self, config: RobotConfig) -> None:
        self._trailers, self._period = Trailers(config), config.period
        self._measured = self._trailers.follow(config.starts[:, None])[:, 0]
        distance, one, other = closest_pair(self._measured)
        self.closest = Closest(distance, one + 1, other + 1, 0.0)
        self._slack = 0.0
        """By how much the least distance in `_measured` exceeds that of `closest`."""

    def follow(self, first_step: int, positions: Array) -> None:
        """Take the positions of the next steps, by agent, step and axis. NaN means no new data."""
        last = self._trailers.positions
        if not np.abs(positions).max() < FAR_GONE:
            positions = positions.copy()
            for step in range(positions.shape[1]):
                usable = np.abs(positions[:, step]).max(axis=1, keepdims=True) < FAR_GONE
                positions[:, step] = last = np.where(usable, positions[:, step], last)
        if np.abs(positions - self._trailers.positions[:, None]).max() > AT_REST:
            centres = self._trailers.follow(positions)
            (self._measure_all if len(positions) <= FEW else self._measure_near)(
                first_step, centres
            )

    def _measure_all(self, first_step: int, centres: Array) -> None:
        ones, others = np.triu_indices(len(centres), 1)
        across = centres[ones] - centres[others]
        squares = np.einsum("psa,psa->sp", across, across)
        step, pair = divmod(int(squares.argmin()), len(ones))
        self._note(math.sqrt(squares[step, pair]), ones[pair], others[pair], first_step + step)

    def _measure_near(self, first_step: int, centres: Array) -> None:
        for step in range(centres.shape[1]):
            now = centres[:, step]
            if 2 * np.abs(now - self._measured).max() * math.sqrt(now.shape[1]) > self._slack:
                distance, one, other = closest_pair(now)
                self._note(distance, one, other, first_step + step)
                self._measured, self._slack = now, distance - self.closest.distance

    def _note(self, distance: float, one: int, other: int, step: int) -> None:
        if distance < self.closest.distance:
            self.closest = Closest(distance, int(one) + 1, int(other) + 1, step * self._period)
