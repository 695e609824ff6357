"""The `robot` section."""

from dataclasses import fields

import numpy as np

from gcsync_core.model.scenario import DifferentialDrive, GenericRobot, Joints, Robot, Scenario
from gcsync_core.reading.section import Section

_KINDS = {"differential_drive": DifferentialDrive, "joint": Joints, "generic": GenericRobot}
_INTERFACES = ("position", "velocity")


def read_robot(root: Section, scenario: Scenario) -> Robot:
    kind = root.section("robot", None).choice("kind", list(_KINDS))
    own_keys = [field.name for field in fields(_KINDS[kind])]
    robot = root.section("robot", ["kind", *own_keys, "sensor_timeout", "noise", "seed"])
    settings: DifferentialDrive | Joints | GenericRobot
    if kind == "differential_drive":
        settings = _read_drive(robot, scenario)
    elif kind == "joint":
        settings = _read_joints(robot, scenario)
    else:
        settings = GenericRobot(robot.input_limits("max_command", scenario.inputs))
    noise = robot.number("noise") if "noise" in robot else 0.0
    if noise < 0:
        robot.fail("noise", "is a standard deviation, and cannot be negative.")
    timeout = robot.positive("sensor_timeout", max(0.5, 3 * scenario.sample_period))
    return Robot(kind, settings, timeout, noise, robot.whole("seed", 0, default=0))


def _read_drive(robot: Section, scenario: Scenario) -> DifferentialDrive:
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


def _read_joints(robot: Section, scenario: Scenario) -> Joints:
    m, p = scenario.inputs, scenario.outputs
    joints = robot.words("joints") if "joints" in robot else [f"joint_{i + 1}" for i in range(m)]
    if len(joints) != m:
        robot.fail("joints", f"needs one name per input, which makes {m}, not {len(joints)}.")
    outputs = [f"{joint}/{name}" for joint in joints for name in _INTERFACES[: p // m]]
    if "outputs" in robot:
        outputs = list(robot.words("outputs"))
    if len(outputs) != p or any(
        "/" not in output or output.rpartition("/")[2] not in _INTERFACES for output in outputs
    ):
        robot.fail("outputs", f"needs JOINT/position or JOINT/velocity for each of {p} outputs.")
    return Joints(tuple(joints), tuple(outputs), robot.input_limits("max_effort", m))
