"""A proven interval [a, b] for the nonzero Laplacian eigenvalues of every graph that can occur.

With a leader, these are the eigenvalues of the followers' block. A removal never raises b. For a,
as many removals as the limits allow are enumerated. Each further lost agent lowers a by at most the
largest weight, and each further lost link by at most twice that.
"""

from functools import lru_cache
from itertools import product

import numpy as np

from gcsync_core.errors import InputError
from gcsync_core.model.connectivity import Removal, describe_split, smallest_split, splits
from gcsync_core.model.graph import Graph
from gcsync_core.model.scenario import Scenario
from gcsync_core.model.team_changes import TeamChanges
from gcsync_design.certificate.arithmetic.ball import UP, max_eigenvalue
from gcsync_design.certificate.graph.large_graph import LargeGraph
from gcsync_design.certificate.graph.removals import (
    MOST_REMOVALS,
    Removals,
    SplitError,
    laplacians,
)
from gcsync_design.certificate.graph.spectrum import DENSE_AGENTS

SPARSE_AGENTS = 300
"""Above this size, sparse iteration finds the ends of an intact graph faster than dense solvers."""
MOST_ENUMERATED = 20
"""Removing more agents or links than this always has too many combinations."""


def eigenvalue_range(scenario: Scenario) -> tuple[float, float]:
    """[a, b] for a scenario with `team_changes`. Raises InputError if no a > 0 can be proven."""
    assert scenario.team_changes
    return _range(scenario.team_changes, scenario.name)


@lru_cache(maxsize=4)
def _range(changes: TeamChanges, name: str) -> tuple[float, float]:
    ranges, keys = [], _keys(changes)
    for number, graph in enumerate(changes.graphs, 1):
        which = f"network.graphs[{number}]" if len(changes.graphs) > 1 else "the graph"
        try:
            ranges.append(_of_graph(graph, changes))
        except SplitError as error:
            removal = smallest_split(graph, error.removal)
            raise InputError(
                f"{name}: {keys}: without {removal}, {which} falls apart: "
                f"{describe_split(graph, removal)}"
            ) from None
        if not ranges[-1][0] > 0:
            raise InputError(
                f"{name}: {keys}: {which} cannot be proven to stay connected. Its own "
                f"connectivity of {_intact(graph)[0]:.3g} is too low to allow for the losses, and "
                f"they can be tried one by one only for up to {DENSE_AGENTS:,} agents and "
                f"{MOST_REMOVALS:,} combinations, or fewer where agents have many links. Allow "
                "fewer losses, or add links."
            )
    return min(low for low, _ in ranges), max(high for _, high in ranges)


def _keys(changes: TeamChanges) -> str:
    used = [f"conditions.{key}" for key in ("lost_agents", "lost_links") if getattr(changes, key)]
    return " and ".join(used) or "network.graphs"


def _intact(graph: Graph) -> tuple[float, float]:
    if graph.size > SPARSE_AGENTS:
        return LargeGraph(graph).extremes
    followers = np.ix_(graph.followers, graph.followers)
    high = float(max_eigenvalue(laplacians(graph.weights.toarray())[followers]))
    return Removals(graph, 0, 0).lower_bound((0.0, high), 1.0), high


def _of_graph(graph: Graph, changes: TeamChanges) -> tuple[float, float]:
    agents, links, share = changes.lost_agents, changes.lost_links, 1 / len(changes.graphs)
    _raise_isolated_agent(graph, agents, links)
    low, high = _intact(graph)

    def allowance(enumerated: tuple[int, ...]) -> float:
        rest = agents - enumerated[0] + 2 * (links - enumerated[1])
        return float(rest * graph.weights.max()) * UP

    counts = product(*(range(min(most, MOST_ENUMERATED) + 1) for most in (agents, links)))
    affordable = [pair for pair in counts if Removals(graph, *pair).affordable(share)]
    enumerated = min([(0, 0), *affordable], key=allowance)
    floor = low - allowance((0, 0))
    if graph.leader is not None and not links:  # Followers keep their own links to the leader.
        floor = max(floor, float(graph.weights[graph.followers][:, [graph.leader]].min()))
    if any(enumerated) and low > 0:
        low = Removals(graph, *enumerated).lower_bound((low, high), share)
    return max(low - allowance(enumerated), floor) / UP, high


def _raise_isolated_agent(graph: Graph, agents: int, links: int) -> None:
    """The commonest split, which is found without enumeration in a graph of any size."""
    degrees = np.diff(graph.pairs.indptr)
    agent = int(degrees.argmin())
    neighbours = [int(other) for other in graph.pairs[agent].indices]
    lost = [other for other in neighbours if other != graph.leader][:agents]
    cut = [(agent, other) for other in neighbours if other not in lost]
    if len(cut) <= links and splits(graph, removal := Removal(tuple(lost), tuple(cut))):
        raise SplitError(removal)
