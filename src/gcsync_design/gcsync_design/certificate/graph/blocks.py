"""Decoupled blocks of a Laplacian, and their Kronecker products with one agent's matrices.

A block is one mode of an undirected graph, a complex pair of modes, or a whole directed graph.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gcsync_core.arrays import Array


@dataclass(frozen=True, eq=False)
class Blocks:
    """A stack of decoupled blocks of a Laplacian. Each array has the shape (blocks, size, size)."""

    L: Array
    input_weight: Array
    """(Laplacian · U)ᵀ (Laplacian · U), which weighs ψ in J_u."""
    error_weight: Array
    """The weight of the errors e in J_xphi."""

    @classmethod
    def of_modes(cls, eigenvalues: Array, error_weights: Array) -> "Blocks":
        """One block for each eigenvalue. A complex pair becomes a real rotation."""
        L = np.real(eigenvalues)[:, None, None]
        identity = np.eye(1)
        if np.iscomplexobj(eigenvalues):
            identity = np.eye(2)
            L = L * identity + eigenvalues.imag[:, None, None] * np.array([[0, 1], [-1, 0]])
        squares = np.abs(eigenvalues)[:, None, None] ** 2
        return cls(L, squares * identity, error_weights[:, None, None] * identity)

    @cached_property
    def dynamics_terms(self) -> Array:
        """The graph's Kronecker factors in the closed-loop matrix: I and L."""
        return np.stack([np.broadcast_to(np.eye(self.L.shape[1]), self.L.shape), self.L])

    @cached_property
    def cost_terms(self) -> Array:
        """The graph's five Kronecker factors in the stage cost."""
        G, GL = self.error_weight, self.error_weight @ self.L
        return np.stack([self.input_weight, G, GL, GL.swapaxes(1, 2), self.L.swapaxes(1, 2) @ GL])


def kronecker_sum(graph: Array, agent: Array) -> Array:
    """Σ_t graph[t] ⊗ agent[t], for each block."""
    terms, count, size, _ = graph.shape
    _, rows, columns = agent.shape
    products = graph.reshape(terms, -1).T @ agent.reshape(terms, -1)
    by_entry = products.reshape(count, size, size, rows, columns)
    return by_entry.swapaxes(2, 3).reshape(count, size * rows, size * columns)


def kronecker_gradient(graph: Array, gradient: Array) -> Array:
    """Turn a gradient by `kronecker_sum(graph, agent)` into the gradient by `agent`."""
    terms, count, size, _ = graph.shape
    order = gradient.shape[1] // size
    by_entry = gradient.reshape(count, size, order, size, order).swapaxes(2, 3)
    return (graph.reshape(terms, -1) @ by_entry.reshape(-1, order**2)).reshape(terms, order, order)
