"""The eigenvalues and modes of a scenario's Laplacian, without the consensus mode."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import helmert

from gcsync_core.arrays import Array
from gcsync_core.model.graph import Graph, laplacian_of
from gcsync_core.model.scenario import Scenario
from gcsync_design.certificate.graph import large_graph
from gcsync_design.certificate.graph.blocks import Blocks

DENSE_AGENTS = 2000
"""Up to this size, all eigenvalues of an undirected graph are computed. Beyond, their range."""


@dataclass(frozen=True)
class Modes:
    """Eigenpairs of an undirected graph. `vectors` has one row per agent, and the leader's is 0."""

    eigenvalues: Array
    vectors: Array


class Spectrum:
    """Computes the graph's eigenvalues and modes on first use, and keeps them for any gains."""

    def __init__(self, scenario: Scenario) -> None:
        self.graph: Graph = scenario.graph
        self._initial = scenario.initial_disagreement
        self.complete = not self.graph.undirected or self.graph.size <= DENSE_AGENTS
        """False where `eigenvalues` is a grid over the range of the true ones."""

    @cached_property
    def pinning(self) -> Array:
        """The pinning gains: the weight of each agent's link from the leader."""
        if self.graph.leader is None:
            return np.zeros(self.graph.size)
        return self.graph.weights[:, [self.graph.leader]].toarray().ravel()

    @cached_property
    def _large(self) -> large_graph.LargeGraph:
        return large_graph.LargeGraph(self.graph)

    @cached_property
    def modes(self) -> Modes:
        """All modes. For a large graph, approximate modes that span the initial states."""
        graph = self.graph
        if not self.complete:
            values, reduced = self._large.modes(self._initial[graph.followers])
        else:
            among = graph.laplacian[graph.followers][:, graph.followers]
            values, reduced = np.linalg.eigh(among.toarray())
            if graph.leader is None:
                values, reduced = values[1:], reduced[:, 1:]
        vectors = np.zeros((graph.size, len(values)))
        vectors[graph.followers] = reduced
        return Modes(values, vectors)

    @cached_property
    def eigenvalues(self) -> Array:
        """The distinct nonzero eigenvalues by rising real part, with one of each complex pair."""
        if not self.complete:
            return np.geomspace(*self._large.extremes, 512)
        values = self.modes.eigenvalues if self.graph.undirected else self._directed_eigenvalues()
        values = np.sort(values[values.imag >= 0])
        distinct = np.abs(np.diff(values, prepend=np.inf)) > 1e-13 * np.abs(values)
        return values[distinct] if values.imag.any() else values[distinct].real

    def _directed_eigenvalues(self) -> Array:
        """The eigenvalues of each strongly connected component in turn.

        Rounding would scatter the repeated eigenvalue of a long chain if it were solved whole.
        """
        graph, parts = self.graph, []
        laplacian = graph.laplacian.toarray()
        for group in np.unique(graph.groups):
            members = np.flatnonzero(graph.groups == group)
            values = np.linalg.eigvals(laplacian[np.ix_(members, members)])
            if graph.sources[0] in members:
                values = np.delete(values, np.abs(values).argmin())
            parts.append(values)
        return np.concatenate(parts)

    def sample(self, count: int) -> Array:
        """Indices of up to `count` eigenvalues, which cover the rest and include the extremes."""
        if len(self.eigenvalues) <= count:
            return np.arange(len(self.eigenvalues))
        points = np.log(self.eigenvalues + 0j)
        extremes = {points.real.argmin(), points.real.argmax(), points.imag.argmax()}
        chosen = sorted({0, len(points) - 1, *map(int, extremes)})
        while len(chosen) < count:
            chosen.append(int(np.abs(points[:, None] - points[chosen]).min(axis=1).argmax()))
        return np.unique(chosen)

    @cached_property
    def basis(self) -> Array:
        """U: orthonormal columns that span the disagreement subspace."""
        if self.graph.leader is None:
            return helmert(self.graph.size).T
        return np.eye(self.graph.size)[:, self.graph.followers]

    def project(self, basis: Array) -> Blocks:
        """The graph as one block, projected on orthonormal columns that lie in the span of U."""
        image = self.graph.laplacian @ basis
        pairs = basis.T @ (laplacian_of(self.graph.pairs) @ basis)
        return Blocks((basis.T @ image)[None], (image.T @ image)[None], pairs[None])
