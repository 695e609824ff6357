"""The table of simulated bodies. It imports neither ROS nor MuJoCo."""

from gcsync_agent.simulated.body import Body
from gcsync_agent.simulated.differential_drive import WheeledBody
from gcsync_agent.simulated.generic import LinearBody
from gcsync_agent.simulated.joint import ArmBody
from gcsync_core.model.robots.settings import Robot
from gcsync_core.model.scenario import Scenario

BODIES: dict[str, type[Body]] = {
    "differential_drive": WheeledBody,
    "joint": ArmBody,
    "generic": LinearBody,
}


def body_type(robot: Robot) -> type[Body]:
    return BODIES[robot.kind]


def body_for(scenario: Scenario, index: int) -> Body:
    assert scenario.robot is not None
    return body_type(scenario.robot)(scenario, scenario.robot.settings, index)
