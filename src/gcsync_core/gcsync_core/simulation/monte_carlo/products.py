"""Matrix products for a batch of Monte Carlo trials, on arrays indexed by channel, agent, trial."""

from functools import lru_cache

import numpy as np
from scipy import sparse

from gcsync_core.accounting.cost_accumulator import weighted_incidence
from gcsync_core.arrays import Array
from gcsync_core.model.graph import Graph

_DENSE_FILL = 0.1
"""A graph's matrix is faster dense if at least this share of it is filled."""
_SMALL_PRODUCT = 2**18
"""Up to this many multiplications, OpenBLAS starts no threads, which would hold up ours."""
_NARROWEST = 16
"""The fewest robots in a block, below which the overhead of each product dominates."""


@lru_cache
def _block_width(entries: int, robots: int) -> int:
    """How many robots to multiply at once."""
    widest = min(max(_SMALL_PRODUCT // max(entries, 1), _NARROWEST), robots)
    return next((w for w in range(widest, _NARROWEST - 1, -1) if robots % w == 0), robots)


def mix_channels(matrix: Array, values: Array, out: Array) -> None:
    """Multiply every agent's channels by the same matrix. `out` must be contiguous."""
    robots = out[0].size
    width = _block_width(matrix.size, robots)
    source, result = (
        a.reshape(len(a), robots // width, width).swapaxes(0, 1) for a in (values, out)
    )
    np.matmul(matrix, source, out=result)


def squares(values: Array) -> Array:
    """Each trial's sum of squares."""
    flat = values.reshape(-1, values.shape[2])
    return np.einsum("it,it->t", flat, flat)


class AgentMatrix:
    """A matrix that acts on the axis of the agents, or of the links, alike in every channel."""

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
    """A graph's Laplacian and incidence matrices. Links are in the order of its weights."""

    def __init__(self, graph: Graph) -> None:
        identity, links = sparse.identity(graph.size, format="csr"), graph.weights.tocoo()
        self.consensus_error = AgentMatrix(-graph.laplacian)
        """Maps signals to the consensus error v, with all links up."""
        self.across_links = AgentMatrix(identity[links.col] - identity[links.row])
        """Maps signals to the sender's minus the receiver's, for each link."""
        self.sum_by_receiver = AgentMatrix(identity[links.row].T @ sparse.diags(links.data))
        """Maps those differences to v, by a weighted sum over each receiver's links."""
        self.across_pairs = AgentMatrix(weighted_incidence(graph))
        """Maps values to differences whose squares sum with the weights of J_xphi."""
