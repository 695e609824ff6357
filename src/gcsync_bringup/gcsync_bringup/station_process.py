"""The monitor's process under `gcsync station` and `run`, which can also certify saved gains.

With --design it also holds the design node, for given gains that need only be certified.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING

from gcsync_agent.monitor_process import DESCRIPTION, run_monitor
from gcsync_core.errors import Exit
from gcsync_core.runtime import process, topics
from gcsync_core.runtime.arguments import node_settings
from gcsync_core.runtime.console import say
from gcsync_core.runtime.settings import Program, Settings

if TYPE_CHECKING:
    from gcsync_agent.ros.host import Host


def _design_node(given: Settings) -> Callable[["Host"], None]:
    from gcsync_agent.ros.host import Member
    from gcsync_core.results.gains_file import load_with_gains
    from gcsync_design.designer import Request, for_running
    from gcsync_design.node import announce

    scenario = load_with_gains(given.scenario, given.gains)
    certificate = for_running(scenario, Request(progress=say))

    def add(host: "Host") -> None:
        node = Member(host, topics.DESIGN_NODE)
        node.done = True  # It serves for as long as the monitor runs.
        announce(node, certificate, scenario.fingerprint)

    return add


def _run() -> int:
    given = node_settings(Program.STATION_NODE, DESCRIPTION)

    from gcsync_bringup.rechecking import checker

    return run_monitor(given, _design_node(given) if given.design else None, checker)


if __name__ == "__main__":
    process.exit_with(_run, Exit.FAILED)
