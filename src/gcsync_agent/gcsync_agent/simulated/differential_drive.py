"""A differential-drive robot in MuJoCo. It moves only through its wheels' friction on the floor."""

from typing import Any

import numpy as np

from gcsync_agent.simulated.mobile import Blueprint, MobileBody
from gcsync_core.arrays import Array

WHEEL_RADIUS = 0.035
TRACK = 0.16

# The chassis' origin is the middle of the axle. Its weight lies a little behind, on a smooth
# skid. A second skid, just off the floor, stops it from tipping forward.
WHEELED = Blueprint(
    options='cone="elliptic" impratio="5"',
    defaults=f"""
    <joint axis="0 1 0" armature="0.0002"/>
    <velocity kv="0.15" forcerange="-0.4 0.4"/>
    <default class="wheel">
      <geom type="ellipsoid" size="{WHEEL_RADIUS} 0.012 {WHEEL_RADIUS}" mass="0.06" friction="1.2"/>
    </default>
    <default class="skid">
      <geom type="sphere" size="0.01" mass="0.005" condim="1" priority="1"/>
    </default>""",
    body=f"""
    <body pos="0 0 {WHEEL_RADIUS}">
      <freejoint/>
      <geom type="cylinder" size="0.07 0.015" pos="-0.008 0 0" mass="1.2"/>
      <geom class="skid" pos="-0.08 0 {0.01 - WHEEL_RADIUS}"/>
      <geom class="skid" pos="0.08 0 {0.0105 - WHEEL_RADIUS}"/>
      <body pos="0 {TRACK / 2} 0"><joint name="left_{{n}}"/><geom class="wheel"/></body>
      <body pos="0 {-TRACK / 2} 0"><joint name="right_{{n}}"/><geom class="wheel"/></body>
    </body>""",
    actuators='<velocity joint="left_{n}"/><velocity joint="right_{n}"/>',
)


class WheeledBody(MobileBody):
    blueprint = WHEELED

    def _speeds(self, twist: Any) -> list[float]:
        return [twist.linear.x, twist.angular.z]

    def _velocity(self, heading: float) -> list[float]:
        """The body-frame velocity as wheel odometry reports it, without sideways slip."""
        return [super()._velocity(heading)[0], 0.0]

    def actuate(self, values: Array) -> None:
        speed, turn_rate = values.tolist()
        turn = turn_rate * TRACK / 2
        wheels = np.array([speed - turn, speed + turn]) / WHEEL_RADIUS
        self._ctrl[:] = wheels if np.isfinite(wheels).all() else 0.0
