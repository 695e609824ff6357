"""Proves that F is stable, and encloses the solution of the Lyapunov equation P = Fᵀ P F + M.

Take any P₀, and let E be its residual Fᵀ P₀ F − P₀ + M. Take a diagonal D with ±E ⪯ D / 2. If some
X ≻ 0 has X − Fᵀ X F ⪰ D / 2, then F is stable, and P₀ − X ⪯ P ⪯ P₀ + X. Only these inequalities
are checked, in ball arithmetic. How P₀ and X were found does not matter.
"""

from dataclasses import dataclass

import numpy as np

from gcsync_core.arrays import Array
from gcsync_design.certificate.arithmetic.ball import (
    EPSILON,
    TINY,
    UP,
    Ball,
    proven_definite,
    stack,
)
from gcsync_design.certificate.arithmetic.lyapunov import adjoint, cost_to_go, squarings

NODES = np.array([0, 0.25, 0.75, 1])
"""The Chebyshev points at which an interval of eigenvalues is sampled, as fractions of it."""
LEBESGUE = 5 / 3
"""The Lebesgue constant of `NODES`: no cubic exceeds its largest nodal value by more than this."""
REFINEMENTS = 3
NEGLIGIBLE = 1e-60
"""The least weight of a state, as a share of the largest, so that costless states count too."""


@dataclass(frozen=True)
class LyapunovEnclosure:
    """For each block where `proven` holds, the true solution lies between P − X and P + X.

    P and X have the shape (ends, blocks, order, order). A block that stands for an interval of
    Laplacian eigenvalues has two ends, and any other block has one.
    """

    P: Array
    X: Array
    proven: Array
    """One truth value per block."""


def residual(change: Ball, P: Ball, M: Ball) -> Ball:
    """Fᵀ P F − P + M for a symmetric P, from F − I, so that nothing large cancels."""
    half = P @ change
    return half + half.T + change.T @ half + M


def state_scales(P: Array) -> Array:
    """A positive scale for each state, in which a semidefinite P has a unit diagonal."""
    diagonal = np.abs(np.diagonal(P, axis1=-2, axis2=-1))
    return np.sqrt(np.maximum(diagonal, NEGLIGIBLE * diagonal.max(axis=-1, keepdims=True)))


def _row_sums(bounds: Array, scale: Array) -> Array:
    """By Gershgorin, a symmetric E with |E| ≤ bounds has ±E ⪯ diag(result · scale²)."""
    bounds = np.maximum(bounds, adjoint(bounds))
    return (bounds @ (1 / scale)[..., None])[..., 0] / scale * UP


def proven_positive(M: Ball) -> Array:
    """For each ball of a stack, whether every symmetric matrix in it is positive definite."""
    shifted, each = M.mid.copy(), np.arange(M.shape[-1])
    diagonal = shifted[..., each, each]
    scale = np.sqrt(np.abs(diagonal)) + TINY**0.5
    slack = _row_sums(M.rad, scale) * scale**2 + 2 * EPSILON * np.abs(diagonal)
    shifted[..., each, each] = diagonal - slack * UP
    return proven_definite(shifted)


def enclose_lyapunov(change: Ball, M: Ball) -> LyapunovEnclosure:
    """Enclose the solution of P = Fᵀ P F + M for a stack of blocks. Raises UnstableError.

    `change` is F − I. It and M have the shape (nodes, blocks, order, order). With four nodes, each
    block is an interval of eigenvalues, on which F is linear and M is cubic. P₀ and X are then
    linear between the ends, so the residuals are cubics too.
    """
    interval, identity = change.shape[0] > 1, np.eye(change.shape[-1])
    ends = [0, -1] if interval else [0]
    powers = list(squarings(change.mid[ends] + identity))

    def solve(weight: Array) -> Array:
        P = cost_to_go(powers, weight)
        return (P + adjoint(P)) / 2

    def residuals(P: Array, weight: Ball) -> Ball:
        if not interval:
            return residual(change, Ball(P), weight)
        between = stack([Ball(P[0]) * (1 - share) + Ball(P[1]) * share for share in NODES])
        return residual(change, between, weight)

    def largest(E: Ball) -> Array:
        return E.max_abs().max(axis=0) * (LEBESGUE * UP if interval else 1)

    P = solve(M.mid[ends])
    scale, E = state_scales(P[0]), residuals(P, M)
    # Adding the identity rounds F, which matters where a pole is next to 1.
    for _ in range(0 if interval else REFINEMENTS):
        if (_row_sums(np.abs(E.mid), scale) <= 10 * _row_sums(E.rad, scale)).all():
            break
        P = P + solve(E.mid)
        E = residuals(P, M)

    shares = _row_sums(largest(E), scale)
    # States with like weights keep X well conditioned.
    shares = np.maximum(shares, 1e-3 * shares.max(axis=-1, keepdims=True))
    D = 2 * UP * shares * scale**2
    weight = D[..., None] * identity
    X = solve(np.broadcast_to(weight, P.shape))
    error = _row_sums(largest(residuals(X, Ball(weight))), np.sqrt(D))
    proven = (error <= 0.5 - 8 * EPSILON).all(axis=-1) & proven_definite(X).all(axis=0)
    return LyapunovEnclosure(P, X, np.asarray(proven))
