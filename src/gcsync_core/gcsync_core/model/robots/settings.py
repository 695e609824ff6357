"""The interface of every kind of robot's settings, so that no other code branches on the kind."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.robots.input_limit import InputLimit, per_channel
from gcsync_core.model.robots.motion import MotionLimits, MotionModel, ReadingTransform

MECHANICAL_PLAY = 1e-3
"""Metres or radians by which wheels and joints move even when they are told to stand still."""

ODOMETRY, GROUND_TRUTH = "odometry", "ground_truth"
"""Two sources of positions. The third is 'pose', a sensor in the common frame."""

HalfSpace = tuple[float, float, float, float]
"""A unit normal n and a bound b, which allow the velocities with n · u ≤ b."""


@dataclass(frozen=True)
class Footprint:
    """The size and top speed of a mobile robot, whose state is a position."""

    dimensions: int
    size: float
    """The distance between two robots' positions, in metres, below which they may touch."""
    top_speed: float = math.inf
    """The fastest that its centre moves, in m/s."""
    lead: float = 0.0
    """How far its position, the look-ahead point, lies ahead of its centre, in metres."""


class RobotSettings(ABC):
    """Each kind is a frozen dataclass, whose fields are its keys in the `robot` section."""

    play: ClassVar[float] = MECHANICAL_PLAY
    """How far the state may move at rest."""

    @property
    def footprint(self) -> Footprint | None:
        return None

    @property
    def starts_at_first_reading(self) -> bool:
        """Whether the robot is located only relative to its first odometry reading."""
        return False

    @property
    def positions_from(self) -> str | None:
        """ODOMETRY or 'pose' for a robot whose state is a position in space."""
        return None

    def at_zero_reading(self, points: Array, index: int) -> tuple[Array, float] | None:
        """The state and heading that a reading of zero stands for, if the robots start at `points`.

        None for a sensor that a restart does not reset.
        """
        return None

    def motion(
        self, plant: MotionModel, limits: MotionLimits
    ) -> tuple[MotionModel, ReadingTransform]:
        """The model and readings for the motion checks. `plant` is the linear model, u to y."""
        return plant, ReadingTransform()

    def velocity_half_spaces(self, heading: float, turn_rate: float) -> list[HalfSpace]:
        """The linear limits on the velocity, if the robot turns no faster than `turn_rate`.

        A limit on the speed alone needs none, since the safety filter bounds the speed itself.
        """
        return []

    def start_heading(self, index: int) -> float:
        return 0.0

    @abstractmethod
    def limit(self, u: Array, heading: float, period: float) -> tuple[Array, Array]:
        """Return the command for `u` within the limits, and the input that it really applies.

        The command is in the driver's own terms, and is held for `period`. A robot without a
        heading ignores `heading`. Within the limits, the applied input equals `u` exactly.
        """

    @property
    @abstractmethod
    def input_limits(self) -> list[InputLimit]:
        """What an input must keep to for `limit` to leave it alone, whatever the heading."""

    def may_saturate(self, inputs: Array) -> bool:
        """Whether `limit` can cut any row of `inputs`, when the headings are unknown."""
        return any(limit.demand(inputs) > limit.largest for limit in self.input_limits)


class LimitedPerChannel(RobotSettings):
    """A robot whose command is u itself, with each channel clipped alone."""

    limit_key: ClassVar[str]
    """The scenario key that holds `channel_limits`."""

    @property
    @abstractmethod
    def channel_limits(self) -> Array | None: ...

    @property
    def input_limits(self) -> list[InputLimit]:
        return per_channel(self.limit_key, self.channel_limits)

    def limit(self, u: Array, heading: float, period: float) -> tuple[Array, Array]:
        limits = self.channel_limits
        applied = u if limits is None else np.clip(u, -limits, limits)
        return applied, applied


@dataclass(frozen=True, eq=False)
class Robot:
    """The `robot` section of a scenario: the keys of every kind, and the kind's own settings."""

    kind: str
    """The key to each layer's table of kinds."""
    settings: RobotSettings
    sensor_timeout: float
    noise: float
    """The standard deviation that simulated robots add to each measured value."""
    seed: int
    check_motion: bool = True
    """Whether a robot is stopped when it does not move as it is told."""
    keep_apart: float | None = None
    """The least distance between robots' centres, in metres."""
    drift: float | None = None
    """The share of the distance travelled by which odometry may be wrong."""
    stops_within: float | None = None
    """The seconds after its last command by which the driver stops the robot by itself."""
