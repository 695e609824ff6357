"""The keys that all robots share whose state is a place in space."""

from typing import Any

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.robots.mobile import FIRST_READING, starting_poses
from gcsync_core.model.scenario import Scenario
from gcsync_core.reading.section import Section


def is_free_point(scenario: Scenario, dimensions: int) -> bool:
    """Whether the state is a place, which is measured, and the input is its velocity."""
    identity = np.eye(dimensions)
    return not scenario.A.any() and all(
        np.array_equal(M, identity) for M in (scenario.B, scenario.C)
    )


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
