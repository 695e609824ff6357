"""The search for a team that changes, whose gains must also have a common Lyapunov matrix."""

from functools import cached_property, partial

import numpy as np

from gcsync_core.model.gains import Gains
from gcsync_design.optimiser.problem import ROUGH, MeritValue, Problem
from gcsync_design.optimiser.search import SAME_MINIMUM, STARTS, ResumedSearch, Search
from gcsync_design.optimiser.switching_cost import SwitchingCost

COST_WEIGHTS = (0.1, 0.02, 0.004)
"""The weight of the log cost against the slack, in each round of the search for a matrix."""
SLACK_GROWTH, SLACK_TRIALS = 3.0, 12
"""The first slack grows from the decay rate by this factor until there is a common matrix."""
PRECISION = 10
"""A round's tolerance is its weight over this."""
HOPELESS_SLACK = 4
"""The cost keeps the slack a weight or two above its least value. More than this many is real."""
MOST_FAILURES = 2
"""After so many starts have failed to get a matrix, the time is better spent on a diagnosis."""
DEPTH = 0.05
"""A round ends once the slack is negative by this fraction of the decay rate."""
FIXED_GRAPHS_SHARE = 0.4
"""The part of the time left that the search on fixed graphs may take."""


class SwitchingSearch(Search):
    """Searches on the quick lower bound first, and then on the switching bound itself."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._failures = 0

    @property
    def _cost(self) -> SwitchingCost:
        assert isinstance(self.problem.objective, SwitchingCost)
        return self.problem.objective

    def _rank(self, gains: Gains) -> tuple[float, float]:
        return (np.inf, np.inf) if self._deadline.passed else super()._rank(gains)

    @cached_property
    def on_fixed_graphs(self) -> Search:
        """The search that asks only for the decay rate and a low cost at each fixed λ."""
        problem, deadline = self.problem, self._deadline.share(FIXED_GRAPHS_SHARE)
        cost, loops = self._cost.on_fixed_graphs, problem.barrier.stacks[1:]
        return Search(Problem(problem.loop.scenario, problem.spectrum, deadline, cost, loops))

    @cached_property
    def _best_on_fixed_graphs(self) -> Gains | None:
        starts = self.on_fixed_graphs.starts([])
        return self.on_fixed_graphs.cheapest(starts) if starts else None

    def starts(self, others: list[Gains], count: int = STARTS) -> list[Gains]:
        if count == 1:
            return super().starts(others, count)
        if (best := self._best_on_fixed_graphs) is None:
            late = self.on_fixed_graphs.problem.deadline.cut_short
            return super().starts(others, count) if late else []
        inside, self._failures = self.feasible(best), 0  # A diagnosis counts only the other starts.
        found = [*filter(None, [inside]), *super().starts(others, count - 1)]
        return sorted(found, key=self.problem.penalised_cost)

    def _multistart(self, starts: list[Gains]) -> Gains:
        """Gains that attain the least lower bound leave nothing for other starts to find."""
        best = self._best_on_fixed_graphs
        if best and not self.problem.settling:
            least = self.on_fixed_graphs.problem.penalised_cost(best)
            starts = [self._step(ROUGH, starts[0]), *starts[1:]]
            if self.problem.penalised_cost(starts[0]) < least + SAME_MINIMUM / 2:
                return starts[0]
        return super()._multistart(starts)

    def feasible(self, gains: Gains, rounds: int | None = None) -> Gains | None:
        """Phase I goes on: a slack on the common matrix's decay is lowered until none is needed."""
        inside = super().feasible(gains, rounds)
        if inside is None or self._cost.is_finite(inside):
            return inside
        if rounds or self._failures >= MOST_FAILURES:
            return None
        for weight in COST_WEIGHTS:
            if not (inside := self._with_less_slack(inside, weight)):
                break
            if self._cost.is_finite(inside):
                return inside
        self._failures += 1
        return None

    def _with_less_slack(self, gains: Gains, weight: float) -> Gains | None:
        """One round. None if it leaves more slack than later rounds could remove."""
        slacks = self._rate * SLACK_GROWTH ** np.arange(SLACK_TRIALS)
        in_time = (slack for slack in slacks if not self._deadline.passed)
        unit = next(filter(partial(self._cost.is_finite, gains), in_time), None)
        if unit is None:
            return None

        def merit(gains: Gains, slack: float) -> MeritValue:
            cost, by_K_u, by_K_phi, by_slack = self._cost.discounted(
                gains, ROUGH.sharpness, slack * unit
            )
            wall, wall_u, wall_phi, *_ = self._barrier(gains, self._rate, 0.0)
            share = ROUGH.barrier_weight
            return (
                slack + weight * (cost + share * wall),
                weight * (by_K_u + share * wall_u),
                weight * (by_K_phi + share * wall_phi),
                1 + weight * unit * by_slack,
            )

        def enough(slack: float) -> bool:
            return bool(slack * unit < -DEPTH * self._rate)

        end, slack, _ = self.problem.minimise(merit, gains, 1.0, weight / PRECISION, enough)
        return super().feasible(end) if slack < HOPELESS_SLACK * weight else None


class ResumedSwitchingSearch(ResumedSearch, SwitchingSearch):
    """Refines earlier gains for a team that changes."""
