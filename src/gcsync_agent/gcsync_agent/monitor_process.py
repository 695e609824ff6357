"""The executable of the monitor node. It prints the run's verdict, and exits with its status."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from gcsync_core.errors import Exit
from gcsync_core.options import is_realtime
from gcsync_core.runtime import interruption, process
from gcsync_core.runtime.arguments import node_settings
from gcsync_core.runtime.console import reserve_stdout, say
from gcsync_core.runtime.settings import Program, Settings

if TYPE_CHECKING:
    from gcsync_agent.ros.gains_source import Certify
    from gcsync_agent.ros.host import Host
    from gcsync_core.model.scenario import Scenario
    from gcsync_core.results.output_folder import OutputFolder
    from gcsync_core.results.summary import Summary

DESCRIPTION = "Add up a run's costs, and give the verdict."


def run_monitor(
    given: Settings,
    add_nodes: Callable[["Host"], None] | None = None,
    checker: Callable[["Scenario"], "Certify"] | None = None,
) -> Exit:
    """`add_nodes` adds other nodes to the process. `checker` lets the monitor certify gains."""
    stdout = reserve_stdout()

    from gcsync_core.reading.scenario import load_scenario
    from gcsync_core.results.text import describe
    from gcsync_core.runtime import reporting

    scenario = load_scenario(given.scenario)
    with reporting.output_folder(given) as folder:
        summary, interrupted = _monitor(scenario, given, folder, add_nodes, checker)
        handed_over = given.result and reporting.hand_over(summary, given.result)
        if folder:
            folder.save(scenario, summary)
    if not handed_over and not interrupted:
        print(describe(scenario.name, summary), file=stdout, flush=True)
    return folder.exit_status(summary.exit_status) if folder else summary.exit_status


def _monitor(
    scenario: "Scenario",
    given: Settings,
    folder: "OutputFolder | None",
    add_nodes: Callable[["Host"], None] | None,
    checker: Callable[["Scenario"], "Certify"] | None,
) -> tuple["Summary", bool]:
    """Follow the run to its end. Return its summary, and whether a signal ended it."""
    from gcsync_agent.monitor.run_evaluation import MonitorOptions
    from gcsync_agent.ros.host import Host
    from gcsync_agent.station.node import MonitorNode
    from gcsync_core.model.sampling import draw_realisation
    from gcsync_core.runtime.progress import progress_bars

    certify = checker(scenario) if checker else None
    realisation = draw_realisation(
        scenario, given.world, is_realtime(given.clock, real_robots=False)
    )
    ideal = given.ideal and scenario.conditions is not None
    options = MonitorOptions(
        given.force,
        given.timeout,
        given.fail_fast,
        given.stop_over_budget,
        realisation,
        ideal,
        given.lose,
        given.cut,
    )
    trajectory = None
    if folder:
        folder.clear()
        trajectory = folder.trajectory(scenario)
    with (
        progress_bars(scenario) as bars,
        Host(given.namespace, list(given.ros)) as host,
    ):
        observers = bars.copy()
        if trajectory:
            observers.insert(0, trajectory)
        monitor, recorder = MonitorNode(host, scenario, options, observers, certify), None
        # With --fail-fast, the robots are simulated, and end with the command that started them.
        has_robots = scenario.robot is not None and not given.fail_fast
        monitor.stops_team = (
            interruption.on_interrupt(given.on_interrupt, has_robots) == interruption.STOP
        )
        if add_nodes:
            add_nodes(host)
        if given.record and folder and trajectory:
            from gcsync_agent.station.recorder.node import Recorder

            recorder = Recorder(host, scenario, folder)
            trajectory.add_sink(recorder.add_trajectory)
            monitor.ready_checks.append(recorder.ready)
        try:
            host.run()
        finally:
            if recorder:
                recorder.close(monitor.evaluation.summary)
    if has_robots and monitor.has_left_team:
        say(interruption.how_to_stop(given.namespace))
    summary = monitor.evaluation.summary
    assert summary is not None
    return summary, bool(host.interrupted)


def main() -> None:
    process.exit_with(
        lambda: run_monitor(node_settings(Program.MONITOR_NODE, DESCRIPTION)), Exit.FAILED
    )


if __name__ == "__main__":
    main()
