"""The program that hosts simulated robots, until it is told to stop."""

import os
from typing import TYPE_CHECKING

from gcsync_core.errors import Exit, InputError
from gcsync_core.options import is_realtime
from gcsync_core.runtime import process
from gcsync_core.runtime.arguments import node_settings, parse_ids
from gcsync_core.runtime.settings import Program

if TYPE_CHECKING:
    from gcsync_core.model.scenario import Scenario


def run_robots(
    scenario: "Scenario", ids: str | None, clock: str | None, namespace: str, ros: list[str]
) -> Exit:
    if scenario.robot is None:
        raise InputError(f"{scenario.name}: robot: the scenario has no robot to simulate.")
    indices = parse_ids(ids, scenario.agents)
    os.environ.setdefault("MUJOCO_GL", "disable")

    from gcsync_agent.ros.host import Host
    from gcsync_agent.simulated.node import SimulatedRobot

    with Host(namespace, ros) as host:
        for index in indices:
            SimulatedRobot(host, scenario, index, is_realtime(clock, real_robots=True))
        host.run()
    return Exit.SUCCESS


def _run() -> int:
    given = node_settings(Program.ROBOT_NODE, "Run simulated robots.")

    from gcsync_core.reading.scenario import load_scenario

    scenario = load_scenario(given.scenario)
    return run_robots(scenario, given.id, given.clock, given.namespace, list(given.ros))


def main() -> None:
    process.exit_with(_run)


if __name__ == "__main__":
    main()
