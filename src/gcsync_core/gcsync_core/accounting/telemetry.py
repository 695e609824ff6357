"""Aligns the agents' telemetry by step, and feeds it to the cost accumulator.

Robots report only their outputs, so their states are estimated on the way.
"""

import copy
import math
from collections import deque
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from gcsync_core.accounting.conditions_estimator import RobotConditionsEstimator
from gcsync_core.accounting.convergence import Convergence, measure_convergence
from gcsync_core.accounting.cost_accumulator import CostAccumulator, Observer, Periods
from gcsync_core.accounting.estimation import Estimator, RealisationEstimator
from gcsync_core.accounting.extrapolation import Extrapolation
from gcsync_core.accounting.lag import Lags
from gcsync_core.accounting.references import PendingReferences, ReferenceRows, reference_width
from gcsync_core.arrays import Array
from gcsync_core.model.gains import Gains
from gcsync_core.model.protocol import Protocol
from gcsync_core.model.realisation import Realisation
from gcsync_core.model.scenario import Scenario
from gcsync_core.model.topology import Topology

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

    There is one row per period, and a last row that holds the end states. The `topology` has the
    losses that are known beforehand. An agent that it removes ends with such a row at that step.
    """

    def __init__(
        self,
        scenario: Scenario,
        realisation: Realisation | None = None,
        topology: Topology | None = None,
    ) -> None:
        self._realisation, self.topology = realisation, topology or scenario.new_topology()
        self._scenario, self._width = scenario, row_width(scenario)
        self._observers: list[Observer] = []
        self._extrapolation: Extrapolation | None = None
        self._ahead: Collector | None = None
        """While an agent is overdue, a copy of this collector that counts on without it."""
        self._ahead_is_outdated = False
        self.last_steps = [scenario.steps] * scenario.agents
        """For each agent, the step of the row that should be its last."""
        for agent, absence in self._absences():
            self.last_steps[agent] = absence.start
        self.extrapolated: list[tuple[int, range]] = []
        """Lost agents, and their last steps that are taken from the model."""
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
        """The agents with rows that were counted as unknown although they were in the team."""
        self.states = np.full((scenario.agents, scenario.states), np.nan)
        """Each agent's last known state."""
        self.references = np.zeros_like(self.states)
        """Each agent's reference at that step, without the common correction."""

    def open(self, gains: Gains, observers: list[Observer]) -> None:
        self._observers = observers
        self.costs = CostAccumulator(
            self._scenario, gains, [self._observe], self._realisation, self.topology
        )
        if self._scenario.team_changes and self._scenario.team_changes.lost_agents:
            self._extrapolation = Extrapolation(self._scenario, gains, self.topology)
        if self._scenario.footprint:
            self.lags = Lags(self._scenario, gains)
        if self._scenario.robot or self._scenario.conditions:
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

    @property
    def live(self) -> "Collector":
        """The costs and states that are furthest on, for views and for stopping a team.

        While an agent is overdue they leave out its missing periods, so the cost is a lower bound.
        """
        return self._ahead or self

    def has_all_of(self, agent: int) -> bool:
        return self.received[agent] > self.last_steps[agent]

    @property
    def survivors_have_finished(self) -> bool:
        survivors = self.topology.members_at(self._scenario.steps)
        return bool(survivors) and all(map(self.has_all_of, survivors))

    def lose(self, agent: int, step: int, most_extrapolated: int) -> None:
        """Take an agent out from `step` on. More unreported steps than the limit are a gap."""
        unreported = range(self.received[agent], step)
        # A robot that never reported need not have stood where the scenario says.
        has_start = unreported.start > 0 or not self._scenario.robot
        fits = unreported.start >= self._done and 0 < len(unreported) <= most_extrapolated
        if self._extrapolation and has_start and fits:
            self.extrapolated.append((agent, unreported))
        self.topology.set_agent(agent, step, present=False)

    def readmit(self, agent: int, step: int) -> None:
        self.last_steps[agent] = self._scenario.steps
        self.topology.set_agent(agent, step, present=True)

    def _absences(self) -> list[tuple[int, range]]:
        """Each agent that the topology has removed, and the steps for which it did."""
        absences, back_at = [], dict[int, int]()
        for step, (agent, *link), up in reversed(self.topology.changes):
            if not link and up:
                back_at[agent] = step
            elif not link:
                absences.append((agent, range(step, back_at.get(agent, self._scenario.steps + 1))))
        return absences

    def convergence(self, final_states: Array) -> Convergence | None:
        """None unless all survivors reached the end: states of other times cannot be compared."""
        if not self.survivors_have_finished:
            return None
        noise = self._estimate_noise.deviation if self._estimate_noise else 0.0
        first, realisation = self.first_states, self._realisation
        survivors = self.topology.members_at(self._scenario.steps)
        return measure_convergence(
            self._scenario, first, final_states, noise, realisation, self.references, survivors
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
            if self.received[agent] > self.last_steps[agent] + 1:
                self.gaps.add(agent)  # It runs on after its planned loss, and is not counted.
            if self._ahead:
                self._ahead_is_outdated |= first_step < self._ahead._done
                self._ahead.put(agent, first_step, values, references)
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

    def count(
        self, absent: Collection[int] = (), last: bool = False, overdue: Collection[int] = ()
    ) -> None:
        """Count each period that all agents but the `absent` have reported. With `last`, all.

        The telemetry of the `overdue` may still come, so only `live` goes on without them.
        """
        if self.costs is None:
            return
        end = max(self.received) if last else self._reported_until(absent)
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
        if self._reported_until({*absent, *overdue}) <= self._done:
            self._ahead = None
            return
        if self._ahead is None or self._ahead_is_outdated:
            self._ahead, self._ahead_is_outdated = self._copy(), False
        self._ahead.count({*absent, *overdue})

    def _reported_until(self, absent: Collection[int]) -> int:
        reports = enumerate(self.received)
        awaited = [step for j, step in reports if j not in absent and not self.has_all_of(j)]
        return min(awaited) if awaited and self._backlog <= MOST_VALUES else max(self.received)

    def _copy(self) -> "Collector":
        """A collector in the same state, which finds only costs and states, and tells nobody."""
        shared = {id(part): part for part in (self._scenario, self._realisation)}
        left_out = dict.fromkeys(map(id, (self.conditions, self.lags, self._ahead)))
        return copy.deepcopy(self, {**shared, **left_out, id(self._observers): []})

    def _observe(self, counted: Periods, costs: Array) -> None:
        """A trajectory holds only what was reported, although the costs include extrapolations."""
        for observer in self._observers:
            observer(replace(self._reported, topology=counted.topology), costs)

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
        self._reported, model = periods, self._extrapolation
        with np.errstate(all="ignore"):
            costs.add(model.fill(periods, self.extrapolated) if model else periods)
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
        accounted_for = np.zeros(rows.shape[:2], dtype=bool)
        for agent, span in [*self._absences(), *self.extrapolated]:
            accounted_for[agent, max(span.start - start, 0) : max(span.stop - start, 0)] = True
        for agent, batches in enumerate(self._batches):
            while batches and batches[0][0] < end:
                first, values = batches[0]
                low, high = max(first, start), min(first + len(values), end)
                if low < high:
                    taken, given = rows[agent, low - start : high - start], values.shape[1]
                    taken[:, :given], taken[:, given:] = values[low - first : high - first], 0.0
                    accounted_for[agent, low - start : high - start] = True
                if first + len(values) > end:
                    break
                self._backlog -= batches.popleft()[1].size
        self.gaps.update(np.flatnonzero(~accounted_for.all(axis=1)).tolist())
        self._done = end
        return rows

    def _periods(self, rows: Array, last: bool) -> Periods | None:
        if self._estimator:
            return self._estimator.add(rows, last)
        n, count = self._scenario.states, rows.shape[1]
        parts = np.split(rows, [n, 2 * n, 2 * n + self._scenario.inputs], axis=2)
        return Periods(self._done - count, *parts) if count else None
