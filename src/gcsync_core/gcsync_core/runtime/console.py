"""Results go to standard output, and all else to standard error."""

import os
import sys
from contextlib import suppress
from typing import TextIO

from gcsync_core.wording import printable


def say(message: str) -> None:
    """Print a message for the user on standard error."""
    with suppress(OSError):
        print(f"gcsync: {printable(message)}", file=sys.stderr, flush=True)


def reserve_stdout() -> TextIO:
    """Return standard output for the result alone. Libraries that print get standard error.

    Fast DDS and the solvers write to file descriptor 1, which would corrupt --json.
    """
    sys.stdout.flush()
    stream = os.fdopen(os.dup(1), "w", encoding=sys.stdout.encoding, errors="backslashreplace")
    os.dup2(2, 1)
    return stream
