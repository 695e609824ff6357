"""A wheeled robot that reports odometry or a pose, and takes a twist."""

import cmath
import math
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry

from gcsync_agent.robots import axes
from gcsync_agent.robots.adapter import Adapter, ImpossibleReading, Reading, stamp_of
from gcsync_agent.robots.notes import Notes
from gcsync_agent.robots.orientation import yaw_of
from gcsync_core.arrays import Array
from gcsync_core.model.robots.differential_drive import DifferentialDrive
from gcsync_core.model.robots.mobile import starting_poses
from gcsync_core.model.scenario import Scenario

COMMAND_TYPES = {"auto": (Twist, TwistStamped), "twist": (Twist,), "twist_stamped": (TwistStamped,)}
QUATERNION_LENGTHS = 1e-3, 1e3
"""Drivers do not always normalise, but a length beyond these holds no orientation."""
AT_ZERO = 0.03
"""Metres or radians within which odometry counts as reset: six times an ordinary sensor's noise."""
NOISE_MARGIN = 5.0
"""Standard deviations of a simulated robot's noise that are added to that."""


class DriveAdapter(Adapter):
    command_topic = "cmd_vel"

    def __init__(self, scenario: Scenario, drive: DifferentialDrive, index: int) -> None:
        super().__init__(scenario, drive, index)
        self._look_ahead = drive.look_ahead
        self._odometry = drive.sensor == "odometry"
        self.sensor_type = Odometry if self._odometry else PoseStamped
        self.sensor_topic = "odom" if self._odometry else "pose"
        self.command_types = COMMAND_TYPES[drive.command]
        start = starting_poses(scenario.initial_states, drive.headings, drive.look_ahead)[index]
        frame = drive.frames(scenario.initial_states)[index] if self._odometry else np.zeros(3)
        self._start, self.heading = complex(*start[:2]), float(start[2])
        self._origin, self._frame_heading = complex(*frame[:2]), float(frame[2])
        self._awaits_origin = drive.starts_at_first_reading
        self._expects_zero = not self._awaits_origin and np.allclose(frame, start)

    def _pose(self, message: Any) -> Any:
        return message.pose.pose if self._odometry else message.pose

    def read(self, message: Any) -> Reading:
        pose = self._pose(message)
        q = pose.orientation
        length = math.hypot(q.x, q.y, q.z, q.w)
        if not QUATERNION_LENGTHS[0] <= length <= QUATERNION_LENGTHS[1]:
            what = f"of length {length:.3g}" if length else "that is all zeros"
            what = what if math.isfinite(length) else "with a non-finite value"
            raise ImpossibleReading(f"it has an orientation {what}")
        place = np.array([pose.position.x, pose.position.y])
        return Reading(place, stamp_of(message), yaw_of(q.x, q.y, q.z, q.w))

    def survey(self, message: Any, notes: Notes) -> str | None:
        pose, reading = self._pose(message), self.read(message)
        if axes.turned_y_up(pose.orientation):
            return f"seems to have Y up. {axes.ADVICE}"
        if not self._odometry:
            notes.common["frame_id"] = message.header.frame_id.lstrip("/")
            if axes.placed_y_up(pose.position, self._start) or axes.leans(pose.orientation):
                notes.warn("axes", f"its pose looks as if it had Y up. {axes.ADVICE}.")
        elif self._expects_zero:
            assert self._scenario.robot is not None
            (x, y), margin = reading.values, AT_ZERO + NOISE_MARGIN * self._scenario.robot.noise
            if max(math.hypot(x, y), abs(reading.heading)) > margin:
                notes.warn(
                    "origin",
                    f"its odometry is not zero at the start, but x = {x:.2f} m, y = {y:.2f} m and "
                    f"heading {reading.heading:.2f}, so the robot is taken to have moved that far "
                    "from its starting pose. If it has not, set robot.origins: first_reading.",
                )
        return None

    def locate(self, reading: Reading) -> tuple[Array, float]:
        place = complex(*reading.values)
        if self._awaits_origin:
            self._awaits_origin = False
            self._frame_heading -= reading.heading
            self._origin -= place * cmath.rect(1, self._frame_heading)
        heading = self._frame_heading + reading.heading
        axle = self._origin + place * cmath.rect(1, self._frame_heading)
        point = axle + cmath.rect(self._look_ahead, heading)
        return np.array([point.real, point.imag]), heading

    def coast(self) -> None:
        _, turn_rate = self._commanded
        self.heading += turn_rate * self._scenario.sample_period

    def _message(self, values: list[float], message_type: Any) -> Any:
        message = message_type()
        twist = message
        if message_type is TwistStamped:
            twist, message.header.frame_id = message.twist, "base_link"
        twist.linear.x, twist.angular.z = values
        return message
