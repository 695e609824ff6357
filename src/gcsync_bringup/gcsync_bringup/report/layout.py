"""Where to draw a graph's agents."""

import numpy as np
from scipy.sparse import csgraph

from gcsync_core.arrays import Array
from gcsync_core.model.graph import Graph

RING_UP_TO = 12
PIVOTS = 30


def graph_layout(graph: Graph) -> Array:
    """The x and y at which to draw each agent.

    A small graph is drawn on a circle. A larger one is laid out by classical scaling on the
    distances in hops to a few far-apart pivots (Brandes and Pich).
    """
    angles = np.pi / 2 - 2 * np.pi * np.arange(graph.size) / graph.size
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    if graph.size <= RING_UP_TO:
        return circle
    hops, pivot = [], 0
    for _ in range(min(PIVOTS, graph.size)):
        hops.append(csgraph.dijkstra(graph.pairs, indices=pivot, unweighted=True))
        pivot = int(np.min(hops, axis=0).argmax())
    squares = np.transpose(hops) ** 2
    squares -= squares.mean(axis=0)
    vectors, singular_values, _ = np.linalg.svd(
        squares - squares.mean(axis=1)[:, None], full_matrices=False
    )
    points = vectors[:, :2] * np.sqrt(singular_values[:2])
    # Paths come out as a line, and stars and complete graphs as a few clusters.
    if singular_values[1] < 1e-3 * singular_values[0] or np.max(hops) <= 2:
        return circle
    return points
