"""How all of gcsync's programs end: signals, errors and exit statuses."""

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NoReturn

from gcsync_core import early_interrupt
from gcsync_core.errors import Exit, InputError, RunError
from gcsync_core.runtime.console import say

STOP_SIGNALS = [s for s in signal.Signals if s.name in ("SIGINT", "SIGTERM", "SIGHUP")]
GUARD_VARIABLE = "GCSYNC_GUARD"
"""Agent processes that have the same name in this environment variable share one watchdog."""
LAST_WORDS_VARIABLE = "GCSYNC_LAST_WORDS"
"""Names the supervisor's folder, where a child leaves its fatal error under its process id."""
_RESEND_AFTER = 0.05
"""Seconds. Long enough for the main thread to leave the place where a signal was lost."""


def new_guard_name() -> str:
    return f"gcsync_guard_{os.urandom(12).hex()}"


def on_each_stop_signal(handler: Callable[[int], None]) -> None:
    """Call `handler` with the signal's number whenever one of STOP_SIGNALS arrives."""
    for number in STOP_SIGNALS:
        if not (number.name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN):  # nohup
            signal.signal(number, lambda received, _: handler(received))


class _Interrupt(KeyboardInterrupt):
    """Raised by a stop signal. Its argument is the signal's number."""


def _interrupt(number: int) -> None:
    raise _Interrupt(number)


@contextmanager
def interruptible() -> Iterator[None]:
    """Let a stop signal end long work at once, even if its handler would only set a flag."""
    handlers = {number: signal.getsignal(number) for number in STOP_SIGNALS}
    on_each_stop_signal(_interrupt)
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


def _resend_lost_signal(lost: Any) -> None:
    """Send a stop signal again if Python has discarded its `_Interrupt`.

    Python prints and discards an exception in a finaliser, and every import runs one.
    """
    if isinstance(lost.exc_value, _Interrupt):
        threading.Timer(_RESEND_AFTER, os.kill, (os.getpid(), *lost.exc_value.args)).start()
    else:
        sys.__unraisablehook__(lost)


def exit_with(
    main: Callable[[], int],
    interrupted: Exit = Exit.SUCCESS,
    on_error: Callable[[str], None] = lambda _: None,
) -> NoReturn:
    """Run `main` and exit. Users see a traceback only if they set GCSYNC_DEBUG."""
    try:
        sys.unraisablehook = _resend_lost_signal
        on_each_stop_signal(_interrupt)
        early_interrupt.release()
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
        if folder := os.environ.get(LAST_WORDS_VARIABLE):
            with suppress(OSError):
                Path(folder, str(os.getpid())).write_text(message, "utf-8", "replace")
        status = Exit.BAD_INPUT if isinstance(error, InputError) else Exit.FAILED
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    sys.exit(int(status))
