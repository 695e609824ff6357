"""The keys of `kind: holonomic`."""

from gcsync_core.model.robots.holonomic import Holonomic
from gcsync_core.model.scenario import Scenario
from gcsync_core.reading.robots.mobile import mobile_keys, why_no_free_point
from gcsync_core.reading.section import Section


def read_holonomic(robot: Section, scenario: Scenario) -> Holonomic:
    n = scenario.states
    if misfit := why_no_free_point(scenario, 3 if n == 3 else 2):
        robot.fail(
            "kind",
            "a holonomic robot takes a velocity in 2 or 3 dimensions, so it needs "
            "A = zeros(2) and B = C = eye(2), or A = zeros(3) and B = C = eye(3). "
            f"Here, {misfit}. For any other model, use kind: generic.",
        )
    if (given := robot.whole("dimensions", 2, 3, default=n)) != n:
        robot.fail("dimensions", f"is {given}, but the agent has {n} states.")
    return Holonomic(
        **mobile_keys(robot, scenario),
        dimensions=n,
        command_frame=robot.choice("command_frame", ("body", "world"), "body"),
    )
