"""Starting gains from Riccati equations, over a wide range of weights."""

import warnings

import numpy as np
from scipy.linalg import solve_discrete_are

from gcsync_core.arrays import Array
from gcsync_design.certificate.dynamics.loop import Loop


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
    """Candidates for K_u, from gentle to firm."""
    s, radius = loop.scenario, np.exp(-1.1 * rate * loop.period)
    found = [_regulator(loop.A_d, loop.B_d, w * s.Q, s.R, radius) for w in (1e-6, 1e-3, 0.1, 10)]
    return [K for K in found if K is not None] or [np.zeros((s.inputs, s.states))]


def observers(loop: Loop, rate: float, eigenvalues: Array) -> list[Array]:
    """Candidates for K_phi: Kalman gains, each divided by couplings that suit the graph."""
    s, radius = loop.scenario, np.exp(-1.1 * rate * loop.period)
    low, high = eigenvalues.real.min(), np.abs(eigenvalues).max()
    noise = np.diag(np.maximum(np.sum(s.C**2, axis=1), 1e-300))
    found = []
    for bandwidth in np.geomspace(max(0.03 * rate * loop.period, 1e-9), 1, 7):
        K = _regulator(loop.A_d.T, s.C.T, bandwidth**2 * np.eye(loop.n), noise, radius)
        if K is not None:
            K_phi = np.linalg.lstsq(loop.Gamma, K.T, rcond=1e-12)[0]
            found += [K_phi / c for c in dict.fromkeys([low, 1.5 * low, (low + high) / 2])]
    return found or [-s.C.T @ np.linalg.inv(noise) * rate / low]
