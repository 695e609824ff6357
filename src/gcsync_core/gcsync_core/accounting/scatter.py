"""Estimates the variance of sensor noise from the residuals of a fit.

Second differences keep white noise and drop the smooth model error of a real robot. Timing jitter
looks like noise too, but only while the robot moves. So the squared differences are binned by the
robot's speed, and a faster bin counts only if its variance agrees with that of the slower bins.
"""

import numpy as np

from gcsync_core.arrays import Array

SPEED_BINS = 80
"""The number of bins for the change between two readings, a factor of 2 apart and centred on 1."""
PER_DEGREE_OF_FREEDOM = 35 / 18
"""Neighbouring second differences are correlated. This many make one degree of freedom."""
FEWEST = 20
"""The differences that the slower bins must hold together, before a faster bin is left out."""
AGREEMENT = 3.0
"""Standard errors by which a faster bin may lie above the slower ones."""
ROUNDING = 1e-9
"""Noise below this share of the readings is taken for rounding."""


class Scatter:
    """Accumulates the scatter of each robot's readings about their fitted values."""

    def __init__(self, robots: int, outputs: int) -> None:
        self._squares, self._counts = np.zeros((2, robots, outputs, SPEED_BINS))

    def add(self, robots: Array, fitted: Array, residual: Array, known: Array) -> Array:
        """Take a window by robot, output and step. Return its variances, by robot and output."""
        order = np.argsort(~known, axis=1, kind="stable")[:, None]
        valid = np.take_along_axis(known[:, None], order, 2)[..., 2:]
        fitted, residual = (np.take_along_axis(values, order, 2) for values in (fitted, residual))
        squares = np.where(valid, np.diff(residual, 2) ** 2 / 6, 0.0)
        rounding = (ROUNDING * np.abs(fitted).max(axis=2)) ** 2
        variances = squares.sum(axis=2) / valid.sum(axis=2)
        squares[variances < rounding] = 0.0
        speed = np.abs(np.diff(fitted))
        speed = np.maximum(speed[..., 1:], speed[..., :-1]) + np.finfo(float).tiny
        bins = np.clip(np.frexp(speed)[1] + SPEED_BINS // 2, 0, SPEED_BINS - 1)
        index = robots[:, None, None], np.arange(residual.shape[1])[:, None], bins
        flat = np.ravel_multi_index(index, self._squares.shape).ravel()
        for sums, values in ((self._squares, squares), (self._counts, valid + 0 * squares)):
            sums += np.bincount(flat, values.ravel(), sums.size).reshape(sums.shape)
        return np.asarray(variances)

    def sums(self) -> tuple[Array, Array]:
        """The noise's sum of squares and its degrees of freedom, each by robot and output."""
        squares, counts = np.zeros((2, *self._squares.shape[:2]))
        agrees = np.ones(squares.shape, dtype=bool)
        both = np.array([self._squares, self._counts])
        for more, count in np.moveaxis(both, 3, 0):
            error = np.sqrt(
                2 * PER_DEGREE_OF_FREEDOM * (1 / np.maximum(count, 1) + 1 / np.maximum(counts, 1))
            )
            fits = more * counts <= (1 + AGREEMENT * error) * squares * count
            agrees &= fits | (counts < FEWEST)
            squares, counts = squares + agrees * more, counts + agrees * count
        return squares / PER_DEGREE_OF_FREEDOM, counts / PER_DEGREE_OF_FREEDOM
