"""What each kind of robot provides: its messages, to y and from u."""

from abc import ABC, abstractmethod
from typing import Any

from std_msgs.msg import Float64MultiArray

from gcsync_core.arrays import Array
from gcsync_core.model.robots.settings import RobotSettings
from gcsync_core.model.scenario import Scenario


class UnusableReading(Exception):
    """The message does not hold this robot's outputs."""


class Adapter(ABC):
    """It serves one robot, and may remember its readings. It has no node, and reads no clock."""

    sensor_type: Any
    sensor_topic: str
    command_types: tuple[Any, ...] = (Float64MultiArray,)
    """Those that the scenario allows. Of several, the driver's is used, or else the first."""
    command_topic: str

    def __init__(self, scenario: Scenario, settings: RobotSettings, index: int) -> None:
        self._scenario, self._settings = scenario, settings
        self._heading = 0.0

    @abstractmethod
    def output(self, message: Any) -> Array:
        """The y in a sensor's message. Raises UnusableReading if there is none."""

    def command(self, u: Array, message_type: Any = None) -> tuple[Any, Array]:
        """Return the message, and the input that it really applies."""
        values, applied = self._settings.limit(u, self._heading, self._scenario.sample_period)
        return self._message(values.tolist(), message_type or self.command_types[0]), applied

    def stop_command(self, message_type: Any = None) -> Any:
        """The message that stops the robot. It depends on no reading."""
        return self._message([0.0] * self._scenario.inputs, message_type or self.command_types[0])

    def _message(self, values: list[float], message_type: Any) -> Any:
        """A command from the settings' `limit`, as a message of `message_type`."""
        return message_type(data=values)
