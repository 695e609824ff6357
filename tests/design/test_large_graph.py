"""The range of a large graph's eigenvalues is proven, whatever the iteration finds."""

import math
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from flint import arb, arb_mat, ctx
from scipy import sparse

from gcsync_core.model.graph import Graph
from gcsync_design.certificate.graph import eigenvalue_bounds
from gcsync_design.certificate.graph.eigenvalue_bounds import EigenvalueBounds
from gcsync_design.certificate.graph.inertia import proven_by_factors, proven_by_probes
from gcsync_design.certificate.graph.large_graph import LargeGraph

SHAPES = {
    "ring": nx.cycle_graph,
    "grid": lambda agents: nx.grid_2d_graph(agents // 10, 10),
    "star": lambda agents: nx.star_graph(agents - 1),
    "tree": lambda agents: nx.barabasi_albert_graph(agents, 1, seed=1),
    "hubs": lambda agents: nx.barabasi_albert_graph(agents, 3, seed=1),
    "expander": lambda agents: nx.random_regular_graph(4, agents, seed=1),
}


def graph_of(weights, leader=None):
    weights = sparse.lil_matrix(weights, dtype=float)
    if leader is not None:
        weights[leader] = 0
    return Graph(weights.tocsr(), leader)


def shaped(shape, agents, leader=None, decades=0):
    upper = sparse.triu(nx.to_scipy_sparse_array(SHAPES[shape](agents), dtype=float))
    upper.data = 10 ** (decades * np.random.default_rng(0).uniform(-0.5, 0.5, upper.nnz))
    return graph_of(upper + upper.T, leader)


def dense_extremes(graph):
    weights = graph.weights.toarray()
    L = (np.diag(weights.sum(axis=1)) - weights)[np.ix_(graph.followers, graph.followers)]
    return np.linalg.eigvalsh(L)[[int(graph.leader is None), -1]]


@pytest.fixture(params=["factors", "probes"])
def either_proof(request, monkeypatch):
    monkeypatch.setattr(
        eigenvalue_bounds, "FACTOR_WORK", math.inf if request.param == "factors" else -1e99
    )


@pytest.mark.usefixtures("either_proof")
@pytest.mark.parametrize("leader", [None, 0, 7])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_range_is_tight_and_holds_every_eigenvalue(shape, leader):
    graph = shaped(shape, 200, leader)
    (low, high), (least, largest) = LargeGraph(graph).extremes, dense_extremes(graph)
    assert least * (1 - 3e-5) <= low <= least * (1 + 1e-12)
    assert largest * (1 - 1e-12) <= high <= largest * (1 + 1e-3)


@pytest.mark.usefixtures("either_proof")
@pytest.mark.parametrize("leader", [None, 3])
@pytest.mark.parametrize("error", [None, 0.999, 1e-3])
def test_wrong_estimates_cost_only_time(leader, error):
    graph = shaped("expander", 100, leader, decades=2)
    least, largest = dense_extremes(graph)
    assert least * 0.998 <= EigenvalueBounds(graph).lower(error and least / error) <= least
    assert largest <= EigenvalueBounds(graph).upper(error and largest * error) <= largest * 1.002


@pytest.mark.usefixtures("either_proof")
@pytest.mark.parametrize(("shape", "leader"), [("ring", None), ("grid", 4), ("hubs", None)])
@pytest.mark.parametrize("decades", [8, 16, 28])
def test_weights_that_span_many_decades(shape, leader, decades):
    graph = shaped(shape, 30, leader, decades)
    low, high = LargeGraph(graph).extremes
    with ctx.workprec(400):
        weights = np.vectorize(arb, otypes=[object])(graph.weights.toarray())
        L = (np.diag(weights.sum(axis=1)) - weights)[np.ix_(graph.followers, graph.followers)]
        values = sorted(z.real.mid() for z in arb_mat(L.tolist()).eig(algorithm="approx"))
        least, largest = values[leader is None], values[-1]
        assert least * (0.9 if decades == 8 else 1e-3) <= low <= least
        assert largest <= high <= largest * 1.001


def test_the_rounding_of_the_diagonal_is_allowed_for():
    """The stored degree of agent 1 overstates its weight to the leader by a third."""
    weak = 0.75 * 2.0**-52
    graph = graph_of([[0, 0, 0], [weak, 0, 1], [0, 1, 0]], leader=0)
    low = Fraction(EigenvalueBounds(graph).lower(2.0**-53))
    assert weak / 5 < low < weak
    assert (1 + Fraction(weak) - low) * (1 - low) >= 1


@pytest.mark.usefixtures("either_proof")
def test_an_eigenvalue_that_the_iteration_misses(monkeypatch):
    """Two agents hang on one other, so their difference is a mode. The start hardly holds it."""
    agents = 2100
    start = np.random.default_rng(0).standard_normal(agents)
    order = np.argsort(start)
    twins = order[np.diff(start[order]).argmin() + np.arange(2)]
    others = np.delete(np.arange(agents), twins)
    weights = sparse.lil_matrix((agents, agents))
    weights[others, np.roll(others, 1)] = 1
    weights[others[1], others[0]] = 1.2  # On a ring, this link makes an eigenvalue of 4.114.
    weights[twins, others[1000]] = 2**-6
    weights[twins[0], twins[1]] = 2.0625
    weights, largest = weights + weights.T, 2 * 2.0625 + 2**-6
    estimates, upper = [], EigenvalueBounds.upper
    monkeypatch.setattr(EigenvalueBounds, "upper", lambda *a: estimates.append(a[1]) or upper(*a))

    high = LargeGraph(graph_of(weights)).extremes[1]
    assert estimates[0] < 0.999 * largest
    assert largest <= high <= 1.001 * largest


@pytest.mark.parametrize("seed", range(20))
def test_a_barely_negative_eigenvalue_is_never_proven_away(seed):
    """G Gᵀ is exact and singular, and one unit in the last place makes it indefinite."""
    random = np.random.default_rng(seed)
    G = random.integers(-9, 10, (12, 11))
    M = (G @ G.T).astype(float)
    np.fill_diagonal(M, np.nextafter(np.diag(M), 0))
    bad, good = sparse.csr_matrix(M), sparse.csr_matrix(M + 1e-3 * np.eye(12))
    assert not proven_by_factors(bad, 0)
    assert not proven_by_probes(bad, 0, random)
    assert proven_by_factors(good, 0)
    assert proven_by_probes(good, 0, random)


def test_a_long_ring():
    low, high = LargeGraph(shaped("ring", 4000)).extremes
    least = 4 * math.sin(math.pi / 4000) ** 2
    assert least * (1 - 1e-6) <= low <= least
    assert 4 <= high <= 4 + 1e-12
