"""The verdict for a team that changes, from its switching bound."""

from dataclasses import replace

from gcsync_core.model.corners import corner_teams
from gcsync_core.model.gains import Gains
from gcsync_core.model.scenario import Scenario
from gcsync_core.results.certificate import Certificate
from gcsync_core.results.parts.switching import SwitchingBound
from gcsync_core.wording import round_down, round_up
from gcsync_design.certificate.graph.eigenvalue_range import eigenvalue_range
from gcsync_design.certificate.switching.bound import (
    NoBound,
    Obstacle,
    TeamBound,
    prove_switching,
    with_matrices,
)
from gcsync_design.certificate.under_conditions import Report


def with_switching_bound(
    fixed: Certificate, scenario: Scenario, gains: Gains, report: Report | None
) -> Certificate:
    """Extend the certificate of the intact first graph. This can only revoke `certified`."""
    ends = eigenvalue_range(scenario)
    part = SwitchingBound.of(scenario, ends)
    unproven = replace(fixed, certified=False, largest_spread=None, switching=part)
    if not fixed.stable or (scenario.conditions and fixed.corners.corner_bound is None):
        return unproven

    teams = corner_teams(scenario)
    bounds: list[TeamBound] = []
    for result in prove_switching(scenario, gains, teams):
        if isinstance(result, NoBound):
            return replace(unproven, reason=_joined(fixed, _why_no_bound(result, ends)))
        bounds.append(result)
        if report:
            report(f"proving the bound for a team that changes ({len(bounds) / len(teams):.0%})")

    worst = max(bounds, key=lambda each: each.guarantee.cost(scenario.spread))
    bound = worst.guarantee.cost(scenario.spread)
    covered = min(each.guarantee.largest_spread(scenario.budget) for each in bounds)
    reason = fixed.reason
    if not bound <= scenario.budget:
        reason = (
            f"The budget of {scenario.budget:g} is too small for a team that changes: these gains "
            f"need {round_up(bound)}{_for_corner(worst)}. Raise the budget to that, or start the "
            f"agents within a spread of {round_down(covered)} instead of {scenario.spread:.4g}."
        )
        if scenario.conditions:  # Otherwise the fixed graph's reason only names a lower budget.
            reason = _joined(fixed, reason)
    return replace(
        fixed,
        certified=fixed.certified and bound <= scenario.budget,
        reason=reason,
        gains=with_matrices(gains, bounds),
        largest_spread=min(covered, fixed.largest_spread or 0.0),
        switching=replace(part, switching_bound=bound),
    )


def _joined(fixed: Certificate, reason: str) -> str:
    return (
        f"{reason} Even for a team that does not change: {fixed.reason}" if fixed.reason else reason
    )


def _for_corner(result: TeamBound | NoBound) -> str:
    return "" if result.team.is_model else f" for the corner team with {result.team}"


def _why_no_bound(failure: NoBound, ends: tuple[float, float]) -> str:
    matrix = f"common Lyapunov matrix{_for_corner(failure)}"
    span = f"the Laplacian eigenvalues from {ends[0]:.4g} to {ends[1]:.4g}"
    match failure.obstacle:
        case Obstacle.UNSTABLE:
            return (
                f"These gains have no {matrix}: the graphs that can occur span {span}, and the "
                f"gains are unstable at {failure.eigenvalue:.4g}. Design gains for this scenario."
            )
        case Obstacle.NO_COMMON_MATRIX:
            return (
                f"These gains are stable on each graph that can occur, but no {matrix} was found "
                f"for {span}. So switching between the graphs may keep the team from "
                "synchronising. Design gains for this scenario, or make the graphs more alike."
            )
        case Obstacle.ROUNDING:
            return (
                f"These gains are stable on each graph that can occur, but no {matrix} for {span} "
                "could be proven, because rounding errors are too large. Use smaller gains, or "
                "make the graphs more alike."
            )
        case Obstacle.NO_SOLVER:
            return (
                f"No {matrix} that fits this scenario is saved with the gains, and finding one "
                "needs CVXPY. Install it with pip install cvxpy, or make the gains file on a "
                "machine that has it, with gcsync check SCENARIO --gains FILE --out DIR."
            )
