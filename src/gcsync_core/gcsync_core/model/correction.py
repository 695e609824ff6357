"""Integral action on the team's centre, which compensates for errors in the actuator gain.

Consensus only keeps the shape, so a team with weak actuators would stop short of its goal. The
correction is for robots whose state is a position and whose input is a velocity. Each adds c to its
feedforward, and C = ∫ c to its reference. With e_j = y_j − offset_j − r_j − C − φ_j, and π the
Laplacian's left null vector, the team's shortfall is

    D[k] = Σ_j π_j (e_j[0] − e_j[k])
    c[k] = (D − C[k]) / T                with the D of the round before the last

On the model e changes only by −h K_phi v, and Σ π_j v_j = 0. So D is zero there, from any start
and whatever limits cut the inputs. Otherwise D − C is how far the centre is behind its reference.
D is measured afresh in each round, so a missed round leaves no lasting error.

After a loss, e[k] is averaged over the survivors and e[0] still over the whole team.
"""

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.robots.config import RobotConfig

ROUND = 0.25
"""Seconds between measurements of D. Each has that long to reach all agents before it is used."""
RESPONSE = 0.6
"""The least T, in seconds. With actuator gain s and latency l, |1 − s| + s l / T < 1 is stable."""
SPEED_SHARE = 0.5
"""The largest share of the robots' top speed that the correction asks for."""


def round_steps(period: float) -> int:
    return max(round(ROUND / period), 1)


class Correction:
    """The integrator C. `shape` adds leading axes to its arrays, for a batch of teams."""

    def __init__(self, config: RobotConfig, shape: tuple[int, ...] = ()) -> None:
        self._period = config.period
        self._fastest = SPEED_SHARE * config.footprint.top_speed
        conditions = config.conditions
        margin = 1 - min(conditions.input_error, 0.9) if conditions else 1.0
        lag = self._period * (1 + (conditions.latency_steps(self._period) if conditions else 0))
        self.response = max(RESPONSE, 2 * lag / margin)
        """The time constant T."""
        self.shortfall = np.zeros((*shape, config.model.states))
        """D. The caller sets it when a round is due."""
        self.shift = np.zeros_like(self.shortfall)
        """C, at the start of the next period."""

    def advance(self) -> Array:
        """Return c for the next period, and add that period to `shift`."""
        c = (self.shortfall - self.shift) / self.response
        speed = np.sqrt((c * c).sum(axis=-1, keepdims=True))
        c *= self._fastest / np.maximum(speed, self._fastest)
        self.shift = self.shift + self._period * c
        return c
