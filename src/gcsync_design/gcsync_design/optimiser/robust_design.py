"""One design for all corner teams, the extreme cases of `conditions`. It runs no trials."""

import math
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.conditions import Conditions
from gcsync_core.model.corners import corner_teams
from gcsync_core.model.gains import Gains
from gcsync_core.model.scenario import Scenario
from gcsync_core.results.certificate import Certificate
from gcsync_design.certificate.corners import corner_cost_per_spread
from gcsync_design.certificate.graph.spectrum import Spectrum
from gcsync_design.certificate.tolerated_conditions import CORNER_KEYS, eased
from gcsync_design.deadline import Deadline
from gcsync_design.optimiser.barrier import CornerLoops
from gcsync_design.optimiser.corner_cost import CornerCost
from gcsync_design.optimiser.corner_loop import CornerLoop
from gcsync_design.optimiser.method import Design
from gcsync_design.optimiser.problem import Problem
from gcsync_design.optimiser.search import ResumedSearch, Search

CONTINUATION = (0.0, 0.25, 0.5, 0.75)
"""Fractions of the uncertainty. Gains for each are the start for the next, and then for all."""
MOST_SHARE = 0.9
"""The cap on a widened loss or input error. At 1, no message or no input would be left."""
MOST_PATTERNS = 6
"""Combinations of low and high actuator gains across the inputs. Three inputs have six."""


@dataclass(frozen=True)
class DesignMargins:
    """How much more a design must achieve than the scenario asks. The defaults add nothing."""

    budget_share: float = 1.0
    noise_weight: float = 1.0
    rate_factor: float = 1.0
    widening: float = 0.0


NO_MARGINS = DesignMargins()


def _widened(corners: list[CornerLoop], widening: float) -> list[CornerLoop]:
    """More corner teams: unequal actuator gains, and larger errors for mixed robots and bursts."""
    if not widening:
        return []

    def further(factor: float) -> float:
        size = abs(factor - 1)
        return 1 + math.copysign(max(min(size * (1 + widening), MOST_SHARE), size), factor - 1)

    inputs, latest = corners[0].scenario.inputs, max(corner.latency_steps for corner in corners)
    signs = np.random.default_rng(0).choice([-1, 1], (MOST_PATTERNS, inputs))
    if 2**inputs - 2 <= MOST_PATTERNS:
        signs = np.array(list(product([-1, 1], repeat=inputs)))[1:-1]
    teams = []
    for corner in corners:
        if corner.latency_steps not in (0, latest):
            continue
        gain, edge_scale = further(corner.actuator_gain[0]), further(corner.edge_scale)
        actuator_gains = [np.full(inputs, gain)] * ((gain, edge_scale) != (1, 1))
        actuator_gains += list(1 + (gain - 1) * signs) * (gain > 1)
        teams += [replace(corner, actuator_gain=s, edge_scale=edge_scale) for s in actuator_gains]
    return teams


