"""Sensors' noise, from what a fit leaves of their readings.

Second differences keep white noise and drop the smooth misfit of a real robot. A reading whose
time is a little off looks like noise too, but only while the robot moves. So the squares are
kept by the pace of the motion, and the faster ones count only if they agree with the slower.
"""

import numpy as np

from gcsync_core.arrays import Array

PACES = 80
"""Classes of the change between two readings, a factor of 2 apart and centred on 1."""
SHARED = 35 / 18
"""Neighbouring second differences share readings. This many tell as much as one reading."""
FEWEST = 20
"""Differences that the slowest classes must have together, before a faster one is left out."""
AGREEMENT = 3.0
"""Standard errors by which a faster class may lie above the slower ones."""
ROUNDING = 1e-9
"""Noise below this share of the readings is that of the arithmetic."""


class Scatter:
    def __init__(self, robots: int, outputs: int) -> None:
        self._squares, self._counts = np.zeros((2, robots, outputs, PACES))

    def add(self, robots: Array, fitted: Array, rest: Array, known: Array) -> Array:
        """Take a window by robot, output and step. Return its variances, by robot and output."""
        order = np.argsort(~known, axis=1, kind="stable")[:, None]
        valid = np.take_along_axis(known[:, None], order, 2)[..., 2:]
        fitted, rest = (np.take_along_axis(values, order, 2) for values in (fitted, rest))
        squares = np.where(valid, np.diff(rest, 2) ** 2 / 6, 0.0)
        rounding = (ROUNDING * np.abs(fitted).max(axis=2)) ** 2
        variances = squares.sum(axis=2) / valid.sum(axis=2)
        squares[variances < rounding] = 0.0
        pace = np.abs(np.diff(fitted))
        pace = np.maximum(pace[..., 1:], pace[..., :-1]) + np.finfo(float).tiny
        classes = np.clip(np.frexp(pace)[1] + PACES // 2, 0, PACES - 1)
        place = robots[:, None, None], np.arange(rest.shape[1])[:, None], classes
        flat = np.ravel_multi_index(place, self._squares.shape).ravel()
        for sums, values in ((self._squares, squares), (self._counts, valid + 0 * squares)):
            sums += np.bincount(flat, values.ravel(), sums.size).reshape(sums.shape)
        return np.asarray(variances)

    def sums(self) -> tuple[Array, Array]:
        """Sums of squares of the noise, and of how many readings, by robot and output."""
        squares, counts = np.zeros((2, *self._squares.shape[:2]))
        agrees = np.ones(squares.shape, dtype=bool)
        both = np.array([self._squares, self._counts])
        for more, count in np.moveaxis(both, 3, 0):
            error = np.sqrt(2 * SHARED * (1 / np.maximum(count, 1) + 1 / np.maximum(counts, 1)))
            fits = more * counts <= (1 + AGREEMENT * error) * squares * count
            agrees &= fits | (counts < FEWEST)
            squares, counts = squares + agrees * more, counts + agrees * count
        return squares / SHARED, counts / SHARED
