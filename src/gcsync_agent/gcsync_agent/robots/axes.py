"""A pose's heading, and signs of a Y-up frame, which is a common mistake with motion capture."""

import math
from typing import Any

LEVEL = math.cos(math.radians(10))
"""An axis within this angle of another is taken to lie along it."""
TILTED = math.cos(math.radians(30))
"""The largest tilt of a robot that has not yet been told to move."""
MISPLACED = 0.1
"""Metres. A robot is put on its starting position more accurately than this."""
BETTER = 4.0
"""The factor by which Y-up axes must put the robot nearer to its starting position."""

ADVICE = "gcsync needs Z up. Set the up axis to Z in the motion capture's streaming settings"


def yaw_of(x: float, y: float, z: float, w: float) -> float:
    """The heading of a quaternion, which need not have unit length."""
    return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


def turned_y_up(q: Any) -> bool:
    """Whether the quaternion `q` has turned the body about Y, or has put its Z along Y."""
    norm = q.x * q.x + q.y * q.y + q.z * q.z + q.w * q.w
    z_along_z = 1 - 2 * (q.x * q.x + q.y * q.y) / norm
    y_along_y = 1 - 2 * (q.x * q.x + q.z * q.z) / norm
    z_along_y = 2 * (q.y * q.z - q.w * q.x) / norm
    return bool(z_along_z < TILTED and max(y_along_y, z_along_y) > LEVEL)


def placed_y_up(position: Any, expected: list[float]) -> bool:
    """Whether the floor seems to be the plane of X and Z. It also shows at a heading of zero."""
    if len(expected) == 3:
        miss = math.dist((position.y, position.z), expected[1:])
        return miss > max(MISPLACED, BETTER * math.dist((-position.z, position.y), expected[1:]))
    miss = abs(position.y - expected[1])
    fits_better = BETTER * abs(-position.z - expected[1]) < miss
    return bool(min(miss, abs(position.z)) > MISPLACED and fits_better)


def leans(q: Any) -> bool:
    """Whether the body's Z is neither up nor down."""
    tilt = 2 * (q.x * q.x + q.y * q.y) / (q.x * q.x + q.y * q.y + q.z * q.z + q.w * q.w)
    return bool(abs(1 - tilt) < LEVEL)
