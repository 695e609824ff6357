"""Chooses the simulated body for each kind of robot, without importing ROS or MuJoCo."""

from dataclasses import replace

from gcsync_agent.simulated.body import Body
from gcsync_agent.simulated.differential_drive import WheeledBody
from gcsync_agent.simulated.generic import LinearBody
from gcsync_agent.simulated.holonomic import HolonomicBody
from gcsync_agent.simulated.joint import ArmBody
from gcsync_core.model.realisation import Realisation
from gcsync_core.model.robots.settings import Robot
from gcsync_core.model.scenario import Scenario

BODIES: dict[str, type[Body]] = {
    "differential_drive": WheeledBody,
    "holonomic": HolonomicBody,
    "joint": ArmBody,
    "generic": LinearBody,
}


def body_type(robot: Robot) -> type[Body]:
    return BODIES[robot.kind]


def _with_true_plant(scenario: Scenario, index: int, realisation: Realisation | None) -> Scenario:
    """The scenario with this robot's true A and B. `RealisationNoise` accounts for its true C."""
    if realisation is None:
        return scenario
    A, B, _ = realisation.plant(index)
    return replace(scenario, A=A, B=B)


def check_bodies(scenario: Scenario, realisation: Realisation | None) -> None:
    """Raise InputError unless a body fits the model, and each robot of the realisation."""
    assert scenario.robot is not None
    body, settings = body_type(scenario.robot), scenario.robot.settings
    body.check(scenario, settings)
    for index in realisation.everyone if realisation and realisation.conditions.tolerance else ():
        body.check(_with_true_plant(scenario, index, realisation), settings)


def body_for(scenario: Scenario, index: int, realisation: Realisation | None = None) -> Body:
    assert scenario.robot is not None
    built = _with_true_plant(scenario, index, realisation)
    return body_type(scenario.robot)(built, scenario.robot.settings, index)
