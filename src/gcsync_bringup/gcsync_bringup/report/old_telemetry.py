"""Reads the telemetry of the first release's bags. No other module knows its encoding.

That release had no References message. An agent with a reference appended infinity to
Telemetry.rows, followed by a second table with one row of r, f and the correction per period.
"""

import math

import numpy as np

from gcsync_core.accounting.references import ReferenceRows, reference_width
from gcsync_core.accounting.telemetry import row_width
from gcsync_core.arrays import Array
from gcsync_core.model.scenario import Scenario


def split_rows(values: Array, scenario: Scenario) -> tuple[Array, ReferenceRows]:
    """Separate an old Telemetry.rows into today's rows and their references."""
    width = row_width(scenario)
    count, spare = divmod(len(values) - 1, width + reference_width(scenario))
    if count <= 0 or spare or values[count * width] != math.inf:
        return values, ReferenceRows()
    table = values[count * width + 1 :].reshape(count, -1)
    parts = np.split(table, [scenario.states, scenario.states + scenario.inputs], axis=1)
    return values[: count * width], ReferenceRows(*(part.ravel() for part in parts))
