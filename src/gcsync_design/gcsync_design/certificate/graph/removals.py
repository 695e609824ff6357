"""A proven lower bound on a graph's nonzero eigenvalues, over all removals of agents and links.

The nonzero eigenvalues of a remaining graph exceed a if M − U is positive definite on the remaining
followers. Here U is the Laplacian of the links that are down, and M = L − a I + c 11ᵀ. The last
term lifts the consensus mode, and is absent with a leader.

A small graph is tested whole. In a large one, U touches only a few agents T. If M is positive
definite, it then suffices to test the Schur complement of M on T, which is ((M⁻¹)_TT)⁻¹. So one
inverse of M serves every removal.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np
from scipy import sparse

from gcsync_core.arrays import Array
from gcsync_core.model.connectivity import Link, Removal, splits
from gcsync_core.model.graph import Graph
from gcsync_design.certificate.arithmetic.ball import Ball, Unproven, inverse
from gcsync_design.certificate.arithmetic.inequality import proven_positive
from gcsync_design.certificate.graph.spectrum import DENSE_AGENTS

MOST_REMOVALS = 100_000
"""Each takes some tens of microseconds in Python, however small its matrix is."""
WHOLE_WORK = 2e9
"""Removals × agents³ up to which each remaining graph is tested whole: about two seconds."""
LOCAL_WORK = 4e9
"""The limit on removals × touched agents³, with the inverse of M counted in: under a minute."""
MARGINS = (1e-9, 1e-7, 1e-5, 1e-3, 0.1)
"""Relative distances below the computed eigenvalue at which the proof is tried, in turn."""
LEAST_SHARE = 1e-6
"""The bisection looks no lower than this share of the intact graph's eigenvalue."""
BISECTIONS = 11
"""These bring a large graph's bound within 0.7% of the true eigenvalue."""
_CHUNK_ENTRIES = 500_000


class SplitError(Exception):
    """This removal disconnects the graph."""

    def __init__(self, removal: Removal) -> None:
        self.removal = removal


@dataclass(frozen=True)
class _Batch:
    """Removals of equally many agents and links, each with the agents on which it is tested."""

    removals: list[Removal]
    tested: Array


