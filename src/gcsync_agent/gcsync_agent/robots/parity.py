"""Whether some seconds of readings fit the inputs, whatever state the plant began them in."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.protocol import discretise
from gcsync_core.model.robots.motion import MotionModel
from gcsync_core.results.failure import Cause

SIGMAS = 5.0
"""How far outside its bounds a sum must be, in units of its noise."""
GROSS = 1 / 3
"""And as a share of the bound, so that a robot a little past the limits is left alone."""
PATTERNS = 3
"""Sums per output: those that the inputs move most."""
FEWEST_SPARE = 6
"""Readings that it takes to estimate their noise."""
NEGLIGIBLE = 1e-9
"""Smaller singular values, relative to the largest, are rounding."""
LAYOUTS = 8
"""How many patterns of missing readings keep their sums."""
STILL, TOO_FAST = 0.1, 2.0
"""Shares of the model's response. Within the first of zero, a robot does not answer."""


@dataclass(frozen=True, eq=False)
class _Sums:
    """Weighted sums of each output's readings, in which the starting state cancels."""

    readings: Array
    """By output, sum and reading. Each sum's weights have length 1."""
    inputs: Array
    """What each slot's input adds: by output and sum together, then by slot and channel."""
    bounds: Array
    """From an envelope's rows to the least and most of each sum, by the aim and by the input."""
    rest: Array
    """By output: from the readings to what neither state nor sums explain, per spare reading."""


