"""The sampled protocol. The nodes, the robots and the simulation all step through this class.

With period h, delay d, A_d = exp(Ah) and Γ = ∫₀ʰ exp(As) ds:

    s_j[k] = y_j[k] − C φ_j[k]
    v_j[k] = Σ_i w_ji (s_i[k] − s_j[k])                  v = 0 before step 0
    u[k]   = K_u φ[k]                                    held for the period
    x[k+1] = A_d x[k] + Γ B u[k]
    φ[k+1] = A_d φ[k] + Γ (B u[k] + K_phi v[k − d])      φ[0] = 0
"""

import numpy as np
from scipy.linalg import expm

from gcsync_core.arrays import Array
from gcsync_core.model.scenario import Gains, Scenario


def held_input_matrix(A: Array) -> Array:
    """The dynamics of (x, w) under x' = A x + w, with w constant."""
    n = len(A)
    return np.block([[A, np.eye(n)], [np.zeros((n, 2 * n))]])


def discretise(A: Array, period: float) -> tuple[Array, Array]:
    """Return A_d = exp(Ah) and Γ = ∫₀ʰ exp(As) ds."""
    n = len(A)
    transition = expm(held_input_matrix(A) * period)
    return transition[:n, :n], transition[:n, n:]


class Protocol:
    """The law above. Each method takes one agent's vectors, or one row per agent."""

    def __init__(self, scenario: Scenario, gains: Gains) -> None:
        A_d, Gamma = discretise(scenario.A, scenario.sample_period)
        # Stored transposed, so that the same product serves a vector and a stack of rows.
        self._A_d = A_d.T.copy()
        self._B_d = (Gamma @ scenario.B).T.copy()
        self._K_d = (Gamma @ gains.K_phi).T.copy()
        self._C = scenario.C.T.copy()
        self._K_u = gains.K_u.T.copy()

    def output(self, x: Array) -> Array:
        return x.dot(self._C)

    def control(self, phi: Array) -> Array:
        return phi.dot(self._K_u)

    def signal(self, y: Array, phi: Array) -> Array:
        """s = y − C φ, which equals C e for the error e = x − φ."""
        return y - phi.dot(self._C)

    @staticmethod
    def mismatch(laplacian: Array, signals: Array) -> Array:
        """v = −L s, from the Laplacian or from one agent's row of it."""
        return -laplacian.dot(signals)

    def advance_plant(self, x: Array, u: Array) -> Array:
        return x.dot(self._A_d) + u.dot(self._B_d)

    def advance_protocol(self, phi: Array, u: Array, v: Array) -> Array:
        """`u` is the input that was applied, and `v` the mismatch of step k − d."""
        return self.advance_plant(phi, u) + v.dot(self._K_d)

    def advance_error(self, e: Array, v: Array) -> Array:
        """e[k+1] = A_d e[k] − Γ K_phi v, whatever input was applied."""
        return e.dot(self._A_d) - v.dot(self._K_d)
