"""Designs that minimise `switching_bound`, for a team that changes, without and with conditions."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.gains import Gains
from gcsync_core.model.scenario import Scenario
from gcsync_core.results.parts.switching import SwitchingBound
from gcsync_design.certificate.certify import cost_per_spread
from gcsync_design.certificate.dynamics.weak_modes import WeakModeRotation
from gcsync_design.certificate.graph.spectrum import Spectrum
from gcsync_design.certificate.switching.cost import switching_cost_per_spread
from gcsync_design.deadline import Deadline
from gcsync_design.optimiser.barrier import CornerLoops
from gcsync_design.optimiser.corner_loop import CornerLoop
from gcsync_design.optimiser.diagnosis import finds_gains, why_infeasible
from gcsync_design.optimiser.method import Design
from gcsync_design.optimiser.problem import Problem
from gcsync_design.optimiser.robust_design import RobustDesign
from gcsync_design.optimiser.search import Search
from gcsync_design.optimiser.switching_cost import RangeSpectrum, SwitchingCost
from gcsync_design.optimiser.switching_search import ResumedSwitchingSearch, SwitchingSearch


def _problem(
    corners: Sequence[CornerLoop], spectrum: Spectrum, deadline: Deadline, noise: Array
) -> tuple[Problem, SwitchingCost]:
    """The decay rate holds on all of [a, b]. Margins, inputs and settling are the first graph's."""
    scenario = corners[0].scenario
    interval = RangeSpectrum(scenario)
    cost = SwitchingCost(corners, interval, noise)
    return Problem(scenario, spectrum, deadline, cost, [CornerLoops(interval, corners)]), cost


def _nominal_search(aligned: Scenario, spectrum: Spectrum, deadline: Deadline) -> SwitchingSearch:
    model = CornerLoop(aligned, 0, np.ones(aligned.inputs), 1.0, (aligned.A, aligned.B, aligned.C))
    return SwitchingSearch(_problem([model], spectrum, deadline, np.zeros(aligned.outputs))[0])


def _finds_gains(scenario: Scenario, spectrum: Spectrum, deadline: Deadline) -> bool:
    if not scenario.team_changes:
        return finds_gains(scenario, spectrum, deadline)
    return bool(
        _nominal_search(WeakModeRotation(scenario).scenario, spectrum, deadline).starts([], 1)
    )


def _why_no_gains(scenario: Scenario, spectrum: Spectrum, deadline: Deadline) -> str:
    """Say whether the changes are the cause. The advice is tried on the team that changes."""
    scenario, interval = replace(scenario, conditions=None), RangeSpectrum(scenario)
    cause = []
    if not deadline.passed and finds_gains(scenario, spectrum, deadline):
        span = "the Laplacian eigenvalues from {:.3g} to {:.3g}".format(*interval.ends)
        search = _nominal_search(WeakModeRotation(scenario).scenario, spectrum, deadline)
        outcome = f"none that decay at {scenario.design.decay_rate:g} 1/s at all {span}"
        if search.on_fixed_graphs.starts([], 1):
            outcome = f"none with a common Lyapunov matrix for {span}"
        changes = SwitchingBound.of(scenario, interval.ends).changes_covered
        if not search.on_fixed_graphs.problem.deadline.passed:
            cause = [
                f"Gains were found for the first graph with nothing lost, but {outcome}, which "
                f"can occur with {changes}."
            ]
    return " ".join([*cause, why_infeasible(scenario, spectrum, deadline, _finds_gains, interval)])


class _ForChangingTeam(Design):
    """What both designs share: the proof of the switching bound, and the diagnosis."""

    bound_name = "switching_bound"

    @cached_property
    def _proven(self) -> dict[Gains, Gains]:
        """Gains with the matrices that proved them, which saves the certificate a solve."""
        return {}

    def _switching_cost(self, gains: Gains) -> float:
        """`switching_bound` over the spread, or infinity where there is none."""
        cost, self._proven[gains] = switching_cost_per_spread(
            self.scenario, self._rotation.back(gains)
        )
        return cost

    def _to_certify(self, gains: Gains) -> Gains:
        return self._proven.get(gains) or super()._to_certify(gains)

    def why_no_gains(self) -> str:
        return _why_no_gains(self.scenario, self.spectrum, self.deadline)


class SwitchingDesign(_ForChangingTeam):
    """For robots that are the model. Its only conditions are lost agents and lost links."""

    def _new_search(self) -> Search:
        return _nominal_search(self._rotation.scenario, self.spectrum, self.deadline)

    def _cost_of(self, gains: Gains) -> float:
        fixed = replace(self.scenario, team_changes=None)
        on_first_graph = cost_per_spread(fixed, self._rotation.back(gains), self.spectrum)
        return max(self._switching_cost(gains), on_first_graph)


class RobustSwitchingDesign(_ForChangingTeam, RobustDesign):
    """A draft's `bound` is the switching bound, which covers the corner bound."""

    def _search_on(self, corners: list[CornerLoop], noise: Array, earlier: Gains | None) -> Search:
        problem, cost = _problem(corners, self.spectrum, self.deadline, noise)
        self._costs = cost.on_fixed_graphs
        return ResumedSwitchingSearch(problem, earlier) if earlier else SwitchingSearch(problem)

    def _cost_of(self, gains: Gains) -> float:
        with_noise = self._switching_cost(gains) + self._costs.noise_cost(gains)
        return max(with_noise, super()._cost_of(gains))
