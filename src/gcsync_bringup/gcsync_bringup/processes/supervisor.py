"""Starts a plan's processes, notices when one dies, and leaves none behind."""

import ctypes
import os
import signal
import subprocess
import tempfile
import time
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from gcsync_bringup.processes import shared_memory
from gcsync_bringup.processes.plan import Process
from gcsync_core.errors import Exit
from gcsync_core.results.failure import Cause, Failure
from gcsync_core.runtime.process import LAST_WORDS_VARIABLE, on_each_stop_signal

POLL = 0.05
MONITOR_GRACE = 2.0
"""Seconds that the monitor gets to explain an agent's orderly failure."""
EXIT_GRACE = 15.0
"""Seconds that a process gets to end by itself, before it is killed."""
_PR_SET_PDEATHSIG = 1


@dataclass(frozen=True)
class Outcome:
    """How the supervised processes ended."""

    statuses: dict[str, int]
    death: Failure | None
    """Which process ended when it should not have, and how."""
    interrupted: bool


def _end_with_parent(libc: ctypes.CDLL, parent: int) -> None:
    libc.prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)
    if os.getppid() != parent:
        os._exit(Exit.FAILED)


def _exit_failure(process: Process, child: "subprocess.Popen[bytes]") -> Failure:
    status = child.returncode
    how = f"was killed by signal {-status}" if status < 0 else f"exited with status {status}"
    return Failure(Cause.PROCESS_DIED, what=process.name, number=child.pid, other=how)


def _with_error_message(death: Failure | None, folder: str) -> Failure | None:
    if death and (file := Path(folder, str(int(death.number)))).exists():
        return replace(death, other=f"{death.other}: {file.read_text('utf-8')}")
    return death


@shared_memory.cleaning_up()
def supervise(plan: list[Process], environment: dict[str, str], ros: tuple[str, ...]) -> Outcome:
    """Run until the monitor ends or a needed process dies. Without a monitor, until all end."""
    signals: list[int] = []
    on_each_stop_signal(signals.append)
    # In a session of its own, a child gets no Ctrl-C, only the one orderly signal from here.
    # Agents alone stay in this process group, so that Ctrl-Z does not leave them driving.
    own_session = any(process.name == "monitor" for process in plan)
    prepare = partial(_end_with_parent, ctypes.CDLL(None), os.getpid())
    children: list[tuple[Process, subprocess.Popen[bytes]]] = []
    error_folder = tempfile.TemporaryDirectory(prefix="gcsync")
    environment = {**environment, LAST_WORDS_VARIABLE: error_folder.name}
    try:
        for process in plan:
            child = subprocess.Popen(
                [*process.command, *ros],
                env={**os.environ, **process.environment, **environment},
                stdin=subprocess.DEVNULL,
                stdout=2,
                start_new_session=own_session,
                preexec_fn=prepare,
            )
            children.append((process, child))
        death = _with_error_message(_watch(children, signals), error_folder.name)
    finally:
        for process, child in children:
            # To a monitor, SIGINT can mean more than SIGTERM: see --on-interrupt.
            passed_on = process.name == "monitor" and signals[:1] == [signal.SIGINT]
            child.send_signal(signal.SIGINT if passed_on else signal.SIGTERM)
            child.send_signal(signal.SIGCONT)
        deadline = time.monotonic() + EXIT_GRACE
        for _, child in children:
            try:
                child.wait(max(deadline - time.monotonic(), 0))
            except subprocess.TimeoutExpired:
                child.kill()
                child.wait()
        error_folder.cleanup()
    return Outcome({p.name: child.returncode for p, child in children}, death, bool(signals))


def _watch(
    children: list[tuple[Process, "subprocess.Popen[bytes]"]], signals: list[int]
) -> Failure | None:
    monitor = next((child for process, child in children if process.name == "monitor"), None)
    while not signals:
        time.sleep(POLL)
        ended = [(process, child) for process, child in children if child.poll() is not None]
        if monitor is None:
            if len(ended) == len(children):
                return next((_exit_failure(*end) for end in ended if end[1].returncode < 0), None)
            continue
        ended = [end for end in ended if not end[0].is_survived(end[1].returncode)]
        for process, child in ended:
            if child.returncode < 0 or not process.ends_by_itself:
                return _exit_failure(process, child)
        if monitor.returncode is not None:
            return None
        if failed := next((end for end in ended if end[1].returncode), None):
            try:
                monitor.wait(MONITOR_GRACE)
            except subprocess.TimeoutExpired:
                # After a refusal, the monitor has a summary and is only slow to write it.
                if failed[1].returncode != Exit.NOT_WITHIN_BUDGET:
                    return _exit_failure(*failed)
    return None
