"""Turn what a run measured into its `Summary`. Simulations and ROS runs share this rule."""

from dataclasses import dataclass, replace

import numpy as np

from gcsync_core.accounting.convergence import Convergence
from gcsync_core.accounting.cost_accumulator import CostAccumulator
from gcsync_core.accounting.evidence import Evidence
from gcsync_core.accounting.plan_error import measure_plan_error
from gcsync_core.arrays import Array
from gcsync_core.model.scenario import Scenario
from gcsync_core.results.advice import settling
from gcsync_core.results.certificate import Certificate
from gcsync_core.results.observed import observe
from gcsync_core.results.parts.consensus import FinalDisagreement
from gcsync_core.results.parts.observed import ObservedConditions
from gcsync_core.results.parts.plan import PlanTracking, assigned_places
from gcsync_core.results.summary import Summary

NEGLIGIBLE = 1e-12
"""A cost below this share of another is zero but for rounding."""


@dataclass(frozen=True)
class RunEnd:
    """The state of the team when its run ended."""

    states: Array
    complete: bool
    """Whether the costs include every period of every agent."""
    convergence: Convergence | None
    reference: Array | None = None
    """The reference that belongs to `states`. By default, the plan's."""
    first_states: Array | None = None
    """Where the team really started. By default, at the scenario's initial states."""
    simultaneous: bool = True
    """Whether the states of all who are still in the team are those of the run's last step."""


def summarise(
    draft: Summary,
    scenario: Scenario,
    costs: CostAccumulator,
    end: RunEnd,
    evidence: Evidence | None,
) -> Summary:
    """Complete a `draft`, which has the certificate and what only the caller knows of the run."""
    if end.reference is None and scenario.plan:
        end = replace(end, reference=scenario.plan.at(costs.steps)[0])
    summary = _with_costs(draft, scenario, costs, end)
    if members := costs.topology.members_at(costs.steps):
        summary = _with_consensus(summary, scenario, end, members, costs.topology.is_fixed)
        summary = _with_plan(summary, scenario, costs, end, members)
    return _with_observed(summary, scenario, evidence) if evidence else summary


def _certificate(summary: Summary) -> Certificate:
    assert summary.certificate, "Only a run with gains is evaluated."
    return summary.certificate


def _with_costs(
    summary: Summary, scenario: Scenario, costs: CostAccumulator, end: RunEnd
) -> Summary:
    """Add the measured costs to the summary, and decide `within_budget`.

    Costs only grow, so an excess is certain even when periods are missing. Success is not.
    """
    certificate, complete = _certificate(summary), end.complete
    if costs.steps > costs.trusted_steps:
        summary = summary.with_warnings(
            f"After {costs.trusted_steps * scenario.sample_period:.3g} s the common motion is so "
            "large that rounding swamps the differences between agents. Costs are counted up to "
            "there. Shorten run.duration."
        )
        # The uncounted periods are harmless only if the model predicts no further cost.
        predicted = certificate.predicted
        harmless = predicted is not None and predicted <= min(scenario.budget, 1.001 * costs.total)
        if scenario.team_changes:  # The prediction is for a fixed graph, so the proof must do.
            harmless = certificate.certified and not summary.members.rejoined
        complete = complete and summary.injected.seed is None and harmless
    return replace(
        summary.with_warnings(*_above_bound(scenario, certificate, costs.total)),
        within_budget=False if costs.total > scenario.budget else (True if complete else None),
        J_u=costs.J_u,
        J_xphi=costs.J_xphi,
        steps=costs.steps,
        cost_steps=min(costs.steps, costs.trusted_steps),
        final_states=end.states,
        peak_input=costs.peak_input,
    )


def _above_bound(scenario: Scenario, certificate: Certificate, cost: float) -> list[str]:
    """Explain why robots cost more than the widest exact bound, if they did."""
    bound = certificate.widest_bound
    if not scenario.robot or not bound or cost <= bound * (1 + 1e-6):
        return []
    if cost <= NEGLIGIBLE * min(scenario.budget, 1.0):
        return []
    if bound <= NEGLIGIBLE * cost:
        return [
            f"The team starts in formation, so the bound is zero. The whole cost of {cost:.3g} "
            "comes from ways in which this run differs from the linear model."
        ]
    which = "the bound, which holds for the linear model"
    if certificate.switching.switching_bound:
        which = "the switching bound, which holds for like linear robots without noise"
    elif certificate.corners.corner_bound:
        which = "the corner teams' bound, which holds for like robots without noise"
    excess = f"{100 * (cost / bound - 1):.3g}%" if cost < 10 * bound else f"{cost - bound:.3g}"
    return [
        f"The cost is {excess} above {which} and the scenario's spread. "
        "This run differs from those."
    ]


def _with_consensus(
    summary: Summary, scenario: Scenario, end: RunEnd, members: list[int], fixed: bool
) -> Summary:
    furthest, convergence = _final_disagreement(scenario, end, members), end.convergence
    if convergence is None:
        return replace(summary, consensus=FinalDisagreement(furthest))
    if convergence.further_apart:
        # The advice rests on the model of one fixed graph.
        advice = settling(scenario, _certificate(summary)) if fixed else ""
        summary = summary.with_warnings(f"{convergence.warning} {advice}".rstrip())
    consensus = FinalDisagreement(furthest, convergence.share_left, convergence.further_apart)
    return replace(summary, consensus=consensus)


@np.errstate(all="ignore")
def _final_disagreement(scenario: Scenario, end: RunEnd, members: list[int]) -> float | None:
    """The largest norm of any member's final disagreement, or None if that is unknown.

    States of different steps can be compared only if their targets stood still.
    """
    reference = end.reference
    moving = scenario.plan or scenario.A.any() or (reference is not None and reference.any())
    if moving and not end.simultaneous:
        return None
    targets = scenario.formation if reference is None else scenario.formation + reference
    errors = scenario.graph.disagreement(end.states - targets, members)
    furthest = float(np.linalg.norm(errors, axis=1).max())
    return None if np.isnan(furthest) else furthest


def _with_plan(
    summary: Summary, scenario: Scenario, costs: CostAccumulator, end: RunEnd, members: list[int]
) -> Summary:
    plan = PlanTracking(costs.J_plan, assigned_places=assigned_places(scenario))
    first = scenario.initial_states if end.first_states is None else end.first_states
    if end.simultaneous and (
        error := measure_plan_error(
            scenario, first, end.states, end.reference, costs.steps, members
        )
    ):
        plan = replace(plan, off_plan=error.off_plan, missed_plan=bool(error.missed))
        if error.missed:
            summary = summary.with_warnings(error.warning)
    return replace(summary, plan=plan)


def _with_observed(summary: Summary, scenario: Scenario, evidence: Evidence) -> Summary:
    found = observe(scenario, evidence, _certificate(summary).margins.most_noise)
    observed = ObservedConditions(found.figures, found.suggested or None, found.delay_steps)
    return replace(summary.with_departures(*found.departures), observed=observed)
