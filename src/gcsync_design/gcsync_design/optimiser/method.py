"""`--method exact` for the nominal team: search for gains, then certify them independently."""

import math
from dataclasses import replace
from functools import cache

from gcsync_core.model.gains import Gains
from gcsync_core.model.scenario import Scenario
from gcsync_core.results.certificate import Certificate
from gcsync_core.wording import round_up
from gcsync_design.certificate.certify import certify, cost_per_spread
from gcsync_design.certificate.dynamics.settling import settles_to
from gcsync_design.certificate.dynamics.weak_modes import WeakModeRotation
from gcsync_design.certificate.graph.spectrum import Spectrum
from gcsync_design.deadline import Deadline
from gcsync_design.optimiser.bfgs import NEARLY_ZERO
from gcsync_design.optimiser.diagnosis import (
    ADVICE_MARGIN,
    NOT_A_PROOF,
    input_obstacle,
    why_infeasible,
)
from gcsync_design.optimiser.problem import Problem
from gcsync_design.optimiser.search import Search
from gcsync_design.optimiser.settling_penalty import SettlingPenalty
from gcsync_design.optimiser.trade_off import TradeOff

CUT_SHORT = "The time limit ended the search early. With more time, the gains may be better."
OUT_OF_TIME = "The search ran out of time before it met every constraint. Raise --time-limit."


def optimise(design: "Design", other_starts: list[Gains]) -> Certificate | str:
    """Return the certificate of the best gains that meet the constraints, or why there are none."""
    scenario, deadline = design.scenario, design.deadline
    result = design.best(other_starts)
    if not isinstance(result, Certificate):
        return result or design.why_no_gains()
    if deadline.cut_short:
        result = replace(result, warnings=(*result.warnings, CUT_SHORT))
    if not _over_budget(result):
        return result
    looser = " or raise design.max_input" * (scenario.design.max_input is not None)
    reason = (
        f"The budget of {scenario.budget:g} is too small: the least {design.bound_name} found is "
        f"{round_up(_deciding_bound(result))}. Raise the budget to that. It may also help to start "
        f"the agents closer together, or to lower design.decay_rate{looser}. {NOT_A_PROOF}"
    )
    return replace(result, reason=reason)


def _deciding_bound(result: Certificate) -> float:
    """The bound that the budget must cover, or 0 if none is proven."""
    switching = result.switching
    return (switching.switching_bound if switching.eigenvalue_range else result.bound) or 0.0


def _over_budget(result: Certificate) -> bool:
    return _deciding_bound(result) > result.budget


