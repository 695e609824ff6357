"""Decides whether late stamps mean old readings, or only an offset in the driver's clock.

Both give the same stamps. They differ only in how long the readings take to respond to a command.
"""

import math

import numpy as np

from gcsync_agent.robots.checks.thresholds import (
    ACCELERATION_LAG,
    DECISIVE_RATIO,
    EXPLAINED_SHARE,
    FIT_GAIN_ERROR,
)
from gcsync_core.arrays import Array
from gcsync_core.model.observability import WindowedFit, observability_matrix
from gcsync_core.model.protocol import discretise
from gcsync_core.model.robots.config import RobotConfig
from gcsync_core.model.robots.motion import MotionLimits

DELAY_STEP = 0.1
"""Seconds between the delays that are tried."""
SPARE_READINGS = 8
"""Readings needed beyond one per state, so that no fit is exact by chance."""
PATIENCE = 3.0
"""Seconds after the lag at which the check gives up, since the robot has hardly been commanded."""
INTERVAL = 0.2
"""Seconds between fits, which take about a millisecond of the control loop each."""
MOST_ROWS = 200
"""The most readings in a fit. More are thinned out."""


class ReadingAgeCheck:
    """Fits y[k] = C A_dᵏ x₀ + s·f[k − j], where f is the model's forced response to the commands.

    x₀ and s are free. If the readings are as old as their stamps say, only j ≥ lag / h fits.
    """

    def __init__(self, config: RobotConfig, lag: float) -> None:
        model = config.model
        self._C, self._period, self.lag = model.C, config.period, lag
        self._A_d, Gamma = discretise(model.A, self._period)
        self._B_d = Gamma @ model.B
        self._x = np.zeros(model.states)
        self._forced: list[Array] = []
        self._seen: list[tuple[int, Array]] = []
        self._every = max(round(INTERVAL / self._period), 1)
        limits = MotionLimits(gain_error=FIT_GAIN_ERROR).widened(config.conditions, self._period)
        slowest = limits.latency + ACCELERATION_LAG
        self._delays = np.linspace(0, slowest, round(slowest / DELAY_STEP) + 1)
        self._gain_range = max(1 - limits.gain_error, 0.0), 1 + limits.gain_error
        self.old: bool | None = None
        """Whether the readings are as old as their stamps say. None until the motion shows it."""

    def step(self, y: Array | None, u: Array) -> None:
        """One period's new reading, if there is one, and the input that follows it."""
        step = len(self._forced)
        if self.old is not None or step * self._period > self.lag + PATIENCE:
            return
        if y is not None:
            self._seen.append((step, y))
        self._forced.append(self._C @ self._x)
        self._x = self._A_d @ self._x + self._B_d @ u
        if step % self._every == 0 and len(self._seen) >= len(self._x) + SPARE_READINGS:
            self.old = self._decide()

    def _decide(self) -> bool | None:
        seen = self._seen[:: math.ceil(len(self._seen) / MOST_ROWS)]
        steps, outputs = (np.array(column) for column in zip(*seen, strict=True))
        observability = observability_matrix(self._A_d, self._C, steps[-1] + 1)[steps]
        if not np.isfinite(observability).all():
            return None
        fit, forced = WindowedFit(observability.reshape(-1, len(self._x))), np.array(self._forced)

        measured = fit.residual(outputs.ravel())

        def misfit(delay: float) -> float:
            model = fit.residual(forced[np.maximum(steps - round(delay / self._period), 0)].ravel())
            gain = np.clip(measured @ model / (model @ model or 1.0), *self._gain_range)
            return float(np.sum((measured - gain * model) ** 2))

        delays = self._delays
        fresh, old = min(map(misfit, delays)), min(map(misfit, self.lag + delays))
        # A robot that does not respond at all proves neither, and nor does rounding.
        still = float(measured @ measured)
        if min(fresh, old) >= (1 - EXPLAINED_SHARE) * still or still <= 1e-20 * np.sum(outputs**2):
            return None
        if DECISIVE_RATIO * fresh < old:
            return False
        return True if DECISIVE_RATIO * old < fresh else None
