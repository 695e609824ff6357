"""Declares and reads the keys of a wheeled robot, `kind: differential_drive`."""

from gcsync_core.model.key_types import Positive
from gcsync_core.model.robots.differential_drive import DifferentialDrive
from gcsync_core.model.scenario import Scenario
from gcsync_core.reading.robots.mobile import MOBILE_KEYS, read_origins, why_not_single_integrator
from gcsync_core.reading.section import Section

KEYS = (
    *MOBILE_KEYS,
    Positive(
        "look_ahead",
        "The distance from the axle to the controlled point ahead of it.",
        unit="m",
        default=0.1,
    ),
    Positive(
        "max_turn_rate",
        "The limit on the turn rate. The speed and the turn rate are scaled down together to keep "
        "both limits. Set it for a real robot.",
        unit="rad/s",
        default=6.0,
    ),
)


def read_drive(robot: Section, scenario: Scenario) -> DifferentialDrive:
    if mismatch := why_not_single_integrator(scenario, 2):
        robot.fail(
            "kind",
            "a differential drive controls a point in the plane, so it needs A = [[0, 0], [0, 0]] "
            f"and B = C = [[1, 0], [0, 1]]. Here, {mismatch}.",
        )
    origins = read_origins(robot, scenario, robot.read("look_ahead"))
    return DifferentialDrive(**robot.read_all(KEYS, origins=origins))
