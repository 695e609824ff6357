"""A wheeled robot that reports odometry or a pose, and takes a twist."""

import cmath
import math
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry

from gcsync_agent.robots.adapter import Adapter, UnusableReading
from gcsync_agent.robots.orientation import yaw_of
from gcsync_core.arrays import Array
from gcsync_core.model.robots.differential_drive import DifferentialDrive
from gcsync_core.model.scenario import Scenario

COMMAND_TYPES = {"auto": (Twist, TwistStamped), "twist": (Twist,), "twist_stamped": (TwistStamped,)}


class DriveAdapter(Adapter):
    command_topic = "cmd_vel"

    def __init__(self, scenario: Scenario, drive: DifferentialDrive, index: int) -> None:
        super().__init__(scenario, drive, index)
        self._look_ahead = drive.look_ahead
        self._odometry = drive.sensor == "odometry"
        self.sensor_type = Odometry if self._odometry else PoseStamped
        self.sensor_topic = "odom" if self._odometry else "pose"
        self.command_types = COMMAND_TYPES[drive.command]
        x, y, heading = drive.origins[index] if self._odometry else np.zeros(3)
        self._frame_heading = float(heading)
        self._origin = complex(x, y)

    def output(self, message: Any) -> Array:
        pose = message.pose.pose if self._odometry else message.pose
        q = pose.orientation
        if not math.isfinite(q.x + q.y + q.z + q.w + pose.position.x + pose.position.y):
            return np.full(2, np.nan)
        if not (q.x or q.y or q.z or q.w):
            raise UnusableReading("its orientation is all zeros")
        self._heading = self._frame_heading + yaw_of(q.x, q.y, q.z, q.w)
        axle = complex(pose.position.x, pose.position.y) * cmath.rect(1, self._frame_heading)
        point = self._origin + axle + cmath.rect(self._look_ahead, self._heading)
        return np.array([point.real, point.imag])

    def _message(self, values: list[float], message_type: Any) -> Any:
        message = message_type()
        twist = message
        if message_type is TwistStamped:
            twist, message.header.frame_id = message.twist, "base_link"
        twist.linear.x, twist.angular.z = values
        return message
