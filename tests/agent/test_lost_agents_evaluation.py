"""The verdict on teams that lose agents and links, against simulations of those losses."""

from copy import copy

import numpy as np
import pytest

import gcsync
from gcsync_agent.agent.life_cycle import Ending, Event
from gcsync_core.reading.scenario import scenario_from_dict
from gcsync_core.results.failure import Cause, Failure
from support.agent_rig import AgentRig
from support.steered_team import SteeredTeam, square

PERIOD = 0.05


def ring(duration=5, delay=1, budget=1e3, sections=None, **conditions):
    document = {
        "agent": {"A": [[0.0]], "B": [[1.0]], "C": [[1.0]]},
        "network": {"agents": 5, "topology": "ring"},
        "cost": {"Q": 1, "R": 1, "budget": budget},
        "initial_states": [[1.0], [-2.0], [4.0], [0.5], [-1.0]],
        "gains": {"K_u": [[-1.0]], "K_phi": [[-0.3]]},
        "run": {"sample_period": PERIOD, "duration": duration, "delay_steps": delay},
    }
    document |= sections or {}
    return scenario_from_dict(document | ({"conditions": conditions} if conditions else {}))


def running(scenario, step=26, realtime=True, **options):
    return AgentRig(scenario, realtime, rejoin=True).watched(**options).until_step(step)


def kill(rig, index):
    """Return the time of the first step for which the agent gave no sample."""
    seat = next(seat for seat in rig.seats if seat.index == index)
    rig.seats.remove(seat)
    rig.mail = type(rig.mail)(
        m for m in rig.mail if m[0].__self__ not in (seat.agent, seat.agent.scheduler)
    )
    return len(seat.sent_at) * PERIOD


def cost(result):
    return result.J_u + result.J_xphi


def hide_from_monitor(rig, index):
    """Return a function that ends the partition, and delivers the telemetry that was held up."""
    monitor, held = rig.referee, []
    hear, beat = monitor.on_telemetry, monitor.on_status
    monitor.on_telemetry = lambda *batch: held.append(batch) if batch[0] == index else hear(*batch)
    monitor.on_status = lambda j, status: j == index or beat(j, status)

    def heal():
        monitor.on_telemetry, monitor.on_status = hear, beat
        for batch in held:
            hear(*batch)

    return heal


@pytest.mark.parametrize(("realtime", "step"), [(True, 3), (True, 26), (True, 92), (False, 26)])
def test_a_killed_agent_costs_what_a_simulated_loss_at_that_step_does(realtime, step):
    scenario = ring(lost_agents=1)
    rig = running(scenario, step, realtime, fail_fast=True)
    at = kill(rig, 2)
    ended_at = rig.until_ended().host.steady()
    summary, expected = rig.verdict(), gcsync.simulate(scenario, lose={3: at})
    assert rig.host.steady() - ended_at < 1.7
    assert summary.losses.lost_agents == [{"agent": 3, "at": pytest.approx(at)}]
    assert (summary.exit_status, summary.failures) == (0, [])
    assert not summary.departures
    assert "agent 3 was lost" in summary.verdict
    assert (summary.J_u, summary.J_xphi) == pytest.approx((expected.J_u, expected.J_xphi), 1e-9)
    assert any("computed from the model" in warning for warning in summary.warnings)


def test_so_it_does_with_graphs_a_leader_and_a_plan():
    graphs = [{"topology": "ring"}, {"topology": "complete"}]
    network = {"agents": 5, "graphs": graphs, "dwell": 0.15, "leader": 1}
    sections = {"network": network, "plan": [{"at": 0, "takes": 3, "move": [2]}]}
    scenario = ring(delay=3, sections=sections, lost_agents=1)
    rig = running(scenario)
    at = kill(rig, 2)
    summary, expected = rig.verdict(), gcsync.simulate(scenario, lose={3: at})
    assert (summary.verdict, summary.exit_status) == (expected.verdict, 0)
    assert cost(summary) == pytest.approx(cost(expected), rel=1e-9)


def test_the_unreported_periods_can_decide_the_verdict():
    whole = cost(gcsync.simulate(ring(lost_agents=1), lose={3: 7 * PERIOD}))
    scenario = ring(budget=0.999 * whole, lost_agents=1)
    rig = AgentRig(scenario, True, force=True).watched(force=True).until_step(6)
    assert kill(rig, 2) == pytest.approx(7 * PERIOD)
    assert rig.verdict().exit_status == 1


def test_the_live_cost_goes_on_without_the_dead_agent():
    rig = running(ring(duration=8, lost_agents=1))
    kill(rig, 2)
    rig.wait(2.5)
    assert rig.referee.collector.live.costs.steps >= len(rig.seats[0].sent_at) - 16
    assert rig.referee.topology().members_at(60) == [0, 1, 3, 4]
    assert not rig.referee.failures()


