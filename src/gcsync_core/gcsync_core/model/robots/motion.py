"""How a robot moves when it does what it is told, and how far an ordinary one strays from that."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.conditions import Conditions


@dataclass(frozen=True)
class MotionLimits:
    """The worst that an ordinary robot does. Metres, radians and seconds."""

    latency: float = 0.3
    least_latency: float = 0.1
    """Fast plants get their own time constant instead, but no less than a busy host needs."""
    report_interval: float = 0.1
    gain_error: float = 0.25
    """The share by which it may be weak or strong."""

    # Robots that take a velocity
    acceleration: float = 0.5
    turn_acceleration: float = 2.0
    dead_speed: float = 0.02
    dead_turn_rate: float = 0.2
    noise: float = 0.005
    heading_noise: float = 0.02
    veer: float = 0.1
    """The share of one speed that may show in another, as with unequal wheels."""
    jump: float = 0.25
    """Beyond what it can have travelled. A localiser's corrections are smaller."""

    # Any other plant
    dead_share: float = 0.05
    """Of the largest command so far."""
    noise_share: float = 0.01
    jump_share: float = 0.05
    """Both are of the output's size: how far the team starts apart in it, or commands move it."""
    model_error: float = 0.05
    """The share of the measured motion that the model may leave unexplained."""

    def widened(self, conditions: Conditions | None, period: float) -> "MotionLimits":
        """A robot within its conditions is not faulty, however far from ordinary it is."""
        if conditions is None:
            return self
        latency = conditions.latency_steps(period) * period
        # A parameter may be a divisor, as a mass is.
        factor = math.prod(1 / (1 - share) for share in conditions.tolerance.values())
        return replace(
            self,
            latency=max(self.latency, latency),
            least_latency=max(self.least_latency, latency),
            gain_error=max(self.gain_error, (1 + conditions.input_error) * factor - 1),
            model_error=max(self.model_error, factor - 1),
        )


@dataclass(frozen=True, eq=False)
class MotionModel:
    """x' = A x + B c and z = C x, from the driver's command c to what a `Gauge` reads."""

    A: Array
    B: Array
    C: Array
    noise: Array
    jump: Array
    """The least of both, for each z."""
    sizes: Array | None = None
    """For each z, if its units are unknown. The limits' shares then apply."""
    dead_band: Array | float = 0.0
    lever: Array | float = 1.0
    """For each c. Times this, all are speeds, which share `acceleration`."""
    acceleration: float = math.inf
    veer: float = 0.0


class Gauge:
    """Turns readings into the z of a `MotionModel`. This one leaves y as it is."""

    subject: ClassVar[str] = "reading"

    def read(self, y: Array, heading: float, expected: Array) -> list[float]:
        """`expected` is the command, times the time since the last reading that was kept."""
        return list(y.tolist())

    def keep(self) -> None:
        """Go on from the last reading."""

    def describe(self, change: list[float]) -> str:
        """A change of z, for a person."""
        index = int(np.abs(change).argmax())
        return f"{abs(change[index]):.2g} in output {index + 1}"
