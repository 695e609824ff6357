"""Rejects readings that no robot can produce. Its limits are ratios, so units do not matter."""

import math

import numpy as np

from gcsync_agent.robots.checks.thresholds import LARGEST_CHANGE, LARGEST_FIRST_READING
from gcsync_core.arrays import Array
from gcsync_core.model.observability import observability_matrix
from gcsync_core.model.protocol import discretise
from gcsync_core.model.robots.config import RobotConfig

LARGEST_EXPONENT = 200.0
"""Keeps the growth over a long gap finite."""


class Plausibility:
    """Compares each reading with the last valid one.

    The size of the motion starts from the model. It grows with the valid readings, with the
    commands, and over a gap with the plant's fastest mode, so an unstable team keeps its readings.
    """

    def __init__(self, config: RobotConfig) -> None:
        model = config.model
        A_d, Gamma = discretise(model.A, config.period)
        # An output may start at zero, and be reached by the other states only after some steps.
        observability = observability_matrix(A_d, model.C, model.states + 1)
        size = float((np.abs(observability) @ config.scale.magnitude).max())
        if not size:  # The team starts at zero, so only the cost budget suggests a size.
            affordable = config.scale.affordable
            size = float(np.abs(observability).max()) * affordable if affordable else 1.0
        self._size = max(size, config.settings.play, config.position_noise)
        self._reach = np.abs(observability @ Gamma @ model.B).max(axis=(0, 1))
        self._growth = max(float(np.linalg.eigvals(model.A).real.max()), 0.0)
        self._last: Array | None = None
        self._last_at = 0.0
        self._candidate = np.zeros(model.outputs)
        """What a first reading must be near. One that is far out needs a second to confirm it."""

    def objection(self, values: Array, now: float) -> str | None:
        """Why the sensor's own `values` are impossible, if they are."""
        reference, limit = self._last, LARGEST_CHANGE * self._size
        if reference is None:
            reference = self._candidate
            if np.abs(values).max() <= limit:
                return None
            if np.abs(values).max() <= LARGEST_FIRST_READING * self._size:
                self._candidate = values
        else:
            limit *= math.exp(min(self._growth * (now - self._last_at), LARGEST_EXPONENT))
        change = np.abs(values - reference)
        if change.max() <= limit:
            return None
        if not np.isfinite(values).all():
            return "it has a non-finite value"
        return f"it has the value {values[change.argmax()]:.3g}"

    def accept(self, values: Array, y: Array, now: float) -> None:
        self._last, self._last_at = values, now
        self._size = max(self._size, float(np.abs(y).max()))

    def command(self, u: Array) -> None:
        self._size = max(self._size, float(self._reach @ np.abs(u)))
