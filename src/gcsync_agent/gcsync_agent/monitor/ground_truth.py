"""The true end states of simulated robots. They replace the estimate in `final_states` alone."""

import math
from collections.abc import Sequence

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.scenario import Scenario


class GroundTruth:
    def __init__(self, scenario: Scenario) -> None:
        self._end = scenario.steps * scenario.sample_period
        self._period = scenario.sample_period
        self._states = np.zeros((scenario.agents, scenario.states))
        self._time_off = np.full(scenario.agents, math.inf)
        self._passed = np.zeros(scenario.agents, dtype=bool)

    def hear(self, index: int, values: Sequence[float]) -> None:
        """`values` are the robot's time since its first command, and then its state."""
        if len(values) == 1 + self._states.shape[1]:
            time, *state = values
            self._passed[index] |= time >= self._end * (1 - 1e-9)
            if abs(time - self._end) < self._time_off[index]:
                self._time_off[index], self._states[index] = abs(time - self._end), state

    @property
    def pending(self) -> bool:
        """Whether a simulated robot has yet to report the end of the run."""
        return bool((np.isfinite(self._time_off) & ~self._passed).any())

    def correct(self, estimates: Array) -> Array:
        return np.where(self._time_off[:, None] <= self._period, self._states, estimates)
