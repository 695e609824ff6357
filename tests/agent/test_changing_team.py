"""Running agents whose graph switches, and that lose neighbours and links."""

import numpy as np
import pytest

from gcsync_agent.agent.life_cycle import Phase
from gcsync_agent.agent.team import SILENCE
from gcsync_core.model.sampling import draw_realisation
from gcsync_core.reading.injected_losses import run_topology
from gcsync_core.reading.scenario import scenario_from_dict
from gcsync_core.runtime import topics
from gcsync_core.simulation.network import simulate
from gcsync_design.certificate.certify import certify
from support.agent_rig import AgentRig
from support.reference.losing_team import run_losing_team

PERIOD = 0.05
RING = np.roll(np.eye(5), 1, axis=1) + np.roll(np.eye(5), -1, axis=1)
PENTAGRAM = 0.7 * (1 - np.eye(5) - RING)
BOTH_CLOCKS = pytest.mark.parametrize("realtime", [False, True])
EVERY_VICTIM = pytest.mark.parametrize(
    "victim", [0, 1, *(pytest.param(j, marks=pytest.mark.long) for j in (2, 3, 4))]
)


def team(graphs=(RING,), duration=3, delay=0, dwell=0.35, leader=None, **sections):
    """Five slow integrators, which are still far from consensus when something is lost."""
    listed = [{"adjacency": graph.tolist()} for graph in graphs]
    network = {"graphs": listed, "dwell": dwell} if len(graphs) > 1 else listed[0]
    return scenario_from_dict(
        {
            "agent": {"A": [[0]], "B": [[1]], "C": [[1]]},
            "network": {"agents": 5, "leader": leader} | network,
            "cost": {"Q": [[1]], "R": [[1]], "budget": 1e4},
            "initial_states": [[1], [-2], [0.5], [3], [0]],
            "run": {"sample_period": PERIOD, "duration": duration, "delay_steps": delay},
            "gains": {"K_u": [[-2]], "K_phi": [[-0.2]]},
        }
        | sections
    )


def last_states(rig):
    return [seat.rows[-4:-3] for seat in sorted(rig.seats, key=lambda seat: seat.index)]


def missed(rig):
    return sum(sum(s.agent.status.lost) + sum(s.agent.status.late) for s in rig.seats)


@pytest.mark.parametrize("clock", [(False, None), (True, None), (True, 2.5)])
@EVERY_VICTIM
def test_injected_losses_on_switching_graphs_match_an_independent_simulation(victim, clock):
    random, graphs = np.random.default_rng(victim), [RING, PENTAGRAM]
    s = team(graphs, delay=victim % 3)
    lost_at, cut_at = int(random.integers(s.steps)) * bool(victim), int(random.integers(s.steps))
    options = {"lose": (f"{victim + 1}@{lost_at * PERIOD}",), "cut": (f"2-4@{cut_at * PERIOD}",)}
    rig = AgentRig(s, *clock, force=True, **options).until_ended()
    *_, expected = run_losing_team(s, graphs, 7, {victim: lost_at}, {(1, 3): cut_at})
    np.testing.assert_allclose(last_states(rig), expected, atol=1e-12)
    assert rig.phases == [Phase.FINISHED] * 5
    assert (len(rig.seats[victim].sent_at), missed(rig)) == (lost_at, 0)
    assert rig.seats[victim].plant.stops


def test_agents_on_switching_graphs_drop_the_samples_that_the_simulation_drops():
    s = team([PENTAGRAM, RING], conditions={"loss": 0.3, "risk": 0.5})
    realisation = draw_realisation(s, 3)
    rig = AgentRig(s, force=True, realisation=realisation, lose=("4@1",)).until_ended()
    topology = run_topology(s, ["4@1"])
    expected = simulate(s, certify(s, s.gains), [], realisation, topology)
    np.testing.assert_allclose(last_states(rig), expected.final_states, atol=1e-12)


def test_in_lock_step_an_agent_without_links_stays_within_reach_of_its_former_neighbours():
    s = team(duration=40)
    rig = AgentRig(s, force=True, cut=("1-2@0", "1-5@0"))
    rig.seats[1].plant.has_reading = False
    rig.wait(5)
    assert len(rig.seats[0].sent_at) == topics.LEAD + 1
    rig.seats[1].plant.has_reading = True
    assert not any(sum(seat.agent.status.rejected) for seat in rig.until_ended().seats)


