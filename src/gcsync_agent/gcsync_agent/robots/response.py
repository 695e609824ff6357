"""Old readings and a slow clock give the same stamps. Only the answer to a command differs."""

import math

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.protocol import discretise
from gcsync_core.model.robots.motion import MotionLimits
from gcsync_core.model.scenario import Scenario

SPEEDING_UP = 0.3
"""Seconds by which acceleration adds to an ordinary robot's latency."""
DELAY_STEP = 0.1
"""Seconds between the delays that are tried."""
STRENGTH = 0.5
"""The share by which the robot's response may differ from the model's, at least."""
CLEARLY = 9.0
"""The ratio of squared misfits that decides. Noise alone gives about 1."""
EXPLAINED = 0.5
"""The share of the measured motion that the better fit must explain."""
SPARE_READINGS = 8
"""Beyond one per state, so that no fit is exact by chance."""
PATIENCE = 3.0
"""Seconds after the lag. A robot that has not answered by then has hardly been told to move."""
INTERVAL = 0.2
"""Seconds between fits, which take about a millisecond of the control loop each."""
MOST_ROWS = 200
"""Readings in a fit. More are thinned out."""


class Response:
    """Fits y[k] = C A_dᵏ x₀ + s·f[k − j], where f is the model's answer to the commands.

    x₀ and s are free. If the readings are as old as their stamps say, only j ≥ lag / h fits.
    """

    def __init__(self, scenario: Scenario, lag: float) -> None:
        self._C, self._period, self.lag = scenario.C, scenario.sample_period, lag
        self._A_d, Gamma = discretise(scenario.A, self._period)
        self._B_d = Gamma @ scenario.B
        self._x, self._view = np.zeros(scenario.states), scenario.C
        self._forced: list[Array] = []
        self._seen: list[tuple[int, Array, Array]] = []
        self._every = max(round(INTERVAL / self._period), 1)
        limits = MotionLimits(gain_error=STRENGTH).widened(scenario.conditions, self._period)
        slowest = limits.latency + SPEEDING_UP
        self._delays = np.linspace(0, slowest, round(slowest / DELAY_STEP) + 1)
        self._strengths = max(1 - limits.gain_error, 0.0), 1 + limits.gain_error
        self.old: bool | None = None
        """None until the motion has shown it."""

    def step(self, y: Array | None, u: Array) -> None:
        """One period's new reading, if there is one, and the input that follows it."""
        step = len(self._forced)
        if self.old is not None or step * self._period > self.lag + PATIENCE:
            return
        if y is not None:
            self._seen.append((step, self._view, y))
        self._forced.append(self._C @ self._x)
        self._x, self._view = self._A_d @ self._x + self._B_d @ u, self._view @ self._A_d
        if step % self._every == 0 and len(self._seen) >= len(self._x) + SPARE_READINGS:
            self.old = self._judge()

    def _judge(self) -> bool | None:
        seen = self._seen[:: math.ceil(len(self._seen) / MOST_ROWS)]
        steps, views, outputs = (np.array(column) for column in zip(*seen, strict=True))
        if not np.isfinite(views).all():
            return None
        basis, forced = np.linalg.qr(np.vstack(list(views)))[0], np.array(self._forced)

        def unexplained(values: Array) -> Array:
            return np.asarray(values.ravel() - basis @ (basis.T @ values.ravel()))

        measured = unexplained(outputs)

        def misfit(delay: float) -> float:
            model = unexplained(forced[np.maximum(steps - round(delay / self._period), 0)])
            strength = np.clip(measured @ model / (model @ model or 1.0), *self._strengths)
            return float(np.sum((measured - strength * model) ** 2))

        delays = self._delays
        fresh, old = min(map(misfit, delays)), min(map(misfit, self.lag + delays))
        # A robot that does not answer at all proves neither, and nor does rounding.
        still = float(measured @ measured)
        if min(fresh, old) >= (1 - EXPLAINED) * still or still <= 1e-20 * np.sum(outputs**2):
            return None
        if CLEARLY * fresh < old:
            return False
        return True if CLEARLY * old < fresh else None
