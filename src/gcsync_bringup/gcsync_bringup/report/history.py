"""A run's trajectory in bounded memory, for figures."""

import numpy as np

from gcsync_core.accounting.cost_accumulator import Periods
from gcsync_core.arrays import Array
from gcsync_core.model.scenario import Scenario

MOST_VALUES = 5_000_000


class History:
    """An observer that keeps every step of a small run. Of a large one it keeps a selection,
    which is densest at the start, where most happens.
    """

    def __init__(self, scenario: Scenario, most_steps: int = 2000) -> None:
        self._period = scenario.sample_period
        per_step = scenario.agents * (scenario.states + scenario.inputs)
        count = max(min(most_steps, MOST_VALUES // per_step), 40)
        shares = np.linspace(0, 1, min(count, scenario.steps) + 1)
        if count < scenario.steps:
            shares = shares**1.5
        self._steps = np.unique(np.round(shares * scenario.steps).astype(int))
        self._states = np.empty((len(self._steps), scenario.agents, scenario.states))
        self._inputs = np.empty((len(self._steps), scenario.agents, scenario.inputs))
        self._references = np.zeros(self._states.shape)
        self._costs = np.empty((len(self._steps), 2))
        self._filled = 0
        self.missing: list[str] = []
        """For a stored run, sentences that say what its record lacks."""

    def __call__(self, periods: Periods, costs: Array) -> None:
        end = int(np.searchsorted(self._steps, periods.first_step + len(costs)))
        kept = slice(self._filled, end)
        chosen = self._steps[kept] - periods.first_step
        self._states[kept] = periods.x[:, chosen].swapaxes(0, 1)
        self._inputs[kept] = periods.whole_input[:, chosen].swapaxes(0, 1)
        if periods.r is not None:
            self._references[kept] = periods.r[:, chosen].swapaxes(0, 1)
        if periods.correction is not None:
            self._references[kept] -= periods.correction[:, chosen].swapaxes(0, 1)
        self._costs[kept], self._filled = costs[chosen], end

    @property
    def times(self) -> Array:
        return self._steps[: self._filled] * self._period

    @property
    def states(self) -> Array:
        """By time, agent and state."""
        return self._states[: self._filled]

    @property
    def references(self) -> Array:
        """Where a plan and steering sent each agent, by time, agent and state. Zero without."""
        return self._references[: self._filled]

    @property
    def inputs(self) -> Array:
        """By time, agent and input, with the feedforward."""
        return self._inputs[: self._filled]

    @property
    def costs(self) -> Array:
        """J_u and J_xphi so far, by time."""
        return self._costs[: self._filled]
