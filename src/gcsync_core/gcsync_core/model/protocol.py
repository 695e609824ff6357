"""The sampled-data consensus protocol. Agents and simulations step it, and the proof analyses it.

With period h, delay d, A_d = exp(Ah) and Γ = ∫₀ʰ exp(As) ds:

    s_j[k] = y_j[k] − C φ_j[k]
    v_j[k] = Σ_i w_ji (s_i[k] − s_j[k])                  the consensus error, 0 before step 0
    u[k]   = K_u φ[k]                                    through a zero-order hold
    x[k+1] = A_d x[k] + Γ B u[k]
    φ[k+1] = A_d φ[k] + Γ (B u[k] + K_phi v[k − d])      φ[0] = 0
"""

from typing import Any, Generic, TypeVar

import numpy as np
from scipy.linalg import expm

from gcsync_core.arrays import Array
from gcsync_core.model.gains import Gains
from gcsync_core.model.linear_model import LinearModel

Matrix = TypeVar("Matrix", bound=Any)
"""An array, or a type with its `dot`, `@`, `+`, `-` and `T`, such as one that tracks rounding."""


def zero_order_hold_matrix(A: Array) -> Array:
    """The dynamics of (x, w) under x' = A x + w, with w constant."""
    n = len(A)
    return np.block([[A, np.eye(n)], [np.zeros((n, 2 * n))]])


def discretise(A: Array, period: float) -> tuple[Array, Array]:
    """Return A_d = exp(Ah) and Γ = ∫₀ʰ exp(As) ds."""
    n = len(A)
    transition = expm(zero_order_hold_matrix(A) * period)
    return transition[:n, :n], transition[:n, n:]


class SampledPlant(Generic[Matrix]):
    """A plant's step. Each method takes one agent's vectors, or one row per agent."""

    def __init__(self, A_d: Matrix, Gamma: Matrix, B: Array, C: Array) -> None:
        self.outputs, self.states = C.shape
        # Stored transposed, so that the same product serves a vector and a stack of rows.
        self._A_d = A_d.T.copy()
        self._B_d = (Gamma @ B).T.copy()
        self._C = C.T.copy()

    def output(self, x: Matrix) -> Matrix:
        return x.dot(self._C)

    def advance_plant(self, x: Matrix, u: Matrix) -> Matrix:
        return x.dot(self._A_d) + u.dot(self._B_d)


class Law(SampledPlant[Matrix]):
    """The protocol's step, for given A_d and Γ.

    Given A_d − I for A_d, each `advance` returns the increment, and so loses no digits.
    """

    def __init__(self, model: LinearModel, gains: Gains, A_d: Matrix, Gamma: Matrix) -> None:
        super().__init__(A_d, Gamma, model.B, model.C)
        self._K_d = (Gamma @ gains.K_phi).T.copy()
        self._K_phi = gains.K_phi.T.copy()
        self._K_u = gains.K_u.T.copy()

    def control(self, phi: Matrix) -> Matrix:
        return phi.dot(self._K_u)

    def signal(self, y: Matrix, phi: Matrix) -> Matrix:
        """s = y − C φ, which equals C e for the error e = x − φ."""
        return y - phi.dot(self._C)

    @staticmethod
    def mismatch(laplacian: Matrix, signals: Matrix) -> Matrix:
        """The consensus error v = −L s, from the Laplacian or from one agent's row of it."""
        return -laplacian.dot(signals)

    def correction(self, v: Matrix) -> Matrix:
        """K_phi v, which is added to φ' and taken from e' throughout the period."""
        return v.dot(self._K_phi)

    def advance_protocol(self, phi: Matrix, u: Matrix, v: Matrix) -> Matrix:
        """`u` is the input that was applied, and `v` the consensus error of step k − d."""
        return self.advance_plant(phi, u) + v.dot(self._K_d)

    def advance_error(self, e: Matrix, v: Matrix) -> Matrix:
        """e[k+1] = A_d e[k] − Γ K_phi v, whatever input was applied, if the plant is the model."""
        return e.dot(self._A_d) - v.dot(self._K_d)


class Protocol(Law[Array]):
    """The law in doubles, at the model's sample period."""

    def __init__(self, model: LinearModel, gains: Gains) -> None:
        super().__init__(model, gains, *discretise(model.A, model.sample_period))
