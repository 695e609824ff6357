"""What all of gcsync's programs share: exit statuses, signals, standard output and arguments."""

import argparse
import gc
import importlib
import os
import re
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import NoReturn, TextIO

from gcsync_core.errors import Exit, InputError, RunError
from gcsync_core.options import CLOCKS, NAMESPACE, WAIT_SECONDS
from gcsync_core.wording import printable

STOP_SIGNALS = [s for s in signal.Signals if s.name in ("SIGINT", "SIGTERM", "SIGHUP")]


def say(message: str) -> None:
    """Tell the user something, beside the result."""
    with suppress(OSError):
        print(f"gcsync: {printable(message)}", file=sys.stderr, flush=True)


def on_stop_signals(handler: Callable[[], None]) -> None:
    for number in STOP_SIGNALS:
        if not (number.name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN):  # nohup
            signal.signal(number, lambda *_: handler())


def _interrupt() -> None:
    raise KeyboardInterrupt


def exit_with(
    main: Callable[[], int],
    interrupted: Exit = Exit.SUCCESS,
    on_error: Callable[[str], None] = lambda _: None,
) -> NoReturn:
    """Run `main` and exit. Users see a traceback only if they set GCSYNC_DEBUG."""
    on_stop_signals(_interrupt)
    # Both shorten the start: imports make few cycles, and idle BLAS threads would spin.
    gc.set_threshold(100_000)
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "12")
    try:
        status = main()
    except KeyboardInterrupt:
        status = interrupted
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        status = Exit.FAILED
    except Exception as error:
        if os.environ.get("GCSYNC_DEBUG"):
            raise
        message = str(error)
        if not isinstance(error, InputError | RunError | OSError):
            message = f"internal error: {error!r}. Set GCSYNC_DEBUG=1 to see where, and report it."
        say(message)
        on_error(message)
        status = Exit.BAD_INPUT if isinstance(error, InputError) else Exit.FAILED
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    sys.exit(int(status))


def _from_module(module: str, name: str) -> object:
    return getattr(importlib.import_module(module), name)


def defer_numpy_tools() -> None:
    """Call before importing SciPy, to cut a third of that time.

    SciPy copies every attribute of NumPy, which loads NumPy's Fortran and testing tools.
    After this, they load when something in them is first used.
    """
    import numpy as np

    for name in ("f2py", "testing"):
        deferred = ModuleType(f"numpy.{name}")
        vars(deferred)["__getattr__"] = partial(_from_module, deferred.__name__)
        vars(np).setdefault(name, deferred)


def reserve_stdout() -> TextIO:
    """Return standard output for the result alone. Libraries that print get standard error.

    Fast DDS and the solvers write to file descriptor 1, which would corrupt --json.
    """
    sys.stdout.flush()
    stream = os.fdopen(os.dup(1), "w", encoding=sys.stdout.encoding, errors="backslashreplace")
    os.dup2(2, 1)
    return stream


def prepare_middleware() -> None:
    """Call before rclpy.init. Selects gcsync's Fast DDS profile, unless the user has their own."""
    if not {"FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE"} & set(os.environ):
        os.environ["FASTRTPS_DEFAULT_PROFILES_FILE"] = str(Path(__file__).with_name("fastdds.xml"))


def split_ros_arguments(arguments: list[str]) -> tuple[list[str], list[str]]:
    """Return the program's own arguments, and those from --ros-args up to -- or the end."""
    own: list[str] = []
    ros: list[str] = []
    inside = False
    for argument in arguments:
        inside = inside or argument == "--ros-args"
        (ros if inside else own).append(argument)
        inside = inside and argument != "--"
    return own, ros


def checked_namespace(text: str) -> str:
    name = "/" + text.strip("/")
    if len(name) > 150 or not re.fullmatch(r"/|(/[A-Za-z_][A-Za-z0-9_]*)+", name):
        raise InputError(
            f"--namespace: {text[:60]!r} is not a ROS namespace. Use letters, digits and "
            "underscores, as in /team_a."
        )
    return name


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


def node_parser(description: str, *shared: str) -> argparse.ArgumentParser:
    """The command line of a node's own program, with the options named in `shared`."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("scenario", type=Path, help="the scenario file")
    parser.add_argument("--namespace", default=NAMESPACE)
    if "id" in shared:
        parser.add_argument("--id", help="an agent or a range, such as 3 or 1-25 (default: all)")
        parser.add_argument("--clock", choices=CLOCKS)
    if "team" in shared:
        parser.add_argument("--force", action="store_true", help="run uncertified gains")
        parser.add_argument("--timeout", type=float, default=WAIT_SECONDS, help="in seconds")
    return parser


def parse_node_arguments(parser: argparse.ArgumentParser) -> argparse.Namespace:
    own, ros = split_ros_arguments(sys.argv[1:])
    arguments = parser.parse_args(own)
    arguments.namespace = checked_namespace(arguments.namespace)
    arguments.ros = ros
    defer_numpy_tools()
    return arguments
