"""The adapter class for each value of `robot.kind`."""

from collections.abc import Callable
from typing import Any

from gcsync_agent.robots.adapter import Adapter
from gcsync_agent.robots.differential_drive import DriveAdapter
from gcsync_agent.robots.generic import GenericAdapter
from gcsync_agent.robots.holonomic import HolonomicAdapter
from gcsync_agent.robots.joint import JointAdapter
from gcsync_core.model.robots.config import RobotConfig

ADAPTERS: dict[str, Callable[[RobotConfig, Any], Adapter]] = {
    "differential_drive": DriveAdapter,
    "holonomic": HolonomicAdapter,
    "joint": JointAdapter,
    "generic": GenericAdapter,
}


def adapter_for(config: RobotConfig) -> Adapter:
    return ADAPTERS[config.robot.kind](config, config.settings)
