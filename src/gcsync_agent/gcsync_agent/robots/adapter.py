"""What each kind of robot provides: its messages, to y and from u."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

from std_msgs.msg import Float64MultiArray

from gcsync_agent.robots.robot_diagnostics import RobotDiagnostics
from gcsync_core.arrays import Array
from gcsync_core.model.robots.settings import RobotSettings
from gcsync_core.model.scenario import Scenario


class UnusableReading(Exception):
    """The message does not hold this robot's outputs."""


class ImpossibleReading(Exception):
    """The message holds outputs that no robot can have."""


class Reading(NamedTuple):
    values: Array
    """One for each output, in the sensor's own frame."""
    stamp: float | None = None
    heading: float = 0.0


def stamp_of(message: Any) -> float | None:
    """In seconds. Zero is no stamp at all."""
    return (message.header.stamp.sec + 1e-9 * message.header.stamp.nanosec) or None


class Adapter(ABC):
    """It serves one robot, and may remember its readings. It has no node, and reads no clock."""

    sensor_type: Any
    sensor_topic: str
    burst = 1
    """How many messages may come at once for one reading."""
    sensor_in_parts = False
    """Whether those may come from several publishers."""
    command_types: tuple[Any, ...] = (Float64MultiArray,)
    """Those that the scenario allows. Of several, the driver's is used, or else the first."""
    command_topic: str

    def __init__(self, scenario: Scenario, settings: RobotSettings, index: int) -> None:
        self._scenario, self._settings = scenario, settings
        self.heading = 0.0
        """Where the robot is taken to face, for its commands."""
        self._commanded = [0.0] * scenario.inputs

    @abstractmethod
    def read(self, message: Any) -> Reading | None:
        """None if the message is about something else. Raises either exception of this module."""

    def survey(self, message: Any, notes: RobotDiagnostics) -> str | None:
        """Note what the first good message shows of the set-up. Return what rules out a run."""
        return None

    def locate(self, reading: Reading) -> tuple[Array, float]:
        """The y and the heading, in the team's frame, of a reading that is not impossible."""
        return reading.values, 0.0

    def stand_at(self, pose: tuple[float, ...]) -> None:  # noqa: B027
        """The first reading will be taken at this position and heading in the common frame."""

    def coast(self) -> None:  # noqa: B027
        """The last command acts for a period, which may bring no good reading."""

    def command(self, u: Array, message_type: Any = None) -> tuple[Any, Array]:
        """Return the message, and the input that it really applies."""
        values, applied = self._settings.limit(u, self.heading, self._scenario.sample_period)
        self._commanded = values.tolist()
        return self._message(self._commanded, message_type or self.command_types[0]), applied

    def stop_command(self, message_type: Any = None) -> Any:
        """The message that stops the robot. It depends on no reading."""
        return self._message([0.0] * self._scenario.inputs, message_type or self.command_types[0])

    def _message(self, values: list[float], message_type: Any) -> Any:
        """A command from the settings' `limit`, as a message of `message_type`."""
        return message_type(data=values)
