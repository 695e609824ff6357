"""What all robots share that report odometry or a pose, and take a twist."""

import math
from abc import abstractmethod
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry

from gcsync_agent.robots import axes
from gcsync_agent.robots.adapter import Adapter, ImpossibleReading, Reading, stamp_of
from gcsync_agent.robots.orientation import yaw_of
from gcsync_agent.robots.robot_diagnostics import RobotDiagnostics
from gcsync_core.arrays import Array
from gcsync_core.model.robots.mobile import MobileRobot, starting_poses, turned
from gcsync_core.model.scenario import Scenario

COMMAND_TYPES = {"auto": (Twist, TwistStamped), "twist": (Twist,), "twist_stamped": (TwistStamped,)}
QUATERNION_LENGTHS = 1e-3, 1e3
"""Drivers do not always normalise, but a length beyond these holds no orientation."""
AT_ZERO = 0.03
"""Metres or radians within which odometry counts as reset: six times an ordinary sensor's noise."""
NOISE_MARGIN = 5.0
"""Standard deviations of a simulated robot's noise that are added to that."""


class MobileAdapter(Adapter):
    command_topic = "cmd_vel"

    def __init__(self, scenario: Scenario, robot: MobileRobot, index: int) -> None:
        super().__init__(scenario, robot, index)
        self._lead, self._dimensions = robot.lead, scenario.states
        self._odometry = robot.sensor == "odometry"
        self.sensor_type = Odometry if self._odometry else PoseStamped
        self.sensor_topic = "odom" if self._odometry else "pose"
        self.command_types = COMMAND_TYPES[robot.command]
        start = starting_poses(scenario.initial_states, robot.headings, robot.lead)[index]
        frame = robot.frames(scenario.initial_states)[index]
        self._start, self.heading = start[:-1].tolist(), float(start[-1])
        self._origin, self._frame_heading = frame[:-1], float(frame[-1])
        self._awaits_origin = robot.starts_at_first_reading
        self._expects_zero = not self._awaits_origin and np.allclose(frame, start)
        self._command_frame_id = "base_link"

    def stand_at(self, pose: tuple[float, ...]) -> None:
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
        place = np.array([p.x, p.y, p.z][: self._dimensions])
        return Reading(place, stamp_of(message), yaw_of(q.x, q.y, q.z, q.w))

    def survey(self, message: Any, notes: RobotDiagnostics) -> str | None:
        pose, reading = self._pose(message), self.read(message)
        if axes.turned_y_up(pose.orientation):
            return f"seems to have Y up. {axes.ADVICE}"
        if not self._odometry:
            notes.common["frame_id"] = message.header.frame_id.lstrip("/")
            if axes.placed_y_up(pose.position, self._start) or axes.leans(pose.orientation):
                notes.warn("axes", f"its pose looks as if it had Y up. {axes.ADVICE}.")
        elif self._expects_zero:
            assert self._scenario.robot is not None
            margin = AT_ZERO + NOISE_MARGIN * self._scenario.robot.noise
            if max(math.hypot(*reading.values), abs(reading.heading)) > margin:
                named = zip("xyz", reading.values, strict=False)
                place = ", ".join(f"{axis} = {value:.2f} m" for axis, value in named)
                notes.warn(
                    "origin",
                    f"its odometry is not zero at the start, but {place} and "
                    f"heading {reading.heading:.2f}, so the robot is taken to have moved that far "
                    "from its starting pose. If it has not, set robot.origins: first_reading.",
                )
        return None

    def locate(self, reading: Reading) -> tuple[Array, float]:
        place = reading.values.tolist()
        if self._awaits_origin:
            self._awaits_origin = False
            self._frame_heading -= reading.heading
            self._origin = self._origin - turned(place, self._frame_heading)
        place[0] += self._lead * math.cos(reading.heading)
        place[1] += self._lead * math.sin(reading.heading)
        point = self._origin + turned(place, self._frame_heading)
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
        """Write a command from the settings' `limit` into a twist of zeros."""
