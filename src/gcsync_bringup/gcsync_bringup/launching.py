"""The process plans as launch_ros actions. The launch files only choose one of them."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch.substitutions import TextSubstitution
from launch_ros.actions import Node

from gcsync_bringup import plan, preflight, templates
from gcsync_bringup.isolation import Isolation
from gcsync_core import options
from gcsync_core.errors import InputError
from gcsync_core.runtime.process import checked_namespace
from launch import LaunchDescription

_FLAG = ("true", "false")
# Each argument: how to read it, its choices, and its help. An empty one keeps its default.
_ARGUMENTS: dict[str, tuple[Callable[[str], Any], tuple[str, ...], str]] = {
    "scenario": (templates.find_scenario, (), "A scenario file, or the name of an example."),
    "id": (str, (), "An agent, or several: 3, 1-25 or 1,4-6."),
    "gains": (Path, (), "A saved gains.yaml."),
    "out": (Path, (), "The folder for the results."),
    "method": (str, options.METHODS, "The optimiser, or the paper's Algorithm 1."),
    "objective": (str, options.OBJECTIVES, "What the optimiser aims for."),
    "solver": (str, options.SOLVERS, "The LMI solver."),
    "clock": (str, options.CLOCKS, "How the agents keep time."),
    "processes": (int, (), "How many processes the agents share."),
    "namespace": (checked_namespace, (), f"The ROS namespace. Default: {options.NAMESPACE}."),
    "timeout": (float, (), "How many seconds nodes wait for one another."),
    "force": ("true".__eq__, _FLAG, "Accept gains that are not certified."),
    "record": ("true".__eq__, _FLAG, "Save an MCAP bag under out."),
    "wait_for_station": ("true".__eq__, _FLAG, "Start only once a station listens."),
    "remap": (str.split, (), "Topic remappings, as in 'odom:=/odom cmd_vel:=/cmd_vel'."),
}
_SHARED = ("gains", "namespace", "timeout", "force")
_STATION = (*_SHARED, "out", "method", "objective", "solver", "record")


def _describe(
    start: Callable[[plan.Settings], list[Any]], required: tuple[str, ...], defaults: dict[str, str]
) -> Any:
    def set_up(context: Any) -> list[Any]:
        texts = {name: context.launch_configurations[name] for name in (*required, *defaults)}
        given = {name: _ARGUMENTS[name][0](text) for name, text in texts.items() if text}
        ros = tuple(word for rule in given.pop("remap", []) for word in ("-r", rule))
        return start(plan.Settings(ros=ros, **given))

    declarations = [
        DeclareLaunchArgument(
            name,
            default_value=defaults.get(name),
            description=_ARGUMENTS[name][2],
            choices=[*choices, ""] if (choices := _ARGUMENTS[name][1]) else None,
        )
        for name in (*required, *defaults)
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=set_up)])


def _node(
    process: plan.Process, settings: plan.Settings, environment: dict[str, str], on_exit: Any
) -> Any:
    python, *arguments = process.command
    return Node(
        executable=[TextSubstitution(text=python)],
        exec_name=process.name,
        arguments=arguments,
        ros_arguments=list(settings.ros),
        additional_env={**process.environment, **environment},
        output="screen",
        on_exit=on_exit,
    )


def _until_verdict(
    processes: list[plan.Process], settings: plan.Settings, isolation: Isolation | None
) -> list[Any]:
    """End the launch with the monitor, or when a process dies."""

    def handler(process: plan.Process) -> Callable[[Any, Any], Any]:
        def on_exit(event: Any, context: Any) -> Any:
            if process.name == "monitor":
                if settings.out and event.returncode in (0, 1, 3) and not context.is_shutdown:
                    from gcsync_bringup.report.sources import rebuild_report

                    rebuild_report(settings.out)
                if isolation:
                    isolation.release()
            elif process.ends_by_itself and event.returncode >= 0:
                return None
            return None if context.is_shutdown else Shutdown(reason=f"{process.name} has ended")

        return on_exit

    environment = isolation.environment if isolation else {}
    return [_node(process, settings, environment, handler(process)) for process in processes]


def network() -> Any:
    def start(settings: plan.Settings) -> list[Any]:
        processes = plan.network(preflight.load_for_ros(settings, simulated_robots=True), settings)
        return _until_verdict(processes, settings, Isolation(settings.namespace))

    optional = dict.fromkeys((*_STATION, "clock", "processes"), "")
    return _describe(start, (), {"scenario": str(templates.examples()["leaderless"]), **optional})


def station() -> Any:
    def start(settings: plan.Settings) -> list[Any]:
        preflight.load_for_ros(settings)
        return _until_verdict(plan.station(settings), settings, None)

    return _describe(start, ("scenario",), dict.fromkeys(_STATION, ""))


def agent() -> Any:
    def start(settings: plan.Settings) -> list[Any]:
        if settings.id is None:
            raise InputError("id: name the agent to start.")
        processes = plan.agents(preflight.load_for_ros(settings), settings)
        return [_node(process, settings, {}, None) for process in processes]

    optional = (*_SHARED, "clock", "processes", "wait_for_station", "remap")
    return _describe(start, ("scenario", "id"), dict.fromkeys(optional, ""))
