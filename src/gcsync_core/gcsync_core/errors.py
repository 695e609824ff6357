"""The errors that users see, and the exit status of each outcome."""

import importlib
from enum import IntEnum
from types import ModuleType


class Exit(IntEnum):
    SUCCESS = 0
    NOT_WITHIN_BUDGET = 1
    BAD_INPUT = 2
    FAILED = 3


class InputError(ValueError):
    """A scenario, a file or an argument is not valid. The message says where and why.

    It is a `ValueError`. The command line prints the message, and exits with status 2.

    Examples
    --------
    >>> import gcsync
    >>> try:
    ...     gcsync.design(gcsync.load("leaderless"), method="guess")
    ... except gcsync.InputError as error:
    ...     print(error)
    method: 'guess' is not one of exact, lmi.
    """


class RunError(RuntimeError):
    """Valid work could not be done: a part is missing, or a process or a link failed."""


def require(module: str, purpose: str, remedy: str) -> ModuleType:
    """Import an optional dependency, or say what needs it and how to get it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise RunError(
            f"{purpose} needs {module}, which cannot be imported ({error}). {remedy}"
        ) from error
