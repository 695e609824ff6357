"""The live cost of a run, which does not wait for agents whose telemetry has stopped.

The full account waits for a silent agent, because its telemetry may still come when a link heals.
A second account goes on without that agent. It supplies only the periods that the full account has
not reached, so the sum is a lower bound that becomes exact once the full account catches up.
"""

import math
from collections import deque

from gcsync_core.accounting.cost_accumulator import Periods
from gcsync_core.accounting.references import ReferenceRows
from gcsync_core.accounting.telemetry import Collector
from gcsync_core.arrays import Array
from gcsync_core.model.gains import Gains
from gcsync_core.model.realisation import Realisation
from gcsync_core.model.scenario import Scenario

OVERDUE = 0.75
"""Seconds, beyond one period, by which an agent's last batch may be older than another's. In real
time, batches come every 0.5 s."""


class RunningCost:
    def __init__(
        self, scenario: Scenario, realisation: Realisation | None, full: Collector
    ) -> None:
        self._full, self._prompt = full, Collector(scenario, realisation)
        self._timeout = OVERDUE + scenario.sample_period
        self._received_at = [-math.inf] * scenario.agents
        self._first_received = math.inf
        self._totals: deque[tuple[int, float]] = deque()
        """Steps that only the second account has counted, and its total at the start of each."""

    def open(self, gains: Gains) -> None:
        self._prompt.open(gains, [self._note], identify=False)

    def _note(self, periods: Periods, costs: Array) -> None:
        self._totals.extend(enumerate(costs.sum(axis=1).tolist(), periods.first_step))

    def put(
        self, agent: int, first_step: int, values: Array, references: ReferenceRows, now: float
    ) -> None:
        """Take a batch that the full account has accepted. `now` is the steady time."""
        self._prompt.put(agent, first_step, values, references)
        self._received_at[agent], self._first_received = now, min(self._first_received, now)

    def count(self) -> tuple[float, int]:
        """Return the cost that is known to have been spent, and the step that it reaches."""
        oldest = max(self._received_at) - self._timeout
        received = enumerate(self._received_at)
        self._prompt.count(
            {agent for agent, at in received if max(at, self._first_received) < oldest}
        )
        full, prompt = self._full.costs, self._prompt.costs
        assert full is not None
        assert prompt is not None
        while self._totals and self._totals[0][0] < full.steps:
            self._totals.popleft()
        if not self._totals:
            return full.total, full.steps
        return full.total + prompt.total - self._totals[0][1], prompt.steps
