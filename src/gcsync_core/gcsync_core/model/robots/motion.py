"""The model that the motion checks use, and the limits within which a robot counts as healthy."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.conditions import Conditions


@dataclass(frozen=True)
class MotionLimits:
    """The worst behaviour of a healthy robot, in metres, radians and seconds."""

    latency: float = 0.3
    least_latency: float = 0.1
    """Fast plants get their own time constant instead, but no less than a busy host needs."""
    report_interval: float = 0.1
    gain_error: float = 0.25
    """The relative error of the actuator gain."""

    # Robots that take a velocity
    acceleration: float = 0.5
    turn_acceleration: float = 2.0
    dead_speed: float = 0.02
    dead_turn_rate: float = 0.2
    noise: float = 0.005
    heading_noise: float = 0.02
    coupling: float = 0.1
    """The share of one speed that may show in another, as with unequal wheels."""
    jump: float = 0.25
    """The allowed jump beyond the possible travel. A localiser's corrections are smaller."""

    # Any other plant
    dead_share: float = 0.05
    """The dead band, as a share of the largest command so far."""
    noise_share: float = 0.01
    jump_share: float = 0.05
    """Both are shares of an output's size: its initial disagreement, or its commanded motion."""
    model_error: float = 0.05
    """The share of the measured motion that the model may leave unexplained."""

    def widened(self, conditions: Conditions | None, period: float) -> "MotionLimits":
        """These limits, widened so that a robot within the stated conditions counts as healthy."""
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
    """x' = A x + B c and z = C x, from the driver's command c to the transformed reading z."""

    A: Array
    B: Array
    C: Array
    noise: Array
    jump: Array
    """For each z, the least noise and the least jump that are tolerated."""
    sizes: Array | None = None
    """The typical size of each z, if its units are unknown. The limits' shares then apply."""
    dead_band: Array | float = 0.0
    lever: Array | float = 1.0
    """For each c, the factor that makes it a speed. These speeds share `acceleration`."""
    acceleration: float = math.inf
    coupling: float = 0.0


class ReadingTransform:
    """Turns readings into the z of a `MotionModel`. This one leaves y as it is."""

    subject: ClassVar[str] = "reading"

    def read(self, y: Array, heading: float, expected: Array) -> list[float]:
        """`expected` is the command, times the time since the last reading that was kept."""
        return list(y.tolist())

    def keep(self) -> None:
        """Accept the last reading, so that the next one is measured from it."""

    def describe(self, change: list[float]) -> str:
        """A change of z in words, with its unit."""
        index = int(np.abs(change).argmax())
        return f"{abs(change[index]):.2g} in output {index + 1}"
