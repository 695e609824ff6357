"""The graph's part of the proof: its exact Laplacian as one block, or error bounds on its modes."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from gcsync_core.arrays import Array
from gcsync_core.model.graph import Graph, laplacian_of
from gcsync_design.certificate.arithmetic.ball import EPSILON, UP, Ball, Unproven, inverse
from gcsync_design.certificate.graph.spectrum import Spectrum
from gcsync_design.certificate.proof.proven_loop import ProvenBlocks


def _laplacian(weights: sparse.csr_matrix) -> Ball:
    """The Laplacian, whose rows truly sum to zero, though its stored diagonal is rounded."""
    stored = laplacian_of(weights).toarray()
    return Ball(stored, np.diag(np.diag(stored) * np.diff(weights.indptr) * EPSILON))


@dataclass(frozen=True)
class WholeGraph:
    """The graph as one block. Its coordinates are the agents' states relative to a root agent."""

    blocks: ProvenBlocks
    start: Ball
    """Takes initial states, whose squares sum to the spread, to these coordinates."""


def whole_graph(graph: Graph) -> WholeGraph:
    root, identity = graph.sources[0], np.eye(graph.size)
    others = np.delete(np.arange(graph.size), root)
    columns = _laplacian(graph.weights)[:, others]
    L = columns[others] - columns[[root]]
    pairs = _laplacian(graph.pairs)[others][:, others]
    pairs = Ball(pairs.mid, pairs.rad + EPSILON * np.abs(pairs.mid))  # Each is a rounded sum.
    # φ lies in the Laplacian's range, so the differences give the root's own φ too.
    phi = columns @ inverse(L) if graph.senders_to(root) else Ball(identity[:, others])
    start = identity[others] - identity[root] * (graph.leader is None)
    return WholeGraph(ProvenBlocks(L[None], (phi.T @ phi)[None], pairs[None]), Ball(start))


@dataclass(frozen=True)
class ModeErrors:
    """Norm bounds on the errors of the computed eigenvectors V and eigenvalues Λ of a graph."""

    skew: float
    """Bounds VᵀV − I, and the distance from V to an orthogonal matrix."""
    residual: float
    """Bounds L V − V Λ."""

    @property
    def eigenvalues(self) -> float:
        """Sorted, each eigenvalue is this near the true one (Kahan's theorem)."""
        return float(np.sqrt(2 / (1 - self.skew)) * self.residual * UP)


def _skew(V: Array, closely: bool) -> float:
    """A bound on the norm of VᵀV − I. Only counting a leader's edges needs a close one."""
    identity, rounding = np.eye(len(V)), (len(V) + 2) * EPSILON
    if not closely or not np.sum(V**2, axis=0).max() < 2:
        return float(np.linalg.norm(V.T @ V - identity) * UP**4 + rounding * np.sum(V**2))
    # Products of these are multiples of 2⁻⁴⁸, and their sums stay below 4, so none is rounded.
    coarse = np.round(V * 2.0**24) / 2.0**24
    fine = V - coarse
    rest = fine.T @ (V + coarse) / 2
    found = np.linalg.norm(coarse.T @ coarse - identity + (rest + rest.T)) * UP**4
    return float(found + 4 * rounding * np.linalg.norm(fine) * np.linalg.norm(V))


def mode_errors(spectrum: Spectrum) -> ModeErrors:
    graph, values = spectrum.graph, spectrum.modes.eigenvalues
    V = spectrum.modes.vectors[graph.followers]
    if graph.leader is None:
        V, values = np.column_stack([np.full(len(V), len(V) ** -0.5), V]), np.r_[0, values]
    L = graph.laplacian[graph.followers][:, graph.followers]
    # A row's sum of products and its stored diagonal each round once per link.
    links = np.diff(graph.weights.indptr)[graph.followers, None]
    rounding = (links + 2) * EPSILON * (abs(L) @ np.abs(V) + np.abs(V * values))
    residual = (np.linalg.norm(L @ V - V * values) + np.linalg.norm(rounding)) * UP**4
    skew = _skew(V, closely=graph.leader is not None)
    if not skew < 1e-3:
        raise Unproven
    return ModeErrors(float(skew), float(residual))
