"""The adapter of a robot that sends y and takes u as plain arrays."""

from typing import Any

import numpy as np
from std_msgs.msg import Float64MultiArray

from gcsync_agent.robots.adapter import Adapter, Reading, UnusableReading


class GenericAdapter(Adapter):
    sensor_type = Float64MultiArray
    sensor_topic = "output"
    command_topic = "command"

    def read(self, message: Any) -> Reading:
        outputs = self._config.model.outputs
        if len(message.data) != outputs:
            raise UnusableReading(f"it has {len(message.data)} values, not {outputs}")
        return Reading(np.array(message.data))
