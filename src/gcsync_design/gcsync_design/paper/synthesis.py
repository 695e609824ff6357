"""Theorems 1 and 2, solved by Algorithm 1, with pole constraints for sampled operation.

For λ = λ2 and λN, the theorems ask for P_x, P̂_x, P̂_phi and K̂_u with S · P_x ⪯ budget · I,
P_x P̂_x = I, and

    [ Ξ11   −λ P̂_x CᵀC   K̂_uᵀ R ]          Ξ11 = A P̂_phi + B K̂_u + (the same)ᵀ
    [  *        Ξ22         0    ]  ≺ 0,    Ξ22 = P_x A + Aᵀ P_x − 2λ CᵀC + 2λQ.
    [  *         *         −R    ]

Then K_u = K̂_u P̂_phi⁻¹ and K_phi = −P̂_x Cᵀ. The two theorems differ only in the spread S.
"""

from collections.abc import Iterator
from typing import Any

import cvxpy as cp
import numpy as np

from gcsync_core.model.gains import Gains
from gcsync_core.model.scenario import Scenario
from gcsync_design.deadline import Deadline
from gcsync_design.sdp import negative, solve

DISCS = (0.1, 0.5, 1.5)
"""Pole regions for A + B K_u: discs about the origin, whose radii are these over the period."""
MOST_ITERATIONS = 25
TRACE_TOLERANCE = 1e-3
STRICTNESS = 1e-4
"""CVXPY has no ≺, so Q and R are raised by this fraction, and the budget is lowered by it."""


class Theorem:
    """The LMIs of Theorem 1 or 2, for the `extremes` λ2 and λN of the Laplacian spectrum."""

    def __init__(
        self, scenario: Scenario, extremes: tuple[float, float], solver: str, deadline: Deadline
    ) -> None:
        self._scenario, self._extremes = scenario, extremes
        self._solver, self._deadline = solver, deadline
        self.floor = self._least_level()
        """The least budget per spread for which Ξ22 ≺ 0 is feasible. None if it never is."""
        if self.floor is not None:
            self._pose(self.floor)

    def _xi_22(self, P_x: Any, lam: float) -> Any:
        A, C, Q = self._scenario.A, self._scenario.C, self._scenario.Q
        return P_x @ A + A.T @ P_x + 2 * lam * ((1 + STRICTNESS) * Q - C.T @ C)

    def _least_level(self) -> float | None:
        s, n = self._scenario, self._scenario.states
        size = float(np.linalg.norm(s.Q, 2))
        shape, level = cp.Variable((n, n), symmetric=True), cp.Variable()
        blocks = [self._xi_22(size * shape, lam) / (lam * size) for lam in self._extremes]
        constraints = [shape >> 0, shape << level * np.eye(n), *map(negative, blocks)]
        if not solve(cp.Problem(cp.Minimize(level), constraints), self._solver, self._deadline):
            return None
        if max(np.linalg.eigvalsh(block.value)[-1] for block in blocks) > STRICTNESS:
            return None
        return max(float(level.value) * size, 0.0)

    def _pose(self, floor: float) -> None:
        s, n, m = self._scenario, self._scenario.states, self._scenario.inputs
        A, B, C, rate = s.A, s.B, s.C, s.design.decay_rate
        # Variables are divided by the size that they are likely to have, for the solvers' sake.
        size = self._size = max(floor, 1e-3 * self._extremes[0] * np.linalg.norm(s.Q, 2) / rate)
        P, P_hat, P_phi = (cp.Variable((n, n), symmetric=True) for _ in range(3))
        K_hat = cp.Variable((m, n))
        self._variables = P, P_hat, P_phi, K_hat
        self._level, self._disc = cp.Parameter(nonneg=True), cp.Parameter(nonneg=True)
        self._weights = [cp.Parameter((n, n)) for _ in range(2)]

        closed = A @ P_phi + B @ K_hat
        energy = np.linalg.cholesky((1 + STRICTNESS) * s.R / size).T @ K_hat
        shrunk = self._disc * closed
        reach = C @ P_hat @ C.T * (self._extremes[1] * s.sample_period / size)
        constraints = [
            P << self._level * np.eye(n),
            cp.bmat([[P, np.eye(n)], [np.eye(n), P_hat]]) >> 0,
            P_phi >> 1e-5 * np.eye(n),
            # The rest is not in the paper: poles slow enough to sample, and at the decay rate.
            negative(cp.bmat([[-P_phi, shrunk], [shrunk.T, -P_phi]])),
            negative(closed + 1.02 * rate * P_phi),
            negative(reach - 1.5 * np.eye(len(C))),
        ]
        for lam in self._extremes:
            coupling = -lam / size * P_hat @ (C.T @ C)
            rows = [
                [closed + closed.T, coupling, energy.T],
                [coupling.T, self._xi_22(size * P, lam) / size, np.zeros((n, m))],
                [energy, np.zeros((m, n)), -np.eye(m)],
            ]
            constraints.append(negative(cp.bmat(rows)))
            constraints.append(negative(P @ A + 1.02 * rate * P - lam / size * C.T @ C))
        linearised = cp.trace(self._weights[0] @ P) + cp.trace(self._weights[1] @ P_hat)
        self._problem = cp.Problem(cp.Minimize(linearised), constraints)

    def solutions(self, per_spread: float) -> Iterator[Gains]:
        """Run Algorithm 1 for `per_spread` = budget / S on each disc, the lowest gains first."""
        if self.floor is None or per_spread < self.floor:
            return
        self._level.value = min(per_spread * (1 - STRICTNESS) / self._size, 1e6)
        for disc in DISCS:
            self._disc.value = self._scenario.sample_period / disc
            if gains := self._cone_complementarity():
                yield gains

    def _cone_complementarity(self) -> Gains | None:
        """Minimise tr(P_x P̂_x) by linearising it. Its least value is n, at P_x P̂_x = I.

        Where the trace settles above n, as it does on Example 2, the gains often pass the
        corollary all the same. So they are returned, and the corollary decides.
        """
        n, gap = self._scenario.states, np.inf
        previous = [np.zeros((n, n))] * 2  # The first pass only finds a feasible point.
        for _ in range(MOST_ITERATIONS):
            self._weights[0].value, self._weights[1].value = previous
            if not solve(self._problem, self._solver, self._deadline):
                return None
            P, P_hat, P_phi, K_hat = (variable.value for variable in self._variables)
            gap, last_gap = abs(np.trace(P @ P_hat) - n), gap
            if gap < TRACE_TOLERANCE or gap > 0.99 * last_gap:
                break
            previous = [P_hat, P]
        if np.linalg.eigvalsh(P_phi)[0] <= 0:
            return None
        return Gains(np.linalg.solve(P_phi, K_hat.T).T, -P_hat @ self._scenario.C.T / self._size)
