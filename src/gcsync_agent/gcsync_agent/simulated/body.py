"""The interface of a simulated robot's body, and the noise of its sensor."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.realisation import Realisation
from gcsync_core.model.scenario import Scenario


class Noise:
    """Seeded Gaussian noise on each measured value, with a stream of its own for each robot."""

    def __init__(self, deviation: float, seed: int, index: int) -> None:
        self._deviation, self._random = deviation, np.random.default_rng([seed, index])

    def __call__(self, values: Any) -> list[float]:
        return list(
            map(float, values + self._deviation * self._random.standard_normal(len(values)))
        )

    def on_outputs(self, state: Array) -> Array | float:
        """The error of this reading's outputs against C x, apart from the Gaussian noise above."""
        return 0.0


class RealisationNoise(Noise):
    """A sensor's error in a realisation: its true C, and the conditions' noise if there is any."""

    def __init__(self, deviation: float, realisation: Realisation, index: int) -> None:
        super().__init__(
            0.0 if realisation.conditions.noise.any() else deviation, realisation.seed, index
        )
        self._other_C = realisation.plant(index)[2] - realisation.model.C
        self._noise = realisation.noise(range(index, index + 1))

    def on_outputs(self, state: Array) -> Array:
        return self._other_C @ state + next(self._noise)[0]


class Body(ABC):
    """A simulated robot's dynamics and sensor.

    A body reads and fills ROS messages with its own code, so that a run tests the agent's adapter.
    """

    needs: ClassVar[tuple[str, ...]] = ()
    """The optional modules that this body imports."""

    def __init__(self, scenario: Scenario, settings: Any, index: int) -> None:
        self._scenario = scenario

    @classmethod  # noqa: B027 (most bodies fit every scenario that their reader accepts)
    def check(cls, scenario: Scenario, settings: Any) -> None:
        """Raise InputError if no such body fits the scenario. This starts no physics."""

    def command(self, message: Any | None) -> None:
        self.actuate(self.read(message))

    def read(self, message: Any | None) -> Array:
        """A command message's values. None stops the robot, as does one of the wrong length."""
        inputs = self._scenario.inputs
        values = [] if message is None else self._values(message)
        return np.array(values) if len(values) == inputs else np.zeros(inputs)

    def _values(self, message: Any) -> list[float]:
        return list(message.data)

    @abstractmethod
    def actuate(self, values: Array) -> None:
        """Hold a command in the driver's format, such as speed and turn rate. It may be NaN."""

    @abstractmethod
    def advance(self, seconds: float) -> None: ...

    @abstractmethod
    def state(self) -> Array:
        """The true state, in the scenario's coordinates."""

    @abstractmethod
    def measure(self, message: Any, noise: Noise) -> None:
        """Fill in a sensor message. Call `noise.on_outputs` exactly once."""
