"""Declares and reads the keys of an omnidirectional base or a drone, `kind: holonomic`."""

from gcsync_core.model.key_types import Choice, Derived, Whole
from gcsync_core.model.robots.holonomic import Holonomic
from gcsync_core.model.scenario import Scenario
from gcsync_core.reading.robots.mobile import MOBILE_KEYS, read_origins, why_not_single_integrator
from gcsync_core.reading.section import Section

KEYS = (
    *MOBILE_KEYS,
    Whole(
        "dimensions",
        "The dimensions of the space. If given, it must equal the number of states.",
        least=2,
        most=3,
        default=Derived("the number of states"),
    ),
    Choice(
        "command_frame",
        "The frame of the velocity command. `body` has level axes that turn with the robot's "
        "heading. `world` has the axes of the sensor's frame, which for odometry is each "
        "robot's own.",
        choices=("body", "world"),
        default="body",
    ),
)


def read_holonomic(robot: Section, scenario: Scenario) -> Holonomic:
    n = scenario.states
    if mismatch := why_not_single_integrator(scenario, 3 if n == 3 else 2):
        robot.fail(
            "kind",
            "a holonomic robot takes a velocity in 2 or 3 dimensions, so it needs "
            "A = zeros(2) and B = C = eye(2), or A = zeros(3) and B = C = eye(3). "
            f"Here, {mismatch}. For any other model, use kind: generic.",
        )
    if (given := robot.read("dimensions", default=n)) != n:
        robot.fail("dimensions", f"is {given}, but the agent has {n} states.")
    return Holonomic(**robot.read_all(KEYS, origins=read_origins(robot, scenario), dimensions=n))
