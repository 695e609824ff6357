"""The keys of `kind: differential_drive`."""

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.robots.differential_drive import (
    FIRST_READING,
    DifferentialDrive,
    starting_poses,
)
from gcsync_core.model.scenario import Scenario
from gcsync_core.reading.section import Section


def read_drive(robot: Section, scenario: Scenario) -> DifferentialDrive:
    if scenario.A.any() or not all(np.array_equal(M, np.eye(2)) for M in (scenario.B, scenario.C)):
        robot.fail(
            "kind",
            "a differential drive steers a point in the plane, so it needs A = [[0, 0], [0, 0]] "
            "and B = C = [[1, 0], [0, 1]].",
        )
    look_ahead = robot.positive("look_ahead", 0.1)
    headings = np.zeros(scenario.agents)
    if "headings" in robot:
        headings = robot.vector("headings", scenario.agents, "agent", repeat=True)
    sensor = robot.choice("sensor", ("odometry", "pose"), "odometry")
    origins: Array | str = starting_poses(scenario.initial_states, headings, look_ahead)
    if robot.is_word("origins"):
        origins = robot.choice("origins", (FIRST_READING,))
        if sensor != "odometry":
            robot.fail("origins", f"{FIRST_READING} is for odometry. A pose is used as it is.")
    elif "origins" in robot:
        origins = robot.matrix("origins", scenario.agents, 3, "x, y and heading for each agent")
    return DifferentialDrive(
        look_ahead=look_ahead,
        size=robot.positive("size", 0.2),
        headings=headings,
        origins=origins,
        sensor=sensor,
        command=robot.choice("command", ("auto", "twist", "twist_stamped"), "auto"),
        max_speed=robot.positive("max_speed", 1.0),
        max_turn_rate=robot.positive("max_turn_rate", 6.0),
    )
