"""The Matplotlib figures of a run. They hold no text from the user, so none needs escaping."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.patches import Circle

from gcsync_bringup.report import risk_figures
from gcsync_bringup.report.graph_figure import graph, links_of, mark_lost
from gcsync_bringup.report.history import History
from gcsync_bringup.report.panels import (
    BLUE,
    DRAWN_AGENTS,
    GREY,
    NAMED_AGENTS,
    RED,
    agent_colour,
    legend,
    panels,
)
from gcsync_core.arrays import Array
from gcsync_core.model.common_motion import synchronisation_function
from gcsync_core.model.scenario import Scenario
from gcsync_core.model.topology import Topology
from gcsync_core.results.parts.part import TextContext
from gcsync_core.results.summary import Summary

DRAWN_ROBOTS = 300
DRAWN_CHANNELS = 12
MARKED_LOSSES = 4
"""The legend names this many losses. The others have only their line."""


def _each_agent(panel: Any, times: Array, values: Array, **style: Any) -> None:
    agents = values.shape[1]
    if agents > DRAWN_AGENTS:
        low, high = np.nanmin(values, axis=1), np.nanmax(values, axis=1)
        panel.fill_between(times, low, high, color=BLUE, alpha=0.15, lw=0, label="all agents")
    for agent in np.unique(np.linspace(0, agents - 1, DRAWN_AGENTS).astype(int)):
        named = {"lw": 1.2, "label": f"agent {agent + 1}"}
        look = named if agents <= NAMED_AGENTS else {"lw": 0.6, "alpha": 0.6}
        panel.plot(times, values[:, agent], color=agent_colour(agent, agents), **look, **style)


def _mark_losses(axes: Any, summary: Summary) -> None:
    """A vertical line in each panel at the time of each lost agent and link."""
    agents, links = summary.losses.lost_agents, summary.losses.lost_links
    events = [(f"agent {each['agent']} lost", each["at"], "-.") for each in agents]
    events += [("link {}-{} lost".format(*each["agents"]), each["at"], ":") for each in links]
    for panel in np.ravel(axes):
        for number, (name, at, line) in enumerate(events):
            panel.axvline(at, color=GREY, ls=line, lw=1.2, label=name * (number < MARKED_LOSSES))


def cost(scenario: Scenario, summary: Summary, history: History) -> Any:
    figure, [[panel]] = panels(1, 1, 3.6)
    costs, certificate = np.minimum(history.costs, 3 * scenario.budget), summary.certificate
    labels = ["measured J_u", "measured J_xphi"]
    panel.stackplot(history.times, costs.T, labels=labels, colors=["#f2b56b", "#8fbde3"])
    levels = [("budget", scenario.budget, RED, "-")]
    if certificate and certificate.bound is not None and certificate.predicted is not None:
        if not scenario.team_changes or certificate.switching_bound is not None:
            levels.append(("worst-case bound", certificate.widest_bound or 0.0, "black", "--"))
        if _topology_of(scenario, summary).is_fixed:
            levels.append(("predicted total", certificate.predicted, "black", ":"))
    text = TextContext(scenario.budget)
    for name, level, colour, line in levels:
        panel.axhline(level, color=colour, ls=line, lw=1.3, label=f"{name} {text.cost(level)}")
    reached = max(np.nanmax(costs.sum(axis=1)), *(level for _, level, *_ in levels[1:]), 0)
    # A budget far above the cost would flatten the curve. The legend still gives it.
    top = min(max(reached, scenario.budget), 3 * scenario.budget, 8 * reached or np.inf)
    panel.set(xlabel="time (s)", ylabel="cost", ylim=(0, 1.08 * top))
    panel.margins(x=0)
    _mark_losses(panel, summary)
    legend(figure, panel)
    return figure


def states(scenario: Scenario, summary: Summary, history: History) -> Any:
    count, times = min(scenario.states, DRAWN_CHANNELS), history.times
    figure, axes = panels(count, 2, 0.8 + 1.8 * count)
    common, shifted = synchronisation_function(scenario, times), history.states - scenario.formation
    less = " − offset" if scenario.formation.any() else ""
    shown, centre, planned = shifted, common, history.references
    if moved := " − r" * bool(np.nan_to_num(planned).any()):
        shown = history.states
        shares = scenario.graph.influence[:, None] * np.isfinite(planned)
        slots = np.nansum(shares * (scenario.formation + planned), axis=1)
        centre = common + slots / shares.sum(axis=1)
    unit = "\n(m)" if scenario.footprint else ""
    for i, (left, right) in enumerate(axes):
        _each_agent(left, times, shown[:, :, i])
        left.plot(times, centre[:, i], "k--", lw=1.2, label="planned centre" if moved else "c(t)")
        _each_agent(right, times, shifted[:, :, i] - planned[:, :, i] - common[:, None, i])
        left.set_ylabel(f"x{i + 1}{'' if moved else less}{unit}")
        right.set_ylabel(f"x{i + 1}{less}{moved} − c{i + 1}{unit}")
    for panel in axes[-1]:
        panel.set_xlabel("time (s)")
    _mark_losses(axes, summary)
    legend(figure, axes[0, 0])
    return figure


def disagreement(scenario: Scenario, summary: Summary, history: History) -> Any:
    figure, [[panel]] = panels(1, 1, 3.4)
    shifted = history.states - scenario.formation - history.references
    leader, times = scenario.graph.leader, history.times
    centre = np.nanmean(shifted, axis=1) if leader is None else shifted[:, leader]
    distances = np.linalg.norm(shifted - centre[:, None], axis=2)
    distances[distances == 0] = np.nan
    _each_agent(panel, times, distances)
    if np.isfinite(distances).any():
        panel.set_yscale("log")
        rate = summary.certificate and summary.certificate.decay_rate
        if rate and rate > 0:
            panel.autoscale_view()
            panel.set_ylim(panel.get_ylim())
            slope = np.nanmax(distances[0]) * np.exp(-rate * times)
            panel.plot(times, slope, "k--", lw=1.2, label=f"slope {rate:.3g} 1/s")
    unit = " (m)" if scenario.footprint else ""
    origin = "mean" if leader is None else "leader"
    panel.set(xlabel="time (s)", ylabel=f"distance from the {origin}{unit}")
    _mark_losses(panel, summary)
    legend(figure, panel)
    return figure


def inputs(scenario: Scenario, summary: Summary, history: History) -> Any:
    count, limits = min(scenario.inputs, DRAWN_CHANNELS), scenario.design.max_input
    figure, axes = panels(count, 1, 0.9 + 1.7 * count)
    for i, [panel] in enumerate(axes):
        _each_agent(panel, history.times[:-1], history.inputs[:-1, :, i], drawstyle="steps-post")
        if limits is not None:
            panel.axhline(limits[i], color=RED, lw=1, label="max_input")
            panel.axhline(-limits[i], color=RED, lw=1)
        panel.set_ylabel(f"u{i + 1}{' (m/s)' * bool(scenario.footprint)}")
    axes[-1, 0].set_xlabel("time (s)")
    _mark_losses(axes, summary)
    legend(figure, axes[0, 0])
    return figure


def _topology_of(scenario: Scenario, summary: Summary) -> Topology:
    """The run's graphs and losses, as its summary records them."""
    topology, period = scenario.new_topology(), scenario.sample_period
    for each in summary.losses.lost_agents:
        topology.set_agent(each["agent"] - 1, round(each["at"] / period), present=False)
    for each in summary.losses.lost_links:
        one, other = each["agents"]
        topology.set_link(one - 1, other - 1, round(each["at"] / period), up=False)
    for agent in summary.members.rejoined:
        topology.set_agent(agent - 1, summary.steps - 1, present=True)
    return topology


