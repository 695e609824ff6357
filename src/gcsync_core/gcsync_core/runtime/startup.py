"""Three savings at a program's start. docs/performance.md has the paired runs that show them."""

import gc
import importlib
import os
from functools import partial
from types import ModuleType

BLAS_SPIN = "12"
"""Idle OpenBLAS threads spin for 2 to this power cycles. At its default they take a core from
the imports, and from the other processes that are starting."""
COLLECT_AFTER = 100_000
"""New objects between garbage collections. Imports make many objects, and little garbage."""


def shorten_start() -> None:
    """Call before NumPy is imported, and only in gcsync's own programs, never as a library."""
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", BLAS_SPIN)
    gc.set_threshold(COLLECT_AFTER)
    _defer_numpy_tools()


def _defer_numpy_tools() -> None:
    """Any part of SciPy copies every attribute of NumPy, which loads its Fortran and test tools.

    So importing less of SciPy does not avoid them. After this, they load when they are first used.
    """
    import numpy as np

    for name in ("f2py", "testing"):
        deferred = ModuleType(f"numpy.{name}")
        vars(deferred)["__getattr__"] = partial(_from_module, deferred.__name__)
        vars(np).setdefault(name, deferred)


def _from_module(module: str, name: str) -> object:
    return getattr(importlib.import_module(module), name)
