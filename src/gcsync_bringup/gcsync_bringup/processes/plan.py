"""Lists the processes of a run. `gcsync run` and the launch files start this same list."""

import os
import sys
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import TYPE_CHECKING

from gcsync_core import options
from gcsync_core.errors import Exit, InputError
from gcsync_core.model.risk import trial_seconds
from gcsync_core.model.sampling import requested_realisation
from gcsync_core.runtime.arguments import parse_ids
from gcsync_core.runtime.interruption import on_interrupt
from gcsync_core.runtime.process import GUARD_VARIABLE, new_guard_name
from gcsync_core.runtime.settings import Program, Settings

if TYPE_CHECKING:
    from gcsync_core.model.scenario import Scenario

MOST_PROCESSES = 26
"""Discovery on one machine finds 32. The design node, the monitor, robots and tools need some."""
MOST_NODES = 200
MOST_LINKS = 2500
"""Past these, discovery on one machine takes minutes and gigabytes."""
OWN_PROCESS_UP_TO = 8
SLOWEST_TRIALS = 5
"""Nodes wait this many times the usual time of the Monte Carlo trials, in case of a slow host."""

_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}


@dataclass(frozen=True)
class Process:
    """One process of a run: a Python module, with its arguments and its environment."""

    name: str
    module: str
    arguments: list[str]
    environment: dict[str, str] = field(default_factory=lambda: dict(_ONE_THREAD))
    ends_by_itself: bool = False
    may_be_lost: bool = False
    """Whether the run goes on if it dies. The monitor then judges the loss of its agents."""

    @property
    def command(self) -> list[str]:
        return [sys.executable, "-m", self.module, *self.arguments]

    def is_survived(self, status: int) -> bool:
        """Whether the others go on after it died with this status. Bad input ends any run."""
        return self.may_be_lost and status != Exit.BAD_INPUT


def refuse_too_many_nodes(
    scenario: "Scenario", indices: list[int], nodes_per_agent: int = 1
) -> None:
    nodes, links = len(indices) * nodes_per_agent, scenario.graph.weights[indices].nnz
    if nodes > MOST_NODES or links > MOST_LINKS:
        raise InputError(
            f"{scenario.name}: {nodes:,} nodes with {links:,} links are over the limit of what "
            f"discovery on one machine can hold ({MOST_NODES} nodes, {MOST_LINKS:,} links). Use "
            "gcsync simulate, or spread the agents over more hosts with gcsync agent --id 1-100."
        )


def split_into_processes(indices: list[int], processes: int | None) -> list[str]:
    """The --id of each process. Consecutive agents stay together, as they are often neighbours."""
    if processes is None:
        cores = min(len(os.sched_getaffinity(0)), len(indices) // 4, MOST_PROCESSES)
        processes = len(indices) if len(indices) <= OWN_PROCESS_UP_TO else cores
    processes = min(processes, len(indices))
    if not 1 <= processes <= MOST_PROCESSES:
        raise InputError(
            f"--processes: {processes} is outside the limits of 1 and {MOST_PROCESSES}, which is "
            "what discovery on one machine can hold. Let agents share processes, or use more hosts."
        )
    cuts = [len(indices) * part // processes for part in range(processes + 1)]
    return [_as_ids(indices[start:end]) for start, end in pairwise(cuts)]


def _as_ids(indices: list[int]) -> str:
    if len(indices) > 1 and indices[-1] - indices[0] == len(indices) - 1:
        return f"{indices[0] + 1}-{indices[-1] + 1}"
    return ",".join(str(index + 1) for index in indices)


def for_this_terminal(scenario: "Scenario", settings: Settings) -> Settings:
    """Resolve --on-interrupt here, since the monitor's process has no access to the terminal."""
    choice = on_interrupt(settings.on_interrupt, scenario.robot is not None)
    return replace(settings, on_interrupt=choice)


def station(settings: Settings, together: bool = False) -> list[Process]:
    """The monitor, whose exit ends the plan, and the design node.

    With given gains they can be `together` in one process, which saves discovery a participant.
    """
    monitoring = replace(settings, design=together).arguments(Program.STATION_NODE)
    monitor = Process("monitor", "gcsync_bringup.station_process", monitoring, ends_by_itself=True)
    if together:
        return [monitor]
    designing = settings.arguments(Program.DESIGN_NODE)
    return [monitor, Process("design", "gcsync_design.node", designing, environment={})]


def agents(scenario: "Scenario", settings: Settings) -> list[Process]:
    """One host's share of a team, as `gcsync agent` commands of one process each."""
    from gcsync_agent.agent.options import rejoining_pose  # It needs ROS, unlike this module.

    indices = parse_ids(settings.id, scenario.agents)
    refuse_too_many_nodes(scenario, indices)
    rejoining_pose(scenario, settings)
    shared = replace(settings, id=None, processes=None, json=False).arguments(Program.AGENT)
    one_watchdog = {**_ONE_THREAD, GUARD_VARIABLE: new_guard_name()}
    return [
        Process(
            f"agent_{ids}",
            "gcsync_bringup",
            ["agent", *shared, f"--id={ids}"],
            one_watchdog,
            ends_by_itself=True,
        )
        for ids in split_into_processes(indices, settings.processes or 1)
    ]


def network(scenario: "Scenario", settings: Settings) -> list[Process]:
    """Everything on one machine: the station, the agents, and simulated robots if there are any."""
    everyone = list(range(scenario.agents))
    refuse_too_many_nodes(scenario, everyone, 2 if scenario.robot else 1)
    realisation = requested_realisation(scenario, settings.seed, settings.ideal)
    for_gains = settings.time_limit * (scenario.gains is None)
    for_gains += SLOWEST_TRIALS * trial_seconds(scenario)
    settings = replace(
        settings,
        world=realisation.seed if realisation else None,
        clock=settings.clock or options.CLOCKS[0],
        # The wait for gains includes their design and trials. A pause of /clock gets no allowance.
        longest_pause=settings.timeout,
        timeout=settings.timeout + for_gains,
        wait_for_station=True,
        fail_fast=True,
        unguarded=True,
    )
    shared = settings.arguments(Program.AGENT_NODE)
    together = scenario.gains is not None and scenario.agents > OWN_PROCESS_UP_TO
    may_be_lost = bool(scenario.team_changes and scenario.team_changes.lost_agents)
    plan = station(settings, together) + [
        Process(
            f"agent_{ids}",
            "gcsync_agent.agent_process",
            [*shared, f"--id={ids}"],
            ends_by_itself=True,
            may_be_lost=may_be_lost,
        )
        for ids in split_into_processes(everyone, settings.processes)
    ]
    if scenario.robot:
        # Only the robots of one process share a physics simulation, in which they can collide.
        count = 1 if scenario.keep_apart else min(max(len(os.sched_getaffinity(0)) // 2, 1), 3)
        plan += [
            Process(
                f"robot_{ids}",
                "gcsync_agent.simulated.process",
                [*settings.arguments(Program.ROBOT_NODE), f"--id={ids}"],
            )
            for ids in split_into_processes(everyone, count)
        ]
    return plan
