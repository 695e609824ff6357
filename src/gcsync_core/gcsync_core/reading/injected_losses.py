"""Reads `--lose AGENT@SECONDS` and `--cut I-J@SECONDS` into the topology of a run."""

import math
import re
from collections.abc import Iterable

from gcsync_core.errors import InputError
from gcsync_core.model.scenario import Scenario
from gcsync_core.model.topology import Topology

_AGENT = r"\s*([0-9]{1,9})\s*"


def run_topology(scenario: Scenario, lose: Iterable[str] = (), cut: Iterable[str] = ()) -> Topology:
    """The scenario's graphs, less the agents and the links that the two options name."""
    topology = scenario.new_topology()
    lost: set[int] = set()
    for text in lose:
        name = f"--lose {text[:40]!r}"
        (agent,), step = _read(scenario, name, text, _AGENT, "AGENT@SECONDS, as in 3@2.5")
        if agent == scenario.graph.leader:
            raise InputError(f"{name}: agent {agent + 1} is the leader, which is never lost.")
        if agent in lost:
            raise InputError(f"{name}: agent {agent + 1} is named twice. Give one time for it.")
        lost.add(agent)
        if len(lost) == scenario.agents:
            raise InputError(f"{name}: no agent would be left. At least one must remain.")
        topology.set_agent(agent, step, present=False)
    down: set[frozenset[int]] = set()
    for text in cut:
        name = f"--cut {text[:40]!r}"
        (i, j), step = _read(scenario, name, text, f"{_AGENT}-{_AGENT}", "I-J@SECONDS, as in 1-2@4")
        if i not in topology.possible_senders(j) and j not in topology.possible_senders(i):
            raise InputError(f"{name}: the network has no link between agents {i + 1} and {j + 1}.")
        if frozenset([i, j]) in down:
            raise InputError(f"{name}: this link is named twice. One cut covers both directions.")
        down.add(frozenset([i, j]))
        topology.set_link(i, j, step, up=False)
    return topology


def _read(
    scenario: Scenario, name: str, text: str, subject: str, form: str
) -> tuple[list[int], int]:
    """The indices of the agents that one value names, and the step nearest to its time."""
    before, _, after = text.partition("@")
    try:
        seconds = float(after)
    except ValueError:
        seconds = math.nan
    found = re.fullmatch(subject, before)
    if not found or math.isnan(seconds):
        raise InputError(f"{name}: write it as {form}.")
    numbers = [int(number) for number in found.groups()]
    if not all(1 <= number <= scenario.agents for number in numbers):
        raise InputError(f"{name}: the scenario's agents are 1 to {scenario.agents}.")
    period = scenario.sample_period
    if not 0 <= seconds <= scenario.duration or round(seconds / period) >= scenario.steps:
        raise InputError(
            f"{name}: the time must be from 0 to {(scenario.steps - 1) * period:.10g} s, when the "
            "run's last period begins. run.duration sets the length of the run."
        )
    return [number - 1 for number in numbers], round(seconds / period)
