"""Proven bounds on the smallest and largest nonzero Laplacian eigenvalue of an undirected graph.

The bounds start from estimates, which may be wrong. L is the followers' block of the true
Laplacian, whose diagonal holds the exact sums of the weights.
"""

import hashlib
import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from gcsync_core.model.graph import Graph
from gcsync_design.certificate.graph.inertia import EPS, proven_by_factors, proven_by_probes

MARGINS = (5e-7, 2e-5, 5e-4)
"""Relative distances from the estimate at which the lower bound is tried, in turn.

The upper bound is tried only at the last distance.
"""
FACTOR_WORK = 100_000
"""Multiplications per agent up to which a sparse factorisation is as fast as random probes."""


def _search(holds: Callable[[float], bool], safe: float, tries: list[float]) -> float:
    """The first of `tries` that holds. Failing that, bisect from the last towards `safe`."""
    for bad in tries:
        if holds(bad):
            return bad
    while abs(math.log(bad) - math.log(safe)) > MARGINS[-1]:
        middle = math.sqrt(safe) * math.sqrt(bad)
        safe, bad = (middle, bad) if holds(middle) else (safe, middle)
    return safe


class EigenvalueBounds:
    """Turns estimates of a graph's extreme eigenvalues into proven bounds, by inertia tests."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        rows = graph.weights[graph.followers]
        self._follower_weights = sparse.csr_matrix(rows[:, graph.followers])
        self._size = len(graph.followers)
        self._degrees = rows @ np.ones(graph.size)
        self._rounding = EPS * (np.diff(rows.indptr) + 4)
        """The relative rounding error of each degree, with a margin for a few more operations."""

    def lower(self, estimate: float | None, factor: bool = False) -> float:
        """A lower bound on the smallest nonzero eigenvalue, as close to `estimate` as is provable.

        `factor` forces a sparse factorisation, even where it fills in.
        """
        safe = self._floor()
        estimate = 2 * self._degrees.min() if estimate is None else estimate
        tries = [float(estimate * (1 - margin)) for margin in MARGINS]

        def holds(end: float) -> bool:
            return end <= safe or self._proven(1, end, factor)

        return _search(holds, safe, tries) if tries[0] > safe else safe

    def upper(self, estimate: float | None) -> float:
        """An upper bound on the largest eigenvalue, as close to `estimate` as is provable."""
        discs = self._degrees + self._follower_weights @ np.ones(self._size)  # Gershgorin's theorem
        safe = float(np.max(discs * (1 + self._rounding)))
        first = float(estimate or self._degrees.max()) * (1 + MARGINS[-1])
        if first >= safe:
            return safe
        return _search(lambda end: self._proven(-1, end, False), safe, [first])

    def _floor(self) -> float:
        """A positive bound from sums alone, for eigenvalues too small for anything else.

        With one agent held at zero, the trace of L⁻¹ sums the resistances from it to the others,
        and none of these exceeds that of a single path. Holding an agent cannot raise the least
        eigenvalue above λ₂.
        """
        graph = self._graph
        lengths = sparse.csr_matrix(graph.weights.T, copy=True)
        lengths.eliminate_zeros()
        lengths.data = 1 / lengths.data
        paths = csgraph.dijkstra(lengths, indices=graph.leader or 0)
        floor = (1 - 2 * EPS * graph.size) / paths.sum()
        if graph.leader is not None:
            floor = max(floor, graph.weights[graph.followers][:, [graph.leader]].min())
        return max(float(floor), math.ulp(0))

    @cached_property
    def _factors_are_cheap(self) -> bool:
        """Whether factors are cheap: the graph is nearly a tree, or a short front sweeps it."""
        loops = self._follower_weights.nnz // 2 - self._size + 1
        order = csgraph.reverse_cuthill_mckee(self._follower_weights, symmetric_mode=True)
        band = sparse.csr_matrix(
            self._follower_weights[order][:, order] + sparse.identity(self._size)
        )
        joins = np.minimum.reduceat(band.indices, band.indptr[:-1])
        front = np.cumsum(np.bincount(joins, minlength=self._size) - 1.0)
        return bool(min(front @ front, loops**3) <= FACTOR_WORK * max(self._size, 10_000))

    def _proven(self, sign: int, end: float, factor: bool) -> bool:
        """Whether sign · (L − end) has no negative eigenvalue, except the consensus mode's."""
        diagonal = sign * (self._degrees - end) - self._rounding * (self._degrees + end)
        M = sparse.csr_matrix(sparse.diags(diagonal) - sign * self._follower_weights)
        common = sign > 0 and self._graph.leader is None
        if factor or self._factors_are_cheap:
            return proven_by_factors(M, int(common))
        # A seed from the matrix gives one answer each time, yet no graph is built to suit it.
        seed = hashlib.sha256(M.indices.astype("<i8").tobytes() + M.data.tobytes()).digest()
        random = np.random.default_rng(list(seed))
        return proven_by_probes(M, common * 2 * end / self._size, random)
