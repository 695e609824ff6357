"""What a robot adds to the `Plant` interface: a heading, diagnostics and a way to fail."""

from gcsync_agent.robots.robot_diagnostics import RobotDiagnostics
from gcsync_core.arrays import Array
from gcsync_core.model import plant
from gcsync_core.results.failure import Failure

FROZEN_AFTER = 2.0
"""Steady seconds without a step or a tick, after which the agent of a real-time robot counts as
frozen. It then never drives again. A watchdog acts sooner, unless it is absent or froze too."""


class PlantError(Exception):
    """The plant can no longer be controlled."""

    def __init__(self, failure: Failure) -> None:
        super().__init__(str(failure))
        self.failure = failure


class Plant(plant.Plant):
    """A plant whose output is measured. This base class holds a fixed output and has no limits."""

    def __init__(self, y: Array) -> None:
        self._y = y
        self.notes = RobotDiagnostics()

    @property
    def heading(self) -> float:
        """A mobile robot's estimated heading, in radians."""
        return 0.0

    @property
    def age(self) -> float:
        """The seconds since `output` was measured."""
        return 0.0

    def output(self) -> Array:
        return self._y

    def apply(self, u: Array) -> Array:
        return u
