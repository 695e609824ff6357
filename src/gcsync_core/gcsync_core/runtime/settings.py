"""Every command-line option, declared once for the commands, node executables and launch files.

A new option is one field. A launch file takes the options of its command, and the process plan
passes each node those that name it.
"""

# ruff: noqa: RUF009  (the calls in the defaults return dataclass fields)

import re
from dataclasses import dataclass, field, fields
from enum import Flag, auto
from numbers import Integral
from pathlib import Path
from typing import Any

from gcsync_core import options
from gcsync_core.errors import InputError


class Program(Flag):
    """The `gcsync` commands that take a scenario, and the nodes' own programs."""

    DESIGN = auto()
    CHECK = auto()
    SIMULATE = auto()
    RUN = auto()
    AGENT = auto()
    STATION = auto()
    ROBOT = auto()
    DESIGN_NODE = auto()
    AGENT_NODE = auto()
    MONITOR_NODE = auto()
    STATION_NODE = auto()
    """A monitor that can certify gains, and hold the design node."""
    ROBOT_NODE = auto()


_AGENTS = Program.AGENT | Program.AGENT_NODE
_ROBOTS = Program.ROBOT | Program.ROBOT_NODE
_MONITORS = Program.MONITOR_NODE | Program.STATION_NODE
_MONITORING = Program.RUN | Program.STATION | _MONITORS
_TEAM = _MONITORING | _AGENTS
_DESIGNING = Program.DESIGN | Program.SIMULATE | Program.RUN | Program.STATION
_CERTIFYING = _DESIGNING | Program.CHECK
_SIMULATING = Program.SIMULATE | Program.RUN | _ROBOTS
_LOSING = Program.SIMULATE | Program.RUN | Program.AGENT_NODE | _MONITORS

LARGEST_SEED = 2**53
"""Any reader of JSON keeps whole numbers up to here."""


@dataclass(frozen=True)
class Option:
    """The declaration of one command-line option, and the programs that take it."""

    programs: Program
    kind: type
    """bool, int, str, Path, float for a number of seconds, or tuple for repeatable text."""
    help: str
    default: Any
    metavar: str | None
    choices: tuple[str, ...] | None


def _option(
    programs: Program,
    kind: type,
    help: str,
    default: Any = None,
    metavar: str | None = None,
    choices: tuple[str, ...] | None = None,
) -> Any:
    option = Option(programs, kind, help, default, metavar, choices)
    return field(default=default, metadata={"option": option})


def _flag(programs: Program, help: str) -> Any:
    return _option(programs, bool, help, default=False)


