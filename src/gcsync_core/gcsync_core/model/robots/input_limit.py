"""A limit on a robot's input, with the scenario key that sets it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.wording import round_down, round_up


@dataclass(frozen=True)
class InputLimit:
    """One saturation limit, in a form from which messages can name the key to change."""

    key: str
    value: float
    """The key's value."""
    channel: int | None = None
    """The index of the input that it limits. None if it limits the length of a velocity."""
    lever: float = 1.0
    lever_key: str = ""
    """The largest input is `value` times `lever`, which this second key sets."""

    @property
    def largest(self) -> float:
        return self.value * self.lever

    def demand(self, inputs: Array) -> float:
        """The most that any row of `inputs` asks of this limit."""
        if self.channel is None:
            return float(np.linalg.norm(inputs, axis=1).max())
        return float(np.abs(inputs[:, self.channel]).max())

    def __str__(self) -> str:
        if self.channel is not None:
            return f"{self.key} allows {self.value:g} on input {self.channel + 1}"
        if not self.lever_key:
            return f"{self.key} allows {self.value:g} m/s"
        product = f"{self.key} × {self.lever_key} ({self.value:g} × {self.lever:g})"
        return f"{product} allows {self.largest:.3g} m/s sideways"

    def shortfall(self, demand: float) -> str:
        """The demand and the limit, as the object of 'needs'."""
        return f"{round_up(demand, 3)}{' m/s' * (self.channel is None)}, but {self}"

    def raised(self, demand: float) -> str:
        """The key and the value that would let `demand` through."""
        where = "" if self.channel is None else f" on input {self.channel + 1}"
        return f"{self.key} to {round_up(demand / self.lever, 3)}{where}"


def per_channel(key: str, values: Array | None) -> list[InputLimit]:
    listed = [] if values is None else values.tolist()
    return [InputLimit(key, value, channel) for channel, value in enumerate(listed)]


def safe_max_input(limits: Sequence[InputLimit], inputs: int) -> str:
    """The `design.max_input` that keeps all limits, as it is written in a scenario.

    That key limits each axis alone, and a diagonal velocity is √inputs times as long.
    """
    if lengths := [limit.largest for limit in limits if limit.channel is None]:
        return round_down(min(lengths) / math.sqrt(inputs))
    values = [f"{limit.value:.10g}" for limit in limits]
    return values[0] if len(set(values)) == 1 else f"[{', '.join(values)}]"
