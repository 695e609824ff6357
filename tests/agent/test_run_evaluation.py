import numpy as np
import pytest
from gcsync_msgs.msg import AgentStatus, Telemetry

import gcsync
from gcsync_agent.monitor.run_evaluation import MonitorOptions, RunEvaluation
from gcsync_core.simulation.simulator import Simulator
from support.manual_clock import ManualClock
from support.scenarios import example

TIMEOUT = 20


class Run:
    """A run evaluation, and agents that report the simulated trajectory to it."""

    def __init__(self):
        self.scenario, self.clock = example("clean"), ManualClock()
        self.expected = gcsync.simulate(self.scenario)
        self.everyone = range(self.scenario.agents)
        self.evaluation = RunEvaluation(
            self.scenario, MonitorOptions(False, TIMEOUT, False), [], self.clock
        )
        self.evaluation.adopt(self.expected.certificate)
        parts = Simulator(self.scenario, self.scenario.gains).run(1000)
        self.rows = np.concatenate([np.dstack([p.x, p.phi, p.u, p.v]) for p in parts], axis=1)

    def status(self, index):
        return AgentStatus(
            agent=index + 1,
            instance=index + 1,
            phase=AgentStatus.RUNNING,
            start_time=1.0,
            scenario=self.scenario.fingerprint,
            steps=self.scenario.steps,
        )

    def report(self, agents, first, last=None):
        for index in agents:
            batch = Telemetry(status=self.status(index), first_step=first)
            self.evaluation.on_telemetry(index, batch, self.rows[index, first:last].ravel())

    def wait(self, seconds, beating=()):
        for _ in range(seconds):
            self.clock.advance(1)
            for index in beating:
                self.evaluation.on_status(index, self.status(index))
            self.evaluation.tick()
        return self.evaluation.summary


def test_a_paused_team_is_not_lost_while_its_heartbeats_come():
    run = Run()
    run.report(run.everyone, 0, 10)
    assert run.wait(3 * TIMEOUT, beating=run.everyone) is None
    run.report(run.everyone, 10)
    summary = run.wait(1)
    assert (summary.within_budget, summary.failures) == (True, [])
    assert summary.J_u == pytest.approx(run.expected.J_u, rel=1e-12)


def test_a_silent_agent_is_named_and_the_run_is_no_success():
    run = Run()
    run.report(run.everyone, 0, 10)
    run.report(run.everyone[1:], 10)
    summary = run.wait(15, beating=run.everyone[1:])
    assert summary.failures == ["Agent 1 was lost: it fell silent after step 10."]
    assert summary.within_budget is None


def test_it_gives_up_on_agents_that_never_come():
    run = Run()
    assert run.wait(TIMEOUT) is None
    assert run.wait(1).failure_causes == ["gave_up"]
