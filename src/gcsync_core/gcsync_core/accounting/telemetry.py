"""Aligns the agents' telemetry by step, and feeds it to the cost accumulator.

Robots report only their outputs, so their states are estimated on the way.
"""

import math
from collections import deque
from collections.abc import Collection

import numpy as np

from gcsync_core.accounting.conditions_estimator import RobotConditionsEstimator
from gcsync_core.accounting.convergence import Convergence, measure_convergence
from gcsync_core.accounting.cost_accumulator import CostAccumulator, Observer, Periods
from gcsync_core.accounting.estimation import Estimator, RealisationEstimator
from gcsync_core.accounting.lag import Lags
from gcsync_core.accounting.references import PendingReferences, ReferenceRows, reference_width
from gcsync_core.arrays import Array
from gcsync_core.model.gains import Gains
from gcsync_core.model.protocol import Protocol
from gcsync_core.model.realisation import Realisation
from gcsync_core.model.scenario import Scenario

MOST_VALUES = 20_000_000
"""Once this many values wait for lagging agents, periods are counted without those agents."""
NO_REFERENCES = ReferenceRows()
"""For a batch in which the reference was zero."""


def row_width(scenario: Scenario) -> int:
    """The number of columns of Telemetry.rows: x or y, then phi, u and v."""
    measured = scenario.outputs if scenario.robot else scenario.states
    return measured + scenario.states + scenario.inputs + scenario.outputs


class _EstimateNoise:
    """The noise in robots' estimated states, from how far each step departs from the model."""

    def __init__(self, scenario: Scenario, gains: Gains, window: int) -> None:
        self._law, self._offsets = Protocol(scenario.model, gains), scenario.formation[:, None]
        self._window, self._squares, self._count = window, 0.0, 0
        self._expected = np.full((scenario.agents, 1, scenario.states), np.nan)

    def add(self, periods: Periods) -> None:
        e = periods.x - periods.phi - self._offsets
        if periods.r is not None:
            e -= periods.r
        expected = np.concatenate([self._expected, self._law.advance_error(e, periods.v)], axis=1)
        self._squares += float(np.nansum((e - expected[:, :-1]) ** 2))
        self._count += e.shape[1]
        self._expected = expected[:, -1:]

    @property
    def deviation(self) -> float:
        # Neighbouring estimates share all but one sample of their window, and so most of its noise.
        return math.sqrt(self._window * self._squares / max(self._count, 1))