def test_an_agent_that_is_only_cut_off_from_the_monitor_is_no_covered_loss():
    rig = running(ring(lost_agents=1))
    hide_from_monitor(rig, 2)
    summary = rig.verdict()
    assert (summary.exit_status, summary.failure_causes) == (3, ["lost"])
    assert any("did not confirm" in warning for warning in summary.warnings)


def test_nor_is_one_that_dies_long_after_it_was_cut_off():
    rig = running(ring(duration=7, lost_agents=1))
    hide_from_monitor(rig, 2)
    rig.wait(3)
    kill(rig, 2)
    summary = rig.verdict()
    assert (summary.exit_status, summary.failure_causes) == (3, ["telemetry_gaps"])


def test_a_partition_from_the_monitor_that_heals_gives_the_full_cost():
    scenario = ring(duration=10, lost_agents=1)
    rig = running(scenario)
    heal = hide_from_monitor(rig, 2)
    rig.wait(8)
    heal()
    summary = rig.verdict()
    assert (summary.verdict, list(summary.losses.lost_agents)) == ("within budget", [])
    assert cost(summary) == pytest.approx(cost(gcsync.simulate(scenario)), rel=1e-9)


def test_a_second_loss_is_not_covered_and_the_parts_are_named():
    rig = running(ring(lost_agents=1), fail_fast=True)
    kill(rig, 2)
    rig.wait(0.5)
    kill(rig, 0)
    summary = rig.verdict()
    assert (summary.exit_status, summary.steps) == (3, 100)
    assert {"loss_not_covered", "split"} <= set(summary.failure_causes)
    assert summary.losses.split["parts"] == [[2], [4, 5]]


@pytest.mark.parametrize(
    ("cause", "status"),
    [(Cause.SENSOR_STALE, 0), (Cause.INTERRUPTED, 0), (Cause.MOVES_BACKWARDS, 3)],
)
def test_a_silent_robot_is_covered_and_a_misleading_one_is_not(cause, status):
    rig = running(ring(lost_agents=1), fail_fast=True)
    rig.seats[1].agent.end(Ending(Event.FAIL, Failure(cause)))
    summary = rig.verdict()
    assert (summary.exit_status, summary.steps, bool(summary.failures)) == (status, 100, status > 0)
    assert [entry["agent"] for entry in summary.losses.lost_agents] == [2]
    assert not summary.losses.lost_links


@pytest.mark.parametrize(
    ("conditions", "status"), [({"lost_links": 1}, 0), ({"lost_agents": 1}, 3)]
)
def test_a_link_that_breaks_by_itself_is_judged_like_one_that_is_cut(conditions, status):
    rig = running(ring(**conditions))
    break_link(rig, {0, 1})
    summary = rig.verdict()
    assert (summary.exit_status, list(summary.departures)) == (status, [])
    assert [entry["agents"] for entry in summary.losses.lost_links] == [[1, 2]]


@pytest.mark.parametrize("leader", [None, 1])
def test_a_link_that_breaks_one_way_only_is_outside_the_proof_unless_it_is_the_leaders(leader):
    network = {"agents": 5, "topology": "ring"} | ({"leader": leader} if leader else {})
    rig = running(ring(sections={"network": network}, lost_links=1))
    rig.loses = lambda i, j, step: (i, j) == (0, 1)
    on_peer = rig.seats[1].agent.on_peer
    rig.seats[1].agent.on_peer = lambda j, status: j == 0 or on_peer(j, status)
    summary = rig.verdict()
    assert [entry["agents"] for entry in summary.losses.lost_links] == [[1, 2]]
    assert ("left the certificate's assumptions" in summary.verdict) == (leader is None)
    assert any("from agent 1 to agent 2" in text for text in summary.departures) == (leader is None)


def test_without_the_keys_a_split_is_named_and_the_exit_status_goes_by_the_cost():
    rig = running(ring())
    break_link(rig, {0, 1})
    break_link(rig, {2, 3})
    summary = rig.verdict()
    assert (summary.exit_status, summary.losses.split["parts"]) == (0, [[1, 4, 5], [2, 3]])
    assert "left the certificate's assumptions" in summary.verdict


@pytest.mark.parametrize("interrupted", [False, True])
def test_a_team_that_is_lost_whole_fails(interrupted):
    rig = running(ring(lost_agents=1))
    for index, seat in enumerate(list(rig.seats)):
        seat.agent.interrupt(Failure(Cause.INTERRUPTED)) if interrupted else kill(rig, index)
    summary = rig.verdict()
    assert (summary.exit_status, len(summary.losses.lost_agents)) == (3, 5)


