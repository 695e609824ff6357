"""Limits the time and memory that expressions may use. Work is counted before it is done."""

from gcsync_core import limits
from gcsync_core.reading.expressions.error import ExpressionError

ENTRIES_PER_STEP = 100
"""This bounds the memory of all results together, at 800 bytes for each step."""
READINGS_PER_STEP = 1_000
"""Looking at an entry takes time, but no memory."""
PRODUCTS_PER_STEP = 20_000
"""About as many multiplications as take the time of parsing one token."""


class WorkLimit:
    """The steps of work that are left. All expressions of a file draw on the same limit."""

    def __init__(self) -> None:
        self._left: float = limits.EXPRESSION_STEPS

    def spend(self, steps: float) -> None:
        self._left -= steps
        if self._left < 0:
            raise ExpressionError(
                f"the expressions are over the limit of {limits.EXPRESSION_STEPS:,} steps of "
                "work. Put large matrices in .npy files."
            )

    def allocate(self, rows: float, columns: float) -> None:
        # An empty matrix can still have a side that is too long.
        if max(rows, 1) * max(columns, 1) > limits.EXPRESSION_ENTRIES:
            raise ExpressionError(
                f"a {rows:.10g}×{columns:.10g} matrix is over the limit of "
                f"{limits.EXPRESSION_ENTRIES:,} entries in an expression."
            )
        self.spend(rows * columns / ENTRIES_PER_STEP)

    def read(self, entries: float) -> None:
        self.spend(entries / READINGS_PER_STEP)

    def multiply(self, products: float) -> None:
        self.spend(products / PRODUCTS_PER_STEP)
