"""A proven upper bound on λmax(P), the network's cost from the worst start of unit spread."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gcsync_core.arrays import Array
from gcsync_design.certificate.arithmetic.ball import EPSILON, UP, Ball, Unproven, top
from gcsync_design.certificate.arithmetic.inequality import NODES, enclose
from gcsync_design.certificate.arithmetic.lyapunov import UnstableError
from gcsync_design.certificate.dynamics.stability import in_chunks
from gcsync_design.certificate.graph.spectrum import Spectrum
from gcsync_design.certificate.proof import leader_edges
from gcsync_design.certificate.proof.graph_pieces import ModeErrors, Whole, mode_errors, whole
from gcsync_design.certificate.proof.proven_loop import Pieces, ProvenLoop

EXACT_AGENTS = 50
"""Up to here, a leader's edges are always counted exactly."""
WHOLE_ORDER = 700
"""Up to this many states, such a graph is solved in one piece."""
DENSE_ORDER = 6000
"""The largest P that is formed to count a leader's edges exactly."""
MODE_TOLERANCE = 5e-8
"""A mode whose bound is further above the computed one is proven again, over an interval."""
RANGE_TOLERANCE = 1e-4
"""Intervals of eigenvalues are split until the bound is this near the peak over them.

The count of a leader's edges may give away as much."""
RANGE_WORK = 3e9
"""Intervals times order³, after which a looser bound will do. It is some seconds' work."""
MOST_UNPROVEN = 600, 4000
"""Intervals that may fail at once, in the user's coordinates and in better ones."""
FAILURES = (Unproven, UnstableError, np.linalg.LinAlgError)


@dataclass(frozen=True)
class Bound:
    upper: float
    doubt: float
    """The share of `upper` that allows for rounding, and that more digits could remove."""


def _tops(change: Ball, M: Ball, start: Ball) -> Array:
    """For each piece, the computed λmax and a proven bound, which is infinite if there is none."""
    found = enclose(change, M)
    upper = top(start.T @ (Ball(found.P) + found.X) @ start).max(axis=0)
    computed = np.linalg.eigvalsh(start.T.mid @ found.P @ start.mid)[..., -1].max(axis=0)
    return np.column_stack([computed, np.where(found.proven & (upper < np.inf), upper, np.inf)])


def _bound(tops: Array) -> Bound:
    computed, upper = tops.max(axis=0)
    if not 0 < upper < np.inf:
        raise Unproven
    return Bound(float(upper), float(1 - computed / upper))


