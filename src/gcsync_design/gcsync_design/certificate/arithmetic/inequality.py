"""Proof that F is stable, and matrices above and below the true P = Fᵀ P F + M.

Take any P₀, and let E be its residual Fᵀ P₀ F − P₀ + M. Take a diagonal D with ±E ⪯ D / 2. If some
X ≻ 0 has X − Fᵀ X F ⪰ D / 2, then F is stable, and P₀ − X ⪯ P ⪯ P₀ + X. Only these inequalities
are checked, in ball arithmetic. How P₀ and X were found does not matter.
"""

from dataclasses import dataclass

import numpy as np

from gcsync_core.arrays import Array
from gcsync_design.certificate.arithmetic.ball import EPSILON, UP, Ball, definite, stack
from gcsync_design.certificate.arithmetic.lyapunov import adjoint, cost_to_go, squarings

NODES = np.array([0, 0.25, 0.75, 1])
"""Where an interval of eigenvalues is sampled, as shares of its length."""
LEBESGUE = 5 / 3
"""A cubic is nowhere on the interval larger than this times its largest value at the nodes."""
REFINEMENTS = 3
NEGLIGIBLE = 1e-60
"""The least weight of a state, as a share of the largest, so that costless states count too."""


@dataclass(frozen=True)
class Enclosure:
    """Each array is ends by pieces by order by order. A plain piece has one end."""

    P: Array
    X: Array
    proven: Array
    """One truth value per piece."""


def residual(change: Ball, P: Ball, M: Ball) -> Ball:
    """Fᵀ P F − P + M for a symmetric P, from F − I, so that nothing large cancels."""
    half = P @ change
    return half + half.T + change.T @ half + M


def sizes(P: Array) -> Array:
    """A positive scale for each state, in which a semidefinite P has a unit diagonal."""
    diagonal = np.abs(np.diagonal(P, axis1=-2, axis2=-1))
    return np.sqrt(np.maximum(diagonal, NEGLIGIBLE * diagonal.max(axis=-1, keepdims=True)))


def _row_sums(bounds: Array, scale: Array) -> Array:
    """By Gershgorin, a symmetric E with |E| ≤ bounds has ±E ⪯ diag(result · scale²)."""
    bounds = np.maximum(bounds, adjoint(bounds))
    return (bounds @ (1 / scale)[..., None])[..., 0] / scale * UP


def enclose(change: Ball, M: Ball) -> Enclosure:
    """`change` is F − I. Both are nodes by pieces by order by order. Raises UnstableError.

    With four nodes, each piece is an interval of eigenvalues, on which F is linear and M is cubic.
    P₀ and X are then linear between the ends, so the residuals are cubics too.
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
        return E.most().max(axis=0) * (LEBESGUE * UP if interval else 1)

    P = solve(M.mid[ends])
    scale, E = sizes(P[0]), residuals(P, M)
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
    proven = (error <= 0.5 - 8 * EPSILON).all(axis=-1) & definite(X).all(axis=0)
    return Enclosure(P, X, np.asarray(proven))
