"""Each kind of robot's messages, to y and from u."""

import cmath
import math
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from gcsync_agent.robots.unicycle import steer, yaw_of
from gcsync_core.arrays import Array
from gcsync_core.model.scenario import DifferentialDrive, Joints, Scenario


class UnusableReading(Exception):
    """The message does not hold this robot's outputs."""


class GenericAdapter:
    sensor_type: Any = Float64MultiArray
    sensor_topic = "output"
    command_type: Any = Float64MultiArray
    command_topic = "command"

    def __init__(self, scenario: Scenario, limits: Array | None) -> None:
        self._outputs, self._limits = scenario.outputs, limits

    def output(self, message: Any) -> Array:
        if len(message.data) != self._outputs:
            raise UnusableReading(f"it has {len(message.data)} values, not {self._outputs}")
        return np.array(message.data)

    def command(self, u: Array) -> tuple[Any, Array]:
        """Return the message, and the input that it really applies. Zero is the stop command."""
        applied = u if self._limits is None else np.clip(u, -self._limits, self._limits)
        return Float64MultiArray(data=applied.tolist()), applied


class JointAdapter(GenericAdapter):
    sensor_type = JointState
    sensor_topic = "joint_states"
    command_topic = "commands"

    def __init__(self, scenario: Scenario, joints: Joints) -> None:
        super().__init__(scenario, joints.max_effort)
        self._sources = [output.rpartition("/")[::2] for output in joints.outputs]

    def output(self, message: Any) -> Array:
        values = []
        for joint, quantity in self._sources:
            try:
                values.append(getattr(message, quantity)[message.name.index(joint)])
            except (ValueError, IndexError):
                raise UnusableReading(f"it has no {quantity} of the joint {joint}") from None
        return np.array(values)


class DriveAdapter(GenericAdapter):
    command_topic = "cmd_vel"

    def __init__(self, scenario: Scenario, drive: DifferentialDrive, index: int) -> None:
        super().__init__(scenario, None)
        self._drive, self._period = drive, scenario.sample_period
        self._odometry = drive.sensor == "odometry"
        self.sensor_type = Odometry if self._odometry else PoseStamped
        self.sensor_topic = "odom" if self._odometry else "pose"
        self.command_type = Twist if drive.command == "twist" else TwistStamped
        x, y, heading = drive.origins[index] if self._odometry else np.zeros(3)
        self._frame_heading = float(heading)
        self._origin, self._heading = complex(x, y), 0.0

    def output(self, message: Any) -> Array:
        pose = message.pose.pose if self._odometry else message.pose
        q = pose.orientation
        if not math.isfinite(q.x + q.y + q.z + q.w + pose.position.x + pose.position.y):
            return np.full(2, np.nan)
        if not (q.x or q.y or q.z or q.w):
            raise UnusableReading("its orientation is all zeros")
        self._heading = self._frame_heading + yaw_of(q.x, q.y, q.z, q.w)
        axle = complex(pose.position.x, pose.position.y) * cmath.rect(1, self._frame_heading)
        point = self._origin + axle + cmath.rect(self._drive.look_ahead, self._heading)
        return np.array([point.real, point.imag])

    def command(self, u: Array) -> tuple[Any, Array]:
        speed, turn_rate, applied = steer(complex(*u), self._heading, self._drive, self._period)
        message = self.command_type()
        twist = message
        if self.command_type is TwistStamped:
            twist, message.header.frame_id = message.twist, "base_link"
        twist.linear.x, twist.angular.z = speed, turn_rate
        return message, np.array([applied.real, applied.imag])


def adapter_for(scenario: Scenario, index: int) -> GenericAdapter:
    assert scenario.robot is not None
    settings = scenario.robot.settings
    if isinstance(settings, DifferentialDrive):
        return DriveAdapter(scenario, settings, index)
    if isinstance(settings, Joints):
        return JointAdapter(scenario, settings)
    return GenericAdapter(scenario, settings.max_command)
