"""Identifies robots' latency, actuator gain and sensor noise from their commands and readings.

The run is cut into windows. In each, one output of one robot obeys

    y[k] = C A_dᵏ x₀ + Σ_c s_c f_c[k − lag] + noise,

where f_c is the model's forced response to the commands of channel c, and s_c is the actuator
gain. The initial state x₀ is projected out of every window. For each lag, only the normal
equations of the least-squares problem in s are kept, so memory does not grow with the run.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gcsync_core.accounting.scatter import Scatter
from gcsync_core.arrays import Array
from gcsync_core.model.conditions import Conditions
from gcsync_core.model.observability import WindowedFit, forced_response, observability_matrix
from gcsync_core.model.parameters import Plant
from gcsync_core.model.protocol import discretise

WINDOW_SECONDS, LONGEST_WINDOW = 3.0, 128
"""A slow plant needs a long window, but the work grows with the square of a window's periods."""
GROWTH = 8.0
"""Powers of e by which a mode may grow in a window."""
SPARE = 6
"""Readings in a window beyond its unknowns, so that no fit is exact by chance."""
LEAST_EXCITATION = 50.0
"""A window counts if its forced response has this many times the variance of its residual.
With less excitation, the commands mostly react to the noise itself, which biases the fit."""
EXPLAINED = 0.5
"""The share of a robot's forced motion that the fit must explain, to count as a result."""
ROUNDING = 1e-12
"""The share of a reading, or of a sum of squares, that doubles leave uncertain."""
LARGEST = 1e100
"""Squares of larger values could overflow."""
LONGEST_LATENCY, MOST_LAGS = 0.8, 128
"""Seconds and periods up to which a robot's latency is sought, unless the conditions have more."""


def lags_sought(conditions: Conditions | None, period: float, from_states: bool = False) -> int:
    """How many latencies to try. An agent without a robot never exceeds its conditions' latency."""
    lags = (conditions.latency_steps(period) if conditions else 0) + 2
    if from_states:
        return lags
    return max(2 * lags, min(math.ceil(LONGEST_LATENCY / period), MOST_LAGS) + 2)


@dataclass(frozen=True, eq=False)
class Fit:
    """One robot's best fit for each latency in periods."""

    misfit: Array
    """The sum of squared residuals beyond that of the best latency, in units of the variance."""
    actuator_gain: Array
    """The actuator gain, by latency and input channel."""
    standard_error: Array
    """The standard error of each actuator gain."""


