"""One design for the corner teams. It runs no trials."""

import math
from dataclasses import replace

import numpy as np

from gcsync_core.model.conditions import Conditions
from gcsync_core.model.corners import corner_teams
from gcsync_core.model.gains import Gains
from gcsync_core.model.scenario import Scenario
from gcsync_core.results.certificate import Certificate
from gcsync_design.certificate.corners import corner_cost_per_spread
from gcsync_design.certificate.graph.spectrum import Spectrum
from gcsync_design.certificate.tolerated_conditions import CORNER_KEYS, eased
from gcsync_design.deadline import Deadline
from gcsync_design.optimiser.corner_landscape import CornerLandscape
from gcsync_design.optimiser.corner_loop import CornerLoop
from gcsync_design.optimiser.method import Design
from gcsync_design.optimiser.search import ResumedSearch, Search
from gcsync_design.optimiser.tightening import Aim, widened

CONTINUATION = (0.0, 0.25, 0.5, 0.75)
"""Shares of the conditions. Gains for each are a start for the next, and at last for the whole."""


class CornerDesign(Design):
    """Its results are drafts: `bound` is the corner bound, and `warnings` are only the search's."""

    def __init__(
        self,
        scenario: Scenario,
        conditions: Conditions,
        spectrum: Spectrum,
        deadline: Deadline,
        aim: Aim | None = None,
        earlier: Gains | None = None,
    ) -> None:
        self.aim, self._conditions, self._earlier = aim or Aim(), conditions, earlier
        self._cheapest: Gains | None = None
        self.stuck = False
        """Whether no gains kept the decay rate and the margins."""
        # A team that starts together is still set apart by the noise.
        self._spread = scenario.spread or scenario.agents * float(np.sum(conditions.noise**2))
        super().__init__(replace(scenario, conditions=conditions), spectrum, deadline)

    def _new_search(self) -> Search:
        aligned, aim = self._alignment.scenario, self.aim
        goal = replace(aligned.design, decay_rate=aligned.design.decay_rate * aim.rate_factor)
        aligned = replace(aligned, design=goal, conditions=None)
        corners = [
            CornerLoop(
                aligned,
                team.lateness,
                np.full(aligned.inputs, team.strength),
                team.edge_scale,
                self._alignment.plant(*team.plant),
            )
            for team in corner_teams(self._scenario)
        ]
        corners += widened(corners, aim.widening)
        periods = aim.noise_weight * aligned.steps / (self._spread or 1)
        noise = self._conditions.noise * math.sqrt(periods)
        land = CornerLandscape(aligned, self._spectrum, self._deadline, corners, noise)
        self._costs = land.costs
        if self._earlier:
            return ResumedSearch(aligned, land, self._alignment.into(self._earlier))
        return Search(aligned, self._spectrum, self._deadline, land)

    def resumed(self, aim: Aim, earlier: Gains) -> "CornerDesign":
        """A design for another aim, which stays in the valley of the `earlier` gains."""
        s = self._scenario
        return CornerDesign(s, self._conditions, self._spectrum, self._deadline, aim, earlier)

    def _design_for(self, scenario: Scenario) -> "CornerDesign":
        return CornerDesign(scenario, self._conditions, self._spectrum, self._deadline, self.aim)

    def _for_objective(self, cheapest: Gains) -> Gains:
        self._cheapest = cheapest
        return super()._for_objective(cheapest)

    def fallback(self) -> Certificate:
        """After `best`, the gains that it had before it spent the budget on speed."""
        assert self._cheapest
        return self._certify(self._cheapest)

    def _allowance(self) -> float:
        if not self._spread:
            return super()._allowance()
        return self.aim.budget_share * self._scenario.budget / self._spread

    def _cost_of(self, gains: Gains) -> float:
        return self._per_spread(gains) + self._costs.noise_cost(gains)

    def _per_spread(self, gains: Gains) -> float:
        def watch(_: float) -> None:
            self._deadline.report(self._deadline.activity)

        given = self._alignment.back(gains)
        return corner_cost_per_spread(self._scenario, given, self._spectrum, watch)

    def noise_cost(self, gains: Gains) -> float:
        """What the noise adds to a run of the corner team that it troubles most."""
        per_spread = self._costs.noise_cost(self._alignment.into(gains))
        return per_spread * self._spread / self.aim.noise_weight

    def _certify(self, gains: Gains) -> Certificate:
        s, per_spread = self._scenario, self._cost(gains) - self._costs.noise_cost(gains)
        bound = per_spread * s.spread if math.isfinite(per_spread) else None
        fits = bound is not None and bound <= s.budget
        draft = Certificate(fits, None, "exact", self._alignment.back(gains), s.budget, s.spread)
        return replace(draft, bound=bound, objective=s.design.objective)

    def _why_infeasible(self) -> str:
        self.stuck = True
        return "No gains were found."

    def _starts(self, others: list[Gains]) -> list[Gains]:
        if starts := super()._starts(others):
            return starts
        s = self._scenario
        last: list[Gains] = []
        for share in CONTINUATION:
            if self._deadline.passed:
                return []
            less = eased(self._conditions, CORNER_KEYS, share, s.sample_period)
            gains = CornerDesign(s, less, self._spectrum, self._deadline).stable_gains(last)
            if gains is None:
                return []
            last = [gains]
        inside = self._search.feasible(self._alignment.into(last[0]))
        return [inside] if inside else []

    def stable_gains(self, others: list[Gains]) -> Gains | None:
        """Any gains that keep the decay rate and the margins. `others` are tried first."""
        search, into = self._search, self._alignment.into
        found = next(filter(None, (search.feasible(into(gains)) for gains in others)), None)
        found = found or next(iter(search.starts([], 1)), None)
        return found and self._alignment.back(found)

    def fits(self, less: Conditions, start: Gains) -> bool:
        """Whether a descent from `start` gets within the budget, under other conditions."""
        if self._deadline.passed:
            return False
        other = CornerDesign(self._scenario, less, self._spectrum, self._deadline, self.aim)
        inside = other._search.feasible(other._alignment.into(start))
        if inside is None:
            return False

        def within(gains: Gains) -> bool:
            return other._search.holds(gains) and other._certify(gains).certified

        return within(inside) or within(other._search.polished(inside))
