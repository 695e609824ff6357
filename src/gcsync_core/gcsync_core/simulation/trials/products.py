"""Products on a batch of teams. Arrays are indexed by channel, agent and trial, in that order."""

import numpy as np
from scipy import sparse

from gcsync_core.arrays import Array
from gcsync_core.model.graph import Graph

_DENSE_FILL = 0.1
"""A graph's matrix is faster dense if at least this share of it is filled."""
_WIDE = 64
"""From this many trials, a product per agent is faster than one for all. It is also too small
for BLAS to start threads of its own, which would hold up ours."""


def mix_channels(matrix: Array, values: Array, out: Array) -> None:
    """The same matrix on the channels of every agent."""
    if values.shape[2] >= _WIDE:
        np.matmul(matrix, values.transpose(1, 0, 2), out=out.transpose(1, 0, 2))
    else:
        robots = out[0].size
        np.matmul(matrix, values.reshape(len(values), robots), out=out.reshape(len(out), robots))


def squares(values: Array) -> Array:
    """Each trial's sum of squares."""
    flat = values.reshape(-1, values.shape[2])
    return np.einsum("it,it->t", flat, flat)


class AgentMatrix:
    """The same matrix on the agents, or the links, of every channel."""

    def __init__(self, matrix: sparse.spmatrix) -> None:
        self.rows, columns = matrix.shape
        self._dense = matrix.nnz >= _DENSE_FILL * self.rows * columns
        self._matrix = matrix.toarray() if self._dense else sparse.csr_matrix(matrix)

    def apply(self, values: Array, out: Array) -> Array:
        if self._dense:
            return np.matmul(self._matrix, values, out=out)
        for channel, result in zip(values, out, strict=True):
            result[:] = self._matrix @ channel
        return out


class GraphMatrices:
    """Links are in the order of the graph's weights: by listener, then as stored."""

    def __init__(self, graph: Graph) -> None:
        identity, links = sparse.identity(graph.size, format="csr"), graph.weights.tocoo()
        self.mismatch = AgentMatrix(-graph.laplacian)
        """Signals to v, with all links up."""
        self.across_links = AgentMatrix(identity[links.col] - identity[links.row])
        """Signals to the speaker's less the listener's."""
        self.into_listeners = AgentMatrix(identity[links.row].T @ sparse.diags(links.data))
        pairs = sparse.triu(graph.pairs).tocoo()
        self.across_pairs = AgentMatrix(
            sparse.diags(np.sqrt(pairs.data)) @ (identity[pairs.row] - identity[pairs.col])
        )
        """Values to differences whose squares sum with the weights of J_xphi."""
