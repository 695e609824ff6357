"""What a simulated robot must provide."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.scenario import Scenario


class Noise:
    """Seeded Gaussian noise, with a stream of its own for each robot."""

    def __init__(self, deviation: float, seed: int, index: int) -> None:
        self._deviation, self._random = deviation, np.random.default_rng([seed, index])

    def __call__(self, values: Any) -> list[float]:
        return list(
            map(float, values + self._deviation * self._random.standard_normal(len(values)))
        )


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
        """Take a command message. None stops the robot, as does one of the wrong length."""
        inputs = self._scenario.inputs
        values = [] if message is None else self._values(message)
        self.actuate(np.array(values) if len(values) == inputs else np.zeros(inputs))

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
        """Fill in a sensor message."""
