"""Use the budget that the cheapest gains leave, for a faster decay or less final disagreement."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gcsync_core.model.gains import Gains
from gcsync_design.optimiser.problem import FINE, MIDDLE, ROUGH, MeritValue, Stage, plus
from gcsync_design.optimiser.search import MULTISTART_WORK, Search
from gcsync_design.optimiser.settling_penalty import SettlingPenalty

ATTEMPTS = 8
"""Each attempt corrects the reduced model's cost limit by the proven cost of the last."""
PATIENCE = 4
"""After this many attempts, any gains within the budget are accepted."""
HEADROOM = 5e-4
"""The margin below the log of the budget, since a penalty always leaves a small excess."""
BACK_OFF = 2e-4
"""A further margin, which doubles with each attempt, so that one ends within the budget."""
NEAR_BUDGET = 0.01
"""An unused fraction of the budget below this is not worth another attempt."""
MULTISTART_FACTOR = 2
"""A factor on `MULTISTART_WORK`, since each start here includes its restarts."""
RESTARTS = 6
"""A cap on restarts of BFGS, where each one still gains a little."""
WORTH_A_RESTART = 0.01
"""A descent that improves the log of the rate or residual by less than this has converged."""
DEADBEAT = 2
"""A decay rate of this much per sample period is nearly deadbeat, so the search stops there."""


@dataclass(frozen=True)
class _Result:
    gains: Gains
    progress: float
    """The log of the factor by which the decay rate has risen, or the residual has fallen."""
    merit: float = np.inf


class TradeOff:
    """Improves gains while `cost_of`, their proven cost per spread, stays within `cost_limit`."""

    def __init__(
        self, search: Search, cost_of: Callable[[Gains], float], cost_limit: float
    ) -> None:
        self._search = search
        self._problem = search.problem
        self._cost_of = cost_of
        self._cost_limit = cost_limit

    def _within(self, stage: Stage, gains: Gains, log_budget: float) -> MeritValue:
        """A penalty on cost beyond the budget, and a slight one on all cost to avoid waste."""
        value, by_K_u, by_K_phi = self._problem.objective(gains, stage.sharpness)
        over, mu = max(value - log_budget, 0.0), stage.barrier_weight
        weight = mu + 2 * over / mu
        return mu * value + over**2 / mu, weight * by_K_u, weight * by_K_phi, 0.0

    def fastest(self, gains: Gains) -> Gains:
        """From feasible gains within the budget, find the fastest such gains."""
        problem = self._problem
        deadbeat = max(np.log(DEADBEAT / (problem.rate * problem.loop.period)), 0)

        def step(stage: Stage, start: _Result, log_budget: float) -> _Result:
            def merit(gains: Gains, speed_up: float) -> MeritValue:
                value, by_K_u, by_K_phi, _ = self._within(stage, gains, log_budget)
                terms = value - speed_up, by_K_u, by_K_phi, -1.0
                terms = problem.with_constraints(stage, gains, terms, speed_up)
                return problem.with_settling(stage, gains, terms)

            origin = start.gains, start.progress
            return _Result(
                *problem.minimise(merit, *origin, stage.tolerance, lambda s: s > deadbeat)
            )

        def broken(end: _Result) -> bool:
            return problem.barrier.add_violated(end.gains, problem.rate * np.exp(end.progress))

        return self._maximise(gains, step, broken, self._search.settles)

    def least_residual(self, gains: Gains, settling: SettlingPenalty) -> Gains:
        """From feasible gains within the budget, find those with the least final disagreement."""
        problem, first = self._problem, settling.shortfall(gains)[0]

        def step(stage: Stage, start: _Result, log_budget: float) -> _Result:
            def merit(gains: Gains, _: float) -> MeritValue:
                terms = problem.with_constraints(
                    stage, gains, self._within(stage, gains, log_budget)
                )
                return plus(terms, settling.shortfall(gains))

            gains, _, value = problem.minimise(merit, start.gains, 0.0, stage.tolerance)
            return _Result(gains, first - settling.shortfall(gains)[0], value)

        def broken(end: _Result) -> bool:
            return problem.barrier.add_violated(end.gains, problem.rate)

        return self._maximise(gains, step, broken, lambda _: True)

    def _maximise(
        self,
        best: Gains,
        step: Callable[[Stage, _Result, float], _Result],
        broken: Callable[[_Result], bool],
        wanted: Callable[[Gains], bool],
    ) -> Gains:
        """Descend by `step` on the reduced model, until the proven cost just fits the budget."""
        problem, log_limit = self._problem, np.log(self._cost_limit) - HEADROOM
        if problem.deadline.passed:
            return best
        log_budget = log_limit - np.log(self._cost_of(best)) + problem.log_cost(best)

        def descend(stage: Stage, end: _Result) -> _Result:
            for _ in range(RESTARTS):
                before, end = end, step(stage, end, log_budget)
                if end.progress - before.progress < WORTH_A_RESTART:
                    break
            return end

        def multistart() -> _Result:
            """The best gains need not be near the cheapest, so start from Riccati gains too."""
            enough = problem.work + MULTISTART_FACTOR * MULTISTART_WORK
            starts = [best, *self._search.starts([])]
            ends = [
                descend(ROUGH, _Result(gains, 0.0)) for gains in starts if problem.work < enough
            ]
            if problem.objective.has_active_set:
                return max(ends, key=lambda end: (np.isfinite(end.merit), end.progress))
            return min(ends, key=lambda end: end.merit)

        end: _Result | None = None
        for attempt in range(ATTEMPTS):
            end = end or multistart()
            for stage in (MIDDLE, FINE):
                end = descend(stage, end)
            cost, modelled = self._cost_of(end.gains), problem.log_cost(end.gains)
            if broken(end):
                end = None
            elif not np.isfinite(cost):
                # No bound can be proven for gains this large, so halve the increase in cost.
                log_budget, end = (min(modelled, log_budget) + problem.log_cost(best)) / 2, None
            elif cost <= self._cost_limit and self._search.holds(end.gains) and wanted(end.gains):
                best = end.gains
                used = cost > (1 - NEAR_BUDGET) * self._cost_limit
                if used or modelled <= log_budget - NEAR_BUDGET or attempt >= PATIENCE:
                    break
            if problem.deadline.passed:
                break
            if end:
                reached = min(modelled, log_budget)
                log_budget = reached + log_limit - np.log(cost) - BACK_OFF * 2**attempt
        return best
