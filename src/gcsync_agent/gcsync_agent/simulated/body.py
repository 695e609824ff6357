"""What a simulated robot must provide, and the simplest one: the linear model itself."""

import math
from typing import Any

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.errors import require
from gcsync_core.model.protocol import discretise
from gcsync_core.model.scenario import Scenario


class LinearBody:
    """The robot of `kind: generic`."""

    def __init__(self, scenario: Scenario, index: int) -> None:
        self._scenario = scenario
        self._x, self._u = scenario.initial_states[index], np.zeros(scenario.inputs)

    def command(self, message: Any | None) -> None:
        """Take a command message. None stops the robot."""
        usable = message is not None and len(message.data) == len(self._u)
        self._u = np.nan_to_num(message.data) if message and usable else 0 * self._u

    def advance(self, seconds: float) -> None:
        A_d, Gamma = discretise(self._scenario.A, seconds)
        self._x = A_d @ self._x + Gamma @ self._scenario.B @ self._u

    def state(self) -> Array:
        """The true state, in the scenario's coordinates."""
        return self._x

    def measure(self, message: Any, noise: "Noise") -> None:
        """Fill in a sensor message."""
        message.data = noise(self._scenario.C @ self._x)


class Noise:
    """Seeded Gaussian noise, with a stream of its own for each robot."""

    def __init__(self, deviation: float, seed: int, index: int) -> None:
        self._deviation, self._random = deviation, np.random.default_rng([seed, index])

    def __call__(self, values: Any) -> list[float]:
        return list(
            map(float, values + self._deviation * self._random.standard_normal(len(values)))
        )


class Physics:
    """A MuJoCo model that can advance by any length of time."""

    def __init__(self, xml: str) -> None:
        self.mujoco = require("mujoco", "A simulated robot", "Install gcsync's [robots] extra.")
        self.model = self.mujoco.MjModel.from_xml_string(xml)
        self.data = self.mujoco.MjData(self.model)
        self._longest_step = self.model.opt.timestep

    def advance(self, seconds: float) -> None:
        if seconds > 1e-9:
            steps = math.ceil(seconds / self._longest_step - 1e-9)
            self.model.opt.timestep = seconds / steps
            self.mujoco.mj_step(self.model, self.data, steps)
