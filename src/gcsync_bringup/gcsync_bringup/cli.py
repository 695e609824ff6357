"""The `gcsync` command line: its commands, their options and their help."""

import json
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from gcsync_bringup import templates
from gcsync_core import options
from gcsync_core.errors import Exit
from gcsync_core.runtime import process

_SECONDS = click.FloatRange(0, 1e6, min_open=True)
_PATH = click.Path(path_type=Path)


def _choice(choices: tuple[str, ...]) -> click.ParamType:
    return click.Choice(choices, case_sensitive=False)


_OPTIONS: dict[str, dict[str, Any]] = {
    "id": {"required": True, "metavar": "J", "help": "An agent, or several: 3, 1-25 or 1,4-6."},
    "json": {"is_flag": True, "help": "Print one JSON object, and nothing else."},
    "out": {"type": _PATH, "metavar": "DIR", "help": "Write the results to this folder."},
    "gains": {"type": _PATH, "metavar": "FILE", "help": "Use saved gains. They are checked again."},
    "method": {
        "type": _choice(options.METHODS),
        "help": "The optimiser (default), or the paper's Algorithm 1.",
    },
    "objective": {
        "type": _choice(options.OBJECTIVES),
        "help": "The least worst-case cost (default), or the fastest decay within the budget.",
    },
    "solver": {
        "type": _choice(options.SOLVERS),
        "default": options.SOLVERS[0],
        "help": "The LMI solver.",
    },
    "time-limit": {
        "type": _SECONDS,
        "default": options.DESIGN_SECONDS,
        "metavar": "SECONDS",
        "help": "How long a design may search.",
    },
    "clock": {
        "type": _choice(options.CLOCKS),
        "help": "As fast as neighbours allow (default), or on time (default on real robots).",
    },
    "processes": {"type": int, "metavar": "P", "help": "How many processes the agents share."},
    "namespace": {"default": options.NAMESPACE, "metavar": "NS", "help": "The ROS namespace."},
    "timeout": {
        "type": _SECONDS,
        "default": options.WAIT_SECONDS,
        "metavar": "SECONDS",
        "help": "How long nodes wait for one another.",
    },
    "force": {"is_flag": True, "help": "Accept gains that are not certified."},
    "record": {"is_flag": True, "help": "Save the run's topics as an MCAP bag under --out."},
    "wait-for-station": {"is_flag": True, "help": "Start only once a station listens."},
}
_RESULTS = ("json", "out", "gains")
_DESIGNING = (*_RESULTS, "method", "objective", "solver", "time-limit")


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option("0.1.0", prog_name="gcsync")
def gcsync() -> None:
    """Synchronise a team of robots within a guaranteed cost budget.

    SCENARIO is a YAML file, or the name of an example. The exit status is 0 for success, 1 for
    not certified or over budget, 2 for bad input, and 3 for a failed run or an unknown verdict.

    \b
    Example:
      gcsync run leaderless --out results
    """


def _scenario_command(name: str, summary: str, example: str, *option_names: str) -> None:
    """Declare a command that takes a scenario. `commands` has the function of the same name."""

    @click.pass_obj
    def call(ros: list[str], /, scenario: str, **given: Any) -> Exit:
        stdout = process.reserve_stdout()
        if name in ("agent", "robot"):
            os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        if "namespace" in given:
            given["namespace"] = process.checked_namespace(given["namespace"])
        elif ros:
            raise click.UsageError(f"{name} starts no ROS node, so it takes no --ros-args.")
        if given.get("json"):
            _error_streams.append(stdout)
        process.defer_numpy_tools()

        from gcsync_bringup import commands
        from gcsync_bringup.plan import Settings

        settings = Settings(templates.find_scenario(scenario), ros=tuple(ros), **given)
        return getattr(commands, name)(settings, stdout)

    command: Callable[..., Any] = call
    for option in reversed(option_names):
        details = _OPTIONS[option]
        command = click.option(f"--{option}", show_default="default" in details, **details)(command)
    text = f"{summary}\n\n\b\nExample:\n  gcsync {name} {example}"
    gcsync.command(name, help=text)(click.argument("scenario")(command))


