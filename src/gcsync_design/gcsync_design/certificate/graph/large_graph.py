"""The eigenvalue range of a large undirected graph, and the modes that the initial states excite.

Lanczos iteration is quick on well-connected graphs, whose sparse factors fill in. Long thin graphs
are the other way round. So iteration is tried first, and factorisation second. Either can miss an
eigenvalue, so they only estimate the ends of the range, which `EigenvalueBounds` then proves.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

from gcsync_core.arrays import Array
from gcsync_core.model.graph import Graph
from gcsync_design.certificate.graph.eigenvalue_bounds import EigenvalueBounds
from gcsync_design.certificate.graph.inertia import symmetric_factors

Operator = Callable[[Array], Array]


def krylov_basis(operators: list[Operator], start: Array, size: int) -> Array:
    """An orthonormal basis of the block Krylov space of `start`, applying the operators in turn."""
    basis = np.zeros((len(start), size + start.shape[1]), order="F")
    used, block = 0, start
    for turn in range(size):
        before = used
        for column in block.T:
            length = np.linalg.norm(column)
            for _ in range(2):
                column = column - basis[:, :used] @ (basis[:, :used].T @ column)
            if np.linalg.norm(column) > 1e-9 * length:
                basis[:, used] = column / np.linalg.norm(column)
                used += 1
        if used == before or used >= size:
            break
        block = operators[turn % len(operators)](basis[:, before:used])
    return basis[:, :used]


class LargeGraph:
    """An undirected graph that is too large for a dense eigendecomposition."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._L = sparse.csc_matrix(graph.laplacian[graph.followers][:, graph.followers])
        self._size = self._L.shape[0]
        self._leaderless = graph.leader is None
        self._ceiling = float(abs(self._L).sum(axis=1).max())  # Gershgorin's theorem
        self._least_shift = 1e-13 * self._ceiling  # Rounding would swallow a smaller one.

    def _without_mean(self, vectors: Array) -> Array:
        return vectors - vectors.mean(axis=0) if self._leaderless else vectors

    def _inverse(self, shift: float) -> Operator:
        factors = symmetric_factors(self._L + shift * sparse.identity(self._size))
        return lambda vectors: self._without_mean(factors.solve(self._without_mean(vectors)))

    def _rayleigh_quotient(
        self, operator: Operator, tolerance: float, restarts: int
    ) -> float | None:
        """L's eigenvalue at the operator's top eigenvector, if the iteration settles."""
        start = self._without_mean(np.random.default_rng(0).standard_normal(self._size))
        linear = LinearOperator(self._L.shape, operator, dtype=float)
        try:
            _, vectors = eigsh(
                linear, 1, which="LA", v0=start, ncv=40, tol=tolerance, maxiter=restarts
            )
        except ArpackError:
            return None
        return float(vectors[:, 0] @ (self._L @ vectors[:, 0]))

    @cached_property
    def extremes(self) -> tuple[float, float]:
        """A proven interval that holds every nonzero eigenvalue."""
        bounds = EigenvalueBounds(self._graph)
        high = bounds.upper(self._rayleigh_quotient(self._L.dot, 1e-4, 40))
        low = self._rayleigh_quotient(
            lambda x: self._without_mean(self._ceiling * x - self._L @ x), 1e-11, 60
        )
        if low is not None:
            return bounds.lower(low), high
        # Weights that all agents have to the leader lift the whole spectrum.
        floor = float(np.min(self._L @ np.ones(self._size))) * (not self._leaderless)
        low = self._rayleigh_quotient(self._inverse(self._least_shift - floor), 1e-12, 1000)
        return bounds.lower(low, factor=True), high

    def modes(self, initial: Array) -> tuple[Array, Array]:
        """Ritz pairs on a Krylov space of the initial states, which predict their cost closely."""
        operators: list[Operator] = [lambda vectors: self._without_mean(self._L @ vectors)]
        size = min(60 * initial.shape[1], 20_000_000 // self._size)
        basis = krylov_basis(operators, initial, size)
        # The slowest modes cost most. A space that can solve L x = initial has found them.
        image = self._L @ basis
        residual = image @ np.linalg.solve(basis.T @ image, basis.T @ initial) - initial
        if np.linalg.norm(residual) > 1e-5 * np.linalg.norm(initial):
            shifts = np.maximum(np.geomspace(*self.extremes, 6), self._least_shift)
            operators += [self._inverse(shift) for shift in shifts]
            basis = krylov_basis(operators, initial, size)
        values, rotation = np.linalg.eigh(basis.T @ (self._L @ basis))
        return np.clip(values, *self.extremes), basis @ rotation