def kill(rig, index, step):
    """Take an agent away without a word, so that `step` is the first without its sample."""
    seat = next(seat for seat in rig.seats if seat.index == index)
    send = seat.send_sample
    seat.send_sample = lambda k, *values: k < step and send(k, *values)
    rig.until(lambda: seat.agent.parts.loop.step >= step).seats.remove(seat)
    return rig.host.steady()


@BOTH_CLOCKS
@EVERY_VICTIM
def test_the_survivors_notice_a_death_and_run_as_if_it_had_been_injected(victim, realtime):
    graphs = [RING, PENTAGRAM] if victim % 2 else [RING]
    s, step = team(graphs, delay=victim % 3), int(np.random.default_rng(victim).integers(5, 25))
    rig = AgentRig(s, realtime, force=True)
    died_at = kill(rig, victim, step)
    neighbours = [seat for seat in rig.seats if victim in seat.agent.team.slots]
    rig.until(lambda: all(seat.link_states for seat in neighbours))
    assert rig.host.steady() - died_at < (1.3 if realtime else SILENCE + 0.5)
    rig.until_ended()
    assert {seat.link_states for seat in neighbours} == {((victim, step, False),)}
    *_, expected = run_losing_team(s, graphs, 7, {victim: step}, {})
    np.testing.assert_allclose(last_states(rig), np.delete(expected, victim, 0), atol=1e-12)
    assert (rig.phases, missed(rig)) == ([Phase.FINISHED] * 4, 0)


def test_samples_that_were_lost_before_a_death_still_count():
    rig = AgentRig(team(), realtime=True, force=True)
    rig.loses = lambda sender, receiver, step: (sender, receiver) == (0, 1) and step % 4 == 1
    kill(rig, 0, 20)
    assert missed(rig.until_ended()) == 5


def test_a_partition_that_heals_resumes_and_its_samples_count_as_missed():
    rig = AgentRig(team(duration=5), realtime=True, force=True)
    rig.loses = lambda sender, receiver, step: (sender, receiver) == (0, 1) and 10 <= step < 60
    seat = rig.until_step(9).seats[1]
    hear = seat.agent.on_peer
    seat.agent.on_peer = lambda peer, status: peer and hear(peer, status)
    rig.until_step(59)
    assert (seat.link_states, missed(rig)) == (((0, 10, False),), 0)
    seat.agent.on_peer = hear
    rig.until_ended()
    assert (seat.link_states, missed(rig)) == (((0, 10, False), (0, 60, True)), 50)


def test_an_agent_says_that_it_has_lost_its_leader_and_then_all_its_neighbours():
    rig = AgentRig(team(duration=5, leader=1), realtime=True, force=True)
    follower = rig.seats[1]
    kill(rig, 0, 5)
    kill(rig, 2, 40)
    assert follower.said[1:] == ["Agent 2 has lost its leader, agent 1."]
    rig.until_ended()
    assert follower.said[3:] == ["Agent 2 has lost all its neighbours, and goes on alone."]


@pytest.mark.parametrize("realtime", [True, pytest.param(False, marks=pytest.mark.long)])
@pytest.mark.parametrize("how", ["killed", "given up", "injected"])
def test_a_restarted_agent_takes_the_empty_slot_on_switching_graphs(realtime, how):
    graphs = [RING, PENTAGRAM]
    s = team(graphs, duration=6 if realtime else 40, delay=1)
    lose = ("1@1",) * (how == "injected")
    rig = AgentRig(s, realtime, force=True, lose=lose)
    if lose:
        rig.until(lambda: rig.phases[0] is Phase.FINISHED)
    else:
        kill(rig, 0, 20)
    if how == "given up":
        rig.until(lambda: any(seat.link_states for seat in rig.seats))
    again = rig.add(0, rejoin=True, lose=())
    seats = [again, *rig.until_ended().seats[-5:-1]]
    assert (set(rig.phases), missed(rig)) == ({Phase.FINISHED}, 0)
    first = s.steps - len(again.sent_at)
    assert 20 < first < s.steps - 40
    if not lose:
        assert {seat.link_states for seat in seats[1:]} == {((0, 20, False), (0, first, True))}
    x, phi, _, v = np.array(
        [np.reshape(seat.rows, (-1, 4))[first - s.steps - 1 :] for seat in seats]
    ).T
    for row in range(len(x) - 2):
        weights, error = graphs[(first + row) // 7 % 2], x[row] - phi[row]
        expected = weights @ error - weights.sum(axis=1) * error
        np.testing.assert_allclose(v[row + 1], expected, atol=1e-12)
