"""Projection of a point onto a few half-spaces: a quadratic program in three dimensions.

It uses plain floats, because NumPy's calls would cost more than this arithmetic.
"""

import math
from collections.abc import Sequence

from gcsync_core.model.robots.settings import HalfSpace

Triple = tuple[float, float, float]
ZERO: Triple = 0.0, 0.0, 0.0

SLACK = 1e-12
"""The amount by which rounding may violate a bound."""
PARALLEL = 1e-9
"""The sine of an angle between two boundaries, below which they count as parallel."""


def triple(values: Sequence[float]) -> Triple:
    """A position or velocity as three floats. In the plane, z is 0."""
    return values[0], values[1], values[2] if len(values) > 2 else 0.0


def nearest(point: Triple, half_spaces: Sequence[HalfSpace]) -> Triple | None:
    """The u that minimises |u − point| subject to each n · u ≤ b. None if that is infeasible.

    Half-spaces are added one by one. If the best point so far violates the next one, the new best
    lies on its boundary, which is the same problem with one dimension less (Seidel, 1991).
    """
    best: Triple | None = point
    for count, each in enumerate(half_spaces):
        if best is None:
            break
        if each[0] * best[0] + each[1] * best[1] + each[2] * best[2] > each[3] + SLACK:
            best = _on_plane(point, each, half_spaces[:count])
    return best


def _on_plane(point: Triple, plane: HalfSpace, half_spaces: Sequence[HalfSpace]) -> Triple | None:
    (x, y, z), (px, py, pz, bound) = point, plane
    over = px * x + py * y + pz * z - bound
    fx, fy, fz = x, y, z = x - over * px, y - over * py, z - over * pz
    for count, (nx, ny, nz, b) in enumerate(half_spaces):
        if nx * x + ny * y + nz * z <= b + SLACK:
            continue
        cosine = nx * px + ny * py + nz * pz
        tx, ty, tz = nx - cosine * px, ny - cosine * py, nz - cosine * pz
        sine = math.hypot(tx, ty, tz)
        if sine < PARALLEL:
            return None
        tx, ty, tz = tx / sine, ty / sine, tz / sine
        over = (nx * fx + ny * fy + nz * fz - b) / sine
        foot = fx - over * tx, fy - over * ty, fz - over * tz
        along = py * tz - pz * ty, pz * tx - px * tz, px * ty - py * tx
        if (found := _on_line(foot, along, half_spaces[:count])) is None:
            return None
        x, y, z = found
    return x, y, z


def _on_line(foot: Triple, along: Triple, half_spaces: Sequence[HalfSpace]) -> Triple | None:
    (x, y, z), (ax, ay, az) = foot, along
    low, high = -math.inf, math.inf
    for nx, ny, nz, b in half_spaces:
        slope, slack = nx * ax + ny * ay + nz * az, b + SLACK - nx * x - ny * y - nz * z
        if slope > PARALLEL:
            high = min(high, slack / slope)
        elif slope < -PARALLEL:
            low = max(low, slack / slope)
        elif slack < 0:
            return None
    if low > high:
        return None
    step = min(max(0.0, low), high)
    return x + step * ax, y + step * ay, z + step * az
