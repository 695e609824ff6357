"""A proven upper bound on λmax(P): the cost from the worst initial states with a spread of 1.

A directed graph, or a small one with a leader, is solved as one system. Other graphs are solved
mode by mode, or over intervals of eigenvalues where only their range is known.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gcsync_core.arrays import Array
from gcsync_design.certificate.arithmetic.ball import EPSILON, UP, Ball, Unproven, max_eigenvalue
from gcsync_design.certificate.arithmetic.inequality import NODES, enclose_lyapunov
from gcsync_design.certificate.arithmetic.lyapunov import UnstableError
from gcsync_design.certificate.dynamics.stability import in_chunks
from gcsync_design.certificate.graph.spectrum import Spectrum
from gcsync_design.certificate.proof import leader_edges
from gcsync_design.certificate.proof.proven_graph import (
    ModeErrors,
    WholeGraph,
    mode_errors,
    whole_graph,
)
from gcsync_design.certificate.proof.proven_loop import ProvenBlocks, ProvenLoop

EXACT_AGENTS = 50
"""Up to this many agents, a leader's edges are always counted exactly."""
WHOLE_ORDER = 700
"""Up to this many states, a graph with a leader is solved as one system."""
DENSE_ORDER = 6000
"""The largest P that is formed to count a leader's edges exactly."""
MODE_TOLERANCE = 5e-8
"""A mode whose bound is further above the computed one is proven again, over an interval."""
RANGE_TOLERANCE = 1e-4
"""Intervals of eigenvalues are split until the bound is within this share of its computed peak.

The exact count of a leader's edges may be as loose.
"""
RANGE_WORK = 3e9
"""The limit on intervals × order³, some seconds of work. Past it, a looser bound is accepted."""
MOST_UNPROVEN = 600, 4000
"""How many intervals may be unproven at once, in the user's and in well-conditioned coordinates."""
FAILURES = (Unproven, UnstableError, np.linalg.LinAlgError)


@dataclass(frozen=True)
class CostBound:
    """A proven upper bound on the cost per unit of spread."""

    upper: float
    rounding_share: float
    """The share of `upper` that allows for rounding, and that more digits could remove."""


def _max_eigenvalues(change: Ball, M: Ball, start: Ball) -> Array:
    """For each block, the computed λmax and a proven bound, which is infinite if there is none."""
    found = enclose_lyapunov(change, M)
    upper = max_eigenvalue(start.T @ (Ball(found.P) + found.X) @ start).max(axis=0)
    computed = np.linalg.eigvalsh(start.T.mid @ found.P @ start.mid)[..., -1].max(axis=0)
    return np.column_stack([computed, np.where(found.proven & (upper < np.inf), upper, np.inf)])


def _bound(maxima: Array) -> CostBound:
    computed, upper = maxima.max(axis=0)
    if not 0 < upper < np.inf:
        raise Unproven
    return CostBound(float(upper), float(1 - computed / upper))