class Window:
    """The last `length` slots of `stride` ticks, each with its envelope and its last reading."""

    def __init__(self, model: MotionModel, tick: float, length: int, stride: int) -> None:
        self._model, self._length, self.stride = model, length, stride
        self.suspect = False
        """Whether the last comparison found a misfit."""
        A_d, Gamma = discretise(model.A, tick)
        views = [model.C]
        for _ in range(length * stride - 1):
            views.append(views[-1] @ A_d)
        self._views = np.array(views[::stride])
        self._pulses = np.array(views) @ Gamma @ model.B
        self.reach: Array = np.abs(self._pulses).cumsum(axis=0)
        """The most that a unit input moves each output, in 1, 2, ... ticks."""
        self._envelopes = deque([[0.0] * (4 * model.B.shape[1] + 1)] * length, maxlen=length)
        self._readings: deque[list[float] | None] = deque([None] * length, maxlen=length)
        self._layouts: dict[tuple[int, ...], _Sums] = {}

    def add(self, envelope: list[float], reading: list[float] | None) -> None:
        self._envelopes.append(envelope)
        self._readings.append(reading)

    def forget(self) -> None:
        self._readings.extend([None] * self._length)
        self.suspect = False

    def misfit(self, noise: Array, jitter: float, model_error: float) -> Cause | None:
        """The likely cause, if no ordinary robot gives these readings.

        `jitter` is how many slots a reading's time may be off.
        """
        rows = tuple(i for i, reading in enumerate(self._readings) if reading is not None)
        if len(rows) < min(self._length, FEWEST_SPARE):
            return None
        sums, z = self._sums(rows), self._values(rows)
        envelopes = np.array(self._envelopes)
        measured = (sums.readings @ z).ravel()
        by_aim, by_input = (sums.bounds @ envelopes.ravel()).reshape(2, 2, -1)
        # The second of each pair is the bound on the negated sum.
        bounds = np.maximum(by_aim, by_input)
        excess = bounds - [measured, -measured]
        floor = np.maximum(GROSS * np.abs(bounds), SIGMAS * noise.repeat(PATTERNS))
        if not (excess > floor).any():
            return None
        motion = np.linalg.norm(z - z.mean(axis=1, keepdims=True), axis=(1, 2))
        pace = np.sqrt(np.mean((np.diff(z[..., 0]) / np.diff(rows)) ** 2, axis=1))
        scatter = np.linalg.norm(sums.rest @ z, axis=(1, 2))
        doubt = SIGMAS * np.maximum(scatter, jitter * pace) + model_error * motion
        excess = (excess / np.maximum(floor, doubt.repeat(PATTERNS))).max(axis=0)
        if excess.max() <= 1:
            return None
        output = int(excess.argmax()) // PATTERNS
        return self._cause(rows, envelopes, output, max(noise[output], scatter[output]))

    def _cause(self, rows: tuple[int, ...], envelopes: Array, output: int, noise: float) -> Cause:
        """A fault may have begun within the window, so the fewest new readings that tell decide."""
        newest = self._values(rows[-FEWEST_SPARE // 2 :])
        if np.ptp(newest, axis=1).max() <= NEGLIGIBLE * noise:
            return Cause.READING_FROZEN
        inputs = self._model.B.shape[1]
        aim = (envelopes[:, :inputs] + envelopes[:, inputs : 2 * inputs]).ravel() / 2
        for count in [*range(FEWEST_SPARE - 1, len(rows), 2), len(rows)]:
            sums = self._sums(rows[-count:])
            told = (sums.inputs @ aim).reshape(-1, PATTERNS)[output]
            if (size := np.linalg.norm(told)) > SIGMAS * noise:
                break
        answer = (sums.readings @ self._values(rows[-count:]))[output, :, 0]
        along = answer @ told / (size or 1.0)
        if np.linalg.norm(answer) > TOO_FAST * size + SIGMAS * noise or along > size:
            return Cause.MOVES_OTHERWISE
        backwards = along < -max(STILL * size, SIGMAS / 2 * noise)
        return Cause.MOVES_BACKWARDS if backwards else Cause.IGNORES_COMMANDS

    def _values(self, rows: tuple[int, ...]) -> Array:
        return np.array([self._readings[i] for i in rows]).T[..., None]

    def _sums(self, rows: tuple[int, ...]) -> _Sums:
        if rows not in self._layouts:
            if len(self._layouts) >= LAYOUTS:
                self._layouts.clear()
            self._layouts[rows] = self._lay_out(np.array(rows))
        return self._layouts[rows]

    def _lay_out(self, rows: Array) -> _Sums:
        ages = (rows[:, None] + 1) * self.stride - 1 - np.arange(len(self._pulses))
        forced = self._pulses[np.maximum(ages, 0)] * (ages >= 0)[..., None, None]
        forced = forced.transpose(2, 0, 1, 3).reshape(len(self._model.C), len(rows), -1)
        views = self._views[rows].transpose(1, 0, 2)
        # Scaled by state, so that no state's units make it look like rounding.
        free = _directions(views / _sizes(views, 1), 1.0)
        blind = np.eye(len(rows)) - free @ free.transpose(0, 2, 1)
        patterns = _directions(blind @ forced, _sizes(forced, (1, 2))[:, 0])[..., :PATTERNS]
        readings = np.zeros((len(forced), PATTERNS, len(rows)))
        readings[:, : patterns.shape[2]] = patterns.transpose(0, 2, 1)
        rest = blind - readings.transpose(0, 2, 1) @ readings
        spare = np.trace(rest, axis1=1, axis2=2)[:, None, None]
        rest *= (spare > FEWEST_SPARE - 0.5) / np.sqrt(np.maximum(spare, 1))
        inputs = (readings @ forced).reshape(len(forced) * PATTERNS, self._length, self.stride, -1)
        return _Sums(
            readings, inputs.sum(axis=2).reshape(len(inputs), -1), self._bounds(inputs), rest
        )

    def _bounds(self, inputs: Array) -> Array:
        weights = np.concatenate([inputs, -inputs])
        ends = np.concatenate([np.maximum(weights, 0), np.minimum(weights, 0)], axis=3).sum(axis=2)
        backlog = np.abs(weights / self._model.lever).max(axis=3, keepdims=True).sum(axis=2)
        by_aim = np.concatenate([ends, 0 * ends, -backlog], axis=2)
        by_input = np.concatenate([0 * ends, ends, 0 * backlog], axis=2)
        return np.concatenate([by_aim, by_input]).reshape(2 * len(weights), -1)


def _sizes(values: Array, axis: int | tuple[int, int]) -> Array:
    largest = np.abs(values).max(axis=axis, keepdims=True)
    return np.where(largest > 0, largest, math.inf)


def _directions(matrices: Array, scale: Array | float) -> Array:
    """For each matrix, orthonormal columns that span it, strongest first, and then zeros."""
    directions, strengths, _ = np.linalg.svd(matrices, full_matrices=False)
    return np.asarray(directions * (strengths > NEGLIGIBLE * scale)[:, None, :])
