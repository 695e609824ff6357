"""The rule by which lost agents and links enter a run's verdict. Simulations and ROS runs share it.

A loss is covered if the scenario's `conditions` allow for it. The run is then judged by the
survivors' cost. Any other loss fails the run, and so does a team that splits.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from gcsync_core.model.connectivity import team_parts
from gcsync_core.model.scenario import Scenario
from gcsync_core.model.topology import Change, Topology
from gcsync_core.results.failure import Cause, Failure
from gcsync_core.results.parts.losses import TeamLosses, name_parts
from gcsync_core.results.summary import Summary
from gcsync_core.wording import name_agents


def with_losses(summary: Summary, scenario: Scenario, topology: Topology) -> Summary:
    """Add what `topology` lost during the summary's steps. Call it after `with_failures`."""
    changes = [change for change in topology.changes if change.step <= summary.steps]
    if not changes:
        return summary
    agents, links = [], []
    for step, subject, up in changes:
        numbers, at = sorted(index + 1 for index in subject), _seconds(scenario, step)
        if not up and len(numbers) == 1:
            agents.append({"agent": numbers[0], "at": at})
        elif not up:
            links.append({"agents": numbers, "at": at})
    losses = TeamLosses(agents, links, _first_split(scenario, topology, summary.steps))
    summary = replace(summary, losses=losses)
    if summary.failures and not scenario.team_changes:
        return summary  # The scenario allows for no loss, and the failures already name its cause.
    failures = list(uncovered_losses(scenario, changes))
    if split := losses.split:
        failures.append(Failure(Cause.SPLIT, what=name_parts(split["parts"]), number=split["at"]))
    return summary.failed_by(failures) if failures else summary


def uncovered_losses(scenario: Scenario, changes: list[Change]) -> Iterator[Failure]:
    """Yield a failure for each limit of the scenario's that these changes exceed."""
    allowed = scenario.team_changes
    most_agents, most_links = (allowed.lost_agents, allowed.lost_links) if allowed else (0, 0)
    lost = [min(each.subject) for each in changes if len(each.subject) == 1 and not each.up]
    if scenario.graph.leader in lost:
        yield Failure(Cause.LOSS_NOT_COVERED, "the leader", "a team cannot do without its leader")
    elif len(lost) > most_agents:
        limit = f"conditions.lost_agents is {most_agents}, and this run needs {len(lost)}"
        yield Failure(Cause.LOSS_NOT_COVERED, name_agents({j + 1 for j in lost}), limit)
    if (links := _most_links_down(scenario, changes)) > most_links:
        limit = f"conditions.lost_links is {most_links}, and this run needs {links}"
        yield Failure(Cause.LOSS_NOT_COVERED, f"{links} link{'s' * (links > 1)}", limit)


def _most_links_down(scenario: Scenario, changes: list[Change]) -> int:
    """The most links that are down at once in one graph. Those of lost agents do not count."""
    graphs = scenario.team_changes.graphs if scenario.team_changes else (scenario.graph,)
    most = 0
    for step in {change.step for change in changes}:
        is_up = {change.subject: change.up for change in changes if change.step <= step}
        down = [subject for subject, up in is_up.items() if not up]
        absent = {agent for subject in down if len(subject) == 1 for agent in subject}
        links = [tuple(subject) for subject in down if absent.isdisjoint(subject)]
        most = max(most, *(sum(bool(graph.pairs[link]) for link in links) for graph in graphs))
    return most


def _first_split(scenario: Scenario, topology: Topology, steps: int) -> dict[str, Any] | None:
    for step in topology.steps_with_new_graphs(steps):
        parts = team_parts(topology.graph_at(step), topology.members_at(step))
        if len(parts) > 1:
            return {"at": _seconds(scenario, step), "parts": [(p + 1).tolist() for p in parts]}
    return None


def _seconds(scenario: Scenario, step: int) -> float:
    """The time of a step, without the rounding error of the product."""
    return float(f"{step * scenario.sample_period:.15g}")
