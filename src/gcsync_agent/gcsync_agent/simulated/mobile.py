"""The base class of mobile robots that are simulated in MuJoCo."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from gcsync_agent.robots.axes import yaw_of
from gcsync_agent.simulated.body import Body, Noise
from gcsync_agent.simulated.physics import Physics
from gcsync_core.arrays import Array
from gcsync_core.errors import InputError
from gcsync_core.model.robots.mobile import MobileRobot, starting_poses, turned
from gcsync_core.model.scenario import Scenario

TIMESTEP = 0.002
SETTLING = 0.3
"""Seconds in which a robot comes to rest on its wheels, before its time begins."""


@dataclass(frozen=True)
class Blueprint:
    """A robot in MuJoCo's XML. Names end in {n}, so that a world can hold many."""

    body: str
    """Its first coordinates are x, y and z."""
    actuators: str
    options: str = ""
    defaults: str = ""
    ground: str = '<geom name="floor" type="plane" size="0 0 1"/>'
    pairs: str = ""
    control_interval: float = math.inf
    """The most seconds between two calls of `MobileBody.control`."""

    def xml(self, count: int) -> str:
        def each(part: str) -> str:
            return "".join(part.replace("{n}", str(n)) for n in range(count))

        return (
            f'<mujoco><option timestep="{TIMESTEP}" integrator="implicitfast" {self.options}/>'
            f"<default>{self.defaults}</default>"
            f"<worldbody>{self.ground}{each(self.body)}</worldbody>"
            f"<contact>{each(self.pairs)}</contact>"
            f"<actuator>{each(self.actuators)}</actuator></mujoco>"
        )


class MobileBody(Body):
    """A mobile robot whose odometry is its true pose in the odometry frame, without drift.

    It begins in its own MuJoCo world. The defaults here are those of a body on a free joint.
    """

    needs = ("mujoco",)
    blueprint: ClassVar[Blueprint]

    def __init__(self, scenario: Scenario, robot: MobileRobot, index: int) -> None:
        super().__init__(scenario, robot, index)
        self._lead = robot.lead
        self._odometry, self._dimensions = robot.sensor == "odometry", scenario.states
        *self._origin, self._frame_heading = robot.frames(scenario.initial_states)[index].tolist()
        self._physics: Physics | None = Physics(self.blueprint.xml(1))
        """None in a shared world, which moves all its robots at once."""
        data = self._physics.data
        self._qpos, self._qvel, self._ctrl = data.qpos, data.qvel, data.ctrl
        *position, heading = starting_poses(scenario.initial_states, robot.headings, robot.lead)[
            index
        ]
        self._face(heading)
        self.advance(SETTLING)
        self._qpos[: self._dimensions] = position

    @classmethod
    def check(cls, scenario: Scenario, settings: MobileRobot) -> None:
        if scenario.A.any() or not np.array_equal(scenario.B, np.eye(scenario.states)):
            raise InputError(
                f"{scenario.name}: conditions.tolerance: a simulated robot that takes a velocity "
                "cannot take another A or B. Use conditions.input_error for actuator gain, or pass "
                "--ideal."
            )

    def move_into(self, physics: Physics, slot: int) -> None:
        """Become robot number `slot` of a world that was made from the same blueprint."""

        def moved(own: Array, shared: Array) -> Array:
            view = shared[slot * len(own) : (slot + 1) * len(own)]
            view[:] = own
            return view

        self._physics, data = None, physics.data
        self._qpos, self._qvel = moved(self._qpos, data.qpos), moved(self._qvel, data.qvel)
        self._ctrl = moved(self._ctrl, data.ctrl)

    def _values(self, message: Any) -> list[float]:
        return self._speeds(getattr(message, "twist", message))

    @abstractmethod
    def _speeds(self, twist: Any) -> list[float]:
        """The components of a Twist message that command this robot."""

    def control(self) -> None:
        """Set the actuators from the state, if the held command alone does not decide them."""

    def advance(self, seconds: float) -> None:
        if self._physics:
            pieces = max(math.ceil(seconds / self.blueprint.control_interval - 1e-9), 1)
            for _ in range(pieces):
                self.control()
                self._physics.advance(seconds / pieces)

    def _face(self, heading: float) -> None:
        self._qpos[3:7] = math.cos(heading / 2), 0, 0, math.sin(heading / 2)

    def _attitude(self) -> tuple[float, float, float]:
        """Yaw, then pitch, then roll. A robot on the floor reports itself as level."""
        w, i, j, k = self._qpos[3:7].tolist()
        return yaw_of(i, j, k, w), 0.0, 0.0

    def _velocity(self, heading: float) -> list[float]:
        """The velocity in the body frame, without its pitch and roll."""
        return turned(self._qvel[: self._dimensions].tolist(), -heading)

    def _turn_rate(self) -> float:
        return float(self._qvel[5])

    def state(self) -> Array:
        point, heading = self._qpos[: self._dimensions].tolist(), self._attitude()[0]
        point[0] += self._lead * math.cos(heading)
        point[1] += self._lead * math.sin(heading)
        return np.array(point)

    def measure(self, message: Any, noise: Noise) -> None:
        n, pose = self._dimensions, message.pose
        heading, pitch, roll = self._attitude()
        message.header.frame_id = "map"
        if self._odometry:
            twist = message.twist.twist
            _write(twist.linear, self._velocity(heading))
            twist.angular.z = self._turn_rate()
            message.header.frame_id, message.child_frame_id, pose = "odom", "base_link", pose.pose
        seen = self._qpos[:n] + noise.on_outputs(self.state())
        position = turned((seen - self._origin).tolist(), -self._frame_heading)
        *position, heading = noise([*position, heading - self._frame_heading])
        _write(pose.position, position)
        q = pose.orientation
        q.x, q.y, q.z, q.w = _quaternion(heading, pitch, roll)


def _write(vector: Any, values: list[float]) -> None:
    vector.x, vector.y, vector.z = [*values, 0.0][:3]


def _quaternion(*angles: float) -> tuple[float, float, float, float]:
    """x, y, z and w, from yaw, pitch and roll."""
    (cy, sy), (cp, sp), (cr, sr) = ((math.cos(a / 2), math.sin(a / 2)) for a in angles)
    return (
        cy * cp * sr - sy * sp * cr,
        cy * sp * cr + sy * cp * sr,
        sy * cp * cr - cy * sp * sr,
        cy * cp * cr + sy * sp * sr,
    )
