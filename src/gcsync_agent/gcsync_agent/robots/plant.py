"""What an agent needs of the thing that it controls."""

from gcsync_agent.robots.robot_diagnostics import RobotDiagnostics
from gcsync_core.arrays import Array
from gcsync_core.results.failure import Failure

FROZEN_AFTER = 2.0
"""Steady seconds without a step or a tick, after which the agent of a real-time robot counts as
frozen. It then never drives again. A guard acts sooner, unless it is absent or froze too."""


class PlantError(Exception):
    """The plant can no longer be controlled."""

    def __init__(self, failure: Failure) -> None:
        super().__init__(str(failure))
        self.failure = failure


class Plant:
    """The linear model, which the stepper integrates and which is always ready.

    A robot overrides each method with its topics.
    """

    has_reading = True
    """Whether the output of the next step is there. Only lock-step waits for this."""
    trusted = True
    """Whether `output` is a reading to go by. If not, the step has no sample, and no edges."""
    saturated = 0

    def __init__(self, y: Array) -> None:
        self._y = y
        self.notes = RobotDiagnostics()

    @property
    def heading(self) -> float:
        """Where a robot is taken to face."""
        return 0.0

    @property
    def age(self) -> float:
        """The seconds since `output` was measured."""
        return 0.0

    def output(self) -> Array:
        """A robot's latest output, or the model's first."""
        return self._y

    def waiting_for(self, now: float) -> str | None:
        """What the start still needs. Raise PlantError if waiting cannot help."""
        return None

    def check(self, now: float) -> None:
        """Raise PlantError if the run must not go on."""

    def apply(self, u: Array) -> Array:
        """Hold `u` for one period. Return the input that really acts."""
        return u

    def fit(self, ended: bool) -> list[float]:
        """A robot's latency and strength so far, if the monitor cannot fit them."""
        return []

    def stop(self) -> None:
        """Command a standstill."""

    def keep_stopping(self, replaced: bool) -> bool:
        """Repeat the stop until it has arrived, or another agent has `replaced` this one.

        Return whether that is still to come.
        """
        return False
