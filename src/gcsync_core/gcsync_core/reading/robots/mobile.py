"""The keys that all robots share whose state is a place in space."""

from typing import Any

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.robots.mobile import FIRST_READING, starting_poses
from gcsync_core.model.scenario import Scenario
from gcsync_core.reading.section import Section


def why_no_free_point(scenario: Scenario, dimensions: int) -> str | None:
    """None if the state is a place, which is measured, and the input is its velocity."""
    if scenario.states != dimensions:
        return f"agent.A is {scenario.states} by {scenario.states}"
    if scenario.A.any():
        return "agent.A is not zero"
    for name, matrix in (("B", scenario.B), ("C", scenario.C)):
        if matrix.shape != scenario.A.shape:
            return "agent.{} is {} by {}".format(name, *matrix.shape)
        if not np.array_equal(matrix, np.eye(dimensions)):
            return f"agent.{name} is not the identity"
    return None


def is_free_point(scenario: Scenario, dimensions: int) -> bool:
    return why_no_free_point(scenario, dimensions) is None


def mobile_keys(robot: Section, scenario: Scenario, lead: float = 0.0) -> dict[str, Any]:
    """The fields of a `MobileRobot`, whose state lies `lead` ahead of its centre."""
    headings = np.zeros(scenario.agents)
    if "headings" in robot:
        headings = robot.vector("headings", scenario.agents, "agent", repeat=True)
    sensor = robot.choice("sensor", ("odometry", "pose"), "odometry")
    origins: Array | str = starting_poses(scenario.initial_states, headings, lead)
    if robot.is_word("origins"):
        origins = robot.choice("origins", (FIRST_READING,))
        if sensor != "odometry":
            robot.fail("origins", f"{FIRST_READING} is for odometry. A pose is used as it is.")
    elif "origins" in robot:
        meaning = f"{', '.join('xyz'[: scenario.states])} and heading for each agent"
        origins = robot.matrix("origins", scenario.agents, scenario.states + 1, meaning)
    return {
        "size": robot.positive("size", 0.2),
        "headings": headings,
        "origins": origins,
        "sensor": sensor,
        "command": robot.choice("command", ("auto", "twist", "twist_stamped"), "auto"),
        "max_speed": robot.positive("max_speed", 1.0),
    }
