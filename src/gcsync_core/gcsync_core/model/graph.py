"""The communication graph. Agents are indexed from 0 here, and numbered from 1 for users."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import spsolve

from gcsync_core.arrays import Array


def laplacian_of(weights: sparse.csr_matrix) -> sparse.csr_matrix:
    return sparse.csr_matrix(sparse.diags(np.asarray(weights.sum(axis=1)).ravel()) - weights)


@dataclass(frozen=True, eq=False)
class Graph:
    weights: sparse.csr_matrix
    """Row j holds the weights w_ji of the links from senders i to j. The leader's row is empty."""
    leader: int | None = None

    @property
    def size(self) -> int:
        return int(self.weights.shape[0])

    @cached_property
    def laplacian(self) -> sparse.csr_matrix:
        return laplacian_of(self.weights)

    @cached_property
    def pairs(self) -> sparse.csr_matrix:
        """w_ji + w_ij: the weight of each pair of agents in J_xphi."""
        return sparse.csr_matrix(self.weights + self.weights.T)

    @cached_property
    def followers(self) -> Array:
        """Every agent but the leader, if there is one."""
        everyone = np.arange(self.size)
        return everyone if self.leader is None else np.delete(everyone, self.leader)

    @cached_property
    def undirected(self) -> bool:
        """Whether the graph is undirected: each link but the leader's has an equal reverse link."""
        among = self.weights[self.followers][:, self.followers]
        return bool((among != among.T).nnz == 0)

    def senders_to(self, agent: int) -> dict[int, float]:
        """The agents whose samples `agent` receives, with the links' weights."""
        row = slice(*self.weights.indptr[agent : agent + 2])
        senders, weights = self.weights.indices[row], self.weights.data[row]
        return dict(zip(senders.tolist(), weights.tolist(), strict=True))

    def receivers_of(self, agent: int) -> list[int]:
        return sorted(self._reversed.senders_to(agent))

    @cached_property
    def _reversed(self) -> "Graph":
        return Graph(sparse.csr_matrix(self.weights.T))

    @cached_property
    def groups(self) -> Array:
        """Each agent's strongly connected component."""
        return csgraph.connected_components(self.weights, connection="strong")[1]

    @cached_property
    def sources(self) -> list[int]:
        """One agent of each component without incoming links. A spanning tree needs exactly one."""
        receivers, senders = self.weights.nonzero()
        outside = self.groups[receivers] != self.groups[senders]
        labels, first = np.unique(self.groups, return_index=True)
        return sorted(first[~np.isin(labels, self.groups[receivers[outside]])].tolist())

    def reached_from(self, agent: int) -> Array:
        """The agents that a directed path leads to from `agent`, nearest first."""
        return csgraph.breadth_first_order(self._reversed.weights, agent, return_predecessors=False)

    @cached_property
    def influence(self) -> Array:
        """The Laplacian's left null vector, with sum 1: each agent's share of the common motion."""
        members = np.flatnonzero(self.groups == self.groups[self.sources[0]])
        shares = np.zeros(self.size)
        shares[members] = 1.0
        if not self.undirected and len(members) > 1:
            block = sparse.csc_matrix(self.laplacian[members][:, members].T)
            shares[members[1:]] = spsolve(block[1:, 1:], -block[1:, [0]].toarray().ravel())
        return shares / shares.sum()

    @cached_property
    def start_tree(self) -> tuple[Array, int]:
        """Each agent's parent in a shortest-path tree that ignores directions, and its depth.

        The root is the leader or the first agent, and has a negative parent.
        """
        hops, parents = csgraph.dijkstra(
            self.pairs, indices=self.leader or 0, unweighted=True, return_predecessors=True
        )
        return parents, int(hops.max())

    def influence_among(self, members: Sequence[int]) -> Array:
        """Each member's share of the common motion, once the other agents are lost."""
        shares = self.influence[list(members)]
        return shares / shares.sum() if shares.any() else np.full(len(shares), 1 / len(shares))

    def disagreement(self, states: Array, members: Sequence[int] | None = None) -> Array:
        """Each row minus the leader's row, or minus the mean row. The squares sum to the spread.

        With `members`, only their rows count and are returned.
        """
        rows = states if members is None else states[list(members)]
        relative = rows - (rows[0] if self.leader is None else states[self.leader])
        return relative if self.leader is not None else relative - relative.mean(axis=0)
