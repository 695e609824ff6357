"""The interface that converts one kind of robot's ROS messages to outputs y and from inputs u."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

from std_msgs.msg import Float64MultiArray

from gcsync_agent.robots.robot_diagnostics import RobotDiagnostics
from gcsync_core.arrays import Array
from gcsync_core.model.robots.config import RobotConfig
from gcsync_core.model.robots.settings import RobotSettings


class UnusableReading(Exception):
    """The message does not hold this robot's outputs."""


class ImpossibleReading(Exception):
    """The message holds outputs that no robot can have."""


class Reading(NamedTuple):
    """One measurement, with its stamp in seconds and, for a mobile robot, its heading."""

    values: Array
    """One for each output, in the sensor's own frame."""
    stamp: float | None = None
    heading: float = 0.0


def stamp_of(message: Any) -> float | None:
    """The header's stamp in seconds, or None if it is zero."""
    return (message.header.stamp.sec + 1e-9 * message.header.stamp.nanosec) or None


class Adapter(ABC):
    """Converts one robot's messages. It may keep state, but has no node and reads no clock."""

    sensor_type: Any
    sensor_topic: str
    burst = 1
    """How many messages may come at once for one reading."""
    sensor_in_parts = False
    """Whether the messages of one reading may come from several publishers."""
    command_types: tuple[Any, ...] = (Float64MultiArray,)
    """The allowed message types. The driver's is used if it is among them, or else the first."""
    command_topic: str

    def __init__(self, config: RobotConfig, settings: RobotSettings) -> None:
        self._config, self._settings = config, settings
        self.heading = 0.0
        """The estimated heading in radians, which commands in the body frame depend on."""
        self._commanded = [0.0] * config.model.inputs

    @abstractmethod
    def read(self, message: Any) -> Reading | None:
        """Extract the reading, or return None if the message is about something else.

        Raises UnusableReading or ImpossibleReading.
        """

    def check_setup(self, message: Any, notes: RobotDiagnostics) -> str | None:
        """Check the set-up in the first valid message. Return any reason to refuse the run."""
        return None

    def locate(self, reading: Reading) -> tuple[Array, float]:
        """Transform a valid reading into the output y and the heading, in the team's frame."""
        return reading.values, 0.0

    def set_initial_pose(self, pose: tuple[float, ...]) -> None:  # noqa: B027
        """Set the pose (position, then heading) in the common frame at the first reading.

        This is the --pose of an agent that rejoins. Odometry is aligned to it.
        """

    def dead_reckon(self) -> None:  # noqa: B027
        """Advance the heading by dead reckoning for one period, in case no valid reading comes."""

    def command(self, u: Array, message_type: Any = None) -> tuple[Any, Array]:
        """Return the command message for `u`, and the input that is left after saturation."""
        values, applied = self._settings.limit(u, self.heading, self._config.period)
        self._commanded = values.tolist()
        return self._message(self._commanded, message_type or self.command_types[0]), applied

    def stop_command(self, message_type: Any = None) -> Any:
        """The message that stops the robot. It depends on no reading."""
        return self._message(
            [0.0] * self._config.model.inputs, message_type or self.command_types[0]
        )

    def _message(self, values: list[float], message_type: Any) -> Any:
        """Wrap `values`, a command saturated by `RobotSettings.limit`, in a `message_type`."""
        return message_type(data=values)
