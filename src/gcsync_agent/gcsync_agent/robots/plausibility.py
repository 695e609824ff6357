"""Which readings a robot cannot have made. Every limit is a ratio, so units do not matter."""

import math

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.protocol import discretise
from gcsync_core.model.scenario import Scenario

LEAP = 1e3
"""The largest change between readings, in sizes of the team's motion so far. No robot comes
near it. A smaller jump can be real, and is for the check of the motion to judge."""
FARTHEST = 1e9
"""The same for a first reading. A map's frame can have its origin thousands of kilometres away."""
LARGEST_EXPONENT = 200.0
"""Keeps the growth over a long gap finite."""


class Plausibility:
    """Compares each reading with the last good one.

    The size of the motion starts from the scenario. It grows with the good readings, with the
    commands, and over a gap with the plant's fastest mode, so an unstable team keeps its readings.
    """

    def __init__(self, scenario: Scenario) -> None:
        assert scenario.robot is not None
        A_d, Gamma = discretise(scenario.A, scenario.sample_period)
        # An output may start at zero, and be reached by the other states only after some steps.
        views = [scenario.C]
        for _ in range(scenario.states):
            views.append(views[-1] @ A_d)
        states = np.maximum(np.abs(scenario.initial_states), np.abs(scenario.formation)).max(axis=0)
        size = float((np.abs(views) @ states).max()) or _size_in_budget(scenario, views)
        self._size = max(size, scenario.robot.settings.play, scenario.robot.noise)
        if scenario.conditions:
            self._size = max(self._size, float(scenario.conditions.noise.max()))
        self._reach = np.abs(views @ Gamma @ scenario.B).max(axis=(0, 1))
        self._growth = max(float(np.linalg.eigvals(scenario.A).real.max()), 0.0)
        self._last: Array | None = None
        self._last_at = 0.0
        self._candidate = np.zeros(scenario.outputs)
        """What a first reading must be near. One that is far out needs a second to confirm it."""

    def objection(self, values: Array, now: float) -> str | None:
        """Why the sensor's own `values` are impossible, if they are."""
        reference, limit = self._last, LEAP * self._size
        if reference is None:
            reference = self._candidate
            if np.abs(values).max() <= limit:
                return None
            if np.abs(values).max() <= FARTHEST * self._size:
                self._candidate = values
        else:
            limit *= math.exp(min(self._growth * (now - self._last_at), LARGEST_EXPONENT))
        change = np.abs(values - reference)
        if change.max() <= limit:
            return None
        if not np.isfinite(values).all():
            return "it has a non-finite value"
        return f"it has the value {values[change.argmax()]:.3g}"

    def accept(self, values: Array, y: Array, now: float) -> None:
        self._last, self._last_at = values, now
        self._size = max(self._size, float(np.abs(y).max()))

    def command(self, u: Array) -> None:
        self._size = max(self._size, float(self._reach @ np.abs(u)))


def _size_in_budget(scenario: Scenario, views: list[Array]) -> float:
    """For a team that starts at zero: the output of a state that spends the budget in a second."""
    weight = float(np.linalg.norm(scenario.Q, 2))
    return float(np.abs(views).max()) * math.sqrt(scenario.budget / weight) if weight else 1.0
