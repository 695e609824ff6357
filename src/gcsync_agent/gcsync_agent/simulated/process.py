"""The program that hosts simulated robots, until it is told to stop."""

import os
from typing import TYPE_CHECKING

from gcsync_core.errors import Exit, InputError
from gcsync_core.options import is_realtime
from gcsync_core.runtime import process
from gcsync_core.runtime.arguments import node_settings, parse_ids
from gcsync_core.runtime.settings import Program, Settings

if TYPE_CHECKING:
    from gcsync_core.model.scenario import Scenario


def run_robots(scenario: "Scenario", given: Settings) -> Exit:
    if scenario.robot is None:
        raise InputError(f"{scenario.name}: robot: the scenario has no robot to simulate.")
    indices = parse_ids(given.id, scenario.agents)
    os.environ.setdefault("MUJOCO_GL", "disable")

    from gcsync_agent.ros.host import Host
    from gcsync_agent.simulated.node import SimulatedRobot
    from gcsync_agent.simulated.shared_world_node import RobotGroup, SharedWorldRobot
    from gcsync_core.model.sampling import chosen_seed, requested_realisation

    realtime, seed = is_realtime(given.clock, real_robots=True), chosen_seed(scenario, given.seed)
    realisation = requested_realisation(scenario, seed, given.ideal, realtime)
    group = RobotGroup(indices, scenario.sample_period) if scenario.robot.keep_apart else None
    with Host(given.namespace, list(given.ros)) as host:
        for index in indices:
            if group:
                SharedWorldRobot(host, scenario, index, realtime, seed, realisation, group)
            else:
                SimulatedRobot(host, scenario, index, realtime, seed, realisation)
        host.run()
    return Exit.FAILED if group and group.had_contact else Exit.SUCCESS


def _run() -> int:
    given = node_settings(Program.ROBOT_NODE, "Run simulated robots.")

    from gcsync_core.reading.scenario import load_scenario

    scenario = load_scenario(given.scenario)
    return run_robots(scenario, given)


def main() -> None:
    process.exit_with(_run)


if __name__ == "__main__":
    main()