def break_link(rig, ends):
    """Return a function that mends it."""
    loses, ends = rig.loses, set(ends)
    rig.loses = lambda i, j, step: {i, j} == ends or loses(i, j, step)
    for seat in rig.seats:
        if seat.index in ends:
            hear = seat.agent.on_peer
            seat.agent.on_peer = lambda j, status, hear=hear: j in ends or hear(j, status)
    return ends.clear


@pytest.mark.parametrize("realtime", [False, True])
def test_a_run_that_an_agent_rejoins_is_judged_by_its_measured_cost(realtime):
    rig = running(ring(duration=6 if realtime else 40, lost_agents=1), realtime=realtime)
    at = kill(rig, 2)
    rig.add(2)
    summary = rig.verdict()
    assert (summary.exit_status, summary.within_budget, summary.members.rejoined) == (0, True, [3])
    assert summary.losses.lost_agents == [{"agent": 3, "at": pytest.approx(at)}]
    assert any("does not cover a join" in words for words in summary.departures)


def missed(summary):
    return sum(link.late + link.lost for link in summary.execution.links)


def restarted(duration):
    """Agent 3 is restarted once its neighbours, agents 2 and 4, have declared it lost."""
    rig = running(ring(duration, delay=0, lost_agents=1), step=5)
    kill(rig, 2)
    rig.wait(1.6)
    return rig, rig.add(2)


@pytest.mark.parametrize("unmatched", [(2, 1), (1, 2)])
@pytest.mark.parametrize(("duration", "seconds"), [(5, 1.5), (4.5, 5)])
def test_an_agent_rejoins_only_once_its_samples_get_through(unmatched, duration, seconds):
    """DDS reports matches throughout, as it does while it still counts a dead process."""
    rig, again = restarted(duration)
    matched_at = rig.host.steady() + seconds
    rig.loses = lambda i, j, step: (i, j) == unmatched and rig.host.steady() < matched_at
    summary = rig.verdict()
    assert (summary.exit_status, missed(summary), list(summary.losses.lost_links)) == (0, 0, [])
    assert bool(again.sent_at) == bool(summary.members.rejoined) == (seconds < duration)
    assert not any(link.rejected for link in summary.execution.links)


def test_an_agent_that_rejoins_waits_for_a_neighbour_that_it_discovers_late():
    rig, _ = restarted(duration=6)
    mend = break_link(rig, {1, 2})
    rig.wait(2)
    mend()
    summary = rig.verdict()
    assert (summary.exit_status, missed(summary), summary.members.rejoined) == (0, 0, [3])


@pytest.mark.parametrize("heartbeat_first", [False, True])
def test_late_first_samples_of_a_restarted_agent_leave_its_absence_excused(heartbeat_first):
    rig, again = restarted(duration=4)
    send_status, send_sample = again.send_status, again.send_sample
    heartbeats, samples = [], []
    again.send_status = lambda s: heartbeats.append(copy(s)) if s.phase else send_status(s)
    again.send_sample = lambda *s: samples.append(s) if s[1] else send_sample(*s)
    rig.until(lambda: len(samples) == 4).wait(0.04)
    again.send_status, again.send_sample = send_status, send_sample
    if heartbeat_first:
        send_status(heartbeats[0])
    for sample in samples:
        send_sample(*sample)
    summary = rig.verdict()
    assert (summary.exit_status, missed(summary)) == (0, 2 * 3)
    assert rig.seats[1].link_states == ((2, 6, False), (2, samples[0][0], True))


@pytest.mark.parametrize(("steps", "status", "lost"), [(8, 0, 2 * 8), (27, 3, 0)])
def test_a_link_that_breaks_near_the_end_is_no_death(steps, status, lost):
    scenario = ring(duration=3, delay=0, lost_agents=1)
    rig = running(scenario, scenario.steps - steps - 1)
    break_link(rig, {0, 1})
    summary = rig.verdict()
    assert (summary.exit_status, missed(summary)) == (status, lost)
    assert (len(summary.losses.lost_links), bool(summary.departures)) == (status > 0, lost > 0)


@pytest.mark.long
def test_steering_goes_on_smoothly_without_a_dead_robot():
    team = SteeredTeam(square("base", 12, conditions={"lost_agents": 1})).until_step(40)
    team.steer(2, x=0.2)
    del team.seats[3]
    poses = [team.steer(0.1, x=0.2).helm.team_pose() for _ in range(40)]
    np.testing.assert_allclose([pose.velocity for pose in poses], [[0.2, 0, 0]] * 40)
    moves = np.diff([pose.centre for pose in poses], axis=0)
    np.testing.assert_allclose(moves, [[0.02, 0, 0]] * 39, atol=0.01)
    slots = team.scenario.formation[:3] + poses[-1].centre[:2]
    assert np.abs(team.points[:3] - slots).max() < 0.05
    assert not any("slowed" in words for words in team.told)
