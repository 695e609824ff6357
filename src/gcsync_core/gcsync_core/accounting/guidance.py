"""References in telemetry. A station cannot know them, since each agent catches up by itself.

An agent that is sent somewhere ends a batch with MARK, and then one more row for each period: r,
f, and the correction's part of r. Other batches are as they always were.
"""

import math
from dataclasses import replace

import numpy as np

from gcsync_core.accounting.cost_accumulator import Periods
from gcsync_core.arrays import Array
from gcsync_core.model.scenario import Scenario

MARK = math.inf


def guidance_width(scenario: Scenario) -> int:
    return 2 * scenario.states + scenario.inputs


def as_rows(values: Array, width: int, extra: int) -> Array | None:
    """A batch's periods, with `extra` more columns if it has guidance. None if it is malformed."""
    count, spare = divmod(len(values) - 1, width + extra)
    if count > 0 and not spare and values[count * width] == MARK:
        plain, guidance = values[: count * width], values[count * width + 1 :]
        return np.hstack([plain.reshape(count, width), guidance.reshape(count, extra)])
    return None if len(values) % width else values.reshape(-1, width)


class HeldGuidance:
    """Keeps the guidance of periods whose states are still being estimated."""

    def __init__(self, scenario: Scenario, first_step: int, with_plants: bool) -> None:
        """An estimator that works `with_plants` needs what they got, and any other what the
        protocol saw. The periods before `first_step` had no guidance."""
        self._scenario, self._with_plants, self._first = scenario, with_plants, first_step
        self._held = np.zeros((scenario.agents, 0, guidance_width(scenario)))
        self._parts = [scenario.states, scenario.states + scenario.inputs]

    def strip(self, rows: Array) -> Array:
        """Take wide rows, and return them in the plain layout."""
        s = self._scenario
        rows, guidance = np.split(rows, [-guidance_width(s)], axis=2)
        self._held = np.concatenate([self._held, guidance], axis=1)
        r, f, _ = np.split(guidance, self._parts, axis=2)
        if self._with_plants:
            rows[..., -s.inputs - s.outputs : -s.outputs] += f
        elif s.robot:
            rows[..., : s.outputs] -= r @ s.C.T
        return rows

    def restore(self, periods: Periods) -> tuple[Periods, Array]:
        """The periods with their r and f, and where each agent was sent: r less the correction."""
        count = periods.x.shape[1]
        before = np.zeros((len(self._held), self._first - periods.first_step, self._held.shape[2]))
        guidance, self._held = np.split(np.concatenate([before, self._held], axis=1), [count], 1)
        self._first = periods.first_step + count
        r, f, shift = np.split(guidance, self._parts, axis=2)
        if self._with_plants:
            periods = replace(periods, u=periods.u - f)
        elif self._scenario.robot:
            periods = replace(periods, x=periods.x + r)
        return replace(periods, r=r, f=f, correction=shift), r - shift