class Collector:
    """Buffers each agent's rows until all agents have reported a step, and then counts its cost.

    There is one row per period, and a last row that holds the end states.
    """

    def __init__(self, scenario: Scenario, realisation: Realisation | None = None) -> None:
        self._realisation = realisation
        self._scenario, self._width = scenario, row_width(scenario)
        self._batches: list[deque[tuple[int, Array]]] = [deque() for _ in range(scenario.agents)]
        self._backlog = self._done = 0
        self._estimator: Estimator | None = None
        self._estimate_noise: _EstimateNoise | None = None
        self._pending: PendingReferences | None = None
        self.first_states = scenario.initial_states
        self.costs: CostAccumulator | None = None
        self.conditions: RobotConditionsEstimator | None = None
        """Estimates the operating conditions. None if the agents only step the nominal model."""
        self.lags: Lags | None = None
        """How far each robot trails its reference. Only for mobile robots."""
        self.received = [0] * scenario.agents
        """For each agent, the step after the last row that came."""
        self.gaps: set[int] = set()
        """The agents with rows that were counted as unknown."""
        self.states = np.full((scenario.agents, scenario.states), np.nan)
        """Each agent's last known state."""
        self.references = np.zeros_like(self.states)
        """Each agent's reference at that step, without the common correction."""

    def open(self, gains: Gains, observers: list[Observer], identify: bool = True) -> None:
        """Without `identify`, it finds the costs and states only, and no `conditions` or `lags`."""
        self.costs = CostAccumulator(self._scenario, gains, observers, self._realisation)
        if identify and self._scenario.footprint:
            self.lags = Lags(self._scenario, gains)
        if identify and (self._scenario.robot or self._scenario.conditions):
            self.conditions = RobotConditionsEstimator(
                self._scenario, from_states=not self._scenario.robot
            )
        if self._scenario.robot:
            realisation = self._realisation
            self._estimator = (
                RealisationEstimator(self._scenario, realisation, gains)
                if realisation
                else Estimator(self._scenario, gains)
            )
            self._estimate_noise = _EstimateNoise(self._scenario, gains, self._estimator.window)

    def has_all_of(self, agent: int) -> bool:
        return self.received[agent] > self._scenario.steps

    def convergence(self, final_states: Array) -> Convergence | None:
        """None unless every agent reached the end: states of different times cannot be compared."""
        if not all(map(self.has_all_of, range(self._scenario.agents))):
            return None
        noise = self._estimate_noise.deviation if self._estimate_noise else 0.0
        first, realisation = self.first_states, self._realisation
        return measure_convergence(
            self._scenario, first, final_states, noise, realisation, self.references
        )

    def put(
        self, agent: int, first_step: int, values: Array, references: ReferenceRows = NO_REFERENCES
    ) -> bool:
        """Return False, and keep nothing, if the batch is malformed, repeated or past the end."""
        s = self._scenario
        if len(values) % self._width:
            return False
        rows = references.append_to(values.reshape(-1, self._width), s.states, s.inputs)
        if (
            rows is None
            or not self.received[agent] <= first_step <= s.steps + 1 - len(rows)
            or not self._is_finite(rows)
            or self._backlog > 2 * MOST_VALUES
        ):
            return False
        if len(rows):
            self._batches[agent].append((first_step, rows))
            self.received[agent] = first_step + len(rows)
            self._backlog += rows.size
            self._note_lag(agent, first_step, rows)
        if rows.shape[1] > self._width and not self._pending:
            self._pending = PendingReferences(s, self._done, bool(s.robot and self._realisation))
        return True

    def _note_lag(self, agent: int, first_step: int, rows: Array) -> None:
        """The reference governor needs the lag now, before the batch is aligned with the others."""
        if self.lags:
            n, extra = self._scenario.states, rows[:, self._width :]
            y, phi = rows[:, :n], rows[:, n : 2 * n]
            r, shift = (extra[:, :n], extra[:, -n:]) if extra.size else (0 * phi, 0 * phi)
            self.lags.add(agent, first_step, y, phi, r, shift)

    def _is_finite(self, rows: Array) -> bool:
        """A robot's output is NaN in a step without a good reading. The estimator fills that in."""
        known = np.isfinite(rows)
        if self._scenario.robot:
            outputs = slice(self._scenario.outputs)
            known[:, outputs] |= np.isnan(rows[:, outputs])
        return bool(known.all())

    def count(self, absent: Collection[int] = (), last: bool = False) -> None:
        """Count each period that all agents but the `absent` have reported. With `last`, all."""
        if self.costs is None:
            return
        awaited = [step for agent, step in enumerate(self.received) if agent not in absent]
        everything = last or not awaited or self._backlog > MOST_VALUES
        end = max(self.received) if everything else min(awaited)
        while self._done < end or last:
            rows = self._take(min(end - self._done, self.costs.batch))
            if self.conditions:
                self.conditions.add(*self._measured_and_commanded(rows))
            ending = last and self._done >= end
            if self._pending:
                rows = self._pending.strip(rows)
            if periods := self._periods(rows, ending):
                self._add(self.costs, periods)
            if ending:
                break

    def _measured_and_commanded(self, rows: Array) -> tuple[Array, Array]:
        s = self._scenario
        measured = s.outputs if s.robot else s.states
        u = rows[..., measured + s.states : self._width - s.outputs]
        if self._pending:
            u = u + rows[..., self._width + s.states : -s.states]
        return rows[..., :measured], u

    def _add(self, costs: CostAccumulator, periods: Periods) -> None:
        references = None
        if self._pending:
            periods, references = self._pending.restore(periods)
        with np.errstate(all="ignore"):
            costs.add(periods)
            if self._estimate_noise:
                self._estimate_noise.add(periods)
        known = ~np.isnan(periods.x[:, :, 0])
        if periods.first_step == 0 and known[:, 0].all():
            # Robots need not stand where the scenario says.
            self.first_states = periods.x[:, 0].copy()
        latest = known.shape[1] - 1 - known[:, ::-1].argmax(axis=1)
        agents = np.flatnonzero(known.any(axis=1))
        self.states[agents] = periods.x[agents, latest[agents]]
        if references is not None:
            self.references[agents] = references[agents, latest[agents]]

    def _take(self, count: int) -> Array:
        start, end = self._done, self._done + count
        width = self._width + (reference_width(self._scenario) if self._pending else 0)
        rows = np.full((len(self._batches), count, width), np.nan)
        for agent, batches in enumerate(self._batches):
            filled = 0
            while batches and batches[0][0] < end:
                first, values = batches[0]
                low, high = max(first, start), min(first + len(values), end)
                if low < high:
                    taken, given = rows[agent, low - start : high - start], values.shape[1]
                    taken[:, :given], taken[:, given:] = values[low - first : high - first], 0.0
                    filled += high - low
                if first + len(values) > end:
                    break
                self._backlog -= batches.popleft()[1].size
            if filled < count:
                self.gaps.add(agent)
        self._done = end
        return rows

    def _periods(self, rows: Array, last: bool) -> Periods | None:
        if self._estimator:
            return self._estimator.add(rows, last)
        n, count = self._scenario.states, rows.shape[1]
        parts = np.split(rows, [n, 2 * n, 2 * n + self._scenario.inputs], axis=2)
        return Periods(self._done - count, *parts) if count else None