_error_streams: list[Any] = []
_TEAM = ("namespace", "timeout", "force")
_scenario_command(
    "design", "Find gains, and certify them.", "leaderless --out results", *_DESIGNING
)
_scenario_command(
    "check", "Certify given gains.", "leaderless_published_gains", *_RESULTS, "solver", "time-limit"
)
_scenario_command(
    "simulate",
    "Run the network in one process, without ROS.",
    "double_integrators --out results",
    *(*_DESIGNING, "force"),
)
_scenario_command(
    "run",
    "Run the network over ROS 2 on this machine.\n\nA scenario with robots gets simulated ones.",
    "robots_hexagon --out results",
    *(*_DESIGNING, "clock", "processes", *_TEAM, "record"),
)
_scenario_command(
    "agent",
    "Run one agent, as on its own robot, or several.\n\nIt takes --ros-args at the end.",
    "team.yaml --id 3 --gains gains.yaml --ros-args -r odom:=/odom -r cmd_vel:=/cmd_vel",
    *("id", "gains", "json", "clock", "processes", *_TEAM, "wait-for-station"),
)
_scenario_command(
    "station",
    "Design for, and monitor, agents started elsewhere.\n\nIt takes --ros-args at the end.",
    "team.yaml --gains gains.yaml --out results",
    *(*_DESIGNING, *_TEAM, "record"),
)
_scenario_command(
    "robot",
    "Run simulated robots for agents started separately.\n\nThey run until they are interrupted.",
    "robots_hexagon --id 1-6",
    *("id", "clock", "namespace"),
)


@gcsync.command()
@click.argument("file", type=_PATH, default="scenario.yaml")
@click.option("--example", metavar="NAME", help=f"Start from this. [default: {templates.DEFAULT}]")
@click.option("--list", "listing", is_flag=True, help="List the examples, and write nothing.")
def new(file: Path, example: str | None, listing: bool) -> None:
    """Write a commented scenario to start from.

    \b
    Example:
      gcsync new team.yaml --example robots_hexagon
    """
    if listing:
        for name, path in templates.examples().items():
            click.echo(f"{name:<34}{templates.headline(path)}")
        return
    if example is None and str(file) in templates.examples():
        file, example = file.with_suffix(".yaml"), str(file)
    templates.write_new(file, example or templates.DEFAULT)
    click.echo(process.printable(f"Wrote {file}. Edit it, then try gcsync simulate on it."))


@gcsync.command()
@click.argument("source", type=_PATH)
@click.option("--out", type=_PATH, metavar="DIR", help="Write report.html here, not in SOURCE.")
def report(source: Path, out: Path | None) -> Exit:
    """Rebuild report.html from an output folder or a bag.

    \b
    Example:
      gcsync report results/bag --out elsewhere
    """
    from gcsync_bringup.report.sources import rebuild_report

    rebuilt = rebuild_report(source, out)
    click.echo(process.printable(f"Wrote {rebuilt.path}."))
    if rebuilt.withdrawn:
        process.say(f"The gains of this run are no longer certified. {rebuilt.withdrawn}")
        return Exit.NOT_WITHIN_BUDGET
    return Exit.SUCCESS


def _run() -> int:
    own, ros = process.split_ros_arguments(sys.argv[1:])
    try:
        return int(gcsync.main(own, "gcsync", standalone_mode=False, obj=ros) or Exit.SUCCESS)
    except click.Abort:
        raise KeyboardInterrupt from None
    except click.ClickException as error:
        error.show()
        return Exit.BAD_INPUT


def _error_as_json(message: str) -> None:
    for stream in _error_streams:
        print(json.dumps({"error": message}), file=stream, flush=True)


def main() -> None:
    serving = sys.argv[1:2] in (["agent"], ["robot"])
    process.exit_with(_run, Exit.SUCCESS if serving else Exit.FAILED, _error_as_json)
