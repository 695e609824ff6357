"""The true end states of simulated robots. They replace the estimate in `final_states` alone."""

import math
from functools import partial
from typing import Any

import numpy as np
from std_msgs.msg import Float64MultiArray

from gcsync_agent.ros.host import Member
from gcsync_core.arrays import Array
from gcsync_core.model.scenario import Scenario
from gcsync_core.runtime import topics


class GroundTruth:
    def __init__(self, node: Member, scenario: Scenario) -> None:
        self._end = scenario.steps * scenario.sample_period
        self._period = scenario.sample_period
        self._states = np.zeros((scenario.agents, scenario.states))
        self._time_off = np.full(scenario.agents, math.inf)
        self._passed = np.zeros(scenario.agents, dtype=bool)
        for index in range(scenario.agents):
            hear = partial(self._hear, index)
            node.subscribe(Float64MultiArray, topics.ground_truth(index), hear, topics.EVENTS)

    def _hear(self, index: int, message: Any) -> None:
        if len(message.data) == 1 + self._states.shape[1]:
            time, *state = message.data
            self._passed[index] |= time >= self._end * (1 - 1e-9)
            if abs(time - self._end) < self._time_off[index]:
                self._time_off[index], self._states[index] = abs(time - self._end), state

    @property
    def pending(self) -> bool:
        """Whether a simulated robot has yet to report the end of the run."""
        return bool((np.isfinite(self._time_off) & ~self._passed).any())

    def correct(self, estimates: Array) -> Array:
        return np.where(self._time_off[:, None] <= self._period, self._states, estimates)
