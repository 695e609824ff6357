"""The process plans as launch_ros actions. The launch files only choose one of them."""

import signal
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from launch.actions import DeclareLaunchArgument, EmitEvent, OpaqueFunction, Shutdown
from launch.events import matches_action
from launch.events.process import ShutdownProcess, SignalProcess
from launch.substitutions import TextSubstitution
from launch_ros.actions import Node
from launch_ros.utilities import prefix_namespace

from gcsync_bringup import preflight
from gcsync_bringup.processes import plan
from gcsync_bringup.processes.isolation import Isolation
from gcsync_core import options
from gcsync_core.errors import InputError
from gcsync_core.results.folder_contents import SUMMARY
from gcsync_core.runtime.examples import examples, find_scenario
from gcsync_core.runtime.settings import OPTIONS, Program, Settings, options_of
from launch import LaunchDescription

_TRUTH = {"true": True, "1": True, "false": False, "0": False}
"""What launch's own conditions accept, in any case."""
_LAUNCH_ONLY = {
    "scenario": "A scenario file, or the name of an example.",
    "use_sim_time": "Follow /clock in real time. Default: as the enclosing group sets it.",
    "remap": "Topic remappings, as in 'odom:=/odom cmd_vel:=/cmd_vel'.",
}
_ARGUMENT_NAMES = {"pose": "rejoin_pose", "lose": "lose_agents", "cut": "cut_links"}
"""The options whose launch arguments have other names. An included launch file shares its
parent's arguments, so a name as common as `pose` would collide with the user's own."""

_running: set[object] = set()
"""The teams that have no verdict yet. One launch can hold several, in different namespaces."""


@dataclass(frozen=True)
class _Request:
    settings: Settings
    parameters: dict[str, bool]


def _value(name: str, kind: type, text: str) -> Any:
    if kind is tuple:
        return tuple(text.replace(",", " ").split())
    try:
        return _TRUTH[text.lower()] if kind is bool else kind(text)
    except (KeyError, ValueError):
        wanted = {bool: "true or false", int: "a whole number"}.get(kind, "a number")
        raise InputError(f"{name}: {text[:40]!r} is not {wanted}.") from None


def _read(texts: dict[str, str], pushed_namespace: str | None) -> _Request:
    """Convert the launch arguments into settings and node parameters.

    An empty argument keeps its default. A relative namespace goes inside the pushed one.
    """
    texts = {name: text for name, text in texts.items() if text}
    given = {n: _value(n, OPTIONS[n].kind, text) for n, text in texts.items() if n in OPTIONS}
    own_namespace = given.get("namespace", options.NAMESPACE.lstrip("/"))
    given["namespace"] = prefix_namespace(pushed_namespace, own_namespace)
    ros = tuple(word for rule in texts.get("remap", "").split() for word in ("-r", rule))
    scenario = find_scenario(texts.get("scenario", ""))
    parameters = {n: _value(n, bool, texts[n]) for n in ("use_sim_time",) if n in texts}
    return _Request(Settings(scenario, ros, **given), parameters)


def _declare(name: str, default: str | None) -> Any:
    if name in _LAUNCH_ONLY:
        return DeclareLaunchArgument(name, default_value=default, description=_LAUNCH_ONLY[name])
    option = OPTIONS[name]
    text = option.help.replace("--", "") + " true or false." * (option.kind is bool)
    text = text.replace("Repeatable.", f"Write {option.metavar}, with spaces between several.")
    choices = [*option.choices, ""] if option.choices else None
    return DeclareLaunchArgument(
        _ARGUMENT_NAMES.get(name, name), default_value=default, description=text, choices=choices
    )


def _describe(
    start: Callable[[_Request], list[Any]], command: Program, **defaults: str | None
) -> Any:
    """A launch file with the options of `command`. An argument whose default is None is needed."""
    names = [name for name in (*options_of(command), "use_sim_time") if name != "json"]
    defaults |= {name: "" for name in names if name not in defaults}

    def set_up(context: Any) -> list[Any]:
        texts = context.launch_configurations
        given = {name: texts[_ARGUMENT_NAMES.get(name, name)] for name in defaults}
        return start(_read(given, texts.get("ros_namespace")))

    declarations = [_declare(name, default) for name, default in defaults.items()]
    return LaunchDescription([*declarations, OpaqueFunction(function=set_up)])


def _node(
    process: plan.Process, request: _Request, environment: dict[str, str], on_exit: Any
) -> Any:
    python, *arguments = process.command
    return Node(
        executable=[TextSubstitution(text=python)],
        exec_name=process.name,
        # Without this, launch_ros would remap the nodes to the pushed namespace itself.
        namespace=request.settings.namespace,
        arguments=arguments,
        parameters=[request.parameters] if request.parameters else None,
        ros_arguments=list(request.settings.ros),
        additional_env={**process.environment, **environment},
        output="screen",
        on_exit=on_exit,
    )


def _until_verdict(
    processes: list[plan.Process], request: _Request, isolation: Isolation | None
) -> list[Any]:
    """End the team with its monitor, or when a needed process dies. The last ends the launch."""
    team, out = object(), request.settings.out
    _running.add(team)

    def end_team(reason: str) -> list[Any]:
        _running.remove(team)
        if not _running:
            return [Shutdown(reason=reason)]
        return [EmitEvent(event=ShutdownProcess(process_matcher=matches_action(n))) for n in nodes]

    def handler(process: plan.Process) -> Callable[[Any, Any], Any]:
        def on_exit(event: Any, context: Any) -> Any:
            if process.name == "monitor":
                concluded = event.returncode in (0, 1, 3) and out and (out / SUMMARY).exists()
                if out and concluded and not context.is_shutdown:
                    from gcsync_bringup.report.rebuilding import rebuild_report

                    rebuild_report(out)
                if isolation:
                    isolation.release()
            elif process.ends_by_itself and (event.returncode >= 0 or process.may_be_lost):
                return None
            elif not context.is_shutdown and team in _running:
                # The monitor goes first, and by SIGTERM: launch's own SIGINT would stop the robots.
                matcher = matches_action(nodes[0])
                return [
                    EmitEvent(
                        event=SignalProcess(signal_number=signal.SIGTERM, process_matcher=matcher)
                    )
                ]
            if context.is_shutdown:
                _running.discard(team)
            return end_team(f"{process.name} has ended") if team in _running else None

        return on_exit

    environment = isolation.environment if isolation else {}
    nodes = [_node(process, request, environment, handler(process)) for process in processes]
    return nodes


def network() -> Any:
    def start(request: _Request) -> list[Any]:
        settings = request.settings
        processes = plan.network(preflight.load_for_ros(settings, simulated_robots=True), settings)
        return _until_verdict(processes, request, Isolation(settings.namespace))

    return _describe(start, Program.RUN, scenario=str(examples()["leaderless"]))


def station() -> Any:
    def start(request: _Request) -> list[Any]:
        scenario = preflight.load_for_ros(request.settings)
        processes = plan.station(plan.for_this_terminal(scenario, request.settings))
        return _until_verdict(processes, request, None)

    return _describe(start, Program.STATION, scenario=None)


def agent() -> Any:
    def start(request: _Request) -> list[Any]:
        settings = request.settings
        if settings.id is None:
            raise InputError("id: name the agent to start.")
        processes = plan.agents(preflight.load_for_ros(settings), settings)
        return [_node(process, request, {}, None) for process in processes]

    return _describe(start, Program.AGENT, scenario=None, id=None, remap="")
