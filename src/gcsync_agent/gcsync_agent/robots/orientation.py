"""Headings from quaternions."""

import math


def yaw_of(x: float, y: float, z: float, w: float) -> float:
    """The heading of a quaternion, which need not have unit length."""
    return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)
