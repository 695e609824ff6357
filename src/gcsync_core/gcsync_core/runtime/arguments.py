"""Parses a node's command line: its own options, the ROS arguments, and ranges of agents."""

import argparse
import re
import sys
from typing import Any

from gcsync_core.errors import InputError
from gcsync_core.runtime.examples import find_scenario
from gcsync_core.runtime.middleware import require_rmw
from gcsync_core.runtime.settings import Program, Settings, flag, options_of
from gcsync_core.runtime.startup import shorten_start

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?,?")


def split_ros_arguments(arguments: list[str]) -> tuple[list[str], list[str]]:
    """Return the program's own arguments, and those from --ros-args up to -- or the end."""
    own: list[str] = []
    ros: list[str] = []
    inside = False
    for argument in arguments:
        inside = inside or argument == "--ros-args"
        (ros if inside else own).append(argument)
        inside = inside and argument != "--"
    return _join_pose(own), ros


def _join_pose(arguments: list[str]) -> list[str]:
    """Make one word of --pose and its numbers, which vary in count and may be negative."""
    joined: list[str] = []
    for argument in arguments:
        if joined and joined[-1].partition("=")[0] == "--pose" and _NUMBER.fullmatch(argument):
            joined[-1] += f" {argument}" if "=" in joined[-1] else f"={argument}"
        else:
            joined.append(argument)
    return joined


def parse_ids(text: str | None, agents: int) -> list[int]:
    """The indices named by '3', '1-25' or '1,4-6'. None names every agent."""
    indices: set[int] = set()
    for part in (f"1-{agents}" if text is None else text).split(","):
        found = re.fullmatch(r"\s*([0-9]{1,9})(?:-([0-9]{1,9}))?\s*", part)
        first, last = (int(found[1]), int(found[2] or found[1])) if found else (0, 0)
        if not 1 <= first <= last <= agents:
            raise InputError(
                f"--id: {part[:40]!r} is not an agent or a range such as 2-4. "
                f"The scenario's agents are 1 to {agents}."
            )
        indices.update(range(first - 1, last))
    return sorted(indices)


def node_settings(program: Program, description: str) -> Settings:
    """Read the command line of a node's own program. Call it before importing NumPy."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "scenario", type=find_scenario, help="A scenario file, or an example's name."
    )
    for name, option in options_of(program).items():
        details: dict[str, Any] = {"default": option.default}
        if option.kind is bool:
            details["action"] = "store_true"
        elif option.kind is tuple:
            details = {"action": "append", "metavar": option.metavar}
        else:
            details.update(type=option.kind, choices=option.choices, metavar=option.metavar)
        parser.add_argument(flag(name), help=option.help, **details)
    own, ros = split_ros_arguments(sys.argv[1:])
    settings = Settings(ros=tuple(ros), **vars(parser.parse_args(own)))
    require_rmw()
    shorten_start()
    return settings
