"""The reference governor, which keeps a moving reference from running away from its robots.

Its caller proposes a velocity for each robot's reference, and the governor returns one factor for
all of them. So the formation keeps its shape and its path, and only the timing changes.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.safety.separation import SeparationRule
from gcsync_core.model.scenario import Scenario

SPEED_SHARE = 0.85
"""Of the robots' speed. The rest is for the protocol, the correction and catching up."""
POSITION_AGE = 0.05
"""Seconds, beyond one period, by which a neighbour's position is expected to be old."""
CREEP = 0.02
"""The m/s that even the tightest formation may move at. The filter opens its gaps by a little."""
FREE_LAG = 0.06
"""The metres of lag that the governor allows. A second after its reference has halted, a robot
makes up that much at under 0.03 m/s."""
HALT_LAG, CRAWL = 0.15, 0.1
"""A lag in metres and a speed in m/s. The reference stands at HALT_LAG. Below it, up to CRAWL is
allowed, so that a robot which rests in its dead band does not hold the team for ever."""
MEMORY = 1.0
"""The seconds for which a lag remembers the speed that caused it, with the age of its report."""
RECOVERY = 0.5
"""The share of the top speed that returns each second, once no robot lags at all."""


def sure_speed(scenario: Scenario) -> float:
    """The m/s that every robot can do in any direction, whichever way it faces."""
    robot, footprint = scenario.robot, scenario.footprint
    assert robot is not None
    assert footprint is not None
    walls = robot.settings.velocity_half_spaces(0.0, math.inf)
    return min([footprint.top_speed, *(wall[-1] for wall in walls)])


@dataclass(frozen=True)
class GovernorSettings:
    top_speed: float
    """The most m/s that a reference may ask of a robot."""
    free_speeds: Callable[[float], tuple[float, float]] | None = None
    """From the distance to a neighbour, to the speeds that the safety filter leaves alone: towards
    that neighbour, and in any direction. None without a filter."""
    filter_range: float = 0.0
    """The metres beyond which a neighbour does not limit `top_speed`."""

    @classmethod
    def of(cls, scenario: Scenario) -> "GovernorSettings":
        top_speed = SPEED_SHARE * sure_speed(scenario)
        if not scenario.keep_apart:
            return cls(top_speed)
        barrier, age = (
            SeparationRule(scenario.robot_config()),
            scenario.sample_period + POSITION_AGE,
        )
        return cls(
            top_speed,
            lambda distance: barrier.free_speeds(distance, age),
            barrier.clearance(top_speed, age),
        )


class Limit(Enum):
    ROBOT_SPEED = auto()
    GAP = auto()
    LAG = auto()


@dataclass(frozen=True)
class Pace:
    """What the governor allows, and why it allows no more."""

    factor: float
    """The most by which the proposed velocities may be multiplied. It can be above 1."""
    limit: Limit
    robots: tuple[int, ...] = ()
    """The indices of the pair with the gap, or of the robot that lags."""
    metres: float = 0.0
    """The distance between that pair, or that robot's lag."""


class Governor:
    """Call `observe` regularly, and `pace` for each motion of the reference."""

    def __init__(self, settings: GovernorSettings) -> None:
        self.settings = settings
        self._lag_speed = math.inf
        """The m/s that the robots' lags allow."""
        self._recent_speed, self._observed_at = 0.0, math.inf
        self._laggard, self._lag = 0, 0.0

    def observe(self, lags: Array, speed: float, now: float) -> None:
        """Take the metres that each robot has to make up, and the fastest reference's m/s.

        Weak or late robots lag in proportion to their recent speed, which gives the speed at which
        they would lag by FREE_LAG. `now` is the run's time.
        """
        elapsed, self._observed_at = max(now - self._observed_at, 0.0), now
        remembered = max(self._recent_speed - speed, 0.0) * math.exp(-elapsed / MEMORY)
        self._recent_speed = speed + remembered
        lag, top_speed = float(lags.max()), self.settings.top_speed
        if lag > FREE_LAG:
            self._laggard, self._lag = int(lags.argmax()), lag
            room = (HALT_LAG - lag) / (HALT_LAG - FREE_LAG)
            fitting = min(self._lag_speed, self._recent_speed * FREE_LAG / lag)
            self._lag_speed = max(fitting, CRAWL * room) if room > 0 else 0.0
        else:
            self._lag_speed += RECOVERY * top_speed * (1 - lag / FREE_LAG) * elapsed

    def pace(self, places: Array, velocities: Array) -> Pace:
        """Both arrays have one row per robot, in one frame."""
        speeds = np.linalg.norm(velocities, axis=1)
        if not (fastest := float(speeds.max())):
            return Pace(math.inf, Limit.ROBOT_SPEED)
        return min(
            Pace(self.settings.top_speed / fastest, Limit.ROBOT_SPEED),
            self._gaps(places, velocities, speeds),
            Pace(self._lag_speed / fastest, Limit.LAG, (self._laggard,), self._lag),
            key=lambda pace: pace.factor,
        )

    def _gaps(self, places: Array, velocities: Array, speeds: Array) -> Pace:
        """The filter slows a robot near another even if both move alike, since either may stop."""
        from scipy.spatial import cKDTree

        pace, free_speeds = Pace(math.inf, Limit.GAP), self.settings.free_speeds
        if free_speeds is None:
            return pace
        for one, other in sorted(cKDTree(places).query_pairs(self.settings.filter_range)):
            across = places[other] - places[one]
            distance = math.hypot(*across)
            towards, passing = (max(speed, CREEP) for speed in free_speeds(distance))
            approach = max(velocities[one] @ across, -velocities[other] @ across) / distance
            load = float(max(approach / towards, speeds[one] / passing, speeds[other] / passing))
            if load > 1 / pace.factor:
                pace = Pace(1 / load, Limit.GAP, (one, other), distance)
        return pace
