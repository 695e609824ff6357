"""How far apart places must be for `robot.keep_apart`."""

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.scenario import Scenario
from gcsync_core.wording import round_down, round_up

CUSHION = 0.015
"""Metres for what no model covers. Small, since it is lost to every formation."""
NOISE_SPAN = 3.0
"""The standard deviations of a measured place that are allowed for."""
ROUNDING = 1e-9


def position_noise(scenario: Scenario) -> float:
    """The largest standard deviation that the scenario gives to a mobile robot's readings."""
    stated = float(scenario.conditions.noise.max()) if scenario.conditions else 0.0
    return max(scenario.robot.noise if scenario.robot else 0.0, stated)


def least_spacing(scenario: Scenario) -> float | None:
    """D, the distance that robots keep between their places. None without `keep_apart`."""
    robot, footprint = scenario.robot, scenario.footprint
    if not (robot and footprint and robot.keep_apart):
        return None
    return robot.keep_apart + 2 * footprint.lead + CUSHION + NOISE_SPAN * position_noise(scenario)


def closest_pair(places: Array) -> tuple[float, int, int]:
    """The least distance between two rows, and their indices in order."""
    from scipy.spatial import cKDTree

    distances, nearest = cKDTree(places).query(places, k=2)
    first = int(distances[:, 1].argmin())
    # Among equal rows, a row need not be its own nearest.
    second = next(int(index) for index in nearest[first] if index != first)
    return float(distances[first, 1]), min(first, second), max(first, second)


def too_tight(scenario: Scenario, places: Array) -> str | None:
    """Why robots cannot stand at `places`, one row each, with the spacing that would do."""
    spacing = least_spacing(scenario)
    if spacing is None or not np.isfinite(places).all():
        return None
    distance, one, other = closest_pair(places)
    if distance >= spacing - ROUNDING:
        return None
    assert scenario.robot
    assert scenario.robot.keep_apart
    assert scenario.footprint
    asked, lead = scenario.robot.keep_apart, scenario.footprint.lead
    leads = f", twice the {lead:g} m from a robot's centre to its place," if lead else ""
    advice = "Move them apart"
    if distance > ROUNDING:
        advice = f"Scale the places by {round_up(spacing / distance, 3)}"
    if (most := asked - (spacing - distance)) >= scenario.footprint.size:
        advice += f", or lower keep_apart to {round_down(most)}"
    return (
        f"places {one + 1} and {other + 1} are {distance:.4g} m apart, and need "
        f"{round_up(spacing - ROUNDING)} m: the robot.keep_apart of {asked:g} m{leads} and a "
        f"margin of {spacing - asked - 2 * lead:.3g} m. {advice}."
    )
