"""Process-wide settings that shorten the start of gcsync's programs."""

import gc
import os

BLAS_SPIN = "12"
"""Idle OpenBLAS threads spin for 2 to this power cycles. At the default, they take a core from
the imports and from the other processes that are starting: this saves a fifth of a start's
processor time."""
COLLECT_AFTER = 100_000
"""New objects between garbage collections. Imports create many objects, but little garbage.
This cuts the collections in an agent's start from 60 ms to 1 ms."""


def shorten_start() -> None:
    """Tune OpenBLAS and the garbage collector for a quick start.

    Call this before NumPy is imported, and only in gcsync's own programs, never as a library.
    """
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", BLAS_SPIN)
    gc.set_threshold(COLLECT_AFTER)
