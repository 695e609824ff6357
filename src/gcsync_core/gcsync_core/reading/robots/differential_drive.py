"""The keys of `kind: differential_drive`."""

import numpy as np

from gcsync_core.model.robots.differential_drive import DifferentialDrive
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
    if "origins" in robot:
        origins = robot.matrix("origins", scenario.agents, 3, "x, y and heading for each agent")
    else:
        ahead = look_ahead * np.column_stack([np.cos(headings), np.sin(headings)])
        origins = np.column_stack([scenario.initial_states - ahead, headings])
    return DifferentialDrive(
        look_ahead=look_ahead,
        size=robot.positive("size", 0.2),
        headings=headings,
        origins=origins,
        sensor=robot.choice("sensor", ("odometry", "pose"), "odometry"),
        command=robot.choice("command", ("twist", "twist_stamped"), "twist"),
        max_speed=robot.positive("max_speed", 1.0),
        max_turn_rate=robot.positive("max_turn_rate", 6.0),
    )
