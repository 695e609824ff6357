"""The rest-to-rest trajectories of a plan's legs. Each obeys r[k+1] = A_d r[k] + Γ B f[k]."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from gcsync_core.arrays import Array


def progress(k: Array, steps: int) -> Array:
    """3τ² − 2τ³, the rest-to-rest path from 0 to 1 with the least squared acceleration."""
    share = k / steps
    return share**2 * (3 - 2 * share)


def stride(k: Array, steps: int) -> Array:
    """The progress from step k to the next, free of the rounding of a difference."""
    middle = (k + 0.5) / steps
    return (6 * middle * (1 - middle) - 0.5 / steps**2) / steps


class Motion(ABC):
    """`k` holds steps from the leg's start, and `rows` has one row for each agent."""

    steps: int

    @abstractmethod
    def sample(self, rows: Array, k: Array) -> tuple[Array, Array]:
        """The displacement so far and the feedforward, by agent, period and channel."""

    @abstractmethod
    def effort(self, rows: Array, R: Array, k: Array) -> float:
        """Σ fᵀ R f over these agents and steps, without an array of both."""


@dataclass(frozen=True, eq=False)
class Straight(Motion):
    """A straight line, for plants with A = 0. A row is an agent's displacement."""

    steps: int
    to_input: Array
    """From a displacement to the least input that makes it in one period."""

    def sample(self, rows: Array, k: Array) -> tuple[Array, Array]:
        return (
            rows[:, None] * progress(k, self.steps)[:, None],
            (rows @ self.to_input)[:, None] * stride(k, self.steps)[:, None],
        )

    def effort(self, rows: Array, R: Array, k: Array) -> float:
        whole = rows @ self.to_input
        return float(np.sum(whole @ R * whole) * np.sum(stride(k, self.steps) ** 2))


@dataclass(frozen=True, eq=False)
class Arc(Motion):
    """A turn, for velocity-controlled points. A row is an agent's vector from the centre."""

    steps: int
    angle: float
    period: float

    def sample(self, rows: Array, k: Array) -> tuple[Array, Array]:
        displacement, velocity = self._factors(k)
        return turned_part(rows, displacement), turned_part(rows, velocity)

    def effort(self, rows: Array, R: Array, k: Array) -> float:
        parts, velocity = turned_part(rows, np.array([1, 1j])), self._factors(k)[1]
        factors = np.array([velocity.real, velocity.imag])
        return float(np.einsum("aim,ajm,ij->", parts @ R, parts, factors @ factors.T))

    def _factors(self, k: Array) -> tuple[Array, Array]:
        """The displacement and the velocity at steps `k`, as complex factors on a robot's arm.

        Each period's velocity runs along a chord of the arc.
        """
        displacement = np.expm1(1j * self.angle * progress(k, self.steps))
        chord = (displacement + 1) * np.expm1(1j * self.angle * stride(k, self.steps))
        return displacement, chord / self.period


def turned_part(arms: Array, factors: Array) -> Array:
    """Each arm's horizontal part, as a complex number, times each factor. Heights give zero."""
    products = (arms[:, 0] + 1j * arms[:, 1])[:, None] * factors
    result = np.zeros((*products.shape, arms.shape[1]))
    result[..., 0], result[..., 1] = products.real, products.imag
    return result


@dataclass(frozen=True, eq=False)
class Tabled(Motion):
    """Precomputed motions along a few directions, for any plant. A row is a displacement."""

    steps: int
    directions: Array
    """Orthonormal rows."""
    states: Array
    """By step, direction and channel, as are the inputs."""
    inputs: Array

    def sample(self, rows: Array, k: Array) -> tuple[Array, Array]:
        shares = rows @ self.directions.T
        r, f = (np.tensordot(shares, table[k], (1, 1)) for table in (self.states, self.inputs))
        return r, f

    def effort(self, rows: Array, R: Array, k: Array) -> float:
        shares, inputs = rows @ self.directions.T, self.inputs[k]
        energies = np.tensordot(inputs @ R, inputs, ((0, 2), (0, 2)))
        return float(np.sum(energies * (shares.T @ shares)))
