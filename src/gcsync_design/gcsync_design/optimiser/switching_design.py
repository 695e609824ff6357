"""Designs that minimise `switching_bound`, for a team that changes, without and with conditions."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.corners import corner_teams
from gcsync_core.model.gains import Gains
from gcsync_core.model.scenario import Scenario
from gcsync_core.results.parts.switching import SwitchingBound
from gcsync_design.certificate.arithmetic.ball import UP
from gcsync_design.certificate.dynamics.weak_modes import WeakModeRotation
from gcsync_design.certificate.graph.spectrum import Spectrum
from gcsync_design.certificate.switching.bound import NoBound, prove_switching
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


def _proven_cost(scenario: Scenario, gains: Gains) -> float:
    """`switching_bound` over the spread, or infinity where there is none."""
    largest, spread = 0.0, scenario.spread
    for result in prove_switching(scenario, gains, corner_teams(scenario)):
        if isinstance(result, NoBound):
            return math.inf
        proof = result.guarantee
        largest = max(largest, proof.cost(spread) / spread * UP if spread else proof.per_spread)
    return largest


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
        if not deadline.passed:
            cause = [
                f"Gains were found for the first graph with nothing lost, but {outcome}, which "
                f"can occur with {changes}."
            ]
    return " ".join([*cause, why_infeasible(scenario, spectrum, deadline, _finds_gains, interval)])


class SwitchingDesign(Design):
    """For the nominal robots. With `conditions` other than losses, see `RobustSwitchingDesign`."""

    bound_name = "switching_bound"

    def _new_search(self) -> Search:
        return _nominal_search(self._rotation.scenario, self.spectrum, self.deadline)

    def why_no_gains(self) -> str:
        return _why_no_gains(self.scenario, self.spectrum, self.deadline)

    def _cost_of(self, gains: Gains) -> float:
        proven = _proven_cost(self.scenario, self._rotation.back(gains))
        return max(proven, super()._cost_of(gains))


class RobustSwitchingDesign(RobustDesign):
    """A draft's `bound` is the switching bound, which covers the corner bound."""

    bound_name = "switching_bound"

    def _search_on(self, corners: list[CornerLoop], noise: Array, earlier: Gains | None) -> Search:
        problem, cost = _problem(corners, self.spectrum, self.deadline, noise)
        self._costs = cost.on_fixed_graphs
        return ResumedSwitchingSearch(problem, earlier) if earlier else SwitchingSearch(problem)

    def why_no_gains(self) -> str:
        return _why_no_gains(self.scenario, self.spectrum, self.deadline)

    def _cost_of(self, gains: Gains) -> float:
        proven = _proven_cost(self.scenario, self._rotation.back(gains))
        return max(proven + self._costs.noise_cost(gains), super()._cost_of(gains))
