"""The settings of `kind: joint`."""

from dataclasses import dataclass

from gcsync_core.arrays import Array
from gcsync_core.model.robots.settings import LimitedPerChannel


@dataclass(frozen=True, eq=False)
class Joints(LimitedPerChannel):
    """A robot that takes one effort per joint."""

    limit_key = "robot.max_effort"

    joints: tuple[str, ...]
    outputs: tuple[str, ...]
    """For each output, 'joint/position' or 'joint/velocity'."""
    max_effort: Array | None

    @property
    def channel_limits(self) -> Array | None:
        return self.max_effort

    @property
    def sources(self) -> list[tuple[str, str]]:
        """For each output, its joint and its quantity."""
        return [output.rpartition("/")[::2] for output in self.outputs]
