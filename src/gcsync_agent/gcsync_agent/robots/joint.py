"""The adapter of a robot that reports its joints by name, and takes an array of efforts."""

from typing import Any

import numpy as np
from sensor_msgs.msg import JointState

from gcsync_agent.robots.adapter import Adapter, Reading, UnusableReading, stamp_of
from gcsync_core.model.robots.config import RobotConfig
from gcsync_core.model.robots.joint import Joints

OTHER_MESSAGES = 16
"""Queue depth for messages about joints that the scenario does not use, such as a gripper's."""


class JointAdapter(Adapter):
    """The joints may come in several messages. A reading is complete once all have been updated."""

    sensor_type = JointState
    sensor_topic = "joint_states"
    sensor_in_parts = True
    command_topic = "commands"

    def __init__(self, config: RobotConfig, joints: Joints) -> None:
        super().__init__(config, joints)
        self._sources = joints.sources
        self._parts: dict[tuple[str, str], tuple[float, float | None]] = {}
        """The value and the stamp of each source that has come since the last reading."""
        self._has_read = False
        self.burst = len(self._sources) + OTHER_MESSAGES

    def read(self, message: Any) -> Reading | None:
        indices, stamp = {name: i for i, name in enumerate(message.name)}, stamp_of(message)
        for joint, quantity in self._sources:
            values = getattr(message, quantity)
            if indices.get(joint, len(values)) < len(values):
                self._parts[joint, quantity] = values[indices[joint]], stamp
        if self._has_read and not self._parts:
            return None
        for joint, quantity in self._sources:
            if (joint, quantity) not in self._parts:
                raise UnusableReading(f"it has no {quantity} of the joint {joint}")
        parts = [self._parts[source] for source in self._sources]
        self._parts, self._has_read = {}, True
        oldest = min((stamp for _, stamp in parts if stamp is not None), default=None)
        return Reading(np.array([value for value, _ in parts]), oldest)
