"""Checks a common Lyapunov matrix in ball arithmetic. It needs no solver, so a robot can do it.

Let P ≻ 0 satisfy F(λ)ᵀ P F(λ) − P + W(λ) ≺ 0 for all λ in [a, b], and exceed the loop's `floor`.
Let z̃_j be the deviations from the mean of the n agents that are present, and w̄ the mean of their
protocol states. After the i-th of at most k losses, take

    V = Σ z̃_jᵀ P z̃_j + n (k / i) w̄ᵀ P₀ w̄,         with w̄ = 0 before the first loss.

A symmetric Laplacian is diagonalised by an orthogonal matrix, which leaves V unchanged. So each
step lowers V by at least its cost, whichever graph is in force. Losing agent r lowers the sum by
n / (n − 1) · z̃_rᵀ P z̃_r and moves w̄ by −w̃_r / (n − 1). By Young's inequality, the floor is what
keeps that from raising V. So the cost is at most V at the start, which is at most λmax(P_ee) · S.
With a leader, z̃_j is relative to the leader, and a loss only drops a term of the sum.
"""

import math

import numpy as np

from gcsync_core.arrays import Array
from gcsync_design.certificate.arithmetic.ball import Ball, max_eigenvalue, proven_definite, stack
from gcsync_design.certificate.arithmetic.inequality import proven_positive
from gcsync_design.certificate.switching.loop import (
    SwitchedLoop,
    bernstein_coefficients,
    lyapunov_polynomial,
)

MOST_HALVINGS = 6
"""Each halving of an interval brings its Bernstein coefficients four times nearer to the cubic."""


def proven_cost_per_spread(loop: SwitchedLoop, ends: tuple[float, float], P: Array) -> float:
    """A proven upper bound on λmax(P_ee) if P meets every inequality, and otherwise infinity."""
    if P.shape != (loop.order, loop.order) or not np.isfinite(P).all() or (P != P.T).any():
        return math.inf
    if not proven_definite(P) or (loop.floor and not proven_positive(P - loop.floor)):
        return math.inf
    if not _negative_on(lyapunov_polynomial(loop.changes, loop.weights, Ball(P)), *ends):
        return math.inf
    return float(max_eigenvalue(Ball(P[loop.errors, loop.errors])))


def _negative_on(polynomial: list[Ball], low: float, high: float, halvings: int = 0) -> bool:
    """Whether the matrix polynomial is proven negative definite on the whole interval."""
    negative = proven_positive(-stack(bernstein_coefficients(polynomial, Ball(low), Ball(high))))
    if negative.all():
        return True
    if halvings == MOST_HALVINGS or not negative[[0, -1]].all():
        return False
    middle = math.sqrt(low * high)
    halves = (low, middle), (middle, high)
    return all(_negative_on(polynomial, *half, halvings + 1) for half in halves)
