"""A differential-drive robot in MuJoCo. It moves only through its wheels' friction on the floor."""

import cmath
import math
from typing import Any

import numpy as np

from gcsync_agent.robots.orientation import yaw_of
from gcsync_agent.simulated.body import Body, Noise
from gcsync_agent.simulated.physics import Physics
from gcsync_core.arrays import Array
from gcsync_core.errors import InputError
from gcsync_core.model.robots.differential_drive import DifferentialDrive
from gcsync_core.model.scenario import Scenario

WHEEL_RADIUS = 0.035
TRACK = 0.16

# The chassis' origin is the middle of the axle. Its weight lies a little behind, on a smooth
# skid. A second skid, just off the floor, stops it from tipping forward.
MODEL = f"""
<mujoco model="wheeled">
  <option timestep="0.002" integrator="implicitfast" cone="elliptic" impratio="5"/>
  <default>
    <joint axis="0 1 0" armature="0.0002"/>
    <velocity kv="0.15" forcerange="-0.4 0.4"/>
    <default class="wheel">
      <geom type="ellipsoid" size="{WHEEL_RADIUS} 0.012 {WHEEL_RADIUS}" mass="0.06" friction="1.2"/>
    </default>
    <default class="skid">
      <geom type="sphere" size="0.01" mass="0.005" condim="1" priority="1"/>
    </default>
  </default>
  <worldbody>
    <geom type="plane" size="0 0 1"/>
    <body pos="0 0 {WHEEL_RADIUS}">
      <freejoint/>
      <geom type="cylinder" size="0.07 0.015" pos="-0.008 0 0" mass="1.2"/>
      <geom class="skid" pos="-0.08 0 {0.01 - WHEEL_RADIUS}"/>
      <geom class="skid" pos="0.08 0 {0.0105 - WHEEL_RADIUS}"/>
      <body pos="0 {TRACK / 2} 0"><joint name="left"/><geom class="wheel"/></body>
      <body pos="0 {-TRACK / 2} 0"><joint name="right"/><geom class="wheel"/></body>
    </body>
  </worldbody>
  <actuator><velocity joint="left"/><velocity joint="right"/></actuator>
</mujoco>
"""


class WheeledBody(Body):
    """Its odometry is the true pose in the odometry frame, so it has no drift."""

    needs = ("mujoco",)

    def __init__(self, scenario: Scenario, drive: DifferentialDrive, index: int) -> None:
        super().__init__(scenario, drive, index)
        self._drive, self._origin = drive, drive.frames(scenario.initial_states)[index].tolist()
        self._physics = Physics(MODEL)
        heading = drive.headings[index]
        axle = complex(*scenario.initial_states[index]) - cmath.rect(drive.look_ahead, heading)
        position = self._physics.data.qpos
        position[3:7] = math.cos(heading / 2), 0, 0, math.sin(heading / 2)
        self.advance(0.3)  # It settles on its wheels first.
        position[:2] = axle.real, axle.imag

    @classmethod
    def check(cls, scenario: Scenario, settings: DifferentialDrive) -> None:
        if scenario.A.any() or not np.array_equal(scenario.B, np.eye(2)):
            raise InputError(
                f"{scenario.name}: conditions.tolerance: the simulated wheeled robot cannot take "
                "another A or B. Use conditions.input_error for weak wheels, or pass --ideal."
            )

    def _values(self, message: Any) -> list[float]:
        twist = getattr(message, "twist", message)
        return [twist.linear.x, twist.angular.z]

    def actuate(self, values: Array) -> None:
        speed, turn_rate = values.tolist()
        turn = turn_rate * TRACK / 2
        wheels = np.array([speed - turn, speed + turn]) / WHEEL_RADIUS
        self._physics.data.ctrl[:] = wheels if np.isfinite(wheels).all() else 0.0

    def advance(self, seconds: float) -> None:
        self._physics.advance(seconds)

    def _pose(self) -> tuple[complex, float]:
        x, y, _, w, i, j, k = self._physics.data.qpos[:7].tolist()
        return complex(x, y), yaw_of(i, j, k, w)

    def state(self) -> Array:
        axle, heading = self._pose()
        point = axle + cmath.rect(self._drive.look_ahead, heading)
        return np.array([point.real, point.imag])

    def measure(self, message: Any, noise: Noise) -> None:
        (axle, heading), pose = self._pose(), message.pose
        axle += complex(*np.zeros(2) + noise.on_outputs(self.state()))
        message.header.frame_id = "map"
        if self._drive.sensor == "odometry":
            velocity, twist = self._physics.data.qvel.tolist(), message.twist.twist
            twist.linear.x = (complex(*velocity[:2]) * cmath.rect(1, -heading)).real
            twist.angular.z = velocity[5]
            x, y, turned = self._origin
            axle, heading = (axle - complex(x, y)) * cmath.rect(1, -turned), heading - turned
            message.header.frame_id, message.child_frame_id, pose = "odom", "base_link", pose.pose
        pose.position.x, pose.position.y, heading = noise([axle.real, axle.imag, heading])
        pose.orientation.z, pose.orientation.w = math.sin(heading / 2), math.cos(heading / 2)
