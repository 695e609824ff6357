"""Fault detection in parity space: whether a window of readings fits the bounds on the input.

A parity relation is a weighted sum of one output's readings in which the unknown initial state
cancels. Its value, the residual, then depends only on the inputs, so bounds on those bound it.
"""

from collections import deque
from dataclasses import dataclass

import numpy as np

from gcsync_agent.robots.checks.thresholds import EXCESS_SHARE, NO_RESPONSE, SIGMAS, TOO_FAST
from gcsync_core.arrays import Array
from gcsync_core.model.observability import (
    WindowedFit,
    column_space,
    forced_response,
    observability_matrix,
)
from gcsync_core.model.protocol import discretise
from gcsync_core.model.robots.motion import MotionModel
from gcsync_core.results.failure import Cause

RELATIONS = 3
"""Parity relations per output: those that are most sensitive to the inputs."""
FEWEST_SPARE = 6
"""The readings, beyond one per state, that are needed to estimate their noise."""
NEGLIGIBLE = 1e-9
"""Smaller singular values, relative to the largest, are rounding."""
CACHED = 8
"""The size of the cache of relations, which has an entry for each pattern of missing readings."""


@dataclass(frozen=True, eq=False)
class _Relations:
    """The parity relations for one pattern of missing readings."""

    readings: Array
    """The weights, by output, relation and reading. Each relation's weights have norm 1."""
    inputs: Array
    """What each slot's input adds: by output and relation, then by slot and channel."""
    bounds: Array
    """From an envelope's rows to the bounds on each residual, by target and by input."""
    rest: Array
    """By output: from the readings to what neither state nor inputs explain: the noise."""


