"""What an agent controls: by default, its own copy of the linear model."""

from gcsync_core.arrays import Array
from gcsync_core.protocol import Protocol
from gcsync_core.scenario import Scenario


class PlantError(Exception):
    """The plant can no longer be controlled. The message completes 'agent 3 ...'."""


class Plant:
    """The model. A robot overrides each method with its topics."""

    has_reading = True
    """Whether the output of the next step is there. Only lock-step waits for this."""
    saturated = 0

    def __init__(self, scenario: Scenario, index: int) -> None:
        self._x = scenario.initial_states[index]
        self._C = scenario.C

    def waiting_for(self, now: float) -> str | None:
        return None

    def check(self, now: float) -> None:
        """Raise PlantError if the run must not go on."""

    def first_output(self) -> Array:
        return self._C @ self._x

    def read(self, law: Protocol) -> tuple[Array, Array]:
        """Return what the monitor gets, and y."""
        return self._x, law.output(self._x)

    def apply(self, law: Protocol, u: Array) -> Array:
        """Hold `u` for one period. Return the input that really acts."""
        self._x = law.advance_plant(self._x, u)
        return u

    def stop(self) -> None:
        """Command a standstill."""
