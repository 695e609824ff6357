"""A_d, Γ and the weight of one period, with proven errors.

With G = [[A, I], [0, 0]], both come from Taylor series over a short time t, which is then doubled:

    exp(Gt) − I = Σ_{k≥1} (Gt)ᵏ / k!
    W(t) = ∫₀ᵗ exp(Gs)ᵀ [[Q, 0], [0, 0]] exp(Gs) ds = Σ_{k≥0} Dᵏ(Q) tᵏ⁺¹ / (k+1)!,  D(X) = GᵀX + XG

The identity is left out, so that a period far shorter than the dynamics loses no digits.
"""

import math
from dataclasses import dataclass

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.protocol import zero_order_hold_matrix
from gcsync_design.certificate.arithmetic.ball import TINY, UP, Ball, Unproven

TERMS = 30
"""The series' tail is then below 1e-40, which leaves room for units that span 1e12."""
HALVINGS_FOR_DECIMALS = 8
"""These take the tail below 1e-110."""


@dataclass(frozen=True)
class Sampled:
    change: Ball
    """A_d − I."""
    Gamma: Ball
    W: Ball
    """∫₀ʰ eᵀ Q e = [e(0); w]ᵀ W [e(0); w] under e' = A e + w, with w held."""


def _short_time(G: Array, period: float, extra: int) -> tuple[int, Array]:
    """Return how often to halve the period, and y > 0 with yᵀ |G| t ≤ yᵀ / 2."""
    size = np.abs(G) * period
    least = max(0, math.frexp(4 * np.abs(np.linalg.eigvals(size)).max())[1]) + extra
    for halvings in range(least, least + 64):
        short, y = np.ldexp(size, -halvings), np.ones(len(G))
        for _ in range(2 * len(G) + 16):
            y = 1 + 3 * y @ short
        if np.isfinite(y).all() and (y @ short * UP <= y / 2).all():
            return halvings, y
    raise Unproven


def sampled(A: Array, Q: Array, period: float, precise: bool) -> Sampled:
    n, G = len(A), zero_order_hold_matrix(A)
    halvings, y = _short_time(G, period, HALVINGS_FOR_DECIMALS * precise)
    time = Ball(math.ldexp(period, -halvings))
    time = time.in_decimals() if precise else time
    weight = np.zeros_like(G)
    weight[:n, :n] = Q

    change = power = step = time * G
    W = weighted = time * weight
    for k in range(2, TERMS + 1):
        power, half = power @ step / k, weighted @ step / k
        weighted = half + half.T
        change, W = change + power, W + weighted
    # Measured against y, each further term is at most half of the one before.
    change += Ball(np.zeros_like(G), np.outer((power.most() / y).max(axis=1), y) * UP + TINY)
    outer = np.outer(y, y)
    W += Ball(np.zeros_like(G), (weighted.most() / outer).max() * outer * UP + TINY)

    for _ in range(halvings):
        transition = change + np.eye(2 * n)
        W = W + transition.T @ W @ transition
        change = change + change @ transition
    return Sampled(change[:n, :n], change[:n, n:], W)
