"""The keys for a team that changes: `graphs`, `dwell`, `lost_agents` and `lost_links`."""

import networkx as nx
import numpy as np
import pytest

import gcsync
from gcsync_core.errors import InputError
from gcsync_core.reading.scenario import scenario_from_dict

RING, PATH = {"topology": "ring"}, {"topology": "path"}
TEAM = {"Q": 1, "R": 1, "budget": 100, "sample_period": 0.1, "duration": 5}
STARTS = [[0], [1], [2], [3]]


def team(network=RING, **conditions):
    values = {
        "agent": {"A": [[0]], "B": [[1]], "C": [[1]]},
        "network": network,
        "cost": {"Q": 1, "R": 1, "budget": 100},
        "initial_states": STARTS,
        "run": {"sample_period": 0.1, "duration": 5},
    }
    return scenario_from_dict(values | ({"conditions": conditions} if conditions else {}))


def test_losses_alone_are_no_conditions_for_trials():
    scenario = team(lost_agents=1, lost_links=2)
    assert scenario.conditions is None
    assert (scenario.team_changes.lost_agents, scenario.team_changes.lost_links) == (1, 2)
    assert team(lost_agents=1, loss=0.1).conditions.loss == 0.1
    assert team(lost_agents=0).fingerprint == team().fingerprint


def test_each_key_enters_the_fingerprint_and_survives_the_resolved_scenario():
    scenarios = [
        team(),
        team(lost_agents=1),
        team(lost_links=1),
        team(lost_links=1, loss=0.1),
        team({"graphs": [RING, PATH]}),
        team({"graphs": [RING, PATH], "dwell": 0.3}),
        team({"graphs": [RING, {"topology": "star"}]}),
        team({"graphs": [RING, PATH], "leader": 2}, lost_agents=1),
    ]
    assert len({scenario.run_fingerprint for scenario in scenarios}) == len(scenarios)
    assert len({scenario.fingerprint for scenario in scenarios}) == len(scenarios) - 1
    for scenario in scenarios:
        assert scenario_from_dict(scenario.to_dict()).run_fingerprint == scenario.run_fingerprint


@pytest.mark.parametrize(("conditions", "fits"), [({}, True), ({"loss": 0.1}, False)])
def test_gains_fit_another_dwell_unless_monte_carlo_trials_depend_on_it(conditions, fits):
    one, other = (team({"graphs": [RING, PATH], "dwell": d}, **conditions) for d in (0.3, 1))
    assert (one.fingerprint == other.fingerprint) == fits


def test_the_graphs_take_turns():
    topology = team({"graphs": [RING, PATH], "dwell": 0.3}).new_topology()
    assert [len(topology.weights_at(0, step)) for step in range(7)] == [2, 2, 2, 1, 1, 1, 2]


def test_build_takes_a_list_of_graphs():
    graphs, plant = [nx.cycle_graph("abcd"), nx.path_graph("abcd")], ([[0]], [[1]], [[1]])
    built = gcsync.build(plant, graphs, leader="b", dwell=0.3, initial_states=STARTS, **TEAM)
    written = team({"graphs": [RING, PATH], "dwell": 0.3, "leader": 2})
    assert built.fingerprint == written.fingerprint
    with pytest.raises(InputError, match="graph 2 has other nodes"):
        gcsync.build(plant, [graphs[0], nx.path_graph(4)], initial_states=STARTS, **TEAM)


HALVES = [{"edges": [[1, 2], [3, 4]]}, {"edges": [[2, 3], [4, 1]]}]
LOPSIDED = {"adjacency": np.ones((4, 4)) - np.eye(4) + np.eye(4, k=3)}


@pytest.mark.parametrize(
    ("network", "conditions", "message"),
    [
        ({"graphs": HALVES}, {}, r"graphs\[1\].*agents 3 and 4.*link \[2, 3\].*only jointly"),
        ({"graphs": [RING, LOPSIDED]}, {}, r"graphs\[2\].*symmetric.*agent 4 to agent 1.* 2, "),
        (RING | {"directed": True}, {"lost_links": 1}, "lost_links: .*needs symmetric weights"),
        (RING, {"lost_agents": 3}, "a team of 4 can lose at most 2"),
        (RING, {"lost_agents": 0.5}, "lost_agents: must be a whole number"),
        (RING | {"dwell": 1}, {}, "dwell: .*give graphs"),
        ({"graphs": [RING, PATH], "dwell": 0.01}, {}, "shorter than the sample_period"),
        (RING | {"graphs": [PATH]}, {}, "topology: cannot stand beside graphs"),
        ({"graphs": []}, {}, "graphs: the list is empty"),
        ({"graphs": [RING | {"leader": 1}]}, {}, "leader: unknown key"),
        ({"graphs": [RING, {"adjacency": [[0, 1], [1, 0]]}]}, {}, "has 2 agents, but the first"),
    ],
)
def test_what_the_proof_does_not_cover_is_refused(network, conditions, message):
    with pytest.raises(InputError, match=message):
        team(network, **conditions)
