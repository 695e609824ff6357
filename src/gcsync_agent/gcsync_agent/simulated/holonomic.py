"""Holonomic robots in MuJoCo: a base on three omni wheels, and a drone that tilts to move."""

import math
from typing import Any

import numpy as np

from gcsync_agent.simulated.mobile import Blueprint, MobileBody
from gcsync_core.arrays import Array
from gcsync_core.model.robots.holonomic import Holonomic
from gcsync_core.model.robots.mobile import turned
from gcsync_core.model.scenario import Scenario

WHEEL_RADIUS = 0.025
HUB = 0.07
"""From the base's centre to each wheel's."""
AXLES = [(math.cos(angle), math.sin(angle)) for angle in (math.pi / 3, math.pi, -math.pi / 3)]
"""The direction of each wheel's axle, which points outwards."""

# A wheel is a very short capsule, because MuJoCo lays the first direction of a capsule's friction
# along its axis. Having next to none there stands for the rollers.
_WHEEL = """
<body pos="{px} {py} 0" zaxis="{x} {y} 0">
  <joint name="{name}" axis="0 0 1" armature="0.0001"/>
  <geom name="{name}" type="capsule" size="{radius} 0.001" mass="0.04" conaffinity="0" contype="0"/>
</body>
"""
_NAMES = ["wheel_{n}_" + side for side in ("left", "back", "right")]
_WHEELS = "".join(
    _WHEEL.format(name=name, x=x, y=y, px=HUB * x, py=HUB * y, radius=WHEEL_RADIUS)
    for name, (x, y) in zip(_NAMES, AXLES, strict=True)
)
BASE = Blueprint(
    options='cone="elliptic" impratio="5"',
    body=f"""
    <body pos="0 0 {WHEEL_RADIUS}">
      <freejoint/><geom type="cylinder" size="0.097 0.012" mass="1.2"/>{_WHEELS}
    </body>""",
    pairs="".join(
        f'<pair geom1="floor" geom2="{name}" friction="0.001 1.2 0 0 0"/>' for name in _NAMES
    ),
    actuators="".join(
        f'<velocity joint="{name}" kv="0.08" forcerange="-0.15 0.15"/>' for name in _NAMES
    ),
    control_interval=0.05,
)

MASS, GRAVITY = 0.25, 9.81
VELOCITY_GAIN = 12.0
"""The flight controller's acceleration per error of velocity, in 1/s."""
MOST_ACCELERATION = 5.0
"""In m/s². It tilts the drone by 27 degrees in level flight."""

# Servos on the three hinges are the attitude loop, at 60 rad/s. The thrust is along the body's Z.
DRONE = Blueprint(
    options=f'gravity="0 0 {-GRAVITY}"',
    ground="",
    body=f"""
    <body>
      <joint type="slide" axis="1 0 0"/><joint type="slide" axis="0 1 0"/>
      <joint type="slide" axis="0 0 1"/><joint name="yaw_{{n}}" axis="0 0 1"/>
      <joint name="pitch_{{n}}" axis="0 1 0"/><joint name="roll_{{n}}" axis="1 0 0"/>
      <inertial pos="0 0 0" mass="{MASS}" diaginertia="0.0005 0.0005 0.0009"/>
      <geom type="cylinder" size="0.09 0.03"/><site name="rotors_{{n}}"/>
    </body>""",
    actuators=f"""
    <motor site="rotors_{{n}}" gear="0 0 1 0 0 0" ctrlrange="0 {2 * MASS * GRAVITY}"/>
    <position joint="pitch_{{n}}" kp="1.8" kv="0.05" forcerange="-0.2 0.2"/>
    <position joint="roll_{{n}}" kp="1.8" kv="0.05" forcerange="-0.2 0.2"/>
    <velocity joint="yaw_{{n}}" kv="0.02" forcerange="-0.02 0.02"/>""",
    control_interval=0.01,
)


class HolonomicBody(MobileBody):
    """A base in the plane, or a drone in space."""

    def __new__(cls, scenario: Scenario, robot: Holonomic, index: int) -> "HolonomicBody":
        return super().__new__(_Base if robot.dimensions == 2 else _Drone)

    def __init__(self, scenario: Scenario, robot: Holonomic, index: int) -> None:
        self._in_body, self._held = robot.steers_by_heading, [0.0] * robot.dimensions
        super().__init__(scenario, robot, index)

    def _speeds(self, twist: Any) -> list[float]:
        return [twist.linear.x, twist.linear.y, twist.linear.z][: self._dimensions]

    def actuate(self, values: Array) -> None:
        self._held = (values if np.isfinite(values).all() else np.zeros(len(values))).tolist()
        self.control()

    def _wanted(self, heading: float) -> list[float]:
        """The commanded velocity in the body frame, without its pitch and roll."""
        return self._held if self._in_body else turned(self._held, self._frame_heading - heading)


class _Base(HolonomicBody):
    blueprint = BASE

    def control(self) -> None:
        forwards, left = self._wanted(self._attitude()[0])
        self._ctrl[:] = [(forwards * y - left * x) / WHEEL_RADIUS for x, y in AXLES]


class _Drone(HolonomicBody):
    """A quadrotor with a velocity controller. It hovers from the start, and there is no floor."""

    blueprint = DRONE

    def control(self) -> None:
        heading, pitch, roll = self._attitude()
        speeds = self._velocity(heading)
        errors = [wanted - has for wanted, has in zip(self._wanted(heading), speeds, strict=True)]
        gain = MOST_ACCELERATION / max(math.hypot(*errors), MOST_ACCELERATION / VELOCITY_GAIN)
        forwards, left, up = gain * errors[0], gain * errors[1], gain * errors[2] + GRAVITY
        self._ctrl[:3] = (
            MASS * up / max(math.cos(pitch) * math.cos(roll), 0.5),
            math.atan2(forwards, up),
            math.atan2(-left, math.hypot(forwards, up)),
        )

    def _face(self, heading: float) -> None:
        self._qpos[3] = heading

    def _attitude(self) -> tuple[float, float, float]:
        heading, pitch, roll = self._qpos[3:].tolist()
        return heading, pitch, roll

    def _turn_rate(self) -> float:
        return float(self._qvel[3])
