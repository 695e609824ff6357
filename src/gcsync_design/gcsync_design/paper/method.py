"""`--method lmi`: the paper's design by linear matrix inequalities, and why it fails if it does."""

from dataclasses import replace
from functools import cached_property

from gcsync_core.model.gains import Gains
from gcsync_core.model.scenario import Scenario
from gcsync_core.results.certificate import Certificate
from gcsync_core.results.parts.paper import PaperComparison
from gcsync_core.wording import round_up
from gcsync_design.certificate.certify import certify
from gcsync_design.certificate.graph.spectrum import Spectrum
from gcsync_design.deadline import Deadline
from gcsync_design.paper.analysis import lmi_bound
from gcsync_design.paper.synthesis import Theorem

_USE_EXACT = "Use --method exact, which has no such restriction."


class Paper:
    """The paper's synthesis and analysis, which cover undirected graphs without delay."""

    def __init__(
        self, scenario: Scenario, spectrum: Spectrum, solver: str, deadline: Deadline
    ) -> None:
        self._scenario, self._spectrum = scenario, spectrum
        self._solver, self._deadline = solver, deadline
        self._extremes = float(spectrum.eigenvalues[0]), float(spectrum.eigenvalues[-1])

    @cached_property
    def theorem(self) -> Theorem:
        return Theorem(self._scenario, self._extremes, self._solver, self._deadline)

    def lmi_bound(self, gains: Gains) -> float | None:
        """The cost bound of Corollary 1 or 3 for these gains, or None if the solver finds none."""
        return lmi_bound(self._scenario, gains, self._extremes, self._solver, self._deadline)

    def design(self, budget: float) -> Certificate | None:
        """Run Algorithm 1. Its gains must pass both the corollary and the exact certificate."""
        scenario = replace(self._scenario, budget=budget)
        for gains in self.theorem.solutions(budget / max(scenario.spread, 1e-300)):
            bound = self.lmi_bound(gains)
            if bound is not None and bound <= budget:
                result = certify(scenario, gains, "lmi", self._spectrum)
                if result.certified:
                    return replace(result, paper=PaperComparison(bound))
        return None

    def why_infeasible(self) -> str:
        """Explain why `design` found no gains, and name a budget that works if there is one."""
        s = self._scenario
        name = "Theorem 1" if s.graph.leader is None else "Theorem 2"
        floor = self.theorem.floor
        least = None if floor is None else self._least_budget(max(s.budget, floor * s.spread))
        if least:
            return (
                f"The budget of {s.budget:g} is too small for {name}: the least budget with "
                f"which Algorithm 1 succeeded is {least}. --method exact usually needs less."
            )
        if self._deadline.passed:
            return f"Algorithm 1 ran out of time. Raise --time-limit. {_USE_EXACT}"
        if floor is None:
            return (
                f"{name} has no solution for this plant and Q, whatever the budget, because it "
                f"fixes K_phi = −P⁻¹Cᵀ. {_USE_EXACT}"
            )
        return (
            f"Algorithm 1 found no solution of {name} for this plant, at any budget tried, that "
            f"decays at {s.design.decay_rate:g} 1/s and works at a period of {s.sample_period:g} "
            f"s. Shorten the period, or lower design.decay_rate. {_USE_EXACT}"
        )

    def _least_budget(self, low: float) -> str | None:
        """Bisect on rounded budgets, so that the advised budget is one that was tested."""

        def tried(budget: float) -> float:
            return float(round_up(budget, 3))

        larger = (tried(low * factor) for factor in (1.25, 2, 5, 30, 1e3, 1e6))
        high = next((budget for budget in larger if self.design(budget)), None)
        if high is None:
            return None
        while high > 1.01 * low and (middle := tried((low * high) ** 0.5)) < high:
            low, high = (low, middle) if self.design(middle) else (middle, high)
        return f"{high:.10g}"