class RobustDesign(Design):
    """Returns drafts, not certificates: `bound` is the corner bound, and no trial has run."""

    bound_name = "corner_bound"

    def __init__(
        self,
        scenario: Scenario,
        conditions: Conditions,
        spectrum: Spectrum,
        deadline: Deadline,
        margins: DesignMargins = NO_MARGINS,
        earlier: Gains | None = None,
    ) -> None:
        self.conditions, self.margins, self._earlier = conditions, margins, earlier
        self._cheapest: Gains | None = None
        # Without an initial spread, the noise alone causes disagreement and sets the scale.
        self._spread = scenario.spread or scenario.agents * float(np.sum(conditions.noise**2))
        super().__init__(replace(scenario, conditions=conditions), spectrum, deadline)

    def _new_search(self) -> Search:
        aligned, margins = self._rotation.scenario, self.margins
        goal = replace(aligned.design, decay_rate=aligned.design.decay_rate * margins.rate_factor)
        aligned = replace(aligned, design=goal, conditions=None)
        corners = []
        for team in corner_teams(self.scenario):
            gain = np.full(aligned.inputs, team.actuator_gain)
            plant = self._rotation.plant(*team.plant)
            corners.append(CornerLoop(aligned, team.latency_steps, gain, team.edge_scale, plant))
        corners += _widened(corners, margins.widening)
        periods = margins.noise_weight * aligned.steps / (self._spread or 1)
        noise = self.conditions.noise * math.sqrt(periods)
        earlier = self._earlier and self._rotation.into(self._earlier)
        return self._search_on(corners, noise, earlier)

    def _search_on(self, corners: list[CornerLoop], noise: Array, earlier: Gains | None) -> Search:
        self._costs = CornerCost(corners, self.spectrum, noise)
        others = [corner for corner in corners if not corner.is_model]
        loops = [CornerLoops(self.spectrum, others)] if others else []
        problem = Problem(corners[0].scenario, self.spectrum, self.deadline, self._costs, loops)
        return ResumedSearch(problem, earlier) if earlier else Search(problem)

    def resumed(self, margins: DesignMargins, earlier: Gains) -> "RobustDesign":
        """A design with other margins, which only refines the `earlier` gains locally."""
        s = self.scenario
        return type(self)(s, self.conditions, self.spectrum, self.deadline, margins, earlier)

    def _design_for(self, scenario: Scenario) -> "RobustDesign":
        return type(self)(scenario, self.conditions, self.spectrum, self.deadline, self.margins)

    def _for_objective(self, cheapest: Gains) -> Gains:
        self._cheapest = cheapest
        return super()._for_objective(cheapest)

    def fallback(self) -> Certificate:
        """The cheapest gains of the last call of `best`, before the budget was used for speed."""
        assert self._cheapest
        return self._certify(self._cheapest)

    def _cost_limit_of_budget(self) -> float:
        if not self._spread:
            return super()._cost_limit_of_budget()
        return self.margins.budget_share * self.scenario.budget / self._spread

    def _cost_of(self, gains: Gains) -> float:
        def report(_: float) -> None:
            self.deadline.report(self.deadline.activity)

        given = self._rotation.back(gains)
        per_spread = corner_cost_per_spread(self.scenario, given, self.spectrum, report)
        return per_spread + self._costs.noise_cost(gains)

    def noise_cost(self, gains: Gains) -> float:
        """The largest cost that the measurement noise adds to a run of any corner team."""
        per_spread = self._costs.noise_cost(self._rotation.into(gains))
        return per_spread * self._spread / self.margins.noise_weight

    def _certify(self, gains: Gains) -> Certificate:
        s, per_spread = self.scenario, self._cost(gains) - self._costs.noise_cost(gains)
        bound = per_spread * s.spread if math.isfinite(per_spread) else None
        fits = bound is not None and bound <= s.budget
        draft = Certificate(fits, None, "exact", self._to_certify(gains), s.budget, s.spread)
        return replace(draft, bound=bound, objective=s.design.objective)

    def _starts(self, others: list[Gains]) -> list[Gains]:
        if starts := super()._starts(others):
            return starts
        s = self.scenario
        last: list[Gains] = []
        for share in CONTINUATION:
            if self.deadline.passed:
                return []
            less = eased(self.conditions, CORNER_KEYS, share, s.sample_period)
            gains = type(self)(s, less, self.spectrum, self.deadline).stable_gains(last)
            if gains is None:
                return []
            last = [gains]
        inside = self._search.feasible(self._rotation.into(last[0]))
        return [inside] if inside else []

    def stable_gains(self, others: list[Gains]) -> Gains | None:
        """Any gains that keep the decay rate and the margins. `others` are tried first."""
        search, into = self._search, self._rotation.into
        found = next(filter(None, (search.feasible(into(gains)) for gains in others)), None)
        found = found or next(iter(search.starts([], 1)), None)
        return found and self._rotation.back(found)

    def fits(self, less: Conditions, start: Gains) -> bool:
        """Whether a descent from `start` gets within the budget, under other conditions."""
        if self.deadline.passed:
            return False
        other = type(self)(self.scenario, less, self.spectrum, self.deadline, self.margins)
        inside = other._search.feasible(other._rotation.into(start))
        if inside is None:
            return False

        def within(gains: Gains) -> bool:
            return other._search.holds(gains) and other._certify(gains).certified

        return within(inside) or within(other._search.polished(inside))
