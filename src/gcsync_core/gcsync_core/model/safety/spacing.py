"""Finds the closest pair of positions, and checks that a formation allows `robot.keep_apart`."""

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.robots.config import RobotConfig
from gcsync_core.wording import round_down, round_up

ROUNDING = 1e-9


def closest_pair(positions: Array) -> tuple[float, int, int]:
    """The least distance between two rows, and their indices in order."""
    from scipy.spatial import cKDTree

    distances, nearest = cKDTree(positions).query(positions, k=2)
    first = int(distances[:, 1].argmin())
    # Among equal rows, a row need not be its own nearest.
    second = next(int(index) for index in nearest[first] if index != first)
    return float(distances[first, 1]), min(first, second), max(first, second)


def why_too_close(config: RobotConfig, positions: Array) -> str | None:
    """Explain why robots cannot stand at these positions, one row each. None if they can."""
    spacing = config.spacing
    if spacing is None or not np.isfinite(positions).all():
        return None
    distance, one, other = closest_pair(positions)
    if distance >= spacing - ROUNDING:
        return None
    asked, lead = config.robot.keep_apart or 0.0, config.footprint.lead
    leads = f", twice the robot.look_ahead of {lead:g} m," if lead else ""
    advice = "Move them apart"
    if distance > ROUNDING:
        advice = f"Scale the positions by {round_up(spacing / distance, 3)}"
    if (most := asked - (spacing - distance)) >= config.footprint.size:
        advice += f", or lower keep_apart to {round_down(most)}"
    return (
        f"positions {one + 1} and {other + 1} are {distance:.4g} m apart, and need "
        f"{round_up(spacing - ROUNDING)} m: the robot.keep_apart of {asked:g} m{leads} and a "
        f"margin of {spacing - asked - 2 * lead:.3g} m. {advice}."
    )
