import numpy as np
import pytest
from gcsync_msgs.msg import AgentStatus

from gcsync_agent.agent.team import Team
from gcsync_core.model.topology import Topology
from support.manual_clock import ManualClock
from support.scenarios import example

SCENARIO = example("clean")


def team_of(scenario, index, status, clock):
    offset = scenario.formation[index]
    return Team(Topology([scenario.graph]), index, scenario.model, offset, status, clock)


def heartbeat(**fields):
    """From agent 1, which knows agent 2's instance."""
    return AgentStatus(
        **{"instance": 1, "peers": [2], "peer_instances": [2], "peer_transit": [0.0]} | fields
    )


@pytest.mark.parametrize("skew", [-3.0, 3.0])
def test_a_skewed_clock_is_measured_and_the_start_time_corrected(skew):
    clock = ManualClock()
    team, now, trip = team_of(SCENARIO, 1, AgentStatus(instance=2), clock), clock.wall(), 0.25
    running = {"phase": AgentStatus.RUNNING, "start_time": now + skew + 1}
    team.on_heartbeat(
        0, heartbeat(stamp=now + skew - trip, peer_transit=[trip + skew], **running), 0.0
    )
    assert team.peers[0].skew == pytest.approx(skew, abs=1e-6)
    assert team.start.time == pytest.approx(now + 1, abs=1e-6)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"scenario": "other"}, "agent 1 has another scenario"),
        ({"gains": "other"}, "agent 1 has other gains"),
        ({"realtime": True}, "agent 1 has another --clock"),
        ({"phase": AgentStatus.RUNNING, "peer_instances": [77]}, "cannot rejoin"),
    ],
)
def test_a_peer_that_does_not_belong_is_named(fields, words):
    team = team_of(SCENARIO, 1, AgentStatus(instance=2, gains="ours"), ManualClock())
    assert team.on_heartbeat(0, heartbeat(gains="ours"), 0.0) is None
    assert words in str(team.on_heartbeat(0, heartbeat(**fields), 0.0).failure)


@pytest.mark.parametrize("name", ["clean", "leaderless", "robots_hexagon"])
def test_the_tree_adds_up_the_spread_that_outputs_reveal(name):
    s = example(name)
    outputs = s.initial_states @ s.C.T

    def gathered(index):
        team = team_of(s, index, AgentStatus(), ManualClock())
        for child in np.flatnonzero(s.graph.start_tree[0] == index):
            _, total, squares = gathered(child).revealed(outputs[child])
            team.peers[child].status = AgentStatus(
                revealed_sum=total.tolist(), revealed_squares=squares
            )
        return team

    seen = s.initial_disagreement @ np.linalg.pinv(s.C) @ s.C
    assert gathered(0).decide_start(outputs[0]).spread == pytest.approx(np.sum(seen**2))
