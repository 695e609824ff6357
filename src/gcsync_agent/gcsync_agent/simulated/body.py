"""What a simulated robot must provide."""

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
        """What this reading's outputs differ by from C x, apart from that noise."""
        return 0.0


class WorldNoise(Noise):
    """The sensor of a robot in a world: its own C, and the conditions' noise if they have any."""

    def __init__(self, deviation: float, world: Realisation, index: int) -> None:
        super().__init__(0.0 if world.conditions.noise.any() else deviation, world.seed, index)
        self._other_C = world.plant(index)[2] - world.model.C
        self._noise = world.noise(range(index, index + 1))

    def on_outputs(self, state: Array) -> Array:
        return self._other_C @ state + next(self._noise)[0]


class Body(ABC):
    """It reads and fills messages by itself, so that it checks the adapter of its kind."""

    needs: ClassVar[tuple[str, ...]] = ()
    """The optional modules that it imports."""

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
        """Hold a command, in the driver's own terms. Its values need not be finite."""

    @abstractmethod
    def advance(self, seconds: float) -> None: ...

    @abstractmethod
    def state(self) -> Array:
        """The true state, in the scenario's coordinates."""

    @abstractmethod
    def measure(self, message: Any, noise: Noise) -> None:
        """Fill in a sensor message. Ask `noise.on_outputs` exactly once."""