class ParityWindow:
    """The last `length` slots of `stride` ticks, each with its envelope and its last reading."""

    def __init__(self, model: MotionModel, tick: float, length: int, stride: int) -> None:
        self._model, self._length, self.stride = model, length, stride
        self.suspect = False
        """Whether the last comparison found a misfit."""
        A_d, Gamma = discretise(model.A, tick)
        observability = observability_matrix(A_d, model.C, length * stride)
        self._observability, self._markov = observability[::stride], observability @ Gamma @ model.B
        self.reach: Array = np.abs(self._markov).cumsum(axis=0)
        """The most that a unit input moves each output, in 1, 2, ... ticks."""
        self._envelopes = deque([[0.0] * (4 * model.B.shape[1] + 1)] * length, maxlen=length)
        self._readings: deque[list[float] | None] = deque([None] * length, maxlen=length)
        self._cache: dict[tuple[int, ...], _Relations] = {}

    def add(self, envelope: list[float], reading: list[float] | None) -> None:
        self._envelopes.append(envelope)
        self._readings.append(reading)

    def forget(self) -> None:
        self._readings.extend([None] * self._length)
        self.suspect = False

    def misfit(self, noise: Array, jitter: float, model_error: float) -> Cause | None:
        """The likely cause, if no healthy robot gives these readings.

        `jitter` is how many slots a reading's time may be off.
        """
        rows = tuple(i for i, reading in enumerate(self._readings) if reading is not None)
        if len(rows) < min(self._length, FEWEST_SPARE):
            return None
        relations, z = self._relations(rows), self._values(rows)
        envelopes = np.array(self._envelopes)
        measured = (relations.readings @ z).ravel()
        by_target, by_input = (relations.bounds @ envelopes.ravel()).reshape(2, 2, -1)
        # The second of each pair is the bound on the negated residual.
        bounds = np.maximum(by_target, by_input)
        excess = bounds - [measured, -measured]
        floor = np.maximum(EXCESS_SHARE * np.abs(bounds), SIGMAS * noise.repeat(RELATIONS))
        if not (excess > floor).any():
            return None
        motion = np.linalg.norm(z - z.mean(axis=1, keepdims=True), axis=(1, 2))
        rate = np.sqrt(np.mean((np.diff(z[..., 0]) / np.diff(rows)) ** 2, axis=1))
        scatter = np.linalg.norm(relations.rest @ z, axis=(1, 2))
        uncertainty = SIGMAS * np.maximum(scatter, jitter * rate) + model_error * motion
        excess = (excess / np.maximum(floor, uncertainty.repeat(RELATIONS))).max(axis=0)
        if excess.max() <= 1:
            return None
        output = int(excess.argmax()) // RELATIONS
        return self._cause(rows, envelopes, output, max(noise[output], scatter[output]))

    def _cause(self, rows: tuple[int, ...], envelopes: Array, output: int, noise: float) -> Cause:
        """Name the fault. It may be recent, so use the fewest newest readings that show it."""
        newest = self._values(rows[-FEWEST_SPARE // 2 :])
        if np.ptp(newest, axis=1).max() <= NEGLIGIBLE * noise:
            return Cause.READING_FROZEN
        inputs = self._model.B.shape[1]
        target = (envelopes[:, :inputs] + envelopes[:, inputs : 2 * inputs]).ravel() / 2
        for count in [*range(FEWEST_SPARE - 1, len(rows), 2), len(rows)]:
            relations = self._relations(rows[-count:])
            expected = (relations.inputs @ target).reshape(-1, RELATIONS)[output]
            if (size := np.linalg.norm(expected)) > SIGMAS * noise:
                break
        response = (relations.readings @ self._values(rows[-count:]))[output, :, 0]
        along = response @ expected / (size or 1.0)
        if np.linalg.norm(response) > TOO_FAST * size + SIGMAS * noise or along > size:
            return Cause.MOVES_OTHERWISE
        backwards = along < -max(NO_RESPONSE * size, SIGMAS / 2 * noise)
        return Cause.MOVES_BACKWARDS if backwards else Cause.IGNORES_COMMANDS

    def _values(self, rows: tuple[int, ...]) -> Array:
        return np.array([self._readings[i] for i in rows]).T[..., None]

    def _relations(self, rows: tuple[int, ...]) -> _Relations:
        if rows not in self._cache:
            if len(self._cache) >= CACHED:
                self._cache.clear()
            self._cache[rows] = self._derive(np.array(rows))
        return self._cache[rows]

    def _derive(self, rows: Array) -> _Relations:
        forced = forced_response(self._markov, (rows + 1) * self.stride)
        forced = forced.transpose(2, 0, 1, 3).reshape(len(self._model.C), len(rows), -1)
        fit = WindowedFit(self._observability[rows].transpose(1, 0, 2), NEGLIGIBLE)
        projector = fit.residual(np.eye(len(rows)))
        rounding = NEGLIGIBLE * np.abs(forced).max(axis=(1, 2))[:, None]
        patterns = column_space(projector @ forced, rounding)[..., :RELATIONS]
        readings = np.zeros((len(forced), RELATIONS, len(rows)))
        readings[:, : patterns.shape[2]] = patterns.transpose(0, 2, 1)
        rest = projector - readings.transpose(0, 2, 1) @ readings
        spare = np.trace(rest, axis1=1, axis2=2)[:, None, None]
        rest *= (spare > FEWEST_SPARE - 0.5) / np.sqrt(np.maximum(spare, 1))
        inputs = (readings @ forced).reshape(len(forced) * RELATIONS, self._length, self.stride, -1)
        return _Relations(
            readings, inputs.sum(axis=2).reshape(len(inputs), -1), self._bounds(inputs), rest
        )

    def _bounds(self, inputs: Array) -> Array:
        weights = np.concatenate([inputs, -inputs])
        ends = np.concatenate([np.maximum(weights, 0), np.minimum(weights, 0)], axis=3).sum(axis=2)
        backlog = np.abs(weights / self._model.lever).max(axis=3, keepdims=True).sum(axis=2)
        by_target = np.concatenate([ends, 0 * ends, -backlog], axis=2)
        by_input = np.concatenate([0 * ends, ends, 0 * backlog], axis=2)
        return np.concatenate([by_target, by_input]).reshape(2 * len(weights), -1)
