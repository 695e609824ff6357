"""Ground truth from simulated robots: their true final states, and their collisions."""

import math
from collections.abc import Collection, Sequence

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.scenario import Scenario
from gcsync_core.results.failure import Failure


class GroundTruth:
    def __init__(self, scenario: Scenario) -> None:
        self._end = scenario.steps * scenario.sample_period
        self._period = scenario.sample_period
        self._states = np.zeros((scenario.agents, scenario.states))
        self._time_off = np.full(scenario.agents, math.inf)
        self._passed = np.zeros(scenario.agents, dtype=bool)
        self._contacts: dict[tuple[int, int], float] = {}
        self.lost: Collection[int] = ()
        """The agents that are out of the team. They keep the state that they last reported."""

    def on_message(self, index: int, values: Sequence[float]) -> None:
        """`values` are the robot's time since its first command, and then its state.

        If the robots share one physics simulation, pairs follow: the number of another robot
        that this one has touched, and the time of that contact.
        """
        agents, states = self._states.shape
        if len(values) > states and (len(values) - states) % 2:
            time, state, touches = values[0], values[1 : 1 + states], values[1 + states :]
            for number, when in zip(touches[::2], touches[1::2], strict=True):
                if 1 <= number <= agents:
                    other = int(number) - 1
                    self._contacts.setdefault((min(index, other), max(index, other)), when)
            self._passed[index] |= time >= self._end * (1 - 1e-9)
            if abs(time - self._end) < self._time_off[index]:
                self._time_off[index], self._states[index] = abs(time - self._end), state

    @property
    def contacts(self) -> list[Failure]:
        """One for each pair, the earliest first."""
        in_order = sorted((time, pair) for pair, time in self._contacts.items())
        return [Failure.contact(*pair, time) for time, pair in in_order]

    @property
    def pending(self) -> bool:
        """Whether a simulated robot has yet to report the end of the run."""
        return bool(np.delete(np.isfinite(self._time_off) & ~self._passed, list(self.lost)).any())

    @property
    def has_all(self) -> bool:
        """Whether every robot is a simulated one."""
        return bool(np.isfinite(self._time_off).all())

    def correct(self, estimates: Array) -> Array:
        is_final = self._time_off <= self._period
        is_final[list(self.lost)] = False
        return np.where(is_final[:, None], self._states, estimates)
