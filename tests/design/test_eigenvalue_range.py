"""The interval [a, b] for a team that changes, against every remaining graph's eigenvalues."""

import re
from itertools import combinations

import networkx as nx
import numpy as np
import pytest

import gcsync
from gcsync_core.errors import InputError
from gcsync_design.certificate.graph import removals
from gcsync_design.certificate.graph.eigenvalue_range import eigenvalue_range
from support.reference.changing_team import laplacian, remaining


def team(graph, leader=None, **conditions):
    size = len(graph[0] if isinstance(graph, list) else graph)
    return gcsync.build(
        ([[0]], [[1]], [[1]]), graph, leader=leader, conditions=conditions, Q=1, R=1, budget=1e9,
        initial_states=np.sin(np.arange(size))[:, None], sample_period=0.01, duration=10,
    )  # fmt: skip


def true_range(graph, leader, agents, links):
    weights, found = nx.to_numpy_array(graph, sorted(graph)), []
    followers = sorted(set(graph) - {leader})
    for lost in (c for k in range(agents + 1) for c in combinations(followers, k)):
        for cut in (c for k in range(links + 1) for c in combinations(graph.edges, k)):
            kept = [j for j in followers if j not in lost]
            values = np.linalg.eigvalsh(
                laplacian(remaining(weights, lost, cut))[np.ix_(kept, kept)]
            )
            found += [values[int(leader is None)], values[-1]]
    return min(found), max(found)


@pytest.mark.parametrize("leader", [None, 2])
@pytest.mark.parametrize(("agents", "links"), [(1, 0), (0, 2), (2, 1)])
@pytest.mark.parametrize(("whole_work", "slack"), [(1e12, 1e-6), (0, 1e-2)], ids=["whole", "schur"])
def test_enumeration_is_true_and_tight(monkeypatch, leader, agents, links, whole_work, slack):
    monkeypatch.setattr(removals, "WHOLE_WORK", whole_work)
    graph, random = nx.circulant_graph(7, [1, 2]), np.random.default_rng([agents, links])
    for edge in graph.edges:
        graph.edges[edge]["weight"] = random.uniform(0.2, 3)
    low, high = eigenvalue_range(team(graph, leader, lost_agents=agents, lost_links=links))
    a, b = true_range(graph, leader, agents, links)
    assert a * (1 - slack) <= low <= a
    assert b <= high <= b * (1 + 1e-6)


@pytest.mark.parametrize("most", [0, 20])
def test_losses_that_are_not_enumerated_are_allowed_for(monkeypatch, most):
    monkeypatch.setattr(removals, "MOST_REMOVALS", most)
    graph = nx.complete_graph(6)
    low, _ = eigenvalue_range(team(graph, lost_agents=2, lost_links=1))
    assert low == pytest.approx(6 - 2 - 2)
    assert low <= true_range(graph, None, 2, 1)[0]


def test_losses_beyond_the_limits_are_refused():
    with pytest.raises(InputError, match=r"cannot be proven to stay connected.*100,000 comb"):
        eigenvalue_range(team(nx.circulant_graph(200, [1, 2, 3]), lost_links=3))


BOW_TIE = nx.Graph([(0, 1), (1, 2), (2, 0), (2, 3), (3, 4), (4, 2)])


@pytest.mark.parametrize("whole_work", [1e12, 0], ids=["whole", "schur"])
@pytest.mark.parametrize(
    ("graph", "leader", "conditions", "named"),
    [
        (nx.path_graph(6), None, {"lost_agents": 1}, "without agent 2, .*joins agent 1 to"),
        (BOW_TIE, None, {"lost_agents": 1}, "without agent 3, the graph falls apart"),
        (BOW_TIE, 4, {"lost_agents": 1}, "joins agents 1 and 2 to the leader"),
        (nx.barbell_graph(4, 0), None, {"lost_links": 1}, r"without the link \[4, 5\],"),
        (nx.star_graph(3), None, {"lost_agents": 1}, "without agent 1, "),
    ],
)
def test_a_split_is_named_with_links_that_mend_it(
    monkeypatch, whole_work, graph, leader, conditions, named
):
    monkeypatch.setattr(removals, "WHOLE_WORK", whole_work)
    with pytest.raises(InputError, match=named) as refusal:
        gcsync.design(team(graph, leader, **conditions))
    mended = graph.copy()
    links = re.findall(r"\[(\d+), (\d+)\]", str(refusal.value).partition("Adding")[2])
    mended.add_edges_from((int(i) - 1, int(j) - 1) for i, j in links)
    assert eigenvalue_range(team(mended, leader, **conditions))[0] > 0


def test_a_split_names_its_graph():
    with pytest.raises(InputError, match=r"network.graphs\[2\] falls apart"):
        eigenvalue_range(team([nx.cycle_graph(4), nx.path_graph(4)], lost_links=1))


@pytest.mark.long
@pytest.mark.parametrize("leader", [None, 0])
def test_a_thousand_agents_may_lose_one(leader):
    graph = nx.random_regular_graph(4, 1000, seed=1)
    result = gcsync.check(team(graph, leader, lost_agents=1), gcsync.Gains([[-1]], [[-5]]))
    assert result.certified
    graph.remove_node(next(iter(graph[0])))
    a, b = true_range(nx.convert_node_labels_to_integers(graph, ordering="sorted"), leader, 0, 0)
    assert 0.9 * a <= result.eigenvalue_range[0] <= a
    assert b <= result.eigenvalue_range[1]
