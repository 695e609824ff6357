"""Odometry that drifts or is reset, for the drivers of `drivers.py`. It shares no product code."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from support.drivers import Wheeled


@dataclass(kw_only=True, eq=False)
class Drifting(Wheeled):
    """It integrates its wheels' speeds, while its true heading strays with each metre."""

    degrees_per_metre: float = 0.0

    def __post_init__(self):
        super().__post_init__()
        self.odometry = np.zeros(3)

    def move(self, command, dt):
        super().move(command, dt)
        distance, turn = self.speeds * dt
        step = cmath.rect(distance, self.odometry[2] + turn / 2)
        self.odometry = self.odometry + np.array([step.real, step.imag, turn])
        self.state[2] += math.radians(self.degrees_per_metre) * abs(distance)

    def measure(self):
        return self.odometry + self._noise(3)


def reboot(driver):
    """From now on, its odometry counts from where the robot stands."""
    driver.start = tuple(driver.state)
