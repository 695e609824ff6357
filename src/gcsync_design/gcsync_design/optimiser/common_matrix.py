"""The common Lyapunov matrix of a few loops, as a smooth function of them. It is no proof.

For loops F_i with stage costs W_i, the least bound is 1 / s at the largest s with

    F_iᵀ P F_i − P + s W_i ⪯ 0        P ⪰ s · floor        P_ee ⪯ I

Write these as S_j ⪰ 0. The search minimises −log s − μ Σ log det S_j instead, whose minimum is a
smooth function of the loops. By the envelope theorem, the dual variables Z_j give its gradient.

A design solves a thousand such programs, each close to the last. Clarabel cannot start from an
earlier solution, nor stop at a given μ, and does not use the Kronecker structure. So this is a
primal-dual Newton iteration, with the direction of Helmberg, Kojima and Monteiro. The certificate
finds its own matrix with CVXPY, and tests/design/test_switching_design.py ties the two together.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg.lapack import dgesv

from gcsync_core.arrays import Array
from gcsync_design.certificate.arithmetic.lyapunov import (
    UnstableError,
    cost_to_go,
    squarings,
)

REGULARISATION = 1e-3
"""Each state's extra share in the scaling, so that one that costs little is not scaled away."""
TRACE_WEIGHT = 1e-3
"""Times μ, a charge on the scaled trace of P. It keeps P finite on states that nothing excites."""
WARM_STEPS, COLD_STEPS = 25, 60
"""Caps on the Newton steps. Most solves take 8 from the last solution, and 20 from nothing."""
FARTHEST_WARM_START = 10
"""The last solution is no use if it misses the scaled inequalities by more than this."""
WARM_SHIFT = 0.3
"""It is moved into the cone by this fraction of that miss, or the first steps would be tiny."""
TO_BOUNDARY = 0.95
"""A step goes at most this fraction of the way to the boundary of the cone."""
LEAST_CENTRING = 0.05
"""The factor by which a full step lowers the barrier weight towards μ."""
CONVERGED = 1e-3
"""A step that changes no S_j or Z_j by this fraction is the last. It leaves about its square."""
HOPELESS = 1e-5
"""A bound that exceeds the fixed loops' cost by the inverse of this counts as no bound."""


class NoCommonMatrix(UnstableError):
    """Each loop is stable, but no common Lyapunov matrix was found."""


@dataclass(frozen=True)
class SmoothBound:
    """The smoothed log of the bound, and its gradients with respect to F, W and the floor."""

    value: float
    by_F: Array
    by_W: Array
    by_floor: Array


@dataclass(frozen=True)
class _Point:
    """An iterate. S is a variable of its own, so the iteration may start outside the cone."""

    P: Array
    s: float
    S: Array
    Z: Array


def _symmetric(M: Array) -> Array:
    return (M + M.swapaxes(-1, -2)) / 2


@lru_cache(maxsize=8)
def _triangle(order: int) -> tuple[Array, Array, Array]:
    """The entries of P's upper triangle, and where `_Program._hessian` finds each pair of them."""
    rows, columns = np.triu_indices(order)
    both = (rows, columns), (columns, rows)
    indices = [
        np.ravel_multi_index((j[:, None], k, m, i[:, None]), (order,) * 4)
        for i, j in both
        for k, m in both
    ]
    return rows, columns, np.array(indices)


