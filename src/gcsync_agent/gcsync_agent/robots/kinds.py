"""The table of adapters."""

from collections.abc import Callable
from typing import Any

from gcsync_agent.robots.adapter import Adapter
from gcsync_agent.robots.differential_drive import DriveAdapter
from gcsync_agent.robots.generic import GenericAdapter
from gcsync_agent.robots.holonomic import HolonomicAdapter
from gcsync_agent.robots.joint import JointAdapter
from gcsync_core.model.scenario import Scenario

ADAPTERS: dict[str, Callable[[Scenario, Any, int], Adapter]] = {
    "differential_drive": DriveAdapter,
    "holonomic": HolonomicAdapter,
    "joint": JointAdapter,
    "generic": GenericAdapter,
}


def adapter_for(scenario: Scenario, index: int) -> Adapter:
    assert scenario.robot is not None
    return ADAPTERS[scenario.robot.kind](scenario, scenario.robot.settings, index)