@dataclass(frozen=True)
class Settings:
    """The options of one program. An option that the program does not take has its default."""

    scenario: Path
    ros: tuple[str, ...] = ()
    """The arguments from --ros-args on."""
    id: str | None = _option(
        _AGENTS | _ROBOTS, str, "An agent, or several: 3, 1-25 or 1,4-6.", metavar="J"
    )
    json: bool = _flag(_CERTIFYING | Program.AGENT, "Print one JSON object, and nothing else.")
    out: Path | None = _option(
        _CERTIFYING | _MONITORS, Path, "Write the results to this folder.", metavar="DIR"
    )
    gains: Path | None = _option(
        _CERTIFYING | Program.AGENT | Program.DESIGN_NODE | Program.STATION_NODE,
        Path,
        "Use the gains saved in this file. They are certified again.",
        metavar="FILE",
    )
    method: str | None = _option(
        _DESIGNING | Program.DESIGN_NODE,
        str,
        "Find gains with the optimiser (default), or with the paper's LMIs (Algorithm 1).",
        choices=options.METHODS,
    )
    objective: str | None = _option(
        _DESIGNING | Program.DESIGN_NODE,
        str,
        "Minimise the worst-case cost (default), or converge fastest within the budget.",
        choices=options.OBJECTIVES,
    )
    solver: str = _option(
        _CERTIFYING | Program.DESIGN_NODE,
        str,
        "The LMI solver.",
        default=options.SOLVERS[0],
        choices=options.SOLVERS,
    )
    time_limit: float = _option(
        _CERTIFYING | Program.DESIGN_NODE,
        float,
        "The time limit of the search for gains.",
        default=options.DESIGN_SECONDS,
        metavar="SECONDS",
    )
    clock: str | None = _option(
        Program.RUN | _AGENTS | _ROBOTS | Program.STATION_NODE,
        str,
        "lockstep steps as fast as the neighbours allow (default). realtime steps once per "
        "sample period (default on real robots).",
        choices=options.CLOCKS,
    )
    seed: int | None = _option(
        _SIMULATING,
        int,
        "The seed of the conditions' random realisation. The default is robot.seed, or 0.",
        metavar="N",
    )
    ideal: bool = _flag(
        _SIMULATING | Program.STATION_NODE, "Run the nominal model, without the conditions."
    )
    lose: tuple[str, ...] = _option(
        _LOSING, tuple, "This agent drops out at this time. Repeatable.", (), "AGENT@SECONDS"
    )
    cut: tuple[str, ...] = _option(
        _LOSING, tuple, "This link breaks both ways at this time. Repeatable.", (), "I-J@SECONDS"
    )
    world: int | None = _option(
        Program.AGENT_NODE | Program.STATION_NODE,
        int,
        "For a simulated team, the seed of the conditions' realisation. The default is none.",
        metavar="N",
    )
    processes: int | None = _option(
        Program.RUN | Program.AGENT, int, "How many processes the agents share.", metavar="P"
    )
    namespace: str = _option(
        _TEAM | _ROBOTS | Program.DESIGN_NODE,
        str,
        "The ROS namespace.",
        default=options.NAMESPACE,
        metavar="NS",
    )
    timeout: float = _option(
        _TEAM,
        float,
        "How long nodes wait for one another to start.",
        default=options.WAIT_SECONDS,
        metavar="SECONDS",
    )
    longest_pause: float | None = _option(
        Program.AGENT_NODE,
        float,
        "How long /clock may be paused. The default is --timeout.",
        metavar="SECONDS",
    )
    force: bool = _flag(_TEAM | Program.SIMULATE, "Accept gains that are not certified.")
    record: bool = _flag(_MONITORING, "Save the run's topics as an MCAP bag under --out.")
    wait_for_station: bool = _flag(_AGENTS, "Start only once a station is connected.")
    on_interrupt: str | None = _option(
        Program.STATION | _MONITORS,
        str,
        "Whether Ctrl-C stops a team of robots or leaves it running. The default is stop at a "
        "terminal, and leave otherwise.",
        choices=("stop", "leave"),
    )
    unguarded: bool = _flag(
        Program.AGENT_NODE, "Start no watchdog. For simulated robots that end with the run."
    )
    rejoin: bool = _flag(_AGENTS, "After a restart, join the team if it is still running.")
    pose: str | None = _option(
        _AGENTS,
        str,
        "With --rejoin: where the robot's centre now stands in the common frame, in metres and "
        "radians. A drone takes X Y Z HEADING.",
        metavar="X Y HEADING",
    )
    stop_over_budget: bool = _flag(_MONITORING, "Stop the team once its cost passes the budget.")
    fail_fast: bool = _flag(_MONITORS, "End the run as soon as one agent fails.")
    result: Path | None = _option(
        _MONITORS, Path, "Write the summary here, and print nothing.", metavar="FILE"
    )
    design: bool = _flag(Program.STATION_NODE, "Also run the design node.")

    def __post_init__(self) -> None:
        object.__setattr__(self, "namespace", _checked_namespace(self.namespace))
        for name, option in OPTIONS.items():
            value = getattr(self, name)
            if option.kind is tuple:
                object.__setattr__(self, name, tuple(value or ()))
            if option.kind is float and value is not None and not value > 0:
                raise InputError(f"{flag(name)}: give a positive number of seconds.")
        check_seed("--seed", self.seed)
        check_seed("--world", self.world)
        if self.record and not self.out:
            raise InputError("--record needs --out, the folder that will hold the bag.")

    def arguments(self, program: Program) -> list[str]:
        """The scenario and the program's options as a command line. No shell ever reads it."""
        words = [str(self.scenario.absolute())]
        for name, option in options_of(program).items():
            if (value := getattr(self, name)) != option.default:
                for each in value if option.kind is tuple else [value]:
                    words.append(flag(name) if each is True else f"{flag(name)}={each}")
        return words


OPTIONS: dict[str, Option] = {f.name: f.metadata["option"] for f in fields(Settings) if f.metadata}


def options_of(program: Program) -> dict[str, Option]:
    return {name: option for name, option in OPTIONS.items() if program in option.programs}


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def check_seed(name: str, seed: object) -> None:
    whole = isinstance(seed, Integral) and not isinstance(seed, bool)
    if seed is not None and not (whole and 0 <= int(seed) <= LARGEST_SEED):  # type: ignore[call-overload]
        raise InputError(f"{name}: give a whole number from 0 to {LARGEST_SEED}.")


def _checked_namespace(text: str) -> str:
    name = "/" + text.strip("/")
    if len(name) > 150 or not re.fullmatch(r"/|(/[A-Za-z_][A-Za-z0-9_]*)+", name):
        raise InputError(
            f"--namespace: {text[:60]!r} is not a ROS namespace. Use letters, digits and "
            "underscores, as in /team_a."
        )
    return name