class WorstCase:
    """Keeps the graph's share of the work, which serves any gains."""

    def __init__(self, spectrum: Spectrum) -> None:
        self._spectrum, self._graph = spectrum, spectrum.graph
        self._least = spectrum.pinning[self._graph.followers].min()

    @cached_property
    def whole(self) -> Whole:
        return whole(self._graph)

    @cached_property
    def _errors(self) -> ModeErrors:
        return mode_errors(self._spectrum)

    def in_one_piece(self, terms: ProvenLoop) -> bool:
        size = self._graph.size
        small = size <= EXACT_AGENTS and (size - 1) * terms.order <= WHOLE_ORDER
        return not self._graph.two_way or (self._graph.leader is not None and small)

    def bound(self, terms: ProvenLoop) -> Bound:
        """Raises UnstableError or Unproven."""
        if self.in_one_piece(terms):
            return self._of_whole(terms)
        if not self._spectrum.complete:
            return self._over_range(terms)
        by_modes = self._by_modes(terms)
        if self._graph.leader is None or not self._worth_counting(terms, by_modes.upper):
            return by_modes
        try:
            upper, slack = leader_edges.bound(terms, self._spectrum, self._errors)
        except FAILURES:
            upper = slack = np.inf
        if not upper < np.inf:
            return Bound(by_modes.upper, 1.0)
        doubt = max(by_modes.doubt, slack / upper - RANGE_TOLERANCE)
        return Bound(min(upper, by_modes.upper), doubt)

    def _of_whole(self, terms: ProvenLoop) -> Bound:
        pieces, graph, agent = self.whole.pieces, self.whole.start, terms.start
        start = graph[:, None, :, None] * agent[None, :, None, :]
        start = start.reshape(graph.shape[0] * terms.order, -1)
        return _bound(_tops(terms.change(pieces)[None], terms.stage(pieces)[None], start))

    def _of_values(self, terms: ProvenLoop, values: Ball, discount: float | Array) -> Array:
        """J_xphi weighs e by 2L − D, where D holds the leader's edges. All but D splits by mode.

        D is at least its least entry, so with that `discount` the cost can only be overstated.
        """
        pieces = Pieces.of_modes(values, values * 2.0 - discount)
        return _tops(terms.change(pieces), terms.stage(pieces), terms.start)

    def _of_intervals(self, terms: ProvenLoop, ends: Array) -> Array:
        def solve(part: Array) -> Array:
            shares = NODES[:, None]
            values = Ball(part[:, 0]) * (1 - shares) + Ball(part[:, 1]) * shares
            return self._of_values(terms, values, self._least)

        return in_chunks(solve, ends, 2 * terms.order)

    def _of_modes(self, terms: ProvenLoop, discount: float | Array) -> Array:
        def solve(rows: Array) -> Array:
            balls = Ball(rows[None, :, 0], self._errors.eigenvalues)
            return self._of_values(terms, balls, rows[:, 1])

        rows = np.column_stack(np.broadcast_arrays(self._spectrum.modes.eigenvalues, discount))
        return in_chunks(solve, rows, terms.order)

    def _by_modes(self, terms: ProvenLoop) -> Bound:
        """A ball forgets that all entries of F share one eigenvalue. An interval does not."""
        tops = self._of_modes(terms, self._least)
        loose = tops[:, 1] > tops[:, 0].max() * (1 + MODE_TOLERANCE)
        if loose.any():
            values = self._spectrum.modes.eigenvalues[loose]
            reach = (values * 4 * EPSILON + self._errors.eigenvalues) * UP
            again = self._of_intervals(terms, values[:, None] + np.outer(reach, [-1, 1]))
            tops[loose] = np.where(again[:, 1:] < tops[loose, 1:], again, tops[loose])
        return _bound(tops)

    def _worth_counting(self, terms: ProvenLoop, upper: float) -> bool:
        """Whether to count the leader's edges exactly, where the bound could be 2% too high."""
        followers, spectrum = self._graph.size - 1, self._spectrum
        if followers * terms.states > DENSE_ORDER or not leader_edges.affordable(terms, followers):
            return False
        if self._graph.size <= EXACT_AGENTS:
            return True
        own = spectrum.pinning @ spectrum.modes.vectors**2
        return bool(upper > 1.02 * self._of_modes(terms, own)[:, 0].max())

    def _over_range(self, terms: ProvenLoop) -> Bound:
        """Cover the range of the eigenvalues with intervals, and split those that are too loose."""
        grid = np.r_[self._spectrum.eigenvalues[:-1:8], self._spectrum.eigenvalues[-1]]
        ends = np.column_stack([grid[:-1], grid[1:]])
        peak = settled = work = 0.0
        while True:
            computed, upper = self._of_intervals(terms, ends).T
            peak, work = max(peak, computed.max()), work + len(ends) * max(terms.order, 30) ** 3
            if np.isinf(upper).sum() > MOST_UNPROVEN[bool(terms.moved)]:
                raise Unproven
            loose = ~(upper <= peak * (1 + RANGE_TOLERANCE))
            if not loose.any() or work > RANGE_WORK * (1 if np.isfinite(upper).all() else 4):
                break
            settled = max(settled, upper[~loose].max(initial=0.0))
            low, high = ends[loose].T
            middle = np.clip(np.sqrt(low * high), low, high)
            ends = np.column_stack([np.r_[low, middle], np.r_[middle, high]])
        found = _bound(np.array([[peak, max(settled, upper.max()) * UP]]))
        return Bound(found.upper, max(found.doubt - RANGE_TOLERANCE, 0.0))
