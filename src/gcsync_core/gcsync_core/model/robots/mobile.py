"""The settings that all mobile robots share: the state is a position, and the input a velocity."""

import cmath
from dataclasses import dataclass

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.robots.settings import ODOMETRY, Footprint, RobotSettings

FIRST_READING = "first_reading"
"""As `origins`: each robot's first odometry reading is its starting pose."""


@dataclass(frozen=True, eq=False)
class MobileRobot(RobotSettings):
    """A pose is a position, followed by a heading about Z. Metres, radians and seconds."""

    size: float
    headings: Array
    origins: Array | str
    """The pose of each robot's odometry frame in the common frame, or FIRST_READING."""
    sensor: str
    command: str
    max_speed: float

    @property
    def lead(self) -> float:
        """The look-ahead distance: how far ahead of the centre the controlled point lies, in m."""
        return 0.0

    @property
    def footprint(self) -> Footprint:
        return Footprint(2, self.size, self.max_speed, self.lead)

    @property
    def starts_at_first_reading(self) -> bool:
        return isinstance(self.origins, str)

    @property
    def positions_from(self) -> str:
        return self.sensor

    def at_zero_reading(self, points: Array, index: int) -> tuple[Array, float] | None:
        if self.sensor != ODOMETRY:
            return None
        *origin, heading = self.frames(points)[index].tolist()
        ahead = turned([self.lead, 0.0, 0.0], heading)[: len(origin)]
        return np.add(origin, ahead), heading

    def start_heading(self, index: int) -> float:
        return float(self.headings[index])

    def frames(self, points: Array) -> Array:
        """The pose of each sensor's frame. Under FIRST_READING, of odometry that starts at zero."""
        if self.sensor != "odometry":
            return np.zeros((len(points), points.shape[1] + 1))
        if isinstance(self.origins, str):
            return starting_poses(points, self.headings, self.lead)
        return self.origins


def starting_poses(points: Array, headings: Array, lead: float) -> Array:
    """The pose of each robot's centre, when the robots' states are `points`."""
    poses = np.column_stack([points, headings])
    poses[:, :2] -= lead * np.column_stack([np.cos(headings), np.sin(headings)])
    return poses


def turned(vector: list[float], angle: float) -> list[float]:
    """A vector of the plane or of space, turned about Z."""
    level = complex(vector[0], vector[1]) * cmath.rect(1, angle)
    return [level.real, level.imag, *vector[2:]]


def describe_jump(distance: float, arc: float, lever: float) -> str:
    """The larger of a change of position and a turn, which moves a point at `lever` by `arc`."""
    return f"{distance:.2g} m" if distance > abs(arc) else f"{abs(arc) / lever:.2g} rad"
