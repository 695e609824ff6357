"""Everything that one agent needs to know about its own robot."""

from dataclasses import dataclass
from functools import cached_property

from gcsync_core.arrays import Array
from gcsync_core.model.conditions import Conditions
from gcsync_core.model.linear_model import LinearModel
from gcsync_core.model.robots.motion import MotionLimits
from gcsync_core.model.robots.settings import Footprint, Robot, RobotSettings

CUSHION = 0.015
"""Metres added to `keep_apart` for unmodelled effects. It is small, since it widens every
formation."""
NOISE_SPAN = 3.0
"""The standard deviations of position noise that are added to `keep_apart`."""


@dataclass(frozen=True, eq=False)
class StateScale:
    """How large the state is expected to be. Sensor checks use it, since its units are unknown."""

    magnitude: Array
    """For each state, the largest absolute value in the team's initial states and formation."""
    disagreement: Array
    """For each state, the team's largest initial disagreement."""
    affordable: float | None
    """The size of a state error that would spend the cost budget in one second. None if Q = 0."""


@dataclass(frozen=True, eq=False)
class RobotConfig:
    """The settings of one agent's robot. They do not change during a run."""

    index: int
    """The agent's number minus one."""
    robot: Robot
    model: LinearModel
    conditions: Conditions | None
    starts: Array
    """The initial state of every robot in the team, one row each."""
    scale: StateScale

    @property
    def settings(self) -> RobotSettings:
        """The settings that depend on the kind of robot."""
        return self.robot.settings

    @property
    def period(self) -> float:
        return self.model.sample_period

    @property
    def footprint(self) -> Footprint:
        """Only a mobile robot has a footprint."""
        assert self.settings.footprint
        return self.settings.footprint

    @cached_property
    def limits(self) -> MotionLimits:
        """The worst behaviour that counts as healthy, under the stated conditions."""
        return MotionLimits().widened(self.conditions, self.period)

    @property
    def drift(self) -> float:
        """`robot.drift`, or zero if that is unknown."""
        return self.robot.drift or 0.0

    @property
    def position_noise(self) -> float:
        """The largest standard deviation that the scenario states for the robot's readings."""
        return max(self.robot.noise, float(self.conditions.noise.max()) if self.conditions else 0.0)

    @property
    def spacing(self) -> float | None:
        """The metres that robots keep between their positions. None without `keep_apart`."""
        if not self.robot.keep_apart:
            return None
        noise = NOISE_SPAN * self.position_noise
        return self.robot.keep_apart + 2 * self.footprint.lead + CUSHION + noise
