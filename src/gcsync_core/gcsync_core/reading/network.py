"""Reads the communication graph from edges, a topology, an adjacency matrix or a Laplacian."""

import math

import numpy as np
from scipy import sparse

from gcsync_core import limits
from gcsync_core.arrays import Array
from gcsync_core.model.graph import Graph
from gcsync_core.reading.network_matrices import read_weights
from gcsync_core.reading.section import Section
from gcsync_core.wording import name_agents

_MATRICES = ("adjacency", "laplacian")
_FORMS = ("edges", "topology", *_MATRICES)


def read_graphs(network: Section, initial_rows: int) -> list[Graph]:
    """The one graph, or each of `graphs`. Without `agents`, there are `initial_rows` agents."""
    if "graphs" not in network:
        graph = _read_graph(network, network, initial_rows)
        _refuse_disconnected(network, _form(network), graph)
        return [graph]
    if beside := [key for key in (*_FORMS, "pinning") if key in network]:
        network.fail(beside[0], "cannot stand beside graphs. Make it an item of that list.")
    graphs: list[Graph] = []
    for item in network.read("graphs"):
        graphs.append(graph := _read_graph(network, item, initial_rows))
        if graph.size != graphs[0].size:
            item.fail("", f"has {graph.size} agents, but the first graph has {graphs[0].size}.")
        if graph.leader != graphs[0].leader:
            item.fail("", "pinning gives only some of the graphs a leader. Set network.leader: 1.")
        if sum(each.weights.nnz for each in graphs) > limits.LINKS:
            network.fail("graphs", f"together they are over the limit of {limits.LINKS:,} links.")
    return graphs or network.fail("graphs", "the list is empty.")


def _form(links: Section) -> str:
    forms = [key for key in _FORMS if key in links]
    if len(forms) != 1:
        cause = "give exactly one of edges, topology, adjacency and laplacian."
        links.fail(forms[-1] if forms else "", cause)
    return forms[0]


def _read_graph(network: Section, links: Section, initial_rows: int) -> Graph:
    """`links` is the section with the edges: `network` itself, or an item of its `graphs`."""
    form, pinned = _form(links), "pinning" in links
    if pinned and form not in _MATRICES:
        cause = "goes with adjacency or laplacian. With edges, name the leader instead."
        links.fail("pinning", cause)
    direction = links if "directed" in links else network
    directed = direction.read("directed")

    if form in _MATRICES:
        weights = read_weights(links, form)
        size = network.read("agents", default=weights.shape[0])
        if size != weights.shape[0]:
            counted = ", with the leader" * pinned
            network.fail("agents", f"is {size}, but {form} gives {weights.shape[0]}{counted}.")
    else:
        size = network.read("agents", default=initial_rows)
    if not 2 <= size <= limits.AGENTS:
        network.fail("agents", f"{size} is outside the limits of 2 and {limits.AGENTS:,} agents.")
    if form == "edges":
        weights = _from_edges(links, size, directed)
    elif form == "topology":
        weights = _from_topology(links, size, directed)
    if weights.nnz > limits.LINKS:
        links.fail(form, f"over the limit of {limits.LINKS:,} links.")

    leader = _read_leader(network, size, pinned)
    if leader is not None:
        weights.data[slice(*weights.indptr[leader : leader + 2])] = 0
    weights.eliminate_zeros()
    weights.sort_indices()
    graph = Graph(weights, leader)
    if "directed" in direction and not directed and not graph.undirected:
        links.fail(form, "is not symmetric, but directed is false.")
    return graph


def _read_leader(network: Section, size: int, pinned: bool) -> int | None:
    leader: int = network.read("leader", default=int(pinned))
    if leader > size:
        network.fail("leader", f"there is no agent {leader}. Agents are numbered 1 to {size}.")
    if pinned and leader != 1:
        network.fail("leader", "with pinning, the leader is agent 1.")
    return leader - 1 if leader else None


def _from_edges(network: Section, size: int, directed: bool) -> sparse.csr_matrix:
    table = network.table("edges")
    if len(table.rows) > limits.LINKS:
        network.fail("edges", f"over the limit of {limits.LINKS:,} links.")
    links: dict[tuple[float, float], float] = {}
    for index, row in enumerate(table.rows):
        cause = _edge_error(list(row), size)
        if cause is None:
            i, j, weight = (*row, 1.0)[:3]
            for pair in [(j, i)] if directed else [(j, i), (i, j)]:
                if links.setdefault(pair, weight) != weight:
                    cause = f"conflicts with an earlier edge of weight {links[pair]:g}."
                    cause += "" if directed else " For unequal weights, set directed: true."
        if cause:
            edge = ", ".join(f"{value:g}" for value in row[:6])
            network.fail("edges", f"[{edge}] {cause}", table.lines[index] if table.lines else 0)
    receivers, senders = np.array(list(links), dtype=int).T - 1
    return sparse.csr_matrix((list(links.values()), (receivers, senders)), shape=(size, size))


def _edge_error(edge: list[float], size: int) -> str | None:
    if len(edge) not in (2, 3):
        return "is not [i, j] or [i, j, weight]."
    for end in edge[:2]:
        if end != int(end) or not 1 <= end <= size:
            return f"names agent {end:g}, but agents are numbered 1 to {size}."
    if edge[0] == edge[1]:
        return "joins an agent to itself."
    if len(edge) == 3 and not 1 / limits.MAGNITUDE <= edge[2] <= limits.MAGNITUDE:
        return f"needs a positive weight, within {1 / limits.MAGNITUDE:g} and {limits.MAGNITUDE:g}."
    return None


def _from_topology(network: Section, size: int, directed: bool) -> sparse.csr_matrix:
    """The link weights of a named topology, such as a ring or a grid.

    Directed links run from lower numbers to higher, and around the ring.
    """
    name = network.read("topology")
    index = np.arange(size)
    senders: Array
    receivers: Array
    if name == "complete":
        if size * (size - 1) > limits.LINKS:
            network.fail("topology", f"{size:,} agents exceed the limit of {limits.LINKS:,} links.")
        senders, receivers = np.triu_indices(size, 1)
    elif name == "grid":
        width = math.isqrt(size - 1) + 1
        across = index[:-1][index[1:] % width != 0]
        senders, receivers = np.r_[across, index[:-width]], np.r_[across + 1, index[width:]]
    elif name == "ring":
        senders, receivers = index, np.roll(index, -1)
    else:
        senders, receivers = index[:-1] * (name == "path"), index[1:]
    weights = sparse.csr_matrix((np.ones(len(senders)), (receivers, senders)), (size, size))
    return weights if directed else sparse.csr_matrix(weights.maximum(weights.T))


def _refuse_disconnected(network: Section, key: str, graph: Graph) -> None:
    if len(graph.sources) == 1:
        return
    root = graph.leader
    if root is None:
        root = max(graph.sources[:20], key=lambda source: len(graph.reached_from(source)))
    cut_off = np.setdiff1d(np.arange(graph.size), graph.reached_from(root)) + 1
    origin = f"agent {root + 1}" if graph.leader is None else f"the leader, agent {root + 1},"
    cause = f"the graph is not connected: no path leads from {origin} to {name_agents(cut_off)}."
    if key == "adjacency" and not graph.undirected:
        cause += " Row j holds the senders to agent j. If yours holds its receivers, transpose it."
    network.fail(key, cause)
