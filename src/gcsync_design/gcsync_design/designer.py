"""The entry points of the package: design gains for a scenario, or certify given gains."""

import importlib.util
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from gcsync_core.errors import require
from gcsync_core.model.gains import Gains
from gcsync_core.model.scenario import Scenario
from gcsync_core.options import DESIGN_SECONDS, SOLVERS
from gcsync_core.results.certificate import Certificate
from gcsync_core.results.parts.paper import PaperComparison
from gcsync_core.simulation.avoidance_forecast import with_avoidance_forecast
from gcsync_design.certificate.certify import certify, refuse_too_large
from gcsync_design.certificate.graph.spectrum import Spectrum
from gcsync_design.deadline import Deadline, Progress
from gcsync_design.optimiser.diagnosis import structural_obstacle
from gcsync_design.optimiser.method import Design, optimise
from gcsync_design.optimiser.preferred_rate import Finder, at_preferred_rate
from gcsync_design.optimiser.robust_design import RobustDesign
from gcsync_design.optimiser.robust_method import optimise_for_conditions
from gcsync_design.optimiser.switching_design import RobustSwitchingDesign, SwitchingDesign

if TYPE_CHECKING:
    from gcsync_design.paper.method import Paper

COMPARED_STATES = 16
"""For larger plants the LMIs take too long to be solved just for a comparison."""
WITHOUT_CVXPY = (
    "Install it with: pip install cvxpy. Or run gcsync design SCENARIO --out DIR on a machine that "
    "has it, and pass the gains file here with --gains, which needs no solver."
)


@dataclass(frozen=True)
class Request:
    """The options of a design. None leaves the choice to the scenario's `design` section."""

    method: str | None = None
    objective: str | None = None
    solver: str = SOLVERS[0]
    time_limit: float = DESIGN_SECONDS
    progress: Progress | None = None


def _paper(
    scenario: Scenario, spectrum: Spectrum, solver: str, deadline: Deadline
) -> "Paper | None":
    """The paper's method on the nominal first graph, if it covers that and CVXPY is there."""
    if (
        not scenario.graph.undirected
        or scenario.delay_steps
        or not importlib.util.find_spec("cvxpy")
    ):
        return None
    from gcsync_design.paper.method import Paper

    return Paper(replace(scenario, conditions=None, team_changes=None), spectrum, solver, deadline)


def _given(
    scenario: Scenario, gains: Gains, spectrum: Spectrum | None, deadline: Deadline
) -> Certificate:
    deadline.activity = "proving the bound"
    result = certify(scenario, gains, "given", spectrum, deadline.report, deadline.remaining)
    return _with_forecast(result, scenario, deadline)


def _with_forecast(result: Certificate, scenario: Scenario, deadline: Deadline) -> Certificate:
    deadline.activity = "predicting collision avoidance"
    return with_avoidance_forecast(result, scenario)


@np.errstate(all="ignore")
def check(scenario: Scenario, gains: Gains, request: Request) -> Certificate:
    """Certify given gains, and add the bound of the paper's Corollary 1 or 3 for comparison."""
    deadline = Deadline(request.time_limit, request.progress, "Certifying")
    with deadline.reporting():
        with deadline.paused():
            spectrum = Spectrum(scenario)
            result = _given(scenario, gains, spectrum, deadline)
        deadline.activity = "solving the paper's corollary"
        paper = _paper(scenario, spectrum, request.solver, deadline)
        return replace(result, paper=PaperComparison(paper.lmi_bound(gains) if paper else None))


@np.errstate(all="ignore")
def design(scenario: Scenario, request: Request) -> Certificate:
    """Find gains and certify them. If the scenario gives gains, certify those instead."""
    if scenario.gains:
        return check(scenario, scenario.gains, request)
    refuse_too_large(scenario)
    if scenario.team_changes:
        require("cvxpy", "Designing gains for a team that changes", WITHOUT_CVXPY)
    method = request.method or scenario.design.method
    goal = replace(scenario.design, objective=request.objective or scenario.design.objective)
    scenario = replace(scenario, design=goal)
    solve = _by_lmi if method == "lmi" else _by_optimiser
    deadline = Deadline(request.time_limit, request.progress)
    deadline.activity = "solving the paper's LMIs"
    with deadline.reporting():
        result = structural_obstacle(scenario) or solve(scenario, request.solver, deadline)
        if isinstance(result, str):
            return Certificate(False, result, method, None, scenario.budget, scenario.spread)
        return _with_forecast(result, scenario, deadline)


