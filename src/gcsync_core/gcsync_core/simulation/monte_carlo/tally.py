"""Counts failed Monte Carlo trials, and keeps a histogram of their costs, in constant memory."""

import numpy as np

from gcsync_core.accounting.convergence import starts_within_noise
from gcsync_core.model.conditions import Conditions
from gcsync_core.model.risk import risk_limit
from gcsync_core.model.scenario import Scenario
from gcsync_core.results.trials import Trials
from gcsync_core.simulation.monte_carlo.batch import Outcomes

_OCTAVES = 64
"""Costs are sorted into bins, up to this many doublings on each side of the budget."""
_BINS_PER_OCTAVE = 1024
_MIDDLE = _OCTAVES * _BINS_PER_OCTAVE


def tests_apart(scenario: Scenario, conditions: Conditions) -> bool:
    """Whether more final than initial disagreement fails a trial. Noise alone can cause that."""
    in_noise = starts_within_noise(scenario, conditions)
    rounding = np.finfo(float).eps * np.linalg.norm(scenario.initial_states)
    return bool(np.sqrt(scenario.spread) > rounding and not in_noise)


class Tally:
    """A trial fails if it exceeds the budget, overflows, or ends further from consensus."""

    def __init__(self, scenario: Scenario, conditions: Conditions, planned: int) -> None:
        self._scenario, self._planned = scenario, planned
        self._tests_apart = tests_apart(scenario, conditions)
        self._trials = 0
        self._counts = np.zeros(5, dtype=int)
        self._bins = np.zeros(2 * _MIDDLE + 1, dtype=int)
        self._least, self._largest = np.inf, 0.0

    def add(self, outcomes: Outcomes) -> None:
        """Count the next batch, but no more trials than were planned."""
        wanted, budget = slice(self._planned - self._trials), self._scenario.budget
        cost, spread = outcomes.cost[wanted], outcomes.spread[wanted]
        finite = np.isfinite(cost) & np.isfinite(spread)
        over = finite & (cost > budget)
        apart = finite & (spread > self._scenario.spread) & self._tests_apart
        failed = over | apart | ~finite
        self._trials += len(cost)
        self._counts += np.sum([failed, over, apart, ~finite, failed & outcomes.alike[wanted]], 1)
        if finite.any():
            cost = cost[finite]
            self._least = min(self._least, cost.min())
            self._largest = max(self._largest, cost.max())
            with np.errstate(divide="ignore", over="ignore"):
                octaves = np.clip(np.log2(cost / budget), -_OCTAVES, _OCTAVES)
            np.add.at(self._bins, np.ceil(octaves * _BINS_PER_OCTAVE).astype(int) + _MIDDLE, 1)

    def result(self, looks: int) -> Trials:
        failed, over_budget, further_apart, overflowed, failed_alike = self._counts.tolist()
        return Trials(
            trials=self._trials,
            planned=self._planned,
            failed=failed,
            risk=risk_limit(self._trials, failed, looks),
            looks=looks,
            over_budget=over_budget,
            further_apart=further_apart,
            overflowed=overflowed,
            failed_alike=failed_alike,
            tests_apart=self._tests_apart,
            cost_percentiles=self._percentiles() if self._trials else (),
        )

    def _percentiles(self) -> tuple[float | None, ...]:
        """The percentiles 0 to 100 of the cost, with None where trials overflowed.

        Each is its bin's upper edge. The budget is an edge, so no cost seems to cross it.
        """
        ranks = np.maximum(-(-np.arange(101) * self._trials // 100), 1)
        bins = np.searchsorted(np.cumsum(self._bins), ranks)
        ends = self._scenario.budget * np.exp2((bins - _MIDDLE) / _BINS_PER_OCTAVE)
        costs = np.where(bins == 2 * _MIDDLE, self._largest, np.minimum(ends, self._largest))
        costs[0] = self._least
        overflowed = bins == len(self._bins)
        return tuple(None if o else float(c) for c, o in zip(costs, overflowed, strict=True))
