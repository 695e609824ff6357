"""Steering a point ahead of a wheeled robot's axle, as if it were a free point in the plane.

Positions and velocities are complex numbers here, so that a rotation is a product.
"""

import cmath
import math

from gcsync_core.model.scenario import DifferentialDrive


def yaw_of(x: float, y: float, z: float, w: float) -> float:
    """The heading of a quaternion, which need not have unit length."""
    return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


def mean_velocity(speed: float, turn_rate: float, look_ahead: float, period: float) -> complex:
    """The point's mean velocity over a period of constant speeds, in the robot's starting frame."""
    half = turn_rate * period / 2
    shortening = math.sin(half) / half if half else 1.0
    return complex(speed, look_ahead * turn_rate) * cmath.rect(shortening, half)


def speeds_for(wanted: complex, look_ahead: float, period: float) -> tuple[float, float]:
    """Invert `mean_velocity`, which counts the turn that the robot makes during the period.

    The point and its target are as far from the centre of the turn, which fixes the half angle a:
    tan a = Im(wanted) · h / (2 · look_ahead + Re(wanted) · h).
    """
    across, along = wanted.imag * period, 2 * look_ahead + wanted.real * period
    half = math.atan(across / along) if along else math.copysign(math.pi / 2, across)
    shortening = math.sin(half) / half if half else 1.0
    return (wanted * cmath.rect(1 / shortening, -half)).real, 2 * half / period


def steer(
    wanted: complex, heading: float, drive: DifferentialDrive, period: float
) -> tuple[float, float, complex]:
    """Return the speed and the turn rate within the limits, and the velocity that they give."""
    facing = cmath.rect(1, heading)
    speed, turn_rate = speeds_for(wanted / facing, drive.look_ahead, period)
    excess = max(abs(speed) / drive.max_speed, abs(turn_rate) / drive.max_turn_rate)
    if excess <= 1:
        return speed, turn_rate, wanted
    speed, turn_rate = speed / excess, turn_rate / excess
    return speed, turn_rate, facing * mean_velocity(speed, turn_rate, drive.look_ahead, period)
