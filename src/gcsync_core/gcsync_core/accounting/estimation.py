"""Estimates robots' states from their outputs, so that the monitor can compute the cost.

Each state is fitted, by least squares, to a window of the outputs that follow it. A causal filter
would be least accurate at the start, where most of the cost arises. States that the outputs never
reveal are predicted from the scenario's initial states.
"""

import copy
from itertools import tee

import numpy as np

from gcsync_core.accounting.cost_accumulator import Periods
from gcsync_core.arrays import Array
from gcsync_core.model.gains import Gains
from gcsync_core.model.observability import WindowedFit, forced_response, observability_matrix
from gcsync_core.model.protocol import discretise
from gcsync_core.model.realisation import Realisation, discretise_plants, multiply_per_agent
from gcsync_core.model.scenario import Scenario

LONGEST_WINDOW = 64
"""In periods."""
LARGEST_GROWTH = 1e3
"""A window ends once an unstable plant has grown by this factor, which costs the fit digits."""


def _window_length(A_d: Array, C: Array) -> int:
    """The fewest periods over which the fit no longer magnifies sensor noise."""
    n = len(A_d)
    with np.errstate(all="ignore"):
        powers = observability_matrix(A_d, np.eye(n), LONGEST_WINDOW + 1)
    for length in range(1, LONGEST_WINDOW):
        values = np.linalg.svd((C @ powers[:length]).reshape(-1, n), compute_uv=False)
        if len(values) == n and values[-1] >= 0.5 * np.linalg.norm(C, 2):
            return length
        if np.abs(powers[length]).max() > LARGEST_GROWTH and length > n:
            return length
    return LONGEST_WINDOW


class _Smoother:
    """A fixed-lag smoother for each agent's x[k+1] = A_d x[k] + B_d u[k], y = C x.

    The matrices are stacked by agent, and a stack of one stands for all agents.
    """

    def __init__(self, A_d: Array, B_d: Array, C: Array, window: int, x: Array) -> None:
        self._A_d, self._B_d, self._window, self._x = A_d, B_d, window, x
        blocks = observability_matrix(A_d, C, window)
        free = blocks.swapaxes(0, 1).reshape(len(C), -1, x.shape[1])
        forced = forced_response(blocks @ B_d, np.arange(window)).transpose(2, 0, 3, 1, 4)
        self._response = np.concatenate([free, forced.reshape(*free.shape[:2], -1)], axis=2)
        self._gain = WindowedFit(free).state_gain

    def states(self, y: Array, u: Array, count: int) -> Array:
        """The next `count` states. All arrays are indexed by agent, period and channel."""
        x = np.empty((len(y), count, self._x.shape[1]))
        for k in range(count):
            outputs, inputs = (M[:, k : k + self._window].reshape(len(y), -1) for M in (y, u))
            innovation = outputs - multiply_per_agent(self._response, np.hstack([self._x, inputs]))
            # The prediction stands in for a missing output, and for a window that lacks an input.
            x[:, k] = self._x + multiply_per_agent(self._gain, np.nan_to_num(innovation))
            forced = multiply_per_agent(self._B_d, np.nan_to_num(u[:, k]))
            self._x = multiply_per_agent(self._A_d, x[:, k]) + forced
        return x


class Estimator:
    """Estimates the states of robots that are known only by the nominal model.

    It smooths the error e = x − offset − φ, which obeys e[k+1] = A_d e[k] − Γ K_phi v[k] with v
    known, and is measured as C e = y − C (offset + φ).
    """

    def __init__(self, scenario: Scenario, gains: Gains) -> None:
        self._scenario, e = scenario, scenario.initial_states - scenario.formation
        A_d, Gamma = discretise(scenario.A, scenario.sample_period)
        self.window = _window_length(A_d, scenario.C)
        """The number of periods whose outputs go into one estimate."""
        dynamics = A_d[None], -(Gamma @ gains.K_phi)[None], scenario.C[None]
        self._smoother = _Smoother(*dynamics, self.window, e)
        self._pending: list[Array] = []
        self._first_step = 0

    def add(self, rows: Array, last: bool) -> Periods | None:
        """Take rows of y, φ, u and v, and return the periods whose windows are now complete."""
        s, first = self._scenario, self._first_step
        padding = np.full((len(rows), (self.window - 1) * last, rows.shape[2]), np.nan)
        rows = np.concatenate([*self._pending, rows, padding], axis=1)
        count = max(rows.shape[1] - self.window + 1, 0)
        self._first_step, self._pending = first + count, [rows[:, count:]]
        if not count:
            return None
        columns = np.split(rows, np.cumsum([s.outputs, s.states, s.inputs, s.outputs]), axis=2)
        phi, u, v = (values[:, :count] for values in columns[1:4])
        return Periods(first, self._states(columns, count), phi, u, v)

    def _states(self, columns: list[Array], count: int) -> Array:
        y, phi, _, v, _ = columns
        expected = phi + self._scenario.formation[:, None]
        signals = y - expected @ self._scenario.C.T
        return self._smoother.states(signals, v, count) + expected[:, :count]


class RealisationEstimator(Estimator):
    """Estimates the states of simulated robots, whose realisation the monitor knows.

    It uses each robot's true plant and the inputs that really acted. In lock-step it also
    subtracts the realisation's noise from the outputs.
    """

    def __init__(self, scenario: Scenario, realisation: Realisation, gains: Gains) -> None:
        super().__init__(scenario, gains)
        team = realisation.everyone
        plants = discretise_plants(realisation.plants(team), scenario.sample_period)
        self._smoother = _Smoother(*plants, self.window, scenario.initial_states)
        self._actuators = realisation.actuators(team)
        self._noise = None if realisation.realtime else realisation.noise(team)

    def __deepcopy__(self, memo: dict[int, object]) -> "RealisationEstimator":
        """The noise is a generator, which can be shared but not copied."""
        twin = copy.copy(self)
        twin._smoother, twin._actuators = copy.deepcopy((self._smoother, self._actuators), memo)
        if self._noise:
            self._noise, twin._noise = tee(self._noise)
        return twin

    def add(self, rows: Array, last: bool) -> Periods | None:
        s = self._scenario
        commands = rows[:, :, s.outputs + s.states : -s.outputs]
        rows = np.concatenate([rows, self._actuators.apply_periods(commands)], axis=2)
        if self._noise:
            for k in range(rows.shape[1]):
                rows[:, k, : s.outputs] -= next(self._noise)
        return super().add(rows, last)

    def _states(self, columns: list[Array], count: int) -> Array:
        y, phi, _, _, acting = columns
        x = self._smoother.states(y, acting, count)
        x[np.isnan(phi[:, :count])] = np.nan
        return x
