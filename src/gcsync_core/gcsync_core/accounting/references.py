"""The reference trajectories that agents report alongside their telemetry.

The monitor cannot compute them from the plan, since each agent applies teleoperation and the
common correction at the step at which it learns of them.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gcsync_core.accounting.cost_accumulator import Periods
from gcsync_core.arrays import Array
from gcsync_core.model.scenario import Scenario


class ReferenceRows(NamedTuple):
    """The arrays of a References message: row-major, and all empty for a zero reference."""

    reference: Sequence[float] | Array = ()
    feedforward: Sequence[float] | Array = ()
    correction: Sequence[float] | Array = ()

    def append_to(self, rows: Array, states: int, inputs: int) -> Array | None:
        """Telemetry rows with these as further columns. None if the sizes do not match."""
        if not any(map(len, self)):
            return rows
        count, widths = len(rows), (states, inputs, states)
        if [len(part) for part in self] != [count * width for width in widths]:
            return None
        return np.hstack([rows, *(np.reshape(part, (count, -1)) for part in self)])


def reference_width(scenario: Scenario) -> int:
    """The number of columns that `ReferenceRows.append_to` adds."""
    return 2 * scenario.states + scenario.inputs


class PendingReferences:
    """Holds the references of periods whose states the estimator has not yet returned."""

    def __init__(self, scenario: Scenario, first_step: int, true_plants: bool) -> None:
        """The reference was zero before `first_step`.

        An estimator that models the `true_plants` needs the whole input u + f. Any other estimator
        needs the output that the protocol saw, y - C r.
        """
        self._scenario, self._true_plants, self._first = scenario, true_plants, first_step
        self._held = np.zeros((scenario.agents, 0, reference_width(scenario)))
        self._parts = [scenario.states, scenario.states + scenario.inputs]

    def strip(self, rows: Array) -> Array:
        """Take the reference columns off the rows, and return the rows for the estimator."""
        s = self._scenario
        rows, references = np.split(rows, [-reference_width(s)], axis=2)
        self._held = np.concatenate([self._held, references], axis=1)
        r, f, _ = np.split(references, self._parts, axis=2)
        if self._true_plants:
            rows[..., -s.inputs - s.outputs : -s.outputs] += f
        elif s.robot:
            rows[..., : s.outputs] -= r @ s.C.T
        return rows

    def restore(self, periods: Periods) -> tuple[Periods, Array]:
        """Return the periods with their references, and r without the common correction."""
        count = periods.x.shape[1]
        before = np.zeros((len(self._held), self._first - periods.first_step, self._held.shape[2]))
        references, self._held = np.split(np.concatenate([before, self._held], axis=1), [count], 1)
        self._first = periods.first_step + count
        r, f, correction = np.split(references, self._parts, axis=2)
        if self._true_plants:
            periods = replace(periods, u=periods.u - f)
        elif self._scenario.robot:
            periods = replace(periods, x=periods.x + r)
        return replace(periods, r=r, f=f, correction=correction), r - correction
