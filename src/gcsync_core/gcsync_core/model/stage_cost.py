"""The weights that give one period's exact cost, including the time between samples.

J_u    = ∫ Σ_j u_jᵀ R u_j
J_xphi = ∫ Σ_j Σ_i w_ji (e_i − e_j)ᵀ Q (e_i − e_j),   with e = x − offset − φ

w_ji is the link weight from agent i to agent j, and φ the controller's state (`protocol.py`).
"""

import math

import numpy as np
from scipy.linalg import block_diag, expm

from gcsync_core.arrays import Array
from gcsync_core.model.protocol import zero_order_hold_matrix


def period_weight(A: Array, Q: Array, period: float) -> Array:
    """Return W such that ∫₀ʰ eᵀ Q e = [e(0); g]ᵀ W [e(0); g], for e' = A e + g and a constant g.

    h is the `period`. Van Loan's block exponential contains exp(−Ah), which destroys its accuracy
    for a stiff A. So W is computed for a short interval, which is then doubled up to h.
    """
    n = len(A)
    F = zero_order_hold_matrix(A)
    halvings = max(0, math.frexp(np.linalg.norm(A, 1) * period)[1])
    size = np.abs(Q).max()
    weight = block_diag(Q / size, np.zeros((n, n)))
    both = expm(np.block([[-F.T, weight], [np.zeros_like(F), F]]) * math.ldexp(period, -halvings))
    transition = both[2 * n :, 2 * n :]
    W = transition.T @ both[: 2 * n, 2 * n :]
    for _ in range(halvings):
        W = W + transition.T @ W @ transition
        transition = transition @ transition
    return size * (W + W.T) / 2


def square_root(W: Array) -> Array:
    """Return S with S Sᵀ = W, for a positive semidefinite W whose units may differ widely."""
    scale = np.sqrt(np.maximum(np.diag(W), 1e-300))
    values, vectors = np.linalg.eigh(W / scale / scale[:, None])
    return scale[:, None] * vectors * np.sqrt(np.maximum(values, 0))
