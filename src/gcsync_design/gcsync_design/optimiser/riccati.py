"""Starting gains from LQR and Kalman filter designs, over a wide range of weights."""

import warnings

import numpy as np
from scipy.linalg import solve_discrete_are

from gcsync_core.arrays import Array
from gcsync_design.certificate.dynamics.loop import Loop
from gcsync_design.optimiser.bfgs import NEARLY_ZERO

RATE_MARGIN = 1.1
"""Poles are placed this much faster than the decay rate, so that a start is strictly feasible."""
STATE_WEIGHTS = (1e-6, 1e-3, 0.1, 10)
"""Factors on Q. The cost charges the controller only for its input, so most are small."""
BANDWIDTHS = 7
SLOWEST, LEAST_BANDWIDTH = 0.03, 1e-9
"""The lowest observer bandwidth: a fraction of the rate, and a floor for the Riccati weight."""
WEAK_COUPLING = 1.5
"""A factor on the least eigenvalue, inside a Kalman filter's downward gain margin of 2."""
SINGULAR = 1e-12
"""The rank tolerance for Γ, which is singular if the period is a multiple of a mode's period."""


def _regulator(A: Array, B: Array, Q: Array, R: Array, radius: float) -> Array | None:
    """The optimal K for x[k+1] = (A + B K) x[k], with every pole inside `radius`."""
    A, B = A / radius, B / radius
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            P = solve_discrete_are(A, B, Q, R)
        K = -np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A)
    except (np.linalg.LinAlgError, ValueError):
        return None
    return K if np.isfinite(K).all() else None


def controllers(loop: Loop, rate: float) -> list[Array]:
    """Candidates for K_u, from low to high gain."""
    s, radius = loop.scenario, np.exp(-RATE_MARGIN * rate * loop.period)
    found = [_regulator(loop.A_d, loop.B_d, w * s.Q, s.R, radius) for w in STATE_WEIGHTS]
    return [K for K in found if K is not None] or [np.zeros((s.inputs, s.states))]


def observers(loop: Loop, rate: float, eigenvalues: Array) -> list[Array]:
    """Candidates for K_phi: Kalman gains, divided by typical Laplacian eigenvalues."""
    s, radius = loop.scenario, np.exp(-RATE_MARGIN * rate * loop.period)
    low, high = eigenvalues.real.min(), np.abs(eigenvalues).max()
    noise = np.diag(np.maximum(np.sum(s.C**2, axis=1), NEARLY_ZERO))
    found = []
    couplings = dict.fromkeys([low, WEAK_COUPLING * low, (low + high) / 2])
    slowest = max(SLOWEST * rate * loop.period, LEAST_BANDWIDTH)
    for bandwidth in np.geomspace(slowest, 1, BANDWIDTHS):
        K = _regulator(loop.A_d.T, s.C.T, bandwidth**2 * np.eye(loop.n), noise, radius)
        if K is not None:
            K_phi = np.linalg.lstsq(loop.Gamma, K.T, rcond=SINGULAR)[0]
            found += [K_phi / c for c in couplings]
    return found or [-s.C.T @ np.linalg.inv(noise) * rate / low]
