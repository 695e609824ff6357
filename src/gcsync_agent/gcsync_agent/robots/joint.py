"""A robot that reports its joints by name, and takes an array of efforts."""

from typing import Any

import numpy as np
from sensor_msgs.msg import JointState

from gcsync_agent.robots.adapter import Adapter, UnusableReading
from gcsync_core.arrays import Array
from gcsync_core.model.robots.joint import Joints
from gcsync_core.model.scenario import Scenario


class JointAdapter(Adapter):
    sensor_type = JointState
    sensor_topic = "joint_states"
    command_topic = "commands"

    def __init__(self, scenario: Scenario, joints: Joints, index: int) -> None:
        super().__init__(scenario, joints, index)
        self._sources = joints.sources

    def output(self, message: Any) -> Array:
        values = []
        for joint, quantity in self._sources:
            try:
                values.append(getattr(message, quantity)[message.name.index(joint)])
            except (ValueError, IndexError):
                raise UnusableReading(f"it has no {quantity} of the joint {joint}") from None
        return np.array(values)
