"""The figure of a run's communication graphs, with the agents and the links that it lost."""

import math
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection

from gcsync_bringup.report.history import History
from gcsync_bringup.report.layout import graph_layout
from gcsync_bringup.report.panels import DRAWN_AGENTS, GREY, RED, agent_colour, panels
from gcsync_core.arrays import Array
from gcsync_core.model.graph import Graph
from gcsync_core.model.scenario import Scenario
from gcsync_core.results.summary import Summary

DRAWN_LINKS = 20_000
DRAWN_GRAPHS = 6
_LABEL = {"size": 8, "ha": "center", "va": "center", "bbox": {"fc": "white", "lw": 0, "pad": 1}}


def graphs_of(scenario: Scenario) -> tuple[Graph, ...]:
    return scenario.team_changes.graphs if scenario.team_changes else (scenario.graph,)


def links_of(graph: Graph) -> Array:
    """One row per link: the sender, then the receiver."""
    receivers, senders = graph.weights.nonzero()
    return np.column_stack([senders, receivers])[:: 1 + len(senders) // DRAWN_LINKS]


def graph(scenario: Scenario, summary: Summary, history: History) -> Any:
    graphs, topology = graphs_of(scenario), scenario.new_topology()
    columns = min(len(graphs), 3)
    rows = math.ceil(min(len(graphs), DRAWN_GRAPHS) / columns)
    figure, axes = panels(rows, columns, *((4.2, 6.0) if columns == 1 else (3.4 * rows, 9.0)))
    points = graph_layout(topology.all_links)
    for number, (panel, each) in enumerate(zip(axes.flat, graphs, strict=False), 1):
        _draw_links(panel, each, points, summary)
        _draw_agents(panel, each, points, summary)
        if len(graphs) > 1:
            panel.set_title(f"graph {number} of {len(graphs)}", size=10)
    for panel in axes.flat:
        panel.set(aspect="equal")
        panel.margins(0.12)
        panel.set_axis_off()
    return figure


def _draw_links(panel: Any, graph: Graph, points: Array, summary: Summary) -> None:
    links, weights, small = links_of(graph), graph.weights, graph.size <= DRAWN_AGENTS
    cut = {
        frozenset(j - 1 for j in each["agents"]): each["at"] for each in summary.losses.lost_links
    }
    lost = {each["agent"] - 1 for each in summary.losses.lost_agents}
    down = np.array([frozenset(link) in cut or bool(lost & set(link)) for link in links.tolist()])
    faint = min(1.0, max(0.08, 600 / len(links)))
    panel.add_collection(
        LineCollection(list(points[links[~down]]), color=GREY, lw=1 if small else 0.4, alpha=faint)
    )
    pairs = np.unique(np.sort(links[down], axis=1), axis=0)
    panel.add_collection(LineCollection(list(points[pairs]), color=RED, lw=1, ls="--"))
    for pair in pairs.tolist() if small else ():
        if (at := cut.get(frozenset(pair))) is not None:
            panel.text(*[0.6, 0.4] @ points[pair], f"lost at {at:g} s", color=RED, **_LABEL)
    for sender, receiver in links[~down] if small and len(links) <= 100 else ():
        start, end, weight = points[sender], points[receiver], weights[receiver, sender]
        directed = weights[sender, receiver] != weight
        if directed:
            arrow = {"arrowstyle": "-|>", "color": GREY, "shrinkA": 10, "shrinkB": 10}
            panel.annotate("", end, start, arrowprops=arrow)
        if weight != 1 and (directed or sender < receiver):
            at = start + (0.65 if directed else 0.5) * (end - start)
            panel.text(*at, f"{weight:.3g}", **_LABEL)


def _draw_agents(panel: Any, graph: Graph, points: Array, summary: Summary) -> None:
    agents, small = graph.size, graph.size <= DRAWN_AGENTS
    colours = [agent_colour(agent, agents) for agent in range(agents)]
    panel.scatter(*points.T, s=320 if small else max(2000 / agents, 2), c=colours, zorder=3)
    for agent in range(agents if small else 0):
        panel.text(*points[agent], agent + 1, color="white", ha="center", va="center", size=9)
    if graph.leader is not None:
        ring = {"s": 620 if small else 90, "fc": "none", "ec": RED, "lw": 1.5, "zorder": 4}
        panel.scatter(*points[graph.leader], **ring)
    for each in summary.losses.lost_agents:
        mark_lost(panel, points[each["agent"] - 1], each["at"], small)


def mark_lost(panel: Any, point: Array, at: float, labelled: bool) -> None:
    """A cross behind an agent's disc, and the time of its loss below it."""
    panel.plot(*point, "x", color=RED, ms=22 if labelled else 9, mew=2, zorder=2.5)
    if labelled:
        below = {"xytext": (0, -19), "textcoords": "offset points"}
        panel.annotate(f"lost at {at:g} s", point, color=RED, **below, **_LABEL)
