"""The `robot` section: the table of robot kinds, and the reader that picks one of them."""

from collections.abc import Callable
from typing import NamedTuple

from gcsync_core.model.key_types import Key
from gcsync_core.model.keys import ROBOT
from gcsync_core.model.robots.settings import Robot, RobotSettings
from gcsync_core.model.scenario import Scenario
from gcsync_core.reading.robots import differential_drive, generic, holonomic, joint
from gcsync_core.reading.robots.keep_apart import refuse_inapplicable
from gcsync_core.reading.section import Section


class Kind(NamedTuple):
    """The keys that one kind of robot adds to the section, and the reader of its settings."""

    keys: tuple[Key, ...]
    read: Callable[[Section, Scenario], RobotSettings]


KINDS = {
    "differential_drive": Kind(differential_drive.KEYS, differential_drive.read_drive),
    "holonomic": Kind(holonomic.KEYS, holonomic.read_holonomic),
    "joint": Kind(joint.KEYS, joint.read_joints),
    "generic": Kind(generic.KEYS, generic.read_generic),
}


def read_robot(root: Section, scenario: Scenario) -> Robot:
    kind = root.section("robot", None).choice("kind", list(KINDS))
    robot = root.section("robot", (*ROBOT, *KINDS[kind].keys))
    settings = KINDS[kind].read(robot, scenario)
    refuse_inapplicable(robot, settings)
    timeout = robot.read("sensor_timeout", default=max(0.5, 3 * scenario.sample_period))
    return Robot(settings=settings, **robot.read_all(ROBOT, kind=kind, sensor_timeout=timeout))