class Removals:
    """Every way to remove up to `agents` agents and `links` links from one undirected graph."""

    def __init__(self, graph: Graph, agents: int, links: int) -> None:
        self._graph, self._weights = graph, graph.weights.maximum(graph.weights.T).tocsr()
        self._agents, self._links = agents, min(links, self._weights.nnz // 2)
        # Removing a link lowers every eigenvalue, so only the largest sets of links matter.
        self._count = math.comb(self._weights.nnz // 2, self._links) * sum(
            math.comb(len(graph.followers), lost) for lost in range(agents + 1)
        )

    def affordable(self, share: float) -> bool:
        """Whether enumerating them takes no more than this share of the limits on work."""
        size, degree = self._graph.size, int(np.diff(self._weights.indptr).max())
        if self._count > share * MOST_REMOVALS or size > DENSE_AGENTS:
            return False
        touched = min(self._agents * (degree + 1) + 2 * self._links, size)
        local_work = self._count * touched**3 + size**3 / 4
        return self._count * size**3 <= share * WHOLE_WORK or local_work <= share * LOCAL_WORK

    def lower_bound(self, intact: tuple[float, float], share: float) -> float:
        """The bound, or 0 if rounding hides it. Raises SplitError.

        `intact` is a proven interval for the nonzero eigenvalues without any removal.
        """
        low, high = intact
        if self._count * self._graph.size**3 <= share * WHOLE_WORK or self._count == 1:
            return self._by_whole_graphs(high)
        return self._by_schur_complements(low, high)

    def _all(self) -> Iterator[Removal]:
        upper = sparse.triu(self._weights).tocoo()
        links: list[Link] = sorted(zip(upper.row.tolist(), upper.col.tolist(), strict=True))
        for count in range(self._agents + 1):
            lost = combinations(self._graph.followers.tolist(), count)
            yield from (Removal(*pair) for pair in product(lost, combinations(links, self._links)))

    def _batches(self, removals: list[Removal], whole: bool) -> Iterator[_Batch]:
        alike = defaultdict(list)
        for removal in removals:
            tested = range(self._graph.size) if whole else self._touched(removal)
            alike[len(removal.agents), len(tested)].append((removal, tested))
        for (_, size), members in alike.items():
            step = max(_CHUNK_ENTRIES // size**2, 1)
            for first in range(0, len(members), step):
                chosen, agents = zip(*members[first : first + step], strict=True)
                yield _Batch(list(chosen), np.array(agents))

    def _touched(self, removal: Removal) -> list[int]:
        starts, ends = self._weights.indptr, self._weights.indices
        neighbours = (ends[starts[agent] : starts[agent + 1]].tolist() for agent in removal.agents)
        return sorted(set(removal.agents).union(*removal.links, *neighbours))

    def _shifted(self, weights: Array, level: float, high: float) -> Ball:
        """M for a = `level`. The leader's row and column are the identity's, and so drop out."""
        size, leader = self._graph.size, self._graph.leader
        M = laplacians(weights) - level * np.eye(size)
        if leader is None:
            # With two agents left, c 11ᵀ must still lift their consensus mode above the rest.
            return M + Ball(np.full((size, size), 2 * high / (size - self._agents)))
        return _without(M, np.arange(size) == leader, 1.0)

    def _remaining(self, base: Ball, weights: Array, batch: _Batch, high: float) -> Ball:
        """`base` − U for each removal, with the lost agents and the leader decoupled."""
        tested = batch.tested
        agents = np.array([removal.agents for removal in batch.removals])[:, None, :]
        lost = (tested[:, :, None] == agents).any(axis=2)
        down = lost[:, :, None] | lost[:, None, :]
        for link in np.array([removal.links for removal in batch.removals]).swapaxes(0, 1):
            ends = (tested[:, :, None] == link[:, None, :]).any(axis=2)
            down |= ends[:, :, None] & ends[:, None, :]
        U = laplacians(weights[tested[:, :, None], tested[:, None, :]] * down)
        return _without(base - U, lost | (tested == self._graph.leader), 2 * high)

    def _by_whole_graphs(self, high: float) -> float:
        weights, bound = self._weights.toarray(), math.inf
        M, identity = self._shifted(weights, 0.0, high), np.eye(self._graph.size)
        for batch in self._batches(list(self._all()), whole=True):
            remaining = self._remaining(M, weights, batch, high)
            smallest = np.linalg.eigvalsh(remaining.mid)[:, 0]
            levels = (float(smallest.min()) * (1 - margin) for margin in MARGINS)
            proven = (a for a in levels if proven_positive(remaining - a * identity).all())
            bound = min(bound, next(proven, 0.0))
            if not bound > 0:
                self._raise_split([batch.removals[index] for index in np.argsort(smallest)])
                return 0.0
        return bound

    def _by_schur_complements(self, low: float, high: float) -> float:
        """Bisect. A removal that passes at one level passes at all lower ones, and is dropped."""
        weights = self._weights.toarray()
        pending = [removal for removal in self._all() if removal.agents or removal.links]
        good, bad = low * LEAST_SHARE, low
        for _ in range(BISECTIONS):
            middle = math.sqrt(good * bad)
            if failing := self._failing(weights, pending, middle, high):
                pending, bad = failing, middle
            else:
                good = middle
        if good > low * LEAST_SHARE:
            return good
        self._raise_split(pending)
        return 0.0

    def _failing(
        self, weights: Array, removals: list[Removal], level: float, high: float
    ) -> list[Removal]:
        """Those for which `level` is not proven. It must be below the intact graph's range."""
        with suppress(Unproven, np.linalg.LinAlgError):
            G, failing = inverse(self._shifted(weights, level, high)), []
            for batch in self._batches(removals, whole=False):
                local = G[batch.tested[:, :, None], batch.tested[:, None, :]]
                X = np.linalg.inv(local.mid)
                X = (X + X.swapaxes(1, 2)) / 2
                # For a positive definite G and any symmetric X, G⁻¹ ⪰ 2 X − X G X.
                schur = 2 * X - X @ local @ X
                proven = proven_positive(self._remaining(schur, weights, batch, high))
                failing += [batch.removals[index] for index in np.flatnonzero(~proven)]
            return failing
        return removals

    def _raise_split(self, suspects: list[Removal]) -> None:
        # Unless rounding is to blame, the first suspect already splits the graph.
        for removal in suspects[:1000]:
            if splits(self._graph, removal):
                raise SplitError(removal)


def laplacians(weights: Array) -> Ball:
    """The exact Laplacian of each matrix of weights in a stack."""
    size = weights.shape[-1]
    return (Ball(weights) @ np.ones((size, 1))) * np.eye(size) - weights


def _without(M: Ball, dropped: Array, diagonal: float) -> Ball:
    """Replace the dropped rows and columns by those of `diagonal` times the identity."""
    outside = dropped[..., :, None] | dropped[..., None, :]
    filler = diagonal * np.eye(M.shape[-1])
    return Ball(np.where(outside, filler, M.mid), np.where(outside, 0.0, M.rad))
