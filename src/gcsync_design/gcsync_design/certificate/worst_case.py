"""A proven upper bound on λmax(P), the network's cost from the worst start of unit spread."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gcsync_core.arrays import Array
from gcsync_design.certificate import leader_edges
from gcsync_design.certificate.ball import UP, Ball, Unproven, top
from gcsync_design.certificate.graph_pieces import ModeErrors, Whole, mode_errors, whole
from gcsync_design.certificate.inequality import NODES, enclose
from gcsync_design.certificate.spectrum import Spectrum
from gcsync_design.certificate.stability import in_chunks
from gcsync_design.certificate.terms import Pieces, Terms

WHOLE_ORDER = 200
"""Up to this many states, a two-way graph with a leader is solved in one piece."""
EXACT_AGENTS = 50
"""Up to here, a leader's edges are always counted exactly."""
DENSE_ORDER = 6000
"""The largest P that is formed to count a leader's edges exactly."""
RANGE_TOLERANCE = 1e-4
"""Intervals of eigenvalues are split until the bound is this near the peak over them."""
RANGE_WORK = 3e9
"""Intervals times order³, after which a looser bound will do. It is some seconds' work."""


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
    return np.column_stack([computed, np.where(found.proven, upper, np.inf)])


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

    def in_one_piece(self, terms: Terms) -> bool:
        small = (self._graph.size - 1) * terms.order <= WHOLE_ORDER and self._spectrum.complete
        return not self._graph.two_way or (self._graph.leader is not None and small)

    def bound(self, terms: Terms) -> Bound:
        """Raises UnstableError or Unproven."""
        if self.in_one_piece(terms):
            return self._of_whole(terms)
        if not self._spectrum.complete:
            return self._over_range(terms)
        by_modes = _bound(self._of_modes(terms, self._least))
        if self._graph.leader is None or not self._worth_counting(terms, by_modes.upper):
            return by_modes
        upper, slack = leader_edges.bound(terms, self._spectrum, self._errors)
        return Bound(upper, slack / upper) if upper < by_modes.upper else by_modes

    def _of_whole(self, terms: Terms) -> Bound:
        pieces, graph, agent = self.whole.pieces, self.whole.start, terms.start
        start = graph[:, None, :, None] * agent[None, :, None, :]
        start = start.reshape(graph.shape[0] * terms.order, -1)
        return _bound(_tops(terms.change(pieces)[None], terms.stage(pieces)[None], start))

    def _of_values(self, terms: Terms, values: Ball, discount: float | Array) -> Array:
        """J_xphi weighs e by 2L − D, where D holds the leader's edges. All but D splits by mode.

        D is at least its least entry, so with that `discount` the cost can only be overstated.
        """
        pieces = Pieces.of_modes(values, values * 2.0 - discount)
        return _tops(terms.change(pieces), terms.stage(pieces), terms.start)

    def _of_modes(self, terms: Terms, discount: float | Array) -> Array:
        values = self._spectrum.modes.eigenvalues

        def solve(rows: Array) -> Array:
            balls = Ball(rows[None, :, 0], self._errors.eigenvalues)
            return self._of_values(terms, balls, rows[:, 1])

        return in_chunks(solve, np.column_stack(np.broadcast_arrays(values, discount)), terms.order)

    def _worth_counting(self, terms: Terms, upper: float) -> bool:
        """Whether to count the leader's edges exactly, where the bound could be 2% too high."""
        followers, spectrum = self._graph.size - 1, self._spectrum
        if followers * terms.states > DENSE_ORDER or not leader_edges.affordable(terms, followers):
            return False
        if self._graph.size <= EXACT_AGENTS:
            return True
        own = spectrum.pinning @ spectrum.modes.vectors**2
        return bool(upper > 1.02 * self._of_modes(terms, own)[:, 0].max())

    def _over_range(self, terms: Terms) -> Bound:
        """Cover the range of the eigenvalues with intervals, and split those that are too loose."""

        def solve(ends: Array) -> Array:
            shares = NODES[:, None]
            values = Ball(ends[:, 0]) * (1 - shares) + Ball(ends[:, 1]) * shares
            return self._of_values(terms, values, self._least)

        grid = np.geomspace(*self._spectrum.eigenvalues[[0, -1]], 65)
        grid[[0, -1]] = self._spectrum.eigenvalues[[0, -1]]
        ends = np.column_stack([grid[:-1], grid[1:]])
        peak = settled = work = 0.0
        while True:
            computed, upper = in_chunks(solve, ends, 2 * terms.order).T
            peak, work = max(peak, computed.max()), work + len(ends) * max(terms.order, 30) ** 3
            loose = upper > peak * (1 + RANGE_TOLERANCE)
            if not loose.any() or work > RANGE_WORK * (1 if np.isfinite(upper).all() else 4):
                break
            settled = max(settled, upper[~loose].max(initial=0.0))
            low, high = ends[loose].T
            middle = np.clip(np.sqrt(low * high), low, high)
            ends = np.column_stack([np.r_[low, middle], np.r_[middle, high]])
        found = _bound(np.array([[peak, max(settled, upper.max()) * UP]]))
        return Bound(found.upper, max(found.doubt - RANGE_TOLERANCE, 0.0))
