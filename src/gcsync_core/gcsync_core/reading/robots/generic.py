"""Declares and reads the keys of a robot that exchanges plain arrays, `kind: generic`."""

from gcsync_core.model.key_types import Vector
from gcsync_core.model.robots.generic import GenericRobot
from gcsync_core.model.scenario import Scenario
from gcsync_core.reading.section import Section

KEYS = (Vector("max_command", "The saturation limit of each input.", per="input", positive=True),)


def read_generic(robot: Section, scenario: Scenario) -> GenericRobot:
    return GenericRobot(**robot.read_all(KEYS))
