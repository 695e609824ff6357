"""The table of simulated bodies. It imports neither ROS nor MuJoCo."""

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


def _as_built(scenario: Scenario, index: int, world: Realisation | None) -> Scenario:
    """With the robot's true A and B. Its true C is the sensor's affair."""
    if world is None:
        return scenario
    A, B, _ = world.plant(index)
    return replace(scenario, A=A, B=B)


def check_bodies(scenario: Scenario, world: Realisation | None) -> None:
    """Raise InputError unless a body fits the model, and each robot of the world."""
    assert scenario.robot is not None
    body, settings = body_type(scenario.robot), scenario.robot.settings
    body.check(scenario, settings)
    for index in world.everyone if world and world.conditions.tolerance else ():
        body.check(_as_built(scenario, index, world), settings)


def body_for(scenario: Scenario, index: int, world: Realisation | None = None) -> Body:
    assert scenario.robot is not None
    built = _as_built(scenario, index, world)
    return body_type(scenario.robot)(built, scenario.robot.settings, index)
