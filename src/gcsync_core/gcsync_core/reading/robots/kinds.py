"""The table of the kinds' settings, and the keys that all kinds share."""

from collections.abc import Callable
from dataclasses import fields
from typing import Any

from gcsync_core.model.robots.differential_drive import DifferentialDrive
from gcsync_core.model.robots.generic import GenericRobot
from gcsync_core.model.robots.holonomic import Holonomic
from gcsync_core.model.robots.joint import Joints
from gcsync_core.model.robots.settings import Robot, RobotSettings
from gcsync_core.model.scenario import Scenario
from gcsync_core.reading.robots.differential_drive import read_drive
from gcsync_core.reading.robots.generic import read_generic
from gcsync_core.reading.robots.holonomic import read_holonomic
from gcsync_core.reading.robots.joint import read_joints
from gcsync_core.reading.robots.keep_apart import read_drift, read_keep_apart
from gcsync_core.reading.section import Section

SETTINGS: dict[str, tuple[type[Any], Callable[[Section, Scenario], RobotSettings]]] = {
    "differential_drive": (DifferentialDrive, read_drive),
    "holonomic": (Holonomic, read_holonomic),
    "joint": (Joints, read_joints),
    "generic": (GenericRobot, read_generic),
}


def read_robot(root: Section, scenario: Scenario) -> Robot:
    kind = root.section("robot", None).choice("kind", list(SETTINGS))
    record, read = SETTINGS[kind]
    own_keys = [field.name for field in fields(record)]
    shared_keys = ["sensor_timeout", "check_motion", "noise", "seed", "keep_apart", "drift"]
    robot = root.section("robot", ["kind", *own_keys, *shared_keys])
    settings = read(robot, scenario)
    noise = robot.number("noise") if "noise" in robot else 0.0
    if noise < 0:
        robot.fail("noise", "is a standard deviation, and cannot be negative.")
    timeout = robot.positive("sensor_timeout", max(0.5, 3 * scenario.sample_period))
    seed, check_motion = robot.whole("seed", 0, default=0), robot.flag("check_motion") is not False
    keep_apart, drift = read_keep_apart(robot, settings), read_drift(robot, settings)
    return Robot(kind, settings, timeout, noise, seed, check_motion, keep_apart, drift)
