"""The simulated robot of the kind `generic`, which integrates the linear model itself."""

from typing import Any

import numpy as np

from gcsync_agent.simulated.body import Body, Noise
from gcsync_core.arrays import Array
from gcsync_core.model.protocol import discretise
from gcsync_core.model.robots.settings import RobotSettings
from gcsync_core.model.scenario import Scenario


class LinearBody(Body):
    def __init__(self, scenario: Scenario, settings: RobotSettings, index: int) -> None:
        super().__init__(scenario, settings, index)
        self._x, self._u = scenario.initial_states[index], np.zeros(scenario.inputs)

    def actuate(self, values: Array) -> None:
        self._u = np.nan_to_num(values)

    def advance(self, seconds: float) -> None:
        A_d, Gamma = discretise(self._scenario.A, seconds)
        self._x = A_d @ self._x + Gamma @ self._scenario.B @ self._u

    def state(self) -> Array:
        return self._x

    def measure(self, message: Any, noise: Noise) -> None:
        message.data = noise(self._scenario.C @ self._x + noise.on_outputs(self._x))
