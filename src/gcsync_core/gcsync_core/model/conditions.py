"""A team's operating conditions: packet loss, latency, actuator and parameter error, and noise."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from gcsync_core.arrays import Array
from gcsync_core.model.key_types import json_values
from gcsync_core.model.keys import CONDITIONS
from gcsync_core.options import DEFAULT_RISK

WHOLE_PERIOD = 1e-9
"""A latency that passes a whole number of periods by less than this does so by rounding."""


@dataclass(frozen=True, eq=False)
class Conditions:
    """The section `conditions` of a scenario, with one field per key."""

    noise: Array
    """One standard deviation per output."""
    loss: float = 0.0
    burst: float | None = None
    """The mean length of a burst of losses, in periods. None means independent losses."""
    latency: float = 0.0
    input_error: float = 0.0
    tolerance: Mapping[str, float] = field(default_factory=dict)
    risk: float = DEFAULT_RISK

    def latency_steps(self, period: float) -> int:
        """L, the most periods by which a command may act late."""
        return math.ceil(self.latency / period - WHOLE_PERIOD)

    def to_dict(self) -> dict[str, Any]:
        """The `conditions` section of a scenario file."""
        return json_values(self, CONDITIONS)
