"""Zero-order-hold discretisation of a plant and its quadratic cost, in ball arithmetic.

With G = [[A, I], [0, 0]], Taylor series give both over a short time t, which is then doubled:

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
"""Terms of the Taylor series. Its tail is then below 1e-40, enough for units that span 1e12."""
HALVINGS_FOR_DECIMALS = 8
"""Extra halvings of the period in high precision, which take the tail below 1e-110."""


@dataclass(frozen=True)
class Sampled:
    """A plant x' = A x + w over one sample period h, with w under a zero-order hold."""

    change: Ball
    """A_d − I."""
    Gamma: Ball
    """Γ = ∫₀ʰ exp(As) ds."""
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
    """Discretise A and the state weight Q, in decimals if `precise` and otherwise in doubles."""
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
    change += Ball(np.zeros_like(G), np.outer((power.max_abs() / y).max(axis=1), y) * UP + TINY)
    outer = np.outer(y, y)
    W += Ball(np.zeros_like(G), (weighted.max_abs() / outer).max() * outer * UP + TINY)

    for _ in range(halvings):
        transition = change + np.eye(2 * n)
        W = W + transition.T @ W @ transition
        change = change + change @ transition
    return Sampled(change[:n, :n], change[:n, n:], W)
