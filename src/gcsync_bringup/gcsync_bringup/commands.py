"""What each command does. `cli` imports this only once a command runs, to keep --help quick."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TextIO

from gcsync_bringup import preflight
from gcsync_bringup.processes import plan, shared_memory
from gcsync_bringup.rechecking import checker
from gcsync_core.accounting.cost_accumulator import Observer
from gcsync_core.errors import Exit, InputError
from gcsync_core.model.common_motion import refuse_overflow
from gcsync_core.model.sampling import requested_realisation
from gcsync_core.model.scenario import Scenario
from gcsync_core.options import is_realtime
from gcsync_core.reading.injected_losses import run_topology
from gcsync_core.results import folder_contents
from gcsync_core.results.certificate import Certificate
from gcsync_core.results.failure import Cause, Failure
from gcsync_core.results.files import json_text, json_value
from gcsync_core.results.output_folder import OutputFolder, parse_summary
from gcsync_core.results.summary import Summary
from gcsync_core.results.text import describe
from gcsync_core.runtime.arguments import parse_ids
from gcsync_core.runtime.console import say
from gcsync_core.runtime.progress import progress_bars
from gcsync_core.runtime.reporting import output_folder, result_file
from gcsync_core.runtime.settings import Settings
from gcsync_core.simulation import network
from gcsync_design import designer
from gcsync_design.certificate.certify import cost_per_spread


def _request(s: Settings) -> designer.Request:
    return designer.Request(s.method, s.objective, s.solver, s.time_limit, say)


def _show(
    scenario: Scenario,
    result: Certificate | Summary,
    s: Settings,
    stdout: TextIO,
    folder: OutputFolder | None,
) -> Exit:
    if s.json:  # The scenario's warnings went to stderr, which a reader of the JSON misses.
        text = json_text(replace(result, warnings=(*scenario.warnings, *result.warnings)).to_dict())
    else:
        text = describe(scenario.name, result)
    print(text, file=stdout, flush=True)
    if s.json and isinstance(result, Summary):
        for message in (*result.warnings, *result.failures, *filter(None, [result.refusal])):
            say(message)
    return folder.exit_status(result.exit_status) if folder else result.exit_status


def design(settings: Settings, stdout: TextIO, need_gains: bool = False) -> Exit:
    scenario = preflight.load(settings)
    if need_gains and scenario.gains is None:
        raise InputError(
            f"{settings.scenario}: gains: there are no gains to check. Add a gains section, pass "
            "--gains FILE, or find some with gcsync design."
        )
    if scenario.gains and (settings.method or settings.objective):
        say("Gains are given, so they are checked, and --method and --objective do not apply.")
    with output_folder(settings) as folder:
        certificate = designer.design(scenario, _request(settings))
        if folder:
            folder.clear()
            folder.save(scenario, certificate)
    return _show(scenario, certificate, settings, stdout, folder)


check = partial(design, need_gains=True)


def simulate(settings: Settings, stdout: TextIO) -> Exit:
    from gcsync_bringup.report.history import History

    scenario = preflight.load(settings)
    refuse_overflow(scenario)
    realisation = requested_realisation(scenario, settings.seed, settings.ideal)
    topology = run_topology(scenario, settings.lose, settings.cut)
    with output_folder(settings) as folder:
        certificate = designer.for_running(scenario, _request(settings))
        observers: list[Observer] = []
        if folder:
            folder.clear()
            history = History(scenario)
            observers = [folder.trajectory(scenario), history]
        with progress_bars(scenario) as bars:
            summary = network.simulate(
                scenario, certificate, observers + bars, realisation, topology
            )
        summary = replace(summary, forced=settings.force)
        if folder:
            folder.save(scenario, summary)
            with folder.writing():
                from gcsync_bringup.report.page import write_report

                if path := folder.make_way(folder_contents.REPORT):
                    write_report(path, scenario, summary, history)
    return _show(scenario, summary, settings, stdout, folder)


def _save(scenario: Scenario, summary: Summary, folder: OutputFolder) -> None:
    """Write the results and the report, even of a run that was refused or that failed."""
    folder.save(scenario, summary)
    with folder.writing():
        from gcsync_bringup.report.rebuilding import report_into

        report_into(folder, folder.path)


def _amend_bag(summary: Summary, folder: OutputFolder) -> None:
    from gcsync_bringup.report.bag_file import replace_summary

    bag = folder.path / folder_contents.BAG
    if folder_contents.is_ours(bag / folder_contents.BAG_DATA):
        with folder.writing():
            replace_summary(bag, summary)


def run(settings: Settings, stdout: TextIO) -> Exit:
    from gcsync_bringup.processes.isolation import Isolation

    scenario = preflight.load_for_ros(settings, simulated_robots=True)
    plan.network(scenario, settings)  # Refuses a network that is too large, before any other work.
    if scenario.gains and not settings.force:
        cost = cost_per_spread(scenario, scenario.gains)
        if not cost * scenario.spread <= scenario.budget:  # The design node would refuse them.
            refused = Summary.not_run(scenario, designer.for_running(scenario, _request(settings)))
            with output_folder(settings) as folder:
                if folder:
                    folder.clear()
                    _save(scenario, refused, folder)
            return _show(scenario, refused, settings, stdout, folder)
    isolation = Isolation(settings.namespace)
    settings = replace(
        settings, ros=("--ros-args", "--disable-external-lib-logs", "--", *settings.ros)
    )
    try:
        return _supervise_team(
            scenario, settings, partial(plan.network, scenario), isolation.environment, stdout
        )
    finally:
        isolation.release()


def station(settings: Settings, stdout: TextIO) -> Exit:
    scenario = preflight.load_for_ros(settings)
    return _supervise_team(
        scenario, plan.for_this_terminal(scenario, settings), plan.station, {}, stdout
    )


def _supervise_team(
    scenario: Scenario,
    settings: Settings,
    planner: Callable[[Settings], list[plan.Process]],
    environment: dict[str, str],
    stdout: TextIO,
) -> Exit:
    """Start the processes that `planner` lists, wait for them, and print the monitor's verdict."""
    from gcsync_bringup.processes.supervisor import supervise

    with output_folder(settings) as folder, result_file() as result:
        processes = planner(replace(settings, result=result))
        if folder:
            folder.clear()
        outcome = supervise(processes, environment, settings.ros)
        summary = from_monitor = Summary(scenario.name, None, scenario.budget)
        if concluded := result.read_text(encoding="utf-8"):
            summary = from_monitor = parse_summary(concluded, result)
        if outcome.death:
            summary = summary.cut_short_by(outcome.death)
        elif not concluded:
            summary = summary.cut_short_by(Failure(Cause.NO_VERDICT))
        if folder:
            if summary is not from_monitor:
                _amend_bag(summary, folder)
            _save(scenario, summary, folder)
    if outcome.interrupted and not settings.json:
        return Exit.FAILED
    status = _show(scenario, summary, settings, stdout, folder)
    if status == Exit.SUCCESS and outcome.statuses["monitor"] == Exit.FAILED:
        status = Exit.FAILED  # The monitor could not write the trajectory or the bag.
    if Exit.BAD_INPUT in outcome.statuses.values():
        return Exit.BAD_INPUT
    return Exit.FAILED if outcome.death or outcome.interrupted else status


