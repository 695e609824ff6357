"""Computes a lost agent's last periods, whose telemetry died with it, from the model.

An agent reports in batches, so one that is killed has taken a few more steps than it has reported.
The protocol is deterministic. Stepping it from the agent's last report, with the signals that its
neighbours reported, gives those periods exactly if the plant is the model, and estimates otherwise.
"""

from dataclasses import replace

import numpy as np

from gcsync_core.accounting.cost_accumulator import Periods
from gcsync_core.arrays import Array
from gcsync_core.model.gains import Gains
from gcsync_core.model.protocol import Protocol
from gcsync_core.model.scenario import Scenario
from gcsync_core.model.topology import Topology


class Extrapolation:
    def __init__(self, scenario: Scenario, gains: Gains, topology: Topology) -> None:
        self._scenario, self._topology = scenario, topology
        self._law = Protocol(scenario.model, gains)
        n, m, p = scenario.states, scenario.inputs, scenario.outputs
        self._columns = np.cumsum([n, n, m, p, n])
        self._recent = np.full((scenario.agents, scenario.delay_steps + 1, 3 * n + 2 * m + p), 0.0)
        """e, φ, u, v, r and f of the last periods, back to the samples that are about to act."""

    def fill(self, periods: Periods, unreported: list[tuple[int, range]]) -> Periods:
        """Take each batch in order. `unreported` names agents and their missing steps."""
        offsets, kept = self._scenario.formation[:, None], self._recent.shape[1]
        r = np.zeros_like(periods.x) if periods.r is None else periods.r
        f = np.zeros_like(periods.u) if periods.f is None else periods.f
        e = periods.x - r - periods.phi - offsets
        table = np.hstack([self._recent, np.dstack([e, periods.phi, periods.u, periods.v, r, f])])
        self._recent, first = table[:, -kept:], periods.first_step
        steps = {k for _, span in unreported for k in span if 0 <= k - first < e.shape[1]}
        if not steps:
            return periods
        for step in sorted(steps):
            agents = [agent for agent, span in unreported if step in span]
            self._advance(table[:, : kept + step - first + 1], agents, step)
        e, phi, u, v, r, f = np.split(table[:, kept:], self._columns, axis=2)
        periods = replace(periods, x=e + r + phi + offsets, phi=phi, u=u, v=v)
        return periods if periods.r is None else replace(periods, r=r, f=f)

    def _advance(self, table: Array, agents: list[int], step: int) -> None:
        """Write the last period of `table`, which is `step`, for these agents."""
        law, delay = self._law, self._scenario.delay_steps
        e, phi, u, v, r, f = np.split(table, self._columns, axis=2)
        before, now = (agents, -2), (agents, -1)
        e[now] = law.advance_error(e[before], v[before])
        if step == 0:
            e[now] = (self._scenario.initial_states - self._scenario.formation)[agents]
        phi[now] = law.advance_protocol(phi[before], u[before], v[before])
        u[now], v[now] = law.control(phi[now]), 0.0
        r[now], f[now] = law.advance_plant(r[before], f[before]), f[before]
        signals = law.output(e[:, -1 - delay])
        for agent in agents if step >= delay else ():
            for sender, weight in self._topology.weights_at(agent, step - delay).items():
                v[agent, -1] += weight * np.nan_to_num(signals[sender] - signals[agent])
