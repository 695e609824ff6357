"""Simulated robots' states from their outputs, when the monitor knows the world that they play.

Like `Estimator` it fits each state to the outputs that follow, but with each robot's own plant
and the inputs that really acted. In lock-step it also takes the world's noise off again.
"""

import numpy as np

from gcsync_core.accounting.cost_accumulator import Periods
from gcsync_core.accounting.estimation import Estimator
from gcsync_core.arrays import Array
from gcsync_core.model.gains import Gains
from gcsync_core.model.realisation import Realisation, discretise_plants, multiply_per_agent
from gcsync_core.model.scenario import Scenario


class RealisationEstimator(Estimator):
    def __init__(self, s: Scenario, world: Realisation, gains: Gains) -> None:
        super().__init__(s, gains)
        self._A_d, self._B_d, C = discretise_plants(world.plants(world.everyone), s.sample_period)
        self._actuators = world.actuators(world.everyone)
        self._noise = None if world.realtime else world.noise(world.everyone)
        # The outputs that follow from each unit state, and from each unit input at each step.
        n, m = s.states, s.inputs
        x, responses = np.eye(n, n + self.window * m)[None], []
        for step in range(self.window):
            responses.append(C @ x)
            x = self._A_d @ x + self._B_d @ np.eye(m, x.shape[2], n + step * m)
        self._response = np.concatenate(responses, axis=1)
        self._fit = np.linalg.pinv(self._response[:, :, :n], rcond=1e-9)
        self._x = s.initial_states
        self._held = np.zeros((s.agents, 0, self._held.shape[2] + m))

    def add(self, rows: Array, last: bool) -> Periods | None:
        s = self._scenario
        parts = np.cumsum([s.outputs, s.states, s.inputs, s.outputs])
        rows = np.concatenate(
            [rows, self._actuators.apply_periods(rows[:, :, parts[1] : parts[2]])], 2
        )
        if self._noise:
            for k in range(rows.shape[1]):
                rows[:, k, : s.outputs] -= next(self._noise)
        first, rows, count = self._complete_windows(rows, last)
        y, phi, u, v, acting = np.split(rows, parts, axis=2)
        x = np.empty((s.agents, count, s.states))
        for k in range(count):
            seen, inputs = (M[:, k : k + self.window].reshape(s.agents, -1) for M in (y, acting))
            residual = seen - multiply_per_agent(self._response, np.hstack([self._x, inputs]))
            x[:, k] = self._x + multiply_per_agent(self._fit, np.nan_to_num(residual))
            self._x = multiply_per_agent(self._A_d, x[:, k]) + multiply_per_agent(
                self._B_d, np.nan_to_num(acting[:, k])
            )
        x[np.isnan(phi[:, :count])] = np.nan
        return Periods(first, x, phi[:, :count], u[:, :count], v[:, :count]) if count else None
