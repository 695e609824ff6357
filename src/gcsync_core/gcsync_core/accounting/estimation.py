"""Robots' states from their outputs, for the monitor.

y − C (offset + φ) = C e, and e[k+1] = A_d e[k] − Γ K_phi v[k] with v known. So each e[k] is
fitted, by least squares, to a window of the outputs that follow it. A filter would only look
back, and would be worst at the start, where most of the cost arises. What the outputs never
reveal comes from the scenario's initial states.
"""

import numpy as np

from gcsync_core.accounting.cost_accumulator import Periods
from gcsync_core.arrays import Array
from gcsync_core.model.gains import Gains
from gcsync_core.model.protocol import Protocol
from gcsync_core.model.scenario import Scenario

LONGEST_WINDOW = 64


class Estimator:
    def __init__(self, scenario: Scenario, gains: Gains) -> None:
        self._scenario, self._law = scenario, Protocol(scenario.model, gains)
        law, n, p = self._law, scenario.states, scenario.outputs
        # The outputs that follow from each unit error, and from each unit mismatch at each step.
        e = np.eye(n + LONGEST_WINDOW * p, n)
        responses = []
        for step in range(LONGEST_WINDOW):
            responses.append(law.output(e))
            e = law.advance_error(e, np.eye(len(e), p, -n - step * p))
            # The window is long enough once the fit no longer magnifies sensor noise.
            strengths = np.linalg.svd(np.hstack(responses)[:n], compute_uv=False)
            if len(strengths) == n and strengths[-1] >= 0.5 * np.linalg.norm(scenario.C, 2):
                break
            if np.abs(e[:n]).max() > 1e3 and step >= n:
                break
        self.window = len(responses)
        self._response = np.hstack(responses)[: n + self.window * p]
        self._fit = np.linalg.pinv(self._response[:n], rcond=1e-9)
        self._e = scenario.initial_states - scenario.formation
        self._held = np.zeros((scenario.agents, 0, 2 * p + n + scenario.inputs))
        self._first = 0

    def add(self, rows: Array, last: bool) -> Periods | None:
        """Take rows of y, φ, u and v, and return the periods whose windows are now complete."""
        s, law = self._scenario, self._law
        first, rows, count = self._complete_windows(rows, last)
        y, phi, u, v = np.split(rows, np.cumsum([s.outputs, s.states, s.inputs]), axis=2)
        signals = law.signal(y, phi + s.formation[:, None])
        errors = np.empty((s.agents, count, s.states))
        for k in range(count):
            seen, inputs = (M[:, k : k + self.window].reshape(s.agents, -1) for M in (signals, v))
            residual = seen - np.hstack([self._e, inputs]) @ self._response
            # The model's prediction stands for an unknown output, and for a window that lacks a v.
            errors[:, k] = self._e + np.nan_to_num(residual) @ self._fit
            self._e = law.advance_error(errors[:, k], np.nan_to_num(v[:, k]))
        if not count:
            return None
        x = errors + phi[:, :count] + s.formation[:, None]
        return Periods(first, x, phi[:, :count], u[:, :count], v[:, :count])

    def _complete_windows(self, rows: Array, last: bool) -> tuple[int, Array, int]:
        """The first step not yet estimated, the rows from there on, and how many have a window."""
        padding = np.full((len(rows), (self.window - 1) * last, rows.shape[2]), np.nan)
        rows = np.concatenate([self._held, rows, padding], axis=1)
        count = max(rows.shape[1] - self.window + 1, 0)
        first, self._first, self._held = self._first, self._first + count, rows[:, count:]
        return first, rows, count