def draw_robots(
    panel: Any,
    scenario: Scenario,
    positions: Array,
    mark_starts: bool = True,
    summary: Summary | None = None,
) -> None:
    """Paths from above, given by time, agent and coordinate. Each robot is drawn at its end.

    With a `summary`, lost robots are marked, and the links are those of the run's last period.
    """
    footprint, agents = scenario.footprint, scenario.agents
    radius = footprint.size / 2 if footprint else 0.1
    ends = []
    for agent in range(agents):
        path = positions[np.isfinite(positions[:, agent, 0]), agent]
        ends.append(path[-1] if len(path) else np.full(2, np.nan))
        if len(path) and agent < DRAWN_ROBOTS:
            colour = agent_colour(agent, agents)
            panel.plot(*path.T, color=colour, lw=1.4)
            if mark_starts:
                panel.plot(*path[0], "o", mec=colour, mfc="white", ms=5)
            panel.add_patch(Circle(path[-1], radius, color=colour, zorder=3))
            if agents <= DRAWN_AGENTS:
                panel.text(*path[-1], agent + 1, color="white", ha="center", va="center", size=7)
    last_graph = scenario.graph
    if summary:
        last_graph = _topology_of(scenario, summary).graph_at(max(summary.steps - 1, 0))
        for each in summary.losses.lost_agents:
            if each["agent"] not in summary.members.rejoined:
                mark_lost(panel, ends[each["agent"] - 1], each["at"], agents <= DRAWN_AGENTS)
    panel.add_collection(
        LineCollection(list(np.array(ends)[links_of(last_graph)]), color=GREY, lw=0.7, ls=":")
    )
    panel.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")


def paths(scenario: Scenario, summary: Summary, history: History) -> Any:
    """The robots' paths from above and, for robots that move in space, from the side."""
    views = scenario.states - 1
    figure, [row] = panels(1, views, *((5.5, 6.0) if views == 1 else (4.5, 9.0)))
    for axis, panel in enumerate(row, 1):
        draw_robots(panel, scenario, history.states[..., [0, axis]], summary=summary)
        panel.set_ylabel(f"{'xyz'[axis]} (m)")
    return figure


def draw_all(scenario: Scenario, summary: Summary, history: History) -> dict[str, Any]:
    """Every figure that applies, by name."""
    makers: list[Callable[[Scenario, Summary, History], Any]] = []
    if len(history.times) > 1:
        makers = [cost, *[paths] * bool(scenario.footprint), states, disagreement, inputs]
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # A lost agent leaves columns of NaN.
        drawn = {make.__name__: make(scenario, summary, history) for make in [*makers, graph]}
        return drawn | risk_figures.draw_all(scenario, summary)
