"""The settings of a base or a drone that takes a velocity in any direction and never turns."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.robots.input_limit import InputLimit
from gcsync_core.model.robots.mobile import MobileRobot, describe_jump, turned
from gcsync_core.model.robots.motion import MotionLimits, MotionModel, ReadingTransform
from gcsync_core.model.robots.settings import Footprint


@dataclass(frozen=True, eq=False)
class Holonomic(MobileRobot):
    """The state is the robot's centre. `max_speed` limits the length of its velocity."""

    dimensions: int
    command_frame: str
    """'body' is level, and turns with the heading. 'world' is the frame of the robot's sensor."""

    @property
    def footprint(self) -> Footprint:
        return Footprint(self.dimensions, self.size, self.max_speed)

    @property
    def steers_by_heading(self) -> bool:
        return self.command_frame == "body"

    def motion(
        self, plant: MotionModel, limits: MotionLimits
    ) -> tuple[MotionModel, ReadingTransform]:
        """The model and the transform of readings for the motion checks.

        The heading may drift. Where commands depend on it, it must not jump.
        """
        n, lever = self.dimensions, limits.acceleration / limits.turn_acceleration
        rows = _directions(n)
        noise = [limits.noise] * len(rows) + [lever * limits.heading_noise] * self.steers_by_heading
        model = MotionModel(
            A=np.zeros((n, n)),
            B=np.eye(n),
            C=np.pad(rows, [(0, len(noise) - len(rows)), (0, 0)]),
            noise=np.maximum(noise, plant.noise.max()),
            jump=np.full(len(noise), limits.jump),
            dead_band=limits.dead_speed,
            acceleration=limits.acceleration,
            coupling=limits.coupling,
        )
        return model, _BodyTravel(rows, lever) if self.steers_by_heading else _Position(rows)

    def limit(self, u: Array, heading: float, period: float) -> tuple[Array, Array]:
        """Scale `u` down to `max_speed`. Return the command, and the input that it applies.

        The command is in the body frame, or else in the common frame.
        """
        speed = math.hypot(*u.tolist())
        applied = u if speed <= self.max_speed else u * (self.max_speed / speed)
        if self.steers_by_heading:
            return np.array(turned(applied.tolist(), -heading)), applied
        return applied, applied

    @property
    def input_limits(self) -> list[InputLimit]:
        return [InputLimit("robot.max_speed", self.max_speed)]


def _directions(dimensions: int) -> Array:
    """The axes, and then all diagonals, along which a fault shows sooner than along any axis."""
    rows = [row for row in product((1, 0, -1), repeat=dimensions) if row > (0,) * dimensions]
    rows.sort(key=np.count_nonzero)
    return np.array(rows) / np.linalg.norm(rows, axis=1, keepdims=True)


class _Position(ReadingTransform):
    """The position along each of the directions in `rows`, of which the axes come first."""

    subject = "pose"

    def __init__(self, rows: Array) -> None:
        self._rows = rows

    def read(self, y: Array, heading: float, expected: Array) -> list[float]:
        return list((self._rows @ y).tolist())

    def describe(self, change: list[float]) -> str:
        return f"{math.hypot(*change[: self._rows.shape[1]]):.2g} m"


class _BodyTravel(ReadingTransform):
    """The travel along each of the body's directions in `rows`, and of its turn at `lever`."""

    subject = "pose"

    def __init__(self, rows: Array, lever: float) -> None:
        self._rows, self._start, self._lever = rows, np.zeros(rows.shape[1]), lever
        self._kept: tuple[Array, float, Array] | None = None
        self._read: tuple[Array, float, Array] | None = None

    def read(self, y: Array, heading: float, expected: Array) -> list[float]:
        position, facing, travel = self._kept or (y, heading, self._start)
        turn = math.remainder(heading - facing, math.tau)
        travel = travel + turned((y - position).tolist(), -facing - turn / 2)
        self._read = y, facing + turn, travel
        return [*(self._rows @ travel).tolist(), self._lever * (facing + turn)]

    def keep(self) -> None:
        self._kept = self._read

    def describe(self, change: list[float]) -> str:
        return describe_jump(math.hypot(*change[: len(self._start)]), change[-1], self._lever)
