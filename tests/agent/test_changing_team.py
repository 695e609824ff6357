"""Running agents whose graph switches, and that lose neighbours and links."""

import numpy as np
import pytest

from gcsync_agent.agent.life_cycle import Phase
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
@pytest.mark.parametrize("victim", range(5))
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
