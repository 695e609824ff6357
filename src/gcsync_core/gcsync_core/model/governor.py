"""The reference governor, which keeps a moving reference from running away from its robots.

Its caller proposes a velocity for each robot's reference, and the governor returns one factor for
all of them. So the formation keeps its shape and its path, and only the timing changes.
"""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.robots.config import RobotConfig
from gcsync_core.model.safety.separation import SeparationRule
from gcsync_core.model.teleoperation import ZERO, Formation, Four, guaranteed_speed

SPEED_SHARE = 0.85
"""The share of the robots' speed that a reference may use. The rest is left for feedback."""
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
"""The time constant, in seconds, over which a lag is attributed to the reference's past speed."""
RECOVERY = 0.5
"""The share of the top speed that returns each second, once no robot lags at all."""


@dataclass(frozen=True)
class GovernorSettings:
    top_speed: float
    """The most m/s that a reference may ask of a robot."""
    robot_radius: float = 0.0
    """In metres. It limits the turn rate of a formation that has no extent."""
    free_speeds: Callable[[float], tuple[float, float]] | None = None
    """From the distance to a neighbour, to the speeds that the safety filter leaves alone: towards
    that neighbour, and in any direction. None without a filter."""
    filter_range: float = 0.0
    """The metres beyond which a neighbour does not limit `top_speed`."""

    @classmethod
    def of(cls, config: RobotConfig) -> "GovernorSettings":
        top_speed, radius = SPEED_SHARE * guaranteed_speed(config), config.footprint.size / 2
        if not config.spacing:
            return cls(top_speed, radius)
        rule, age = SeparationRule(config), config.period + POSITION_AGE
        return cls(
            top_speed,
            radius,
            lambda distance: rule.free_speeds(distance, age),
            rule.clearance(top_speed, age),
        )


class Limit(Enum):
    """What can slow the reference: top speed, the gap between two robots, or a robot's lag."""

    ROBOT_SPEED = auto()
    GAP = auto()
    LAG = auto()


@dataclass(frozen=True)
class Scaling:
    """What the governor allows, and why it allows no more."""

    factor: float
    """The most by which the proposed velocities may be multiplied. It can be above 1."""
    limit: Limit
    robots: tuple[int, ...] = ()
    """The indices of the pair with the gap, or of the robot that lags."""
    metres: float = 0.0
    """The distance between that pair, or that robot's lag."""


class Governor:
    """Call `observe` regularly, and `scaling` for each motion of the reference."""

    def __init__(self, settings: GovernorSettings) -> None:
        self.settings = settings
        self._lag_speed = math.inf
        """The m/s that the robots' lags allow."""
        self._recent_speed, self._observed_at = 0.0, math.inf
        self._laggard, self._lag = 0, 0.0
        self.lost: Collection[int] = ()
        """The robots that have left the team. Their empty slots limit nothing."""

    def observe(self, lags: Array, speed: float, now: float) -> None:
        """Take each robot's lag behind its reference in metres, and the fastest reference's m/s.

        With latency or a low actuator gain, the lag is proportional to the recent speed. That gives
        the speed at which it would be FREE_LAG. `now` is the run's time.
        """
        elapsed, self._observed_at = max(now - self._observed_at, 0.0), now
        remembered = max(self._recent_speed - speed, 0.0) * math.exp(-elapsed / MEMORY)
        self._recent_speed = speed + remembered
        lag, top_speed = float(lags.max()), self.settings.top_speed
        if lag > FREE_LAG:
            self._laggard, self._lag = int(lags.argmax()), lag
            share_left = (HALT_LAG - lag) / (HALT_LAG - FREE_LAG)
            fitting = min(self._lag_speed, self._recent_speed * FREE_LAG / lag)
            self._lag_speed = max(fitting, CRAWL * share_left) if share_left > 0 else 0.0
        else:
            self._lag_speed += RECOVERY * top_speed * (1 - lag / FREE_LAG) * elapsed

    def limit(self, formation: Formation, command: Sequence[float]) -> tuple[Four, Scaling | None]:
        """Scale a velocity command down as needed. Also return the reason, if it was scaled.

        All its parts shrink alike, so the formation follows the same arc.
        """
        parts = np.array(command, dtype=float) * [1, 1, formation.dimensions == 3, 1]
        size = float(np.abs(parts).max())
        if not size:
            return ZERO, None
        direction = parts / size  # So that nothing overflows.
        scaling = self.scaling(formation.offsets, formation.velocities(direction.tolist()))
        rim_speed = abs(float(direction[3])) * self.settings.robot_radius
        if rim_speed and (most := self.settings.top_speed / rim_speed) < scaling.factor:
            scaling = Scaling(most, Limit.ROBOT_SPEED)
        slowed = scaling.factor < size
        ahead, left, up, turn_rate = (scaling.factor * direction if slowed else parts).tolist()
        return (ahead, left, up, turn_rate), scaling if slowed else None

    def scaling(self, positions: Array, velocities: Array) -> Scaling:
        """The largest allowed factor on `velocities`. Both arrays have one row per robot."""
        speeds = np.linalg.norm(velocities, axis=1)
        speeds[list(self.lost)] = 0.0
        if not (fastest := float(speeds.max())):
            return Scaling(math.inf, Limit.ROBOT_SPEED)
        return min(
            Scaling(self.settings.top_speed / fastest, Limit.ROBOT_SPEED),
            self._gaps(positions, velocities, speeds),
            Scaling(self._lag_speed / fastest, Limit.LAG, (self._laggard,), self._lag),
            key=lambda scaling: scaling.factor,
        )

    def _gaps(self, positions: Array, velocities: Array, speeds: Array) -> Scaling:
        """The filter slows a robot near another even if both move alike, since either may stop."""
        from scipy.spatial import cKDTree

        scaling, free_speeds = Scaling(math.inf, Limit.GAP), self.settings.free_speeds
        if free_speeds is None:
            return scaling
        for one, other in sorted(cKDTree(positions).query_pairs(self.settings.filter_range)):
            if one in self.lost or other in self.lost:
                continue
            across = positions[other] - positions[one]
            distance = math.hypot(*across)
            towards, passing = (max(speed, CREEP) for speed in free_speeds(distance))
            approach = max(velocities[one] @ across, -velocities[other] @ across) / distance
            load = float(max(approach / towards, speeds[one] / passing, speeds[other] / passing))
            if load > 1 / scaling.factor:
                scaling = Scaling(1 / load, Limit.GAP, (one, other), distance)
        return scaling
