"""The nearest point within a few half-spaces: a quadratic program in three dimensions.

Plain floats, since NumPy's calls would cost more than this arithmetic.
"""

import math
from collections.abc import Sequence

from gcsync_core.model.robots.settings import Wall

Triple = tuple[float, float, float]

SLACK = 1e-12
"""By which a bound may be passed through rounding."""
PARALLEL = 1e-9
"""The sine of an angle between walls, below which they count as parallel."""


def nearest(point: Triple, walls: Sequence[Wall]) -> Triple | None:
    """The u that minimises |u − point| with n · u ≤ b for each wall. None if there is none.

    Walls are added one by one. If the best point so far breaks the next wall, the new best lies on
    that wall, which is the same problem with one dimension less (Seidel, 1991).
    """
    best: Triple | None = point
    for count, wall in enumerate(walls):
        if best is None:
            break
        if wall[0] * best[0] + wall[1] * best[1] + wall[2] * best[2] > wall[3] + SLACK:
            best = _on_plane(point, wall, walls[:count])
    return best


def _on_plane(point: Triple, plane: Wall, walls: Sequence[Wall]) -> Triple | None:
    (x, y, z), (px, py, pz, bound) = point, plane
    over = px * x + py * y + pz * z - bound
    fx, fy, fz = x, y, z = x - over * px, y - over * py, z - over * pz
    for count, (nx, ny, nz, b) in enumerate(walls):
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
        if (found := _on_line(foot, along, walls[:count])) is None:
            return None
        x, y, z = found
    return x, y, z


def _on_line(foot: Triple, along: Triple, walls: Sequence[Wall]) -> Triple | None:
    (x, y, z), (ax, ay, az) = foot, along
    low, high = -math.inf, math.inf
    for nx, ny, nz, b in walls:
        slope, room = nx * ax + ny * ay + nz * az, b + SLACK - nx * x - ny * y - nz * z
        if slope > PARALLEL:
            high = min(high, room / slope)
        elif slope < -PARALLEL:
            low = max(low, room / slope)
        elif room < 0:
            return None
    if low > high:
        return None
    step = min(max(0.0, low), high)
    return x + step * ax, y + step * ay, z + step * az