@dataclass(frozen=True)
class _Program:
    """The inequalities in one form: S_j = C_j − s W_j − (U_jᵀ P V_j + V_jᵀ P U_j) / 2 ⪰ 0."""

    C: Array
    W: Array
    U: Array
    V: Array

    def _applied(self, P: Array, s: float) -> Array:
        return s * self.W + _symmetric(self.U.swapaxes(1, 2) @ P @ self.V)

    def _transposed(self, Z: Array) -> Array:
        """The adjoint of `_applied`, as a vector: P's triangle, and then s."""
        rows, columns, _ = _triangle(Z.shape[1])
        by_P = (self.U @ Z @ self.V.swapaxes(1, 2)).sum(axis=0)
        return np.append((by_P + by_P.T)[rows, columns], np.vdot(self.W, Z))

    def _hessian(self, Z: Array, inverse: Array) -> Array:
        """The Schur complement of the Newton equations. Its block in P is a Kronecker sum."""
        order, indices = Z.shape[1], _triangle(Z.shape[1])[2]
        sides = np.array([self.U, self.V])
        left = sides[::-1, None] @ Z @ sides[None].swapaxes(-1, -2)
        right = sides[None, ::-1] @ inverse @ sides[:, None].swapaxes(-1, -2)
        # As one product this would wake BLAS's threads, which is 30 times slower on a busy machine.
        products = left.reshape(-1, order, order).transpose(1, 2, 0) @ right.reshape(-1, order**2)
        H = np.empty((indices.shape[1] + 1,) * 2)
        H[:-1, :-1] = products.take(indices).sum(axis=0) / 4
        H[-1] = H[:, -1] = self._transposed(_symmetric(Z @ self.W @ inverse))
        return H

    def warm_start(self, last: _Point) -> _Point | None:
        """The last solution, moved into the cone by as much as it misses these inequalities."""
        S = self.C - self._applied(last.P, last.s)
        roots = np.linalg.inv(np.linalg.cholesky(last.S + np.eye(len(last.P))))
        miss = np.abs(roots @ (S - last.S) @ roots.swapaxes(1, 2)).max()
        if not miss < FARTHEST_WARM_START:
            return None
        shift = min(miss, 1) * np.eye(len(last.P)) * WARM_SHIFT
        return _Point(last.P, last.s, last.S + shift, last.Z + shift * miss * WARM_SHIFT)

    def cold_start(self) -> _Point:
        identity = np.eye(self.C.shape[1]) + 0 * self.C
        return _Point(identity[0], 1.0, identity + self.W, np.linalg.inv(identity + self.W))

    def centre(self, point: _Point, mu: float, steps: int) -> _Point | None:
        """Follow the central path to the barrier weight `mu`. None if that takes more steps."""
        P, s, S, Z, length = point.P, point.s, point.S, point.Z, 1.0
        (count, order, _), by_s = S.shape, 1 / s
        rows, columns, _ = _triangle(order)
        trace = np.append(2.0 * TRACE_WEIGHT * (rows == columns), 0.0)
        for _ in range(steps):
            centring = max((1 - length) ** 2, LEAST_CENTRING)
            target = max(mu, centring * np.vdot(S, Z) / (count * order))
            roots = np.linalg.inv(np.linalg.cholesky(np.concatenate([S, Z])))
            inverse = roots[:count].swapaxes(1, 2) @ roots[:count]
            residual = self.C - self._applied(P, s) - S
            H = self._hessian(Z, inverse)
            H[-1, -1] += by_s / s
            right = self._transposed(_symmetric(Z @ residual @ inverse) - target * inverse)
            right[-1] += 1 / s
            step = dgesv(H, right - target * trace)[2]
            dP, ds = np.zeros_like(P), step[-1]
            dP[rows, columns] = step[:-1]
            dP = dP + dP.T
            dS = residual - self._applied(dP, ds)
            dZ = target * inverse - Z - _symmetric(Z @ dS @ inverse)
            d_by_s = 1 / s - by_s - by_s * ds / s
            changes = np.linalg.eigvalsh(roots @ np.concatenate([dS, dZ]) @ roots.swapaxes(1, 2))
            length = TO_BOUNDARY / max(TO_BOUNDARY, -changes.min(), -ds / s, -d_by_s / by_s)
            P, s, by_s = P + length * dP, s + length * ds, by_s + length * d_by_s
            S, Z = S + length * dS, Z + length * dZ
            if target == mu and np.abs(changes).max() < CONVERGED:
                return _Point(P, s, S, Z)
            if not s > HOPELESS:
                raise NoCommonMatrix
        return None


class CommonMatrix:
    """Solves the program for one team. Each solution is the start of the next solve."""

    def __init__(self, errors: Array) -> None:
        self._errors = errors
        self._last: _Point | None = None

    def __call__(self, F: Array, W: Array, floor: Array, mu: float) -> SmoothBound:
        """Raises UnstableError if there is no bound. `mu` is the barrier weight."""
        identity, errors = np.eye(len(floor)), self._errors
        # In coordinates z = T y, and in this unit of cost, P and s are near 1.
        fixed = cost_to_go(squarings(F), W).mean(axis=0) + floor
        diagonal = np.maximum(np.diag(fixed), 1e-12 * np.diag(fixed).max())
        unit = np.linalg.eigvalsh(fixed[errors[:, None], errors])[-1]
        root = np.linalg.cholesky((fixed + REGULARISATION * np.diag(diagonal)) / unit).T
        T = np.linalg.inv(root)
        # One step takes only a small part of the cost to go, so those inequalities are scaled up.
        scaled = root @ F @ T
        lifetime = 1 / np.abs(1 - np.sum(scaled**2, axis=1).mean(axis=1)).max()
        start = root * np.isin(np.arange(len(floor)), errors)
        program = _Program(
            C=np.array([*0 * F, 0 * identity, identity]),
            W=T.T @ np.array([*lifetime * W, floor, 0 * identity]) @ T / unit,
            U=np.array([*scaled + identity, identity, start]),
            V=np.array([*lifetime * (scaled - identity), -identity, start]),
        )
        point = self._last = self._solved(program, mu)

        logdet = np.linalg.slogdet(point.S)[1].sum()
        logdet += 2 * (len(F) + 1) * np.log(np.diag(root)).sum() - F[..., 0].size * np.log(lifetime)
        P, Z = root.T @ point.P @ root, T @ point.Z @ T.T
        return SmoothBound(
            value=float(np.log(unit / point.s) + mu * (TRACE_WEIGHT * np.trace(point.P) - logdet)),
            by_F=2 * lifetime * P @ F @ Z[:-2],
            by_W=lifetime * point.s / unit * Z[:-2],
            by_floor=point.s / unit * Z[-2],
        )

    def _solved(self, program: _Program, mu: float) -> _Point:
        warm = self._last and program.warm_start(self._last)
        point = warm and program.centre(warm, mu, WARM_STEPS)
        point = point or program.centre(program.cold_start(), mu, COLD_STEPS)
        if point is None:
            raise NoCommonMatrix
        return point