class WorstCase:
    """Bounds the cost of closed loops on one graph, and caches the work that depends only on it."""

    def __init__(self, spectrum: Spectrum) -> None:
        self._spectrum, self._graph = spectrum, spectrum.graph
        self._least_pinning = spectrum.pinning[self._graph.followers].min()

    @cached_property
    def whole_graph(self) -> WholeGraph:
        return whole_graph(self._graph)

    @cached_property
    def _errors(self) -> ModeErrors:
        return mode_errors(self._spectrum)

    def solves_whole_graph(self, loop: ProvenLoop) -> bool:
        size = self._graph.size
        small = size <= EXACT_AGENTS and (size - 1) * loop.order <= WHOLE_ORDER
        return not self._graph.undirected or (self._graph.leader is not None and small)

    def bound(self, loop: ProvenLoop) -> CostBound:
        """Prove the bound for this closed loop. Raises UnstableError or Unproven."""
        if self.solves_whole_graph(loop):
            return self._of_whole(loop)
        if not self._spectrum.complete:
            return self._over_range(loop)
        by_modes = self._by_modes(loop)
        if self._graph.leader is None or not self._worth_counting(loop, by_modes.upper):
            return by_modes
        try:
            upper, slack = leader_edges.bound(loop, self._spectrum, self._errors)
        except FAILURES:
            upper = slack = np.inf
        if not upper < np.inf:
            return CostBound(by_modes.upper, 1.0)
        rounding_share = max(by_modes.rounding_share, slack / upper - RANGE_TOLERANCE)
        return CostBound(min(upper, by_modes.upper), rounding_share)

    def _of_whole(self, loop: ProvenLoop) -> CostBound:
        blocks, graph, agent = self.whole_graph.blocks, self.whole_graph.start, loop.start
        start = graph[:, None, :, None] * agent[None, :, None, :]
        start = start.reshape(graph.shape[0] * loop.order, -1)
        return _bound(_max_eigenvalues(loop.change(blocks)[None], loop.stage(blocks)[None], start))

    def _of_values(self, loop: ProvenLoop, values: Ball, discount: float | Array) -> Array:
        """`_max_eigenvalues` for the modes with these Laplacian eigenvalues.

        J_xphi weighs e by 2L − D, where D holds the leader's edges. All but D splits by mode.

        D is at least its least entry, so with that `discount` the cost can only be overstated.
        """
        blocks = ProvenBlocks.of_modes(values, values * 2.0 - discount)
        return _max_eigenvalues(loop.change(blocks), loop.stage(blocks), loop.start)

    def _of_intervals(self, loop: ProvenLoop, ends: Array) -> Array:
        def solve(part: Array) -> Array:
            shares = NODES[:, None]
            values = Ball(part[:, 0]) * (1 - shares) + Ball(part[:, 1]) * shares
            return self._of_values(loop, values, self._least_pinning)

        return in_chunks(solve, ends, 2 * loop.order)

    def _of_modes(self, loop: ProvenLoop, discount: float | Array) -> Array:
        def solve(rows: Array) -> Array:
            balls = Ball(rows[None, :, 0], self._errors.eigenvalues)
            return self._of_values(loop, balls, rows[:, 1])

        rows = np.column_stack(np.broadcast_arrays(self._spectrum.modes.eigenvalues, discount))
        return in_chunks(solve, rows, loop.order)

    def _by_modes(self, loop: ProvenLoop) -> CostBound:
        """Prove each mode with its eigenvalue as a ball, and loose modes again over an interval.

        An interval is tighter, since a ball ignores that all entries of F share one eigenvalue.
        """
        maxima = self._of_modes(loop, self._least_pinning)
        loose = maxima[:, 1] > maxima[:, 0].max() * (1 + MODE_TOLERANCE)
        if loose.any():
            values = self._spectrum.modes.eigenvalues[loose]
            reach = (values * 4 * EPSILON + self._errors.eigenvalues) * UP
            again = self._of_intervals(loop, values[:, None] + np.outer(reach, [-1, 1]))
            maxima[loose] = np.where(again[:, 1:] < maxima[loose, 1:], again, maxima[loose])
        return _bound(maxima)

    def _worth_counting(self, loop: ProvenLoop, upper: float) -> bool:
        """Whether to count the leader's edges exactly, where the bound could be 2% too high."""
        followers, spectrum = self._graph.size - 1, self._spectrum
        if followers * loop.states > DENSE_ORDER or not leader_edges.affordable(loop, followers):
            return False
        if self._graph.size <= EXACT_AGENTS:
            return True
        own = spectrum.pinning @ spectrum.modes.vectors**2
        return bool(upper > 1.02 * self._of_modes(loop, own)[:, 0].max())

    def _over_range(self, loop: ProvenLoop) -> CostBound:
        """Cover the range of the eigenvalues with intervals, and split those that are too loose."""
        grid = np.r_[self._spectrum.eigenvalues[:-1:8], self._spectrum.eigenvalues[-1]]
        ends = np.column_stack([grid[:-1], grid[1:]])
        peak = settled = work = 0.0
        while True:
            computed, upper = self._of_intervals(loop, ends).T
            peak, work = max(peak, computed.max()), work + len(ends) * max(loop.order, 30) ** 3
            if np.isinf(upper).sum() > MOST_UNPROVEN[bool(loop.is_transformed)]:
                raise Unproven
            loose = ~(upper <= peak * (1 + RANGE_TOLERANCE))
            if not loose.any() or work > RANGE_WORK * (1 if np.isfinite(upper).all() else 4):
                break
            settled = max(settled, upper[~loose].max(initial=0.0))
            low, high = ends[loose].T
            middle = np.clip(np.sqrt(low * high), low, high)
            ends = np.column_stack([np.r_[low, middle], np.r_[middle, high]])
        found = _bound(np.array([[peak, max(settled, upper.max()) * UP]]))
        return CostBound(found.upper, max(found.rounding_share - RANGE_TOLERANCE, 0.0))
