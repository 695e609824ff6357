"""The `gcsync` command line: its commands, their options and their help."""

import json
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from gcsync_bringup import templates
from gcsync_core.errors import Exit
from gcsync_core.runtime import process
from gcsync_core.runtime.arguments import split_ros_arguments
from gcsync_core.runtime.console import reserve_stdout, say
from gcsync_core.runtime.examples import examples, find_scenario
from gcsync_core.runtime.settings import Option, Program, Settings, flag, options_of
from gcsync_core.runtime.startup import shorten_start
from gcsync_core.wording import printable

_PATH = click.Path(path_type=Path)
_TYPES: dict[type, Any] = {Path: _PATH, float: click.FloatRange(0, 1e6, min_open=True)}


def _click_option(name: str, option: Option) -> Callable[..., Any]:
    details: dict[str, Any] = {"is_flag": True}
    if option.kind is not bool:
        details = {"type": _TYPES.get(option.kind, option.kind), "metavar": option.metavar}
    if option.kind is tuple:
        details.update(type=str, multiple=True)
    if option.choices:
        details["type"] = click.Choice(option.choices, case_sensitive=False)
    if option.default:
        details.update(default=option.default, show_default=True)
    return click.option(flag(name), help=option.help, required=name == "id", **details)


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option("0.1.0", prog_name="gcsync")
def gcsync() -> None:
    """Bring a team of robots to consensus within a guaranteed cost budget.

    SCENARIO is a YAML file, or the name of an example. The exit status is 0 for success, 1 for
    not certified or over budget, 2 for bad input, and 3 for a failed run or an unknown verdict.

    \b
    Example:
      gcsync run leaderless --out results
    """


def _scenario_command(name: str, summary: str, example: str) -> None:
    """Declare a command that takes a scenario. `commands` has the function of the same name."""

    @click.pass_obj
    def call(ros: list[str], /, scenario: str, **given: Any) -> Exit:
        stdout = reserve_stdout()
        if name in ("agent", "robot"):
            os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        if ros and "namespace" not in given:
            raise click.UsageError(f"{name} starts no ROS node, so it takes no --ros-args.")
        if given.get("json"):
            _error_streams.append(stdout)
        settings = Settings(find_scenario(scenario), ros=tuple(ros), **given)
        shorten_start()

        from gcsync_bringup import commands

        return getattr(commands, name)(settings, stdout)

    command: Callable[..., Any] = call
    for declared in reversed(options_of(Program[name.upper()]).items()):
        command = _click_option(*declared)(command)
    text = f"{summary}\n\n\b\nExample:\n  gcsync {name} {example}"
    gcsync.command(name, help=text)(click.argument("scenario")(command))


_error_streams: list[Any] = []
_scenario_command(
    "design", "Find gains that keep the cost budget, and certify them.", "leaderless --out results"
)
_scenario_command(
    "check", "Certify given gains, and find their robustness margins.", "leaderless_published_gains"
)
_scenario_command(
    "simulate",
    "Simulate the team in one process, without ROS.",
    "double_integrators --out results",
)
_scenario_command(
    "run",
    "Run the whole team as ROS 2 nodes on this machine.\n\nThe scenario's robots are simulated.",
    "robots_hexagon --out results",
)
_scenario_command(
    "agent",
    "Run the controller node of one or more agents.\n\nIt takes --ros-args at the end.",
    "team.yaml --id 3 --gains gains.yaml --ros-args -r odom:=/odom -r cmd_vel:=/cmd_vel",
)
_scenario_command(
    "station",
    "Design gains and monitor agents started elsewhere.\n\nIt takes --ros-args at the end.",
    "team.yaml --gains gains.yaml --out results",
)
_scenario_command(
    "robot",
    "Run simulated robots for agents started separately.\n\nThey run until they are interrupted.",
    "robots_hexagon --id 1-6",
)


@gcsync.command()
@click.argument("file", type=_PATH, default="scenario.yaml")
@click.option(
    "--example", metavar="NAME", help=f"The example to copy. [default: {templates.DEFAULT}]"
)
@click.option("--list", "listing", is_flag=True, help="List the examples, and write nothing.")
def new(file: Path, example: str | None, listing: bool) -> None:
    """Write a commented scenario to start from.

    \b
    Example:
      gcsync new team.yaml --example robots_hexagon
    """
    if listing:
        for name, path in examples().items():
            click.echo(f"{name:<34}{templates.headline(path)}")
        return
    if example is None and str(file) in examples():
        file, example = file.with_suffix(".yaml"), str(file)
    templates.write_new(file, example or templates.DEFAULT)
    click.echo(printable(f"Wrote {file}. Edit it, then try gcsync simulate on it."))


@gcsync.command()
@click.argument("source", type=_PATH)
@click.option("--out", type=_PATH, metavar="DIR", help="Write report.html here, not in SOURCE.")
def report(source: Path, out: Path | None) -> Exit:
    """Rebuild report.html from an output folder or a bag.

    \b
    Example:
      gcsync report results/bag --out elsewhere
    """
    from gcsync_bringup.report.rebuilding import rebuild_report

    rebuilt = rebuild_report(source, out)
    click.echo(printable(f"Wrote {rebuilt.path}."))
    if rebuilt.withdrawn:
        say(f"The gains of this run are no longer certified. {rebuilt.withdrawn}")
        return Exit.NOT_WITHIN_BUDGET
    return Exit.SUCCESS


def _run() -> int:
    own, ros = split_ros_arguments(sys.argv[1:])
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
