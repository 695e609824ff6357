"""Removes what ROS leaves in /dev/shm.

That is the segments of killed Fast DDS processes, and the wake-up files that the tracer creates
whenever rclpy is imported. All ROS processes on the machine share those, so they go only when
the kernel shows that nobody has them.
"""

import os
import re
import signal
import time
from collections import defaultdict
from collections.abc import Container, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

FOLDER = Path("/dev/shm")
_NAME = re.compile(
    r"(?:sem\.)?(fast(?:rtps|dds)_(?:port\d+|[0-9a-f]+)|lttng-ust-wait[-\d]+)(?:_el|_sl|_mutex)?"
)


def _locked(path: Path) -> bool:
    """Whether another process holds a lock on the file.

    Fast DDS holds a lock on an _el or _sl file for as long as it uses the segment.
    """
    import fcntl  # Not at the top, since the commands without ROS also run where it is missing.

    try:
        with path.open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except FileNotFoundError:
        return False
    except OSError:
        return True
    return False


def _mapped_ports() -> set[str]:
    """Ports that a writer still holds, which takes no lock.

    The last holder deletes its port by name. Had we removed the file, it would delete the port of
    the next process to take that number, which would then receive nothing.
    """
    port = re.compile(re.escape(os.fsencode(FOLDER)) + rb"/(fast(?:rtps|dds)_port\d+)\n")
    names = set()
    for pid in filter(str.isdigit, os.listdir("/proc")):
        with suppress(OSError):
            names.update(port.findall(Path("/proc", pid, "maps").read_bytes()))
    return set(map(os.fsdecode, names))


def _remove_if_unopened(path: Path) -> None:
    """Remove the file, unless another process is using it.

    The kernel grants a write lease only while no other process has the file open or mapped.

    Unlike /proc, that covers other users and other containers. Raises OSError without the lease.
    """
    import fcntl

    with path.open("rb") as file:
        # An opening during the lease is signalled, by default with SIGIO, which would kill us.
        fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGURG)
        fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_WRLCK)
        path.unlink()


def _abandoned(in_use: Container[str] = ()) -> set[str]:
    segments = defaultdict(set)
    for name in os.listdir(FOLDER) if FOLDER.is_dir() else []:
        if match := _NAME.fullmatch(name):
            segments[match[1]].add(name)
    return {
        name
        for segment, names in segments.items()
        if segment not in in_use
        and not any(_locked(FOLDER / f"{segment}_{kind}") for kind in ("el", "sl"))
        for name in names
    }


@contextmanager
def cleaning_up() -> Iterator[None]:
    """On leaving, remove the files that have been abandoned since entering.

    They need not be new: a killed process also strands the port of an older node that it wrote to.
    """
    before = _abandoned()
    try:
        yield
    finally:
        if candidates := _abandoned() - before:
            time.sleep(0.2)  # Another program may be between making a segment and locking it.
            for name in candidates & _abandoned(_mapped_ports()):
                with suppress(OSError):
                    remove = _remove_if_unopened if name.startswith("lttng") else Path.unlink
                    remove(FOLDER / name)
