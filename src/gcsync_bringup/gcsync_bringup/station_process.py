"""The monitor and the design node in one program, for gains that need only be checked."""

from gcsync_agent.monitor_process import monitor_parser, run_monitor
from gcsync_core import process, topics
from gcsync_core.errors import Exit


def _run() -> int:
    parser = monitor_parser()
    parser.add_argument("--gains", help="check this gains.yaml instead")
    given = process.parse_node_arguments(parser)

    from gcsync_agent.host import Host, Member
    from gcsync_core.gains_file import load_with_gains
    from gcsync_design.designer import Request, for_running
    from gcsync_design.node import announce

    scenario = load_with_gains(given.scenario, given.gains)
    certificate = for_running(scenario, Request())

    def add_design_node(host: Host) -> None:
        node = Member(host, topics.DESIGN_NODE)
        node.done = True  # It serves for as long as the monitor runs.
        announce(node, certificate, scenario.fingerprint)

    return run_monitor(given, add_design_node)


if __name__ == "__main__":
    process.exit_with(_run, Exit.FAILED)