class Design:
    """One design, from starting gains to a certificate.

    The search works in the state coordinates of `WeakModeRotation`, and gains are certified in the
    scenario's own. A design for another bound overrides `_new_search` to choose its `Objective`,
    and `_cost_of` to prove it.
    """

    bound_name = "bound"
    """The field of the result that this design minimises."""

    def __init__(self, scenario: Scenario, spectrum: Spectrum, deadline: Deadline) -> None:
        self.scenario, self.spectrum, self.deadline = scenario, spectrum, deadline
        self._rotation = WeakModeRotation(scenario)
        self._search = self._new_search()
        self._cost = cache(self._cost_of)
        self._cost_limit = self._cost_limit_of_budget()
        self._trade_off = TradeOff(self._search, self._cost, self._cost_limit)

    def _new_search(self) -> Search:
        return Search(Problem(self._rotation.scenario, self.spectrum, self.deadline))

    def _cost_of(self, gains: Gains) -> float:
        """The proven worst-case cost per unit of initial spread."""
        return cost_per_spread(self.scenario, self._rotation.back(gains), self.spectrum)

    def _cost_limit_of_budget(self) -> float:
        """The largest cost per unit of spread that the budget allows."""
        budget = self.scenario.budget
        return budget / max(self.scenario.spread, NEARLY_ZERO * budget)

    def _starts(self, others: list[Gains]) -> list[Gains]:
        return self._search.starts([self._rotation.into(gains) for gains in others])

    def _to_certify(self, gains: Gains) -> Gains:
        """The search's gains in the scenario's own coordinates."""
        return self._rotation.back(gains)

    def _certify(self, gains: Gains) -> Certificate:
        self.deadline.activity = "proving the bound"
        result = certify(self.scenario, self._to_certify(gains), "exact", self.spectrum)
        return replace(result, objective=self.scenario.design.objective)

    def _residual(self, gains: Gains) -> float:
        """The fraction of the initial disagreement that is left at the end of the run."""
        return settles_to(self.scenario, self._rotation.back(gains), self.spectrum) or 0.0

    def why_no_gains(self) -> str:
        """The diagnosis for when `best` returns None."""
        return why_infeasible(replace(self.scenario, conditions=None), self.spectrum, self.deadline)

    def certified_gains(self) -> Gains | None:
        result = self.best([])
        return result.gains if isinstance(result, Certificate) and result.certified else None

    def best(self, other_starts: list[Gains]) -> Certificate | str | None:
        """The best gains' certificate, or why there are none, or None if that needs a diagnosis."""
        scenario, spectrum, deadline = self.scenario, self.spectrum, self.deadline
        deadline.activity = "looking for stable gains"
        starts = self._starts(other_starts)
        if not starts:
            return None
        deadline.activity = "lowering the worst-case cost"
        cheapest = self._search.cheapest(starts)
        if not self._search.holds(cheapest):
            if deadline.passed:
                return OUT_OF_TIME
            return input_obstacle(scenario, spectrum, self._rotation.back(cheapest))

        gains = self._for_objective(cheapest)
        result = self._certify(gains)
        if not result.certified and not _over_budget(result):
            # The optimum lies on the constraints' boundary, where a proof is hardest.
            for spare in starts if gains is cheapest else [cheapest, *starts]:
                if self._search.holds(spare) and (other := self._certify(spare)).certified:
                    cheapest, gains, result = spare, spare, other
                    break
        settle = scenario.design.settle
        if not result.certified or settle is None or (residual := self._residual(gains)) <= settle:
            return result
        return result if deadline.passed else self._settle(cheapest, result, residual, settle)

    def _for_objective(self, cheapest: Gains) -> Gains:
        """The cheapest gains, or for the objective `fastest` the fastest within the budget."""
        if self.scenario.design.objective != "fastest" or self._cost(cheapest) > self._cost_limit:
            return cheapest
        self.deadline.activity = "raising the decay rate"
        return self._fastest_from_preferred_rate() or self._trade_off.fastest(cheapest)

    def _fastest_from_preferred_rate(self) -> Gains | None:
        """Start at the preferred rate, since a descent from a long run's tiny default stalls."""
        goal = self.scenario.design
        if (goal.preferred_decay_rate or 0) <= goal.decay_rate or self.deadline.passed:
            return None
        goal = replace(goal, decay_rate=goal.preferred_decay_rate or 0, preferred_decay_rate=None)
        gains = self._design_for(replace(self.scenario, design=goal)).certified_gains()
        return gains and self._rotation.into(gains)

    def _design_for(self, scenario: Scenario) -> "Design":
        return type(self)(scenario, self.spectrum, self.deadline)

    def _settle(
        self, cheapest: Gains, unsettled: Certificate, residual_before: float, settle: float
    ) -> Certificate:
        """Improve certified gains that miss `design.settle`. The result is certified too."""
        self.deadline.activity = "lowering the final disagreement to design.settle"
        problem = self._search.problem
        problem.settling = settling = SettlingPenalty(problem.loop, self.spectrum, settle)
        settling.verify(cheapest)
        start = self._search.settling_start()
        gains = self._search.cheapest([cheapest, start] if start else [cheapest])
        cost = self._cost(gains) if self._search.holds(gains) else math.inf
        settles = cost < math.inf and self._residual(gains) <= settle
        if settles and cost <= self._cost_limit:
            result = self._certify(self._for_objective(gains))
            if result.certified:
                return result

        affordable = gains if cost <= self._cost_limit else cheapest
        closest = self._trade_off.least_residual(affordable, settling)
        result, residual = self._certify(closest), self._residual(closest)
        if result.certified and residual <= settle:
            return result
        if not result.certified or residual >= residual_before:
            result = unsettled
        if settles and cost > self._cost_limit:
            enough = round_up(ADVICE_MARGIN * cost * self.scenario.spread, 3)
            note = (
                "These gains come closest to design.settle within the budget of "
                f"{self.scenario.budget:g}. The team reaches it with a budget of {enough}."
            )
        else:
            note = (
                "These gains leave the least disagreement found: none were found that reach "
                f"design.settle, whatever the budget. {NOT_A_PROOF}"
            )
        if self.deadline.cut_short:
            return result
        return replace(result, warnings=(*result.warnings, note))
