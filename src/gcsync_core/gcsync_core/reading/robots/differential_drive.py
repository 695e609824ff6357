"""The keys of `kind: differential_drive`."""

from gcsync_core.model.robots.differential_drive import DifferentialDrive
from gcsync_core.model.scenario import Scenario
from gcsync_core.reading.robots.mobile import mobile_keys, why_no_free_point
from gcsync_core.reading.section import Section


def read_drive(robot: Section, scenario: Scenario) -> DifferentialDrive:
    if misfit := why_no_free_point(scenario, 2):
        robot.fail(
            "kind",
            "a differential drive steers a point in the plane, so it needs A = [[0, 0], [0, 0]] "
            f"and B = C = [[1, 0], [0, 1]]. Here, {misfit}.",
        )
    look_ahead = robot.positive("look_ahead", 0.1)
    return DifferentialDrive(
        **mobile_keys(robot, scenario, look_ahead),
        look_ahead=look_ahead,
        max_turn_rate=robot.positive("max_turn_rate", 6.0),
    )
