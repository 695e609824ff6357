"""Robots' latency, strength and noise, from their commands and readings, in constant memory.

The run is cut into windows. In each, one output of one robot obeys

    y[k] = C A_dᵏ x₀ + Σ_c s_c f_c[k − lag] + noise,

where f_c is the model's answer to the commands of channel c. x₀ is free in every window and is
projected out, so hidden states and unstable plants need no observer. For each lag, only the
sums of the least-squares problem in s are kept.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gcsync_core.accounting.scatter import Scatter
from gcsync_core.arrays import Array
from gcsync_core.model.parameters import Plant
from gcsync_core.model.protocol import discretise

WINDOW_SECONDS, LONGEST_WINDOW = 3.0, 128
"""A long window shows a slow plant's answer. The work grows with the square of its periods."""
GROWTH = 8.0
"""Powers of e by which a mode may grow in a window."""
SPARE = 6
"""Readings in a window beyond its unknowns, so that no fit is exact by chance."""
CLEAR = 50.0
"""A window counts if the model's answer has this many times the energy of one reading's misfit.
In a quieter one the commands mostly answer the noise itself, which biases the fit."""
EXPLAINED = 0.5
"""The share of a robot's forced motion that the fit must explain, or it shows nothing."""
ROUNDING = 1e-12
"""The share of a reading, or of a sum of squares, that doubles leave uncertain."""
LARGEST = 1e100
"""Squares of larger values could overflow."""


@dataclass(frozen=True, eq=False)
class Fit:
    """One robot's best fit for each latency in periods."""

    misfit: Array
    """Beyond that of the best latency, in variances."""
    strength: Array
    doubt: Array
    """Both by latency and channel. The doubt is a standard error."""


