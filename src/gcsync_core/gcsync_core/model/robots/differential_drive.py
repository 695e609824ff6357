"""Feedback linearisation of a wheeled robot: a point ahead of its axle moves as an integrator.

Positions and velocities are complex numbers here, so that a rotation is a product.
"""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.robots.input_limit import InputLimit
from gcsync_core.model.robots.mobile import MobileRobot, describe_jump
from gcsync_core.model.robots.motion import MotionLimits, MotionModel, ReadingTransform
from gcsync_core.model.robots.settings import HalfSpace


@dataclass(frozen=True, eq=False)
class DifferentialDrive(MobileRobot):
    """A wheeled robot whose state is a point ahead of its axle. Metres, radians and seconds."""

    look_ahead: float
    max_turn_rate: float

    @property
    def lead(self) -> float:
        return self.look_ahead

    def motion(
        self, plant: MotionModel, limits: MotionLimits
    ) -> tuple[MotionModel, ReadingTransform]:
        """The model and the transform of readings for the motion checks.

        They use the body frame, where latency only delays the motion and does not bend the path.
        """
        lever = limits.acceleration / limits.turn_acceleration
        C = _Travel.rows(lever)
        noise = np.linalg.norm(C * [limits.noise, limits.noise, limits.heading_noise], axis=1)
        model = MotionModel(
            A=np.zeros((3, 3)),
            B=np.array([[1.0, 0.0], [0.0, 0.0], [0.0, 1.0]]),
            C=C,
            noise=np.maximum(noise, plant.noise.max()),
            jump=np.full(len(C), limits.jump),
            dead_band=np.array([limits.dead_speed, limits.dead_turn_rate]),
            lever=np.array([1.0, lever]),
            acceleration=limits.acceleration,
            coupling=limits.coupling,
        )
        return model, _Travel(self.look_ahead, lever)

    def velocity_half_spaces(self, heading: float, turn_rate: float) -> list[HalfSpace]:
        x, y, ahead = math.cos(heading), math.sin(heading), self.max_speed
        aside = self.look_ahead * min(turn_rate, self.max_turn_rate)
        return [(x, y, 0.0, ahead), (-x, -y, 0.0, ahead), (-y, x, 0.0, aside), (y, -x, 0.0, aside)]

    def limit(self, u: Array, heading: float, period: float) -> tuple[Array, Array]:
        """The command is the speed and the turn rate. Scaling both alike keeps the arc."""
        facing = cmath.rect(1, heading)
        speed, turn_rate = _speeds_for(complex(*u) / facing, self.look_ahead, period)
        excess = max(abs(speed) / self.max_speed, abs(turn_rate) / self.max_turn_rate)
        if excess <= 1:
            return np.array([speed, turn_rate]), u
        speed, turn_rate = speed / excess, turn_rate / excess
        applied = facing * _mean_velocity(speed, turn_rate, self.look_ahead, period)
        return np.array([speed, turn_rate]), np.array([applied.real, applied.imag])

    @property
    def input_limits(self) -> list[InputLimit]:
        """The limits that `max_speed` and `max_turn_rate` put on the input.

        Driving straight ahead takes the most speed, and sideways the most turning.
        """
        turning = InputLimit(
            "robot.max_turn_rate", self.max_turn_rate, None, self.look_ahead, "robot.look_ahead"
        )
        return [InputLimit("robot.max_speed", self.max_speed), turning]


class _Travel(ReadingTransform):
    """Body-frame travel: forwards, sideways, the turn's arc at `lever`, and that of each side."""

    subject = "pose"

    def __init__(self, look_ahead: float, lever: float) -> None:
        self._look_ahead, self._lever = look_ahead, lever
        self._kept: tuple[complex, float, complex] | None = None
        self._read: tuple[complex, float, complex] | None = None

    @staticmethod
    def rows(lever: float) -> Array:
        return np.array([[1, 0, 0], [0, 1, 0], [0, 0, lever], [1, 0, lever], [1, 0, -lever]])

    def read(self, y: Array, heading: float, expected: Array) -> list[float]:
        axle = complex(*y.tolist()) - cmath.rect(self._look_ahead, heading)
        position, facing, travel = self._kept or (axle, heading, 0j)
        # Whole turns do not show. The robot has made between none and all of the expected turn.
        guess = float(expected[1]) / 2
        turn = guess + math.remainder(heading - facing - guess, math.tau)
        travel += (axle - position) * cmath.rect(1, -facing - turn / 2)
        self._read = axle, facing + turn, travel
        arc = self._lever * (facing + turn)
        return [travel.real, travel.imag, arc, travel.real + arc, travel.real - arc]

    def keep(self) -> None:
        self._kept = self._read

    def describe(self, change: list[float]) -> str:
        return describe_jump(math.hypot(*change[:2]), change[2], self._lever)


def _mean_velocity(speed: float, turn_rate: float, look_ahead: float, period: float) -> complex:
    """The point's mean velocity over a period of constant speeds, in the robot's starting frame."""
    half = turn_rate * period / 2
    shortening = math.sin(half) / half if half else 1.0
    return complex(speed, look_ahead * turn_rate) * cmath.rect(shortening, half)


def _speeds_for(wanted: complex, look_ahead: float, period: float) -> tuple[float, float]:
    """Invert `_mean_velocity`, which counts the turn that the robot makes during the period.

    The point and its target are as far from the centre of the turn, which fixes the half angle a:
    tan a = Im(wanted) · h / (2 · look_ahead + Re(wanted) · h).
    """
    across, along = wanted.imag * period, 2 * look_ahead + wanted.real * period
    half = math.atan(across / along) if along else math.copysign(math.pi / 2, across)
    shortening = math.sin(half) / half if half else 1.0
    return (wanted * cmath.rect(1 / shortening, -half)).real, 2 * half / period
