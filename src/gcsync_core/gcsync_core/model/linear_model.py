"""The linear model that every agent of a team shares, with the timing of its control loop."""

from dataclasses import dataclass

from gcsync_core.arrays import Array


@dataclass(frozen=True, eq=False)
class LinearModel:
    """The plant x' = A x + B u, y = C x, whose input passes through a zero-order hold."""

    A: Array
    B: Array
    C: Array
    sample_period: float
    """The time between two samples, in seconds."""
    delay_steps: int
    """The number of periods after which a neighbour's sample is used."""

    @property
    def states(self) -> int:
        return int(self.A.shape[0])

    @property
    def inputs(self) -> int:
        return int(self.B.shape[1])

    @property
    def outputs(self) -> int:
        return int(self.C.shape[0])
