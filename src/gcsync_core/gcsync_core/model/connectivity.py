"""Whether an undirected graph stays connected without some agents and links, and how to mend it."""

from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from gcsync_core.arrays import Array
from gcsync_core.model.graph import Graph
from gcsync_core.wording import name_agents

Link = tuple[int, int]
MOST_NAMED_LINKS = 6
"""A message names no more links than this, and counts the rest."""


@dataclass(frozen=True)
class Removal:
    """Agents and links that are missing from a graph. Agents are indexed from 0."""

    agents: tuple[int, ...] = ()
    links: tuple[Link, ...] = ()

    def __str__(self) -> str:
        agents = [name_agents(agent + 1 for agent in self.agents)] if self.agents else []
        return " and ".join(agents + ([_name_links(list(self.links))] if self.links else []))


def components(graph: Graph, removal: Removal) -> list[Array]:
    """The connected groups of the agents that remain: the leader's first, then the largest."""
    links = graph.pairs.tocoo()
    up = ~np.isin(links.row, removal.agents) & ~np.isin(links.col, removal.agents)
    for link in removal.links:
        up &= ~(np.isin(links.row, link) & np.isin(links.col, link))
    remaining = sparse.csr_matrix((links.data[up], (links.row[up], links.col[up])), links.shape)
    labels = csgraph.connected_components(remaining, directed=False)[1]
    order = np.argsort(labels, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)
    groups = [group for group in groups if group[0] not in removal.agents]
    return sorted(groups, key=lambda group: (graph.leader not in group, -len(group)))


def splits(graph: Graph, removal: Removal) -> bool:
    return len(components(graph, removal)) > 1


def team_parts(graph: Graph, members: list[int]) -> list[Array]:
    """The groups of `members` that cannot come to agree with one another. One if the team is whole.

    The graph may be directed. Each group follows one of the components without incoming links.
    """
    among = Graph(graph.weights[members][:, members])
    followed = csgraph.dijkstra(
        among.weights.T, indices=among.sources, min_only=True, return_predecessors=True
    )[2]
    return sorted((np.array(members)[followed == source] for source in among.sources), key=min)


def smallest_split(graph: Graph, removal: Removal) -> Removal:
    """Reduce a removal that splits the graph until each of its agents and links is needed."""
    agents, links = removal.agents, removal.links
    fewer = [Removal(agents[:i] + agents[i + 1 :], links) for i in range(len(agents))]
    fewer += [Removal(agents, links[:i] + links[i + 1 :]) for i in range(len(links))]
    smaller = next((less for less in fewer if splits(graph, less)), None)
    return removal if smaller is None else smallest_split(graph, smaller)


def describe_split(graph: Graph, removal: Removal) -> str:
    """Name the agents that the removal cuts off, and new links that would keep them connected."""
    groups = components(graph, removal)
    cut_off = name_agents((np.concatenate(groups[1:]) + 1).tolist())
    rest = name_agents((groups[0] + 1).tolist()) if graph.leader is None else "the leader"
    text = f"no path joins {cut_off} to {rest}."
    mending = _mending_links(graph, removal, groups)
    return f"{text} Adding {_name_links(mending)} would mend that." if mending else text


def _mending_links(graph: Graph, removal: Removal, groups: list[Array]) -> list[Link]:
    """New links that chain the groups together, or none if the graph already has all such links.

    Agents far from the break are preferred, since a link between them also bridges other breaks.
    """
    near = [*removal.agents, *(end for link in removal.links for end in link)] or [0]
    hops = csgraph.dijkstra(graph.pairs, indices=near, unweighted=True, min_only=True)
    ranked = [group[np.argsort(-hops[group], kind="stable")].tolist() for group in groups]
    links = []
    for one, other in pairwise(ranked):
        link = next((pair for pair in product(one, other) if not graph.pairs[pair]), None)
        if link is None:
            return []
        links.append(link)
    return links


def _name_links(links: list[Link]) -> str:
    names = [f"[{min(link) + 1}, {max(link) + 1}]" for link in links[:MOST_NAMED_LINKS]]
    if len(links) > MOST_NAMED_LINKS:
        names.append(f"{len(links) - MOST_NAMED_LINKS:,} more")
    if len(names) == 1:
        return f"the link {names[0]}"
    return f"the links {', '.join(names[:-1])} and {names[-1]}"
