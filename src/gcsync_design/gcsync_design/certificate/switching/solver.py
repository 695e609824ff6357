"""Finds the common Lyapunov matrix with the lowest bound, by a semidefinite program in CVXPY.

Nothing here is trusted: `verification.py` checks the result. Import this module only when a matrix
must be found, since a robot may have no CVXPY.
"""

import math
from itertools import pairwise

import cvxpy as cp
import numpy as np

from gcsync_core.arrays import Array
from gcsync_design.certificate.arithmetic.lyapunov import cost_to_go, squarings
from gcsync_design.certificate.dynamics.stability import spectral_radius
from gcsync_design.certificate.switching.loop import (
    SwitchedLoop,
    bernstein_coefficients,
    lyapunov_polynomial,
)
from gcsync_design.deadline import Deadline
from gcsync_design.sdp import negative, solve

REGULARISATION = 1e-3
"""Each state's extra share in the scaling, so that one that costs little is not scaled away."""
FINE_INTERVALS = 4
"""Subintervals of [a, b] in a second solve, which is needed only if the cubic is not convex."""
ACTIVE = 1e-3
"""Bernstein coefficients inside an interval limit the bound if they hold this share of the dual."""


def find_common_matrix(
    loop: SwitchedLoop, ends: tuple[float, float], margin: float
) -> Array | None:
    """Solve with each inequality strict by about the share `margin` of the bound.

    Returns None if the solver finds no matrix. Raises UnstableError if a fixed λ is unstable.
    """
    program = _Program(loop, ends, margin)
    P, tight = program.solve(1)
    if tight or not loop.weights.mid[3].any():
        return P
    finer = program.solve(FINE_INTERVALS)[0]
    return P if finer is None else finer


class _Program:
    """The program in coordinates z = T y in which P is near I. Solvers fail in the user's."""

    def __init__(self, loop: SwitchedLoop, ends: tuple[float, float], margin: float) -> None:
        self._loop, self._ends, self._margin = loop, ends, margin
        values = np.array([ends[0], math.sqrt(ends[0] * ends[1]), ends[1]])
        F = loop.transitions(values)
        W = np.tensordot(values[:, None] ** np.arange(4), loop.weights.mid, 1)
        fixed = cost_to_go(squarings(F), W).mean(axis=0)
        if loop.floor:
            fixed += loop.floor.mid
        diagonal = np.maximum(np.diag(fixed), 1e-12 * np.diag(fixed).max())
        self._root = np.linalg.cholesky(fixed + REGULARISATION * np.diag(diagonal)).T
        self._T = np.linalg.inv(self._root)
        self._unit = float(np.linalg.eigvalsh(fixed[loop.errors, loop.errors])[-1])
        # A residual acts for as many steps as the slowest mode lasts, so it is scaled by that.
        self._decay = 1 - float(spectral_radius(F).max()) ** 2

    def solve(self, intervals: int) -> tuple[Array | None, bool]:
        """P in the user's coordinates, and whether more subintervals could not improve it."""
        loop, T, identity = self._loop, self._T, np.eye(self._loop.order)
        P, value = cp.Variable(identity.shape, symmetric=True), cp.Variable()
        changes, weights = self._root @ loop.changes.mid @ T, T.T @ loop.weights.mid @ T
        polynomial = lyapunov_polynomial(changes, weights, P)
        rows, inside = self._bernstein_rows(intervals)
        decreasing = [
            negative(
                sum(c * (w / self._decay) for c, w in zip(polynomial, row, strict=True))
                + self._margin * identity
            )
            for row in rows
        ]
        floor = T.T @ loop.floor.mid @ T if loop.floor else 0 * identity
        above_floor = negative(floor + self._margin * identity - P)
        start = self._root[:, loop.errors] / math.sqrt(self._unit)
        bounded = negative(start.T @ P @ start - value * np.eye(start.shape[1]))
        problem = cp.Problem(cp.Minimize(value), [*decreasing, above_floor, bounded])
        if not solve(problem, "clarabel", Deadline(math.inf)):
            return None, False

        sizes = np.array([np.trace(constraint.dual_value) for constraint in decreasing])
        found = self._root.T @ P.value @ self._root
        return (found + found.T) / 2, bool(sizes[inside].sum() <= ACTIVE * sizes.sum())

    def _bernstein_rows(self, intervals: int) -> tuple[Array, Array]:
        """Each Bernstein coefficient as weights of the polynomial's, and which are inner ones."""
        breaks, powers = np.geomspace(*self._ends, intervals + 1), list(np.eye(4))
        parts = [bernstein_coefficients(powers, *ends) for ends in pairwise(breaks)]
        rows = np.array([parts[0][0], *(row for part in parts for row in part[1:])])
        inside = np.arange(len(rows)) % 3 != 0
        if self._loop.weights.mid[3].any():
            return rows, inside
        # With delay the cost is linear in λ and the rest is convex, so the two ends imply all else.
        return rows[~inside], inside[~inside]
