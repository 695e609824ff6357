"""The base adapter of robots that report Odometry or a PoseStamped, and take a Twist."""

import math
from abc import abstractmethod
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry

from gcsync_agent.robots import axes
from gcsync_agent.robots.adapter import Adapter, ImpossibleReading, Reading, stamp_of
from gcsync_agent.robots.checks.thresholds import AT_ZERO, SIGMAS
from gcsync_agent.robots.robot_diagnostics import RobotDiagnostics
from gcsync_core.arrays import Array
from gcsync_core.model.robots.config import RobotConfig
from gcsync_core.model.robots.mobile import MobileRobot, starting_poses, turned

COMMAND_TYPES = {"auto": (Twist, TwistStamped), "twist": (Twist,), "twist_stamped": (TwistStamped,)}
QUATERNION_LENGTHS = 1e-3, 1e3
"""Drivers do not always normalise, but a length beyond these holds no orientation."""


class MobileAdapter(Adapter):
    """Transforms poses from the sensor's frame into the common frame, and builds Twist commands."""

    command_topic = "cmd_vel"

    def __init__(self, config: RobotConfig, robot: MobileRobot) -> None:
        super().__init__(config, robot)
        self._lead, self._dimensions = robot.lead, config.model.states
        self._odometry = robot.sensor == "odometry"
        self.sensor_type = Odometry if self._odometry else PoseStamped
        self.sensor_topic = "odom" if self._odometry else "pose"
        self.command_types = COMMAND_TYPES[robot.command]
        start = starting_poses(config.starts, robot.headings, robot.lead)[config.index]
        frame = robot.frames(config.starts)[config.index]
        self._start, self.heading = start[:-1].tolist(), float(start[-1])
        self._origin, self._frame_heading = frame[:-1], float(frame[-1])
        self._awaits_origin = robot.starts_at_first_reading
        self._expects_zero = not self._awaits_origin and np.allclose(frame, start)
        self._command_frame_id = "base_link"

    def set_initial_pose(self, pose: tuple[float, ...]) -> None:
        self._start, self.heading = list(pose[:-1]), pose[-1]
        if self._odometry:
            self._origin, self._frame_heading = np.array(self._start), self.heading
            self._awaits_origin, self._expects_zero = True, False

    def _pose(self, message: Any) -> Any:
        return message.pose.pose if self._odometry else message.pose

    def read(self, message: Any) -> Reading:
        pose = self._pose(message)
        p, q = pose.position, pose.orientation
        length = math.hypot(q.x, q.y, q.z, q.w)
        if not QUATERNION_LENGTHS[0] <= length <= QUATERNION_LENGTHS[1]:
            what = f"of length {length:.3g}" if length else "that is all zeros"
            what = what if math.isfinite(length) else "with a non-finite value"
            raise ImpossibleReading(f"it has an orientation {what}")
        position = np.array([p.x, p.y, p.z][: self._dimensions])
        return Reading(position, stamp_of(message), axes.yaw_of(q.x, q.y, q.z, q.w))

    def check_setup(self, message: Any, notes: RobotDiagnostics) -> str | None:
        """Refuse or warn of a Y-up frame, and warn of odometry that does not start at zero."""
        pose, reading = self._pose(message), self.read(message)
        if axes.turned_y_up(pose.orientation):
            return f"seems to have Y up. {axes.ADVICE}"
        if not self._odometry:
            notes.common["frame_id"] = message.header.frame_id.lstrip("/")
            if axes.placed_y_up(pose.position, self._start) or axes.leans(pose.orientation):
                notes.warn("axes", f"its pose looks as if it had Y up. {axes.ADVICE}.")
        elif self._expects_zero:
            margin = AT_ZERO + SIGMAS * self._config.robot.noise
            if max(math.hypot(*reading.values), abs(reading.heading)) > margin:
                named = zip("xyz", reading.values, strict=False)
                position = ", ".join(f"{axis} = {value:.2f} m" for axis, value in named)
                notes.warn(
                    "origin",
                    f"its odometry is not zero at the start, but {position} and "
                    f"heading {reading.heading:.2f}, so the robot is taken to have moved that far "
                    "from its starting pose. If it has not, set robot.origins: first_reading.",
                )
        return None

    def locate(self, reading: Reading) -> tuple[Array, float]:
        """Return the controlled point and the heading (rad), both in the common frame.

        The controlled point is the robot's centre, or the look-ahead point of a wheeled robot.
        """
        position = reading.values.tolist()
        if self._awaits_origin:
            self._awaits_origin = False
            self._frame_heading -= reading.heading
            self._origin = self._origin - turned(position, self._frame_heading)
        position[0] += self._lead * math.cos(reading.heading)
        position[1] += self._lead * math.sin(reading.heading)
        point = self._origin + turned(position, self._frame_heading)
        return point, self._frame_heading + reading.heading

    def _message(self, values: list[float], message_type: Any) -> Any:
        message = message_type()
        twist = message
        if message_type is TwistStamped:
            twist, message.header.frame_id = message.twist, self._command_frame_id
        self._fill(twist, values)
        return message

    @abstractmethod
    def _fill(self, twist: Twist, values: list[float]) -> None:
        """Write `values`, a command saturated by `RobotSettings.limit`, into a zero twist."""
