"""A progress bar with the running cost, on a terminal only."""

import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from gcsync_core.accounting.cost_accumulator import Observer, Periods
from gcsync_core.arrays import Array
from gcsync_core.model.scenario import Scenario

_CLEAR_LINE = "\r\x1b[K"


@contextmanager
def progress_bars(scenario: Scenario) -> Iterator[list[Observer]]:
    """Observers that draw the bar on standard error. There are none in a pipe."""
    drawn = 0.0

    def draw(periods: Periods, costs: Array) -> None:
        nonlocal drawn
        if time.monotonic() - drawn < 0.1:
            return
        drawn = time.monotonic()
        share = (periods.first_step + len(costs) - 1) / scenario.steps
        line = f"[{'#' * int(30 * share):<30}] {share:4.0%}  "
        line += f"cost {costs[-1].sum():.6g} of {scenario.budget:g}"
        width = shutil.get_terminal_size().columns - 1
        print(_CLEAR_LINE + line[:width], end="", file=sys.stderr, flush=True)

    try:
        yield [draw] if sys.stderr.isatty() else []
    finally:
        if drawn and sys.stderr.isatty():
            print(_CLEAR_LINE, end="", file=sys.stderr, flush=True)
