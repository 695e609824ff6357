"""The settings of `kind: generic`."""

from dataclasses import dataclass

from gcsync_core.arrays import Array
from gcsync_core.model.robots.settings import LimitedPerChannel


@dataclass(frozen=True, eq=False)
class GenericRobot(LimitedPerChannel):
    """A robot that sends y and takes u as they are."""

    play = 0.0
    limit_key = "robot.max_command"

    max_command: Array | None

    @property
    def channel_limits(self) -> Array | None:
        return self.max_command
