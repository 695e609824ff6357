import numpy as np
import pytest

from gcsync_agent.agent.life_cycle import Ending, Event, Phase
from gcsync_core.errors import Exit
from gcsync_core.results.failure import Cause, Failure
from gcsync_core.results.summary import Summary
from support.agent_rig import AgentRig
from support.scenarios import example

BOTH_CLOCKS = pytest.mark.parametrize("realtime", [False, True])


def scenario(directed=False, delay=0, budget=1e9, duration=20):
    run = {"duration": duration, "sample_period": 0.02, "delay_steps": delay}
    return example("clean", network={"directed": directed}, run=run, cost={"budget": budget})


def running(s=None, realtime=True):
    return (
        AgentRig(s or scenario(), realtime, force=True, rejoin=True)
        .watched(force=True)
        .until_step(20)
    )


def kill(desk, *indices):
    desk.seats = [seat for seat in desk.seats if seat.index not in indices]


def rows_of(seat, s):
    return np.reshape(seat.rows, (-1, 2 * s.states + s.inputs + s.outputs))


@BOTH_CLOCKS
def test_the_option_changes_nothing_in_a_team_that_has_not_started(realtime):
    s = example("clean", run={"duration": 2})
    desk = AgentRig(s, realtime, rejoin=True).watched()
    assert desk.verdict().verdict == "within budget"
    desk.assert_ran_as_simulated()


@BOTH_CLOCKS
@pytest.mark.parametrize(("directed", "delay"), [(False, 0), (False, 2), (True, 1)])
def test_a_restarted_agent_takes_part_again_and_the_verdict_says_so(realtime, directed, delay):
    s = scenario(directed, delay, duration=5 if realtime else 30)
    desk = running(s, realtime)
    kill(desk, 2)
    again = desk.add(2)
    summary = desk.verdict()
    assert desk.phases == [Phase.FINISHED] * 4

    n, rows = s.states, rows_of(again, s)
    first = s.steps + 1 - len(rows)
    assert 20 < first < s.steps - 50
    assert not rows[0, n : 2 * n].any()
    assert sum(again.agent.status.lost) == sum(again.agent.status.rejected) == 0
    # From its first step on, each agent's mismatch is that of the whole graph.
    team = [rows_of(seat, s)[-len(rows) :] for seat in sorted(desk.seats, key=lambda x: x.index)]
    signals = np.array([(r[:, :n] - r[:, n : 2 * n]) @ s.C.T for r in team])
    expected = -np.einsum("ij,jkl->ikl", s.graph.laplacian.toarray(), signals)
    mismatches = np.array([r[delay:-1, -s.outputs :] for r in team])
    np.testing.assert_allclose(mismatches, expected[:, : -1 - delay], atol=1e-9)
    if realtime:
        np.testing.assert_allclose(again.sent_at[-50:], desk.seats[0].sent_at[-50:], atol=0.01)

    assert (summary.within_budget, summary.exit_status) == (None, Exit.FAILED)
    assert summary.verdict.startswith("unknown, because agent 3 rejoined")
    assert not summary.failures
    assert not any("second process" in warning for warning in summary.warnings)
    assert Summary.from_dict(summary.to_dict()).verdict == summary.verdict


def test_an_excess_is_certain_despite_the_missing_periods():
    desk = running(scenario(budget=1e-3))
    kill(desk, 2)
    desk.add(2)
    summary = desk.verdict()
    assert summary.verdict.startswith("over budget, and agent 3 rejoined")
    assert summary.exit_status == Exit.NOT_WITHIN_BUDGET


def test_why_the_first_process_ended_stays_in_the_failures():
    desk = running()
    desk.seats[1].agent.end(Ending(Event.FAIL, Failure(Cause.CRASHED, what="an error")))
    desk.wait(1)
    kill(desk, 1)
    desk.add(1)
    summary = desk.verdict()
    assert (summary.failures, summary.rejoined) == (["Agent 2 failed with an error."], [2])


@BOTH_CLOCKS
@pytest.mark.parametrize("restarted", [(1, 2, 3), (2,)])
def test_neighbours_may_be_restarting_too_or_gone(realtime, restarted):
    desk = running(realtime=realtime)
    kill(desk, *restarted, 3)
    for index in restarted:
        desk.add(index)
    assert desk.verdict().rejoined == [index + 1 for index in restarted]
    assert set(desk.phases) == {Phase.FINISHED}


def test_an_agent_rejoins_after_the_monitor_gave_it_up():
    desk = running()
    kill(desk, 0)
    desk.wait(12)
    desk.add(0)
    summary = desk.verdict()
    assert (summary.rejoined, summary.failures, summary.within_budget) == ([1], [], None)


def test_a_living_agent_keeps_its_place():
    desk = running()
    twin = desk.add(2)
    summary = desk.verdict()
    assert twin.agent.failure.cause is Cause.DUPLICATE
    assert (twin.plant.stops, summary.rejoined, summary.within_budget) == (0, [], True)


def test_a_newcomer_with_another_scenario_ends_alone():
    desk = running()
    kill(desk, 2)
    stranger = desk.add(2, scenario(delay=1))
    summary = desk.verdict()
    assert stranger.agent.failure.cause is Cause.DISAGREEMENT
    assert desk.phases == [Phase.FINISHED] * 3 + [Phase.FAILED]
    assert (summary.failure_causes, summary.rejoined) == (["lost"], [])
