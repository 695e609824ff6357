"""The keys and checks shared by mobile robots, whose state is a position in space."""

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.key_types import Choice, Custom, Derived, Positive, Vector
from gcsync_core.model.robots.mobile import FIRST_READING, starting_poses
from gcsync_core.model.scenario import Scenario
from gcsync_core.reading.section import Section

MOBILE_KEYS = (
    Positive(
        "size",
        "The robot's diameter. A design warns if two predicted positions come closer than this.",
        unit="m",
        default=0.2,
    ),
    Vector(
        "headings",
        "Each robot's heading at the start. If its odometry is not zero there, add "
        "`origins: first_reading`.",
        per="agent",
        unit="rad",
        default=0.0,
    ),
    Custom(
        "origins",
        "The pose of each robot's odometry frame in the common frame. With `first_reading`, each "
        "robot's first reading is taken as its starting pose.",
        form="a row per robot of x, y, z (in 3 dimensions) and heading, or `first_reading`",
        unit="m, rad",
        default=Derived("each robot's starting pose"),
    ),
    Choice(
        "sensor",
        "The source of positions: odometry, or a pose in the common frame from motion capture.",
        choices=("odometry", "pose"),
        default="odometry",
    ),
    Choice(
        "command",
        "The type of the velocity message. `auto` takes the type that the driver subscribes to, or "
        "else `twist`.",
        choices=("auto", "twist", "twist_stamped"),
        default="auto",
    ),
    Positive(
        "max_speed",
        "The limit on the speed. A faster command is scaled down and keeps its direction. Set it "
        "for a real robot.",
        unit="m/s",
        default=1.0,
    ),
)


def why_not_single_integrator(scenario: Scenario, dimensions: int) -> str | None:
    """What differs from a single integrator (A = 0, B = C = I), or None if nothing does."""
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


def read_origins(robot: Section, scenario: Scenario, look_ahead: float = 0.0) -> Array | str:
    """The odometry frames of robots whose controlled point is `look_ahead` ahead of the centre."""
    if robot.is_word("origins"):
        word = robot.choice("origins", (FIRST_READING,))
        if robot.read("sensor") != "odometry":
            robot.fail("origins", f"{FIRST_READING} is for odometry. A pose is used as it is.")
        return word
    if "origins" in robot:
        meaning = f"{', '.join('xyz'[: scenario.states])} and heading for each agent"
        return robot.matrix("origins", scenario.agents, scenario.states + 1, meaning)
    return starting_poses(scenario.initial_states, robot.read("headings"), look_ahead)
