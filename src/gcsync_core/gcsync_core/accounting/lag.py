"""Measures how far mobile robots lag behind their references, for the reference governor.

A lag is the distance that a robot would still travel if its reference halted now. It has three
parts: the robot's distance from its slot in the formation, the team's mean φ, which holds what the
limits and the safety filter cut from the inputs, and what the correction for actuator gain error
has yet to add. None of them depends on where the team started.
"""

from collections.abc import Collection

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.correction import ROUND, Correction
from gcsync_core.model.gains import Gains
from gcsync_core.model.scenario import Scenario

OLDEST_TELEMETRY = 2.0
"""An agent whose telemetry is more than this many seconds older than the newest is left out."""
FULL_WEIGHT_GAIN = 0.4
"""In 1/s. Under a weaker K_u a robot makes up a lag slowly, or not at all within its dead band, so
the lag counts for less."""


class Lags:
    """Keeps the newest telemetry of each robot, and computes the lags from it."""

    def __init__(self, scenario: Scenario, gains: Gains) -> None:
        self._scenario = scenario
        self._response = Correction(scenario.robot_config()).response + 1.5 * ROUND
        """The correction's time constant, plus the mean age of the measurement that it uses."""
        self._weight = min(float(np.linalg.norm(gains.K_u, 2)) / FULL_WEIGHT_GAIN, 1.0)
        shape = scenario.agents, scenario.states
        self._errors, self._phi = np.zeros(shape), np.zeros(shape)
        self._corrections, self._shifts = np.zeros(shape), np.zeros(shape)
        self._steps = np.full(scenario.agents, -np.inf)
        self._least_distances = np.full(scenario.agents, np.inf)
        """Each robot's least distance so far. Initial disagreement does not count as lag."""

    def add(self, agent: int, first_step: int, y: Array, phi: Array, r: Array, C: Array) -> None:
        """Take an agent's batch, one row per period. `C` is the correction's part of `r`."""
        for row in np.flatnonzero(np.isfinite(y).all(axis=1))[-2:]:
            elapsed = (first_step + row - self._steps[agent]) * self._scenario.sample_period
            self._corrections[agent] = (C[row] - self._shifts[agent]) / elapsed
            self._errors[agent] = y[row] - self._scenario.formation[agent] - r[row]
            self._phi[agent], self._shifts[agent] = phi[row], C[row]
            self._steps[agent] = first_step + row

    def measure(self, lost: Collection[int] = ()) -> Array:
        """Each robot's lag in metres, or zero if it is `lost` or has no recent telemetry."""
        lags = np.zeros(len(self._steps))
        current = self._steps > self._steps.max() - OLDEST_TELEMETRY / self._scenario.sample_period
        current[list(lost)] = False
        if current.any():
            errors, behind = self._errors[current], self._response * self._corrections[current]
            own = errors - errors.mean(axis=0) + self._phi[current].mean(axis=0)
            distances = np.linalg.norm(self._weight * own - behind, axis=1)
            self._least_distances[current] = np.minimum(self._least_distances[current], distances)
            lags[current] = distances - self._least_distances[current]
        return lags
