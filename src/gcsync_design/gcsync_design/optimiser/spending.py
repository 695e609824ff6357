"""What a budget buys beyond the cheapest gains: a faster decay, or a team that ends closer."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gcsync_core.model.gains import Gains
from gcsync_design.optimiser.landscape import FINE, MIDDLE, ROUGH, Stage, Terms, plus
from gcsync_design.optimiser.meeting import Meeting
from gcsync_design.optimiser.search import EXPLORING_WORK, Search

ATTEMPTS = 8
"""Each aims the model's cost anew, from the true cost of the one before."""
PATIENCE = 4
"""After this many, any gains within the budget will do."""
HEADROOM = 5e-4
"""How far under the log of the budget the cost is aimed, since a penalty leaves some excess."""
BACK_OFF = 2e-4
"""More headroom, doubled with each attempt, so that one of them lands inside."""
NEAR_BUDGET = 0.01
"""Less than this share of the budget is not worth another attempt."""
EXPLORING_FACTOR = 2
"""On `EXPLORING_WORK`, since each start here is followed through its restarts."""
RESTARTS = 6
"""A cap on the work in a valley so long that each fresh descent still gains a little."""
WORTH_A_RESTART = 0.01
"""In the log of the rate or of the share."""
DEADBEAT = 2
"""A decay rate of this many per period is as good as instant, so the search stops there."""


@dataclass(frozen=True)
class _End:
    gains: Gains
    progress: float
    """The log of the factor by which the decay rate has risen, or the share left has fallen."""
    merit: float = np.inf


class Spending:
    """`cost_of` is the proven cost per spread, and `most` is what the budget allows of it."""

    def __init__(self, search: Search, cost_of: Callable[[Gains], float], most: float) -> None:
        self._search, self._land, self._cost_of, self._most = search, search.land, cost_of, most

    def _within(self, stage: Stage, gains: Gains, log_budget: float) -> Terms:
        """A penalty on cost beyond the budget, and a slight one on all cost, to waste none."""
        value, by_K_u, by_K_phi, _ = self._land.cost(stage, gains)
        over, mu = max(value - log_budget, 0.0), stage.softness
        weight = mu + 2 * over / mu
        return mu * value + over**2 / mu, weight * by_K_u, weight * by_K_phi, 0.0

    def fastest(self, gains: Gains) -> Gains:
        """From gains that hold within the budget, the fastest found that still do."""
        land = self._land
        deadbeat = max(np.log(DEADBEAT / (land.rate * land.loop.period)), 0)

        def step(stage: Stage, start: _End, log_budget: float) -> _End:
            def merit(gains: Gains, speed_up: float) -> Terms:
                value, by_K_u, by_K_phi, _ = self._within(stage, gains, log_budget)
                terms = value - speed_up, by_K_u, by_K_phi, -1.0
                terms = land.with_walls(stage, gains, terms, speed_up)
                return land.with_meeting(stage, gains, terms)

            origin = start.gains, start.progress
            return _End(*land.minimise(merit, *origin, stage.tolerance, lambda s: s > deadbeat))

        def broken(end: _End) -> bool:
            return land.barrier.watch_violations(end.gains, land.rate * np.exp(end.progress))

        return self._spend(gains, step, broken, self._search.meets)

    def nearest(self, gains: Gains, meeting: Meeting) -> Gains:
        """From gains that hold within the budget, those found to leave the least disagreement."""
        land, first = self._land, meeting.shortfall(gains)[0]

        def step(stage: Stage, start: _End, log_budget: float) -> _End:
            def merit(gains: Gains, _: float) -> Terms:
                terms = land.with_walls(stage, gains, self._within(stage, gains, log_budget))
                return plus(terms, meeting.shortfall(gains))

            gains, _, value = land.minimise(merit, start.gains, 0.0, stage.tolerance)
            return _End(gains, first - meeting.shortfall(gains)[0], value)

        def broken(end: _End) -> bool:
            return land.barrier.watch_violations(end.gains, land.rate)

        return self._spend(gains, step, broken, lambda _: True)

    def _spend(
        self,
        best: Gains,
        step: Callable[[Stage, _End, float], _End],
        broken: Callable[[_End], bool],
        wanted: Callable[[Gains], bool],
    ) -> Gains:
        """Descend by `step` on the model, until the true cost lands just inside the budget."""
        land, log_most = self._land, np.log(self._most) - HEADROOM
        if land.deadline.passed:
            return best
        log_budget = log_most - np.log(self._cost_of(best)) + land.log_cost(best)

        def descend(stage: Stage, end: _End) -> _End:
            for _ in range(RESTARTS):
                before, end = end, step(stage, end, log_budget)
                if end.progress - before.progress < WORTH_A_RESTART:
                    break
            return end

        def explore() -> _End:
            """The best gains need not lie in the cheapest valley, so try Riccati gains too."""
            enough = land.work + EXPLORING_FACTOR * EXPLORING_WORK
            starts = [best, *self._search.starts([])]
            ends = [descend(ROUGH, _End(gains, 0.0)) for gains in starts if land.work < enough]
            if land.merits_compare:
                return min(ends, key=lambda end: end.merit)
            return max(ends, key=lambda end: (np.isfinite(end.merit), end.progress))

        end: _End | None = None
        for attempt in range(ATTEMPTS):
            end = end or explore()
            for stage in (MIDDLE, FINE):
                end = descend(stage, end)
            cost, modelled = self._cost_of(end.gains), land.log_cost(end.gains)
            if broken(end):
                end = None
            elif not np.isfinite(cost):
                # Gains this large cannot be proven, so go half as far beyond the last that were.
                log_budget, end = (min(modelled, log_budget) + land.log_cost(best)) / 2, None
            elif cost <= self._most and self._search.holds(end.gains) and wanted(end.gains):
                best = end.gains
                spent = cost > (1 - NEAR_BUDGET) * self._most
                if spent or modelled <= log_budget - NEAR_BUDGET or attempt >= PATIENCE:
                    break
            if land.deadline.passed:
                break
            if end:
                reached = min(modelled, log_budget)
                log_budget = reached + log_most - np.log(cost) - BACK_OFF * 2**attempt
        return best
