"""The switching bound as a cost for an optimiser, with its gradient in the gains. It is no proof.

By the envelope theorem, the optimum of the semidefinite program changes with the gains as its
Lagrangian does with P and the dual variables held fixed. So one solve gives the whole gradient.
"""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.corners import CornerTeam
from gcsync_core.model.gains import Gains
from gcsync_core.model.scenario import Scenario
from gcsync_design.certificate.graph.eigenvalue_range import eigenvalue_range
from gcsync_design.certificate.proof.proven_corner_loop import ProvenCornerLoop
from gcsync_design.certificate.proof.worst_case import FAILURES
from gcsync_design.certificate.switching.bound import MARGINS
from gcsync_design.certificate.switching.loop import (
    SwitchedLoop,
    lyapunov_polynomial,
    switched_loop,
)
from gcsync_design.certificate.switching.solver import Solution, find_common_matrix

STEP = 1e-6
"""The relative step of the Lagrangian's finite differences. It is nearly quadratic in the gains."""


@dataclass(frozen=True)
class CostWithGradient:
    per_spread: float
    by_K_u: Array
    by_K_phi: Array


class SwitchingCost:
    """Evaluates many gains for one scenario, and caches its matrix exponentials. Needs CVXPY."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._ends = scenario, eigenvalue_range(scenario)
        n, m, p = scenario.states, scenario.inputs, scenario.outputs
        self._loops = ProvenCornerLoop(scenario, Gains(np.zeros((m, n)), np.zeros((n, p))))

    def of(self, gains: Gains, team: CornerTeam) -> CostWithGradient | None:
        """One of `corner_teams`' bound per unit of spread. None if it has no common matrix."""
        with suppress(*FAILURES):
            if solution := find_common_matrix(self._loop(gains, team), self._ends, MARGINS[0]):
                by_K_u, by_K_phi = (
                    self._gradient(solution, gains, team, name) for name in ("K_u", "K_phi")
                )
                return CostWithGradient(solution.value, by_K_u, by_K_phi)
        return None

    def _loop(self, gains: Gains, team: CornerTeam) -> SwitchedLoop:
        return switched_loop(self._scenario, self._loops.with_gains(gains).of(team))

    def _lagrangian(self, solution: Solution, gains: Gains, team: CornerTeam) -> float:
        """The part of the Lagrangian that depends on the gains."""
        loop = self._loop(gains, team)
        polynomial = lyapunov_polynomial(loop.changes.mid, loop.weights.mid, solution.P)
        floor = np.vdot(solution.floor_multiplier, loop.floor.mid) if loop.floor else 0.0
        return float(np.vdot(solution.multipliers, polynomial) + floor)

    def _gradient(self, solution: Solution, gains: Gains, team: CornerTeam, name: str) -> Array:
        K, base = getattr(gains, name), self._lagrangian(solution, gains, team)
        steps = STEP * np.maximum(np.abs(K), 1e-2 * np.abs(K).max() or 1.0)
        gradient = np.zeros(K.shape)
        for entry in np.ndindex(K.shape):
            moved = K.copy()
            moved[entry] += steps[entry]
            value = self._lagrangian(solution, replace(gains, **{name: moved}), team)
            gradient[entry] = (value - base) / steps[entry]
        return gradient
