"""The keys of `kind: generic`."""

from gcsync_core.model.robots.generic import GenericRobot
from gcsync_core.model.scenario import Scenario
from gcsync_core.reading.section import Section


def read_generic(robot: Section, scenario: Scenario) -> GenericRobot:
    return GenericRobot(robot.input_limits("max_command", scenario.inputs))