class Identifier:
    def __init__(self, plant: Plant, period: float, robots: int, lags: int) -> None:
        """Latencies of 0 to `lags` − 1 periods are tried."""
        A, B, C = plant
        p, m = len(C), B.shape[1]
        self.window = window = window_of(plant, period)
        A_d, Gamma = discretise(A, period)
        views = [C]
        for _ in range(window - 1):
            views.append(views[-1] @ A_d)
        self._views = np.stack(views, axis=1)
        self._free = _span(self._views)
        ages = np.arange(window) - np.arange(window)[:, None] - 1
        pulses = (self._views @ Gamma @ B).transpose(0, 2, 1)
        self._answers = pulses[..., np.maximum(ages, 0)] * (ages >= 0)
        """By output, channel, step of the command and step of the reading."""

        self._lags, self._filled = lags, 0
        self._u, self._y = np.zeros((robots, m, lags - 1 + window)), np.zeros((robots, p, window))
        self._last = np.full((robots, p, 1), np.nan)
        self._gram, self._cross = np.zeros((robots, p, lags, m, m)), np.zeros((robots, p, lags, m))
        self._squares, self._spare, self._floor, self._white = np.zeros((4, robots, p))
        self.scatter = Scatter(robots, p)

    def add(self, y: Array, u: Array) -> None:
        """The next periods, by robot, period and channel. NaN is unknown."""
        while count := min(y.shape[1], self.window - self._filled):
            first, self._filled = self._filled, self._filled + count
            self._y[..., first : self._filled] = y[:, :count].swapaxes(1, 2)
            self._u[..., self._lags - 1 :][..., first : self._filled] = u[:, :count].swapaxes(1, 2)
            y, u = y[:, count:], u[:, count:]
            if self._filled == self.window:
                self.flush()

    def flush(self) -> None:
        """Count the window that has begun."""
        filled, self._filled = self._filled, 0
        if not filled:
            return
        y, u = self._y, self._u
        y[..., filled:], u[..., self._lags - 1 + filled :] = np.nan, 0.0
        # A sensor that is slower than the period repeats its last reading.
        repeated = (y == np.concatenate([self._last, y[..., :-1]], axis=2)).all(axis=1)
        told = np.abs(u).max(axis=(1, 2)) < LARGEST
        known = (np.abs(y) < LARGEST).all(axis=1) & ~repeated & told[:, None]
        enough = known.sum(axis=1) >= self._views.shape[2] + u.shape[1] + SPARE
        if len(robots := np.flatnonzero(enough)):
            with np.errstate(all="ignore"):
                self._count(robots, known[robots])
        self._last = y[..., filled - 1 : filled].copy()
        u[..., : self._lags - 1] = u[..., filled : filled + self._lags - 1].copy()

    def _count(self, robots: Array, known: Array) -> None:
        mask, whole = known[:, None, None], known.all()
        y = np.where(mask, self._y[robots, :, None], 0.0)
        late = sliding_window_view(self._u[robots], self.window, axis=2)[:, :, ::-1]
        late = np.ascontiguousarray(late.swapaxes(0, 1)).reshape(late.shape[1], -1, self.window)
        # By robot, output, then latency and channel together, and step.
        forced = (late @ self._answers).reshape(*self._answers.shape[:2], len(y), self._lags, -1)
        forced = forced.transpose(2, 0, 3, 1, 4).reshape(*y.shape[:2], -1, self.window)
        both = np.concatenate([y, forced if whole else forced * mask], axis=2)
        free = self._free if whole else _span(self._views * known[:, None, :, None])
        both -= both @ free @ free.swapaxes(-1, -2)
        seen, forced = (
            both[:, :, 0],
            both[:, :, 1:].reshape(*y.shape[:2], self._lags, -1, y.shape[3]),
        )

        gram, cross = forced @ forced.swapaxes(-1, -2), (forced @ seen[:, :, None, :, None])[..., 0]
        strength = (_inverse(gram) @ cross[..., None])[..., 0]
        best = (*np.indices(y.shape[:2]), (strength * cross).sum(axis=3).argmax(axis=2))
        rest = seen - (strength[best][:, :, None] @ forced[best])[:, :, 0]
        floor = (ROUNDING * np.abs(y[:, :, 0]).max(axis=2)) ** 2
        white = self.scatter.add(robots, y[:, :, 0] - rest, rest, known)

        spare = (known.sum(axis=1)[:, None] - self._views.shape[2]).astype(float)
        variance = (rest**2).sum(axis=2) / spare + floor
        clear = np.trace(gram[best], axis1=2, axis2=3) > CLEAR * variance
        self._gram[robots] += np.where(clear[..., None, None, None], gram, 0.0)
        self._cross[robots] += np.where(clear[..., None, None], cross, 0.0)
        self._squares[robots] += clear * (seen**2).sum(axis=2)
        self._spare[robots] += clear * spare
        self._floor[robots] += clear * spare * floor
        self._white[robots] += clear * spare * white

    def fit(self, robot: int) -> Fit | None:
        """None if the robot has hardly been told to move, or does not move like the model."""
        used = self._squares[robot] > 0
        if not used.any():
            return None
        kept = self._gram, self._cross, self._squares, self._spare, self._floor, self._white
        gram, cross, squares, spare, floor, white = (sums[robot, used] for sums in kept)
        floor = floor + ROUNDING * squares
        weights = 1 / squares
        for _ in range(3):  # Each output is weighed by its own misfit, so units do not matter.
            inverse = _inverse(np.tensordot(weights, gram, 1))
            s = (inverse @ np.tensordot(weights, cross, 1)[..., None])[..., 0]
            rest = squares[:, None] - (s * (2 * cross - (gram @ s[..., None])[..., 0])).sum(axis=2)
            best = int((weights @ rest).argmin())
            least = np.maximum(rest[:, best], 0) + floor
            # A misfit that is not white noise hardly averages out.
            weights = spare / least / np.clip(least / (white + floor), 1, spare)
        if (least > (1 - EXPLAINED) * squares).all():
            return None
        information, misfit = np.tensordot(weights, gram, 1), weights @ rest
        doubt = np.sqrt(np.abs(np.diagonal(_inverse(information), axis1=1, axis2=2)))
        doubt[np.diagonal(information, axis1=1, axis2=2) <= 0] = np.inf
        return Fit(misfit - misfit.min(), s, doubt)


def window_of(plant: Plant, period: float) -> int:
    """In periods."""
    A, B, _ = plant
    growth = float(np.linalg.eigvals(A).real.max())
    seconds = WINDOW_SECONDS if growth * WINDOW_SECONDS < GROWTH else GROWTH / growth
    return max(min(round(seconds / period), LONGEST_WINDOW), 2 * (sum(B.shape) + SPARE))


def _span(matrices: Array) -> Array:
    """For each matrix, orthonormal columns that span it, and then zeros. Units do not matter."""
    sizes = np.abs(matrices).max(axis=-2, keepdims=True)
    scaled = np.nan_to_num(matrices / np.where(sizes > 0, sizes, 1.0))
    directions, strengths, _ = np.linalg.svd(scaled, full_matrices=False)
    return np.asarray(directions * (strengths > ROUNDING / 100)[..., None, :])


def _inverse(grams: Array) -> Array:
    """Of each Gram matrix. It is huge in the directions that the commands never took."""
    sizes = np.sqrt(np.diagonal(grams, axis1=-2, axis2=-1))
    sizes = np.where(sizes > 0, sizes, np.inf)
    scale = sizes[..., :, None] * sizes[..., None, :]
    scaled = np.nan_to_num(grams / scale) + ROUNDING * np.eye(grams.shape[-1])
    return np.asarray(np.linalg.inv(scaled) / scale)
