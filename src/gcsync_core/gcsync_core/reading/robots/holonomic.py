"""The keys of `kind: holonomic`."""

from gcsync_core.model.robots.holonomic import Holonomic
from gcsync_core.model.scenario import Scenario
from gcsync_core.reading.robots.mobile import is_free_point, mobile_keys
from gcsync_core.reading.section import Section


def read_holonomic(robot: Section, scenario: Scenario) -> Holonomic:
    n = scenario.states
    if n not in (2, 3) or not is_free_point(scenario, n):
        robot.fail(
            "kind",
            "a holonomic robot takes a velocity in 2 or 3 dimensions, so it needs "
            "A = zeros(2) and B = C = eye(2), or A = zeros(3) and B = C = eye(3).",
        )
    if (given := robot.whole("dimensions", 2, 3, default=n)) != n:
        robot.fail("dimensions", f"is {given}, but the agent has {n} states.")
    return Holonomic(
        **mobile_keys(robot, scenario),
        dimensions=n,
        command_frame=robot.choice("command_frame", ("body", "world"), "body"),
    )