@shared_memory.cleaning_up()
def agent(settings: Settings, stdout: TextIO) -> Exit:
    scenario = preflight.load_for_ros(settings)
    processes = plan.agents(scenario, settings)
    if len(processes) > 1:
        from gcsync_bringup.processes.supervisor import supervise

        outcome = supervise(processes, {}, settings.ros)
        if outcome.death:
            say(outcome.death.sentence)
        status = Exit.FAILED if outcome.death else Exit(max(outcome.statuses.values()))
        report: dict[str, object] = {"processes": outcome.statuses}
    else:
        from gcsync_agent.agent.options import AgentOptions, rejoining_pose
        from gcsync_agent.agent_process import run_agents

        certify = checker(scenario)
        certificate = certify(scenario.gains) if scenario.gains else None
        for warning in certificate.warnings if certificate else ():
            say(warning)
        options = AgentOptions(
            realtime=is_realtime(settings.clock, scenario.robot is not None),
            force=settings.force,
            timeout=settings.timeout,
            wait_for_station=settings.wait_for_station,
            certificate=certificate,
            certify=certify,
            rejoin=settings.rejoin,
            pose=rejoining_pose(scenario, settings),
        )
        indices = parse_ids(settings.id, scenario.agents)
        status, nodes = run_agents(
            scenario, indices, options, settings.namespace, list(settings.ros)
        )
        report = {"agents": [node.outcome() for node in nodes]}
        for node in nodes if not settings.json and not status else ():
            line = "Agent {agent} ended after {steps} steps, with {missed_samples} missed samples."
            print(line.format_map(node.outcome()), file=stdout, flush=True)
    if settings.json:
        print(json_text(json_value(report)), file=stdout, flush=True)
    return status


@shared_memory.cleaning_up()
def robot(settings: Settings, stdout: TextIO) -> Exit:
    scenario = preflight.load_for_ros(settings, simulated_robots=True)
    from gcsync_agent.simulated.process import run_robots

    return run_robots(scenario, settings)
