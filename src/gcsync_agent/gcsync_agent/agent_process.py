"""The program that hosts one agent node or several."""

from typing import TYPE_CHECKING

from gcsync_core.errors import Exit
from gcsync_core.options import is_realtime
from gcsync_core.runtime import process
from gcsync_core.runtime.arguments import node_settings, parse_ids
from gcsync_core.runtime.settings import Program

if TYPE_CHECKING:
    from gcsync_agent.agent.node import AgentNode
    from gcsync_agent.agent.options import AgentOptions
    from gcsync_core.model.scenario import Scenario


def run_agents(
    scenario: "Scenario",
    indices: list[int],
    options: "AgentOptions",
    namespace: str,
    ros: list[str],
    with_watchdog: bool = True,
) -> tuple[Exit, list["AgentNode"]]:
    """Run until every agent has ended. An interruption is an ordinary exit."""
    from gcsync_agent.agent.node import AgentNode
    from gcsync_agent.ros.host import Host

    with Host(namespace, ros) as host:
        host.watchdog.enabled, host.watchdog.realtime = with_watchdog, options.realtime
        agents = [AgentNode(host, scenario, i, options) for i in indices if not host.interrupted]
        host.run()
    return Exit.SUCCESS if host.interrupted else max(a.exit_status for a in agents), agents


def _run() -> int:
    given = node_settings(Program.AGENT_NODE, "Run agent nodes.")

    from gcsync_agent.agent.options import AgentOptions, rejoining_pose
    from gcsync_core.model.common_motion import refuse_overflow
    from gcsync_core.model.sampling import draw_realisation
    from gcsync_core.reading.scenario import load_scenario

    scenario = load_scenario(given.scenario)
    refuse_overflow(scenario)
    pose = rejoining_pose(scenario, given)
    indices = parse_ids(given.id, scenario.agents)
    realtime = is_realtime(given.clock, scenario.robot is not None)
    options = AgentOptions(
        realtime,
        given.force,
        given.timeout,
        given.wait_for_station,
        longest_pause=given.longest_pause,
        rejoin=given.rejoin,
        pose=pose,
        realisation=draw_realisation(scenario, given.world, realtime),
        lose=given.lose,
        cut=given.cut,
    )
    status, _ = run_agents(
        scenario, indices, options, given.namespace, list(given.ros), not given.unguarded
    )
    return status


def main() -> None:
    process.exit_with(_run)


if __name__ == "__main__":
    main()
