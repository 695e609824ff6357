"""Steering a point ahead of a wheeled robot's axle, as if it were a free point in the plane.

Positions and velocities are complex numbers here, so that a rotation is a product.
"""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.robots.settings import Footprint, RobotSettings

FIRST_READING = "first_reading"
"""As `origins`: each robot's first odometry reading is its starting pose."""


@dataclass(frozen=True, eq=False)
class DifferentialDrive(RobotSettings):
    """A wheeled robot whose state is a point ahead of its axle. Metres, radians and seconds."""

    look_ahead: float
    size: float
    headings: Array
    origins: Array | str
    """Each robot's odometry frame in the common frame, as x, y and heading, or FIRST_READING."""
    sensor: str
    command: str
    max_speed: float
    max_turn_rate: float

    @property
    def footprint(self) -> Footprint:
        return Footprint(2, self.size)

    @property
    def starts_at_first_reading(self) -> bool:
        return isinstance(self.origins, str)

    def frames(self, points: Array) -> Array:
        """The rows of `origins`. Under FIRST_READING, those of odometry that starts at zero."""
        if isinstance(self.origins, str):
            return starting_poses(points, self.headings, self.look_ahead)
        return self.origins

    def limit(self, u: Array, heading: float, period: float) -> tuple[Array, Array]:
        """The command is the speed and the turn rate. They shrink alike, which keeps the arc."""
        facing = cmath.rect(1, heading)
        speed, turn_rate = _speeds_for(complex(*u) / facing, self.look_ahead, period)
        excess = max(abs(speed) / self.max_speed, abs(turn_rate) / self.max_turn_rate)
        if excess <= 1:
            return np.array([speed, turn_rate]), u
        speed, turn_rate = speed / excess, turn_rate / excess
        applied = facing * _mean_velocity(speed, turn_rate, self.look_ahead, period)
        return np.array([speed, turn_rate]), np.array([applied.real, applied.imag])

    def may_saturate(self, inputs: Array) -> bool:
        """Driving straight ahead takes the most speed, and sideways the most turning."""
        fastest = np.linalg.norm(inputs, axis=1).max()
        return bool(fastest > min(self.max_speed, self.look_ahead * self.max_turn_rate))


def starting_poses(points: Array, headings: Array, look_ahead: float) -> Array:
    """Each axle's x, y and heading, when the robots' points are at `points`."""
    ahead = look_ahead * np.column_stack([np.cos(headings), np.sin(headings)])
    return np.column_stack([points - ahead, headings])


def _mean_velocity(speed: float, turn_rate: float, look_ahead: float, period: float) -> complex:
    """The point's mean velocity over a period of constant speeds, in the robot's starting frame."""
    half = turn_rate * period / 2
    shortening = math.sin(half) / half if half else 1.0
    return complex(speed, look_ahead * turn_rate) * cmath.rect(shortening, half)


def _speeds_for(wanted: complex, look_ahead: float, period: float) -> tuple[float, float]:
    """Invert `_mean_velocity`, which counts the turn that the robot makes during the period.

    The point and its target are as far from the centre of the turn, which fixes the half angle a:
    tan a = Im(wanted) · h / (2 · look_ahead + Re(wanted) · h).
    """
    across, along = wanted.imag * period, 2 * look_ahead + wanted.real * period
    half = math.atan(across / along) if along else math.copysign(math.pi / 2, across)
    shortening = math.sin(half) / half if half else 1.0
    return (wanted * cmath.rect(1 / shortening, -half)).real, 2 * half / period