class Identifier:
    """Fits several robots at once. Call `add` as the run goes on, then `flush` and `fit`."""

    def __init__(self, plant: Plant, period: float, robots: int, lags: int) -> None:
        """Latencies of 0 to `lags` − 1 periods are tried."""
        A, B, C = plant
        p, m = len(C), B.shape[1]
        self.window = window = window_of(plant, period)
        A_d, Gamma = discretise(A, period)
        blocks = observability_matrix(A_d, C, window)
        self._observability = blocks.swapaxes(0, 1)
        self._complete_window = WindowedFit(self._observability, ROUNDING / 100)
        response = forced_response(blocks @ Gamma @ B, np.arange(window))
        self._response = np.ascontiguousarray(response.transpose(2, 3, 1, 0))
        """Indexed by output, channel, step of the command and step of the reading."""

        self._lags, self._filled = lags, 0
        self._u, self._y = np.zeros((robots, m, lags - 1 + window)), np.zeros((robots, p, window))
        self._last = np.full((robots, p, 1), np.nan)
        self._gram, self._cross = np.zeros((robots, p, lags, m, m)), np.zeros((robots, p, lags, m))
        self._squares, self._spare, self._floor, self._white = np.zeros((4, robots, p))
        self.scatter = Scatter(robots, p)

    def add(self, y: Array, u: Array) -> None:
        """Take the next readings and commands, by robot, period and channel. NaN is unknown."""
        while count := min(y.shape[1], self.window - self._filled):
            first, self._filled = self._filled, self._filled + count
            self._y[..., first : self._filled] = y[:, :count].swapaxes(1, 2)
            self._u[..., self._lags - 1 :][..., first : self._filled] = u[:, :count].swapaxes(1, 2)
            y, u = y[:, count:], u[:, count:]
            if self._filled == self.window:
                self.flush()

    def flush(self) -> None:
        """Add the current window to the normal equations, even if it is incomplete."""
        filled, self._filled = self._filled, 0
        if not filled:
            return
        y, u = self._y, self._u
        y[..., filled:], u[..., self._lags - 1 + filled :] = np.nan, 0.0
        # A sensor that is slower than the period repeats its last reading.
        repeated = (y == np.concatenate([self._last, y[..., :-1]], axis=2)).all(axis=1)
        commanded = np.abs(u).max(axis=(1, 2)) < LARGEST
        known = (np.abs(y) < LARGEST).all(axis=1) & ~repeated & commanded[:, None]
        enough = known.sum(axis=1) >= self._observability.shape[2] + u.shape[1] + SPARE
        if len(robots := np.flatnonzero(enough)):
            with np.errstate(all="ignore"):
                self._accumulate(robots, known[robots])
        self._last = y[..., filled - 1 : filled].copy()
        u[..., : self._lags - 1] = u[..., filled : filled + self._lags - 1].copy()

    def _accumulate(self, robots: Array, known: Array) -> None:
        mask, complete = known[:, None, None], known.all()
        y = np.where(mask, self._y[robots, :, None], 0.0)
        delayed = sliding_window_view(self._u[robots], self.window, axis=2)[:, :, ::-1]
        delayed = np.ascontiguousarray(delayed.swapaxes(0, 1)).reshape(
            delayed.shape[1], -1, self.window
        )
        # By robot, output, then latency and channel together, and step.
        forced = (delayed @ self._response).reshape(
            *self._response.shape[:2], len(y), self._lags, -1
        )
        forced = forced.transpose(2, 0, 3, 1, 4).reshape(*y.shape[:2], -1, self.window)
        both = np.concatenate([y, forced if complete else forced * mask], axis=2)
        fit = self._complete_window
        if not complete:
            fit = WindowedFit(self._observability * known[:, None, :, None], ROUNDING / 100)
        both = fit.residual(both)
        measured = both[:, :, 0]
        forced = both[:, :, 1:].reshape(*y.shape[:2], self._lags, -1, y.shape[3])

        gram = forced @ forced.swapaxes(-1, -2)
        cross = (forced @ measured[:, :, None, :, None])[..., 0]
        gain = (_inverse(gram) @ cross[..., None])[..., 0]
        best = (*np.indices(y.shape[:2]), (gain * cross).sum(axis=3).argmax(axis=2))
        residual = measured - (gain[best][:, :, None] @ forced[best])[:, :, 0]
        floor = (ROUNDING * np.abs(y[:, :, 0]).max(axis=2)) ** 2
        white = self.scatter.add(robots, y[:, :, 0] - residual, residual, known)

        spare = (known.sum(axis=1)[:, None] - self._observability.shape[2]).astype(float)
        variance = (residual**2).sum(axis=2) / spare + floor
        excited = np.trace(gram[best], axis1=2, axis2=3) > LEAST_EXCITATION * variance
        self._gram[robots] += np.where(excited[..., None, None, None], gram, 0.0)
        self._cross[robots] += np.where(excited[..., None, None], cross, 0.0)
        self._squares[robots] += excited * (measured**2).sum(axis=2)
        self._spare[robots] += excited * spare
        self._floor[robots] += excited * spare * floor
        self._white[robots] += excited * spare * white

    def fit(self, robot: int) -> Fit | None:
        """The robot's fit, or None if it was hardly excited or does not move like the model."""
        used = self._squares[robot] > 0
        if not used.any():
            return None
        kept = self._gram, self._cross, self._squares, self._spare, self._floor, self._white
        gram, cross, squares, spare, floor, white = (sums[robot, used] for sums in kept)
        floor = floor + ROUNDING * squares
        weights = 1 / squares
        for _ in range(3):  # Each output is weighted by its own misfit, so units do not matter.
            inverse = _inverse(np.tensordot(weights, gram, 1))
            s = (inverse @ np.tensordot(weights, cross, 1)[..., None])[..., 0]
            residual = squares[:, None] - (s * (2 * cross - (gram @ s[..., None])[..., 0])).sum(
                axis=2
            )
            best = int((weights @ residual).argmin())
            least = np.maximum(residual[:, best], 0) + floor
            # A misfit that is not white noise hardly averages out.
            weights = spare / least / np.clip(least / (white + floor), 1, spare)
        if (least > (1 - EXPLAINED) * squares).all():
            return None
        information, misfit = np.tensordot(weights, gram, 1), weights @ residual
        error = np.sqrt(np.abs(np.diagonal(_inverse(information), axis1=1, axis2=2)))
        error[np.diagonal(information, axis1=1, axis2=2) <= 0] = np.inf
        return Fit(misfit - misfit.min(), s, error)


def window_of(plant: Plant, period: float) -> int:
    """The length of the plant's identification window, in periods."""
    A, B, _ = plant
    growth = float(np.linalg.eigvals(A).real.max())
    seconds = WINDOW_SECONDS if growth * WINDOW_SECONDS < GROWTH else GROWTH / growth
    return max(min(round(seconds / period), LONGEST_WINDOW), 2 * (sum(B.shape) + SPARE))


def _inverse(grams: Array) -> Array:
    """Each Gram matrix's regularised inverse, which is huge in directions without excitation."""
    sizes = np.sqrt(np.diagonal(grams, axis1=-2, axis2=-1))
    sizes = np.where(sizes > 0, sizes, np.inf)
    scale = sizes[..., :, None] * sizes[..., None, :]
    scaled = np.nan_to_num(grams / scale) + ROUNDING * np.eye(grams.shape[-1])
    return np.asarray(np.linalg.inv(scaled) / scale)