def for_running(scenario: Scenario, request: Request) -> Certificate:
    """Like `design`, but without the paper's bound for given gains, so that CVXPY is not needed."""
    if not scenario.gains:
        return design(scenario, request)
    deadline = Deadline(request.time_limit, request.progress, "Certifying")
    with deadline.reporting():
        return _given(scenario, scenario.gains, None, deadline)


def _at_preferred_rate(
    slow: Certificate, scenario: Scenario, spectrum: Spectrum, deadline: Deadline, find: Finder
) -> Certificate:
    if not slow.certified:
        return slow
    prove = partial(certify, scenario, method=slow.method, spectrum=spectrum)
    return at_preferred_rate(slow, scenario, spectrum, deadline, find, prove)


def _by_lmi(scenario: Scenario, solver: str, deadline: Deadline) -> Certificate | str:
    """Design by the paper's Algorithm 1. A string is the reason why there are no gains."""
    require("cvxpy", "--method lmi", "Install it with: pip install cvxpy")
    spectrum = Spectrum(scenario)
    paper = _paper(scenario, spectrum, solver, deadline)
    if paper is None:
        return "The paper's theorems do not cover directed graphs or delay. Use --method exact."
    result = paper.design(scenario.budget)
    if result is None:
        deadline.activity = "finding the least budget that would do"
        return paper.why_infeasible()
    if not (scenario.conditions or scenario.team_changes):

        def find(faster: Scenario) -> Gains | None:
            paper = _paper(faster, spectrum, solver, deadline)
            found = paper and paper.design(faster.budget)
            return found.gains if found else None

        if (faster := _at_preferred_rate(result, scenario, spectrum, deadline, find)).gains:
            bound = faster.paper.lmi_bound or paper.lmi_bound(faster.gains)
            result = replace(faster, paper=PaperComparison(bound))
    elif result.gains:
        own = certify(scenario, result.gains, "lmi", spectrum, deadline.report, deadline.remaining)
        result = replace(own, paper=result.paper)
        if not result.certified:
            beyond = "conditions" if scenario.conditions else "a team that changes"
            advice = f"Algorithm 1 cannot design for {beyond}. Use --method exact."
            result = replace(result, reason=f"{result.reason} {advice}")
    if scenario.design.objective == "fastest":
        note = "Algorithm 1 has no objective, so 'fastest' was not applied. Use --method exact."
        return replace(result, warnings=(*result.warnings, note))
    return result


def _by_optimiser(scenario: Scenario, solver: str, deadline: Deadline) -> Certificate | str:
    """Design by the optimiser, with Algorithm 1's gains as one start and for comparison."""
    spectrum = Spectrum(scenario)

    def paper_within(share: float) -> "Paper | None":
        if scenario.states > COMPARED_STATES or not deadline.remaining:
            return None
        return _paper(scenario, spectrum, solver, deadline.share(share))

    paper = paper_within(0.4)
    theirs = paper and paper.design(scenario.budget)
    starts = [theirs.gains] if theirs and theirs.gains else []
    if scenario.conditions:
        robust = RobustSwitchingDesign if scenario.team_changes else RobustDesign
        first = robust(scenario, scenario.conditions, spectrum, deadline)
        ours = optimise_for_conditions(first, starts)
    else:
        nominal = SwitchingDesign if scenario.team_changes else Design

        def find(faster: Scenario) -> Gains | None:
            return nominal(faster, spectrum, deadline).certified_gains()

        ours = optimise(nominal(scenario, spectrum, deadline), starts)
        if not isinstance(ours, str):
            ours = _at_preferred_rate(ours, scenario, spectrum, deadline, find)
    if isinstance(ours, str) or ours.gains is None:
        return ours
    deadline.activity = "solving the paper's corollary"
    paper = paper_within(1.0)
    bound = paper.lmi_bound(ours.gains) if paper else None
    return replace(ours, paper=PaperComparison(bound, theirs.bound if theirs else None))
