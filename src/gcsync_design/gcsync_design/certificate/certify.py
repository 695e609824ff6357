"""The certificate of given gains on the sampled network. Only this module decides `certified`."""

import math
import time
from dataclasses import replace

import numpy as np

from gcsync_core import limits
from gcsync_core.errors import InputError
from gcsync_core.model.corners import corner_teams
from gcsync_core.model.gains import Gains
from gcsync_core.model.scenario import Scenario
from gcsync_core.results.certificate import Certificate
from gcsync_core.results.parts.margins import RobustnessMargins
from gcsync_core.results.parts.plan import PlanForecast
from gcsync_core.simulation.forecast import planned_peaks, robot_warnings
from gcsync_core.wording import round_down
from gcsync_design.certificate.arithmetic.ball import EPSILON, UP
from gcsync_design.certificate.dynamics.inputs import peak_inputs
from gcsync_design.certificate.dynamics.loop import Loop
from gcsync_design.certificate.dynamics.robustness import with_robustness_margins
from gcsync_design.certificate.dynamics.settling import settle_warnings, settles_to, steps_to_rest
from gcsync_design.certificate.dynamics.stability import (
    MARGINAL,
    StabilityMargins,
    decay_rate,
    find_boundary,
    network_radius,
    spectral_radius,
)
from gcsync_design.certificate.dynamics.weak_modes import weak_mode
from gcsync_design.certificate.graph.eigenvalue_range import eigenvalue_range
from gcsync_design.certificate.graph.spectrum import DENSE_AGENTS, Spectrum
from gcsync_design.certificate.proof.prove import Proof, prove, radius_of
from gcsync_design.certificate.refusals import why_over_budget, why_unproven
from gcsync_design.certificate.switching import bound as switching
from gcsync_design.certificate.switching.cost import switching_cost_per_spread
from gcsync_design.certificate.under_conditions import ConditionsCheck, Report
from gcsync_design.certificate.under_switching import with_switching_bound

LEAST_COUNTED_ORDER = 20
"""A smaller system takes about as long to prove as one of this order."""
PER_MODE = 4
"""Per cube of its order, one mode takes this many times as long to prove as a large system."""


def whole_order(scenario: Scenario) -> int:
    """The number of states of the network's disagreement, delays included."""
    return (scenario.agents - 1) * (2 * scenario.states + scenario.outputs * scenario.delay_steps)


def refuse_too_large(scenario: Scenario) -> None:
    """Raise InputError if the proof would exceed a size limit, or a loss splits the graph."""
    if not scenario.graph.undirected and whole_order(scenario) > limits.DIRECTED_STATES:
        raise InputError(
            f"{scenario.name}: network: a directed graph is certified as one system of "
            f"(agents − 1) × (2 × states + outputs × delay_steps) = {whole_order(scenario):,} "
            f"states, which is over the limit of {limits.DIRECTED_STATES:,}."
        )
    if scenario.conditions:
        _refuse_too_many_corners(scenario)
    if scenario.team_changes:
        switching.refuse_too_large(scenario)
        eigenvalue_range(scenario)


def _refuse_too_many_corners(scenario: Scenario) -> None:
    others, teams = scenario.agents - 1, corner_teams(scenario)
    orders = [
        whole_order(scenario) // others + scenario.inputs * team.latency_steps for team in teams
    ]
    if scenario.graph.undirected:
        modes = min(others, DENSE_AGENTS)
        work = PER_MODE * modes * sum(max(order, LEAST_COUNTED_ORDER) ** 3 for order in orders)
    elif (largest := others * max(orders)) > limits.DIRECTED_STATES:
        raise InputError(
            f"{scenario.name}: conditions.latency: on a directed graph, the latest corner team is "
            f"one system of {largest:,} states, which is over the limit of "
            f"{limits.DIRECTED_STATES:,}. Lower the latency, or use undirected links."
        )
    else:
        work = sum((others * order) ** 3 for order in orders)
    if work > limits.CORNER_WORK:
        raise InputError(
            f"{scenario.name}: conditions: proving {len(teams):,} corner teams of this size is "
            f"{work / limits.CORNER_WORK:.2g} times the limit. Each period of latency adds "
            "teams, and each tolerance doubles them."
        )


def _evaluate(scenario: Scenario, gains: Gains, spectrum: Spectrum) -> tuple[float, Proof | None]:
    """The nominal team's spectral radius, and the proof of its bound if there is one."""
    loop = Loop(scenario)
    radius = network_radius(loop, gains, spectrum)
    # Rounding moves the eigenvalues of a matrix that is far from normal by about ε ‖F‖².
    size = max(
        np.abs(loop.controller(gains)).max(),
        np.abs(loop.observer(gains, spectrum.eigenvalues[-1:])).max(),
    )
    if not radius < min(MARGINAL + 1000 * EPSILON * size**2, np.inf):
        return radius, None
    proof = prove(scenario, gains, spectrum)
    if proof and proof.loop.is_transformed:
        radius = radius_of(proof.loop, spectrum)
    return radius, proof


@np.errstate(all="ignore")
def cost_per_spread(scenario: Scenario, gains: Gains, spectrum: Spectrum | None = None) -> float:
    """The nominal bound divided by the spread, or infinity where `certify` would give no bound.

    For a team that changes, it is `switching_bound` if that is larger.
    """
    proof, spread = _evaluate(scenario, gains, spectrum or Spectrum(scenario))[1], scenario.spread
    if not (proof and proof.covers_rounding):
        return math.inf
    fixed = proof.cost(spread) / spread * UP if spread else proof.per_spread
    if scenario.team_changes:
        return max(fixed, switching_cost_per_spread(scenario, gains)[0])
    return fixed


@np.errstate(all="ignore")
def certify(
    scenario: Scenario,
    gains: Gains,
    method: str = "given",
    spectrum: Spectrum | None = None,
    report: Report | None = None,
    time_left: float = math.inf,
) -> Certificate:
    """Prove that the sampled network synchronises, with its bound λmax(P) · S within the budget.

    With `conditions`, the same must hold for every corner team, and the Monte Carlo trials must
    show no more than the accepted risk. The trials are one statistical test, so a search must not
    choose between gains by this verdict. If the team can change, the switching bound must be within
    the budget too.

    `method` names the origin of the gains. `time_left`, in seconds, limits only the advice in a
    refusal, so no verdict depends on a machine's speed.
    """
    refuse_too_large(scenario)
    spectrum, limit = spectrum or Spectrum(scenario), time.monotonic() + time_left
    result = certify_without_advice(scenario, gains, method, spectrum, report)
    return with_advice(result, scenario, spectrum, report, limit - time.monotonic())


@np.errstate(all="ignore")
def certify_without_advice(
    scenario: Scenario,
    gains: Gains,
    method: str,
    spectrum: Spectrum,
    report: Report | None,
    looks: int = 1,
) -> Certificate:
    """`certify` without the advice, for a caller that may test as many as `looks` pairs of gains.

    The Monte Carlo trials are enlarged so that their confidence holds over all those tests.
    """
    result = _certify_nominal(scenario, gains, method, spectrum)
    if (conditions := scenario.conditions) and result.stable:
        result = ConditionsCheck(scenario, conditions, gains, spectrum, report, looks).verdict(
            result
        )
    if scenario.team_changes:
        result = with_switching_bound(result, scenario, gains, report)
    return with_robustness_margins(result, scenario, spectrum)


@np.errstate(all="ignore")
def with_advice(
    result: Certificate,
    scenario: Scenario,
    spectrum: Spectrum,
    report: Report | None,
    time_left: float,
) -> Certificate:
    """If only the conditions refuse the gains, add which one does and how much is tolerated."""
    conditions, gains, record = scenario.conditions, result.gains, result.monte_carlo.trial_record
    if (
        result.certified
        or not (conditions and gains and record)
        or (result.bound or 0) > scenario.budget
    ):
        return result
    check = ConditionsCheck(scenario, conditions, gains, spectrum, report, record.looks)
    return replace(result, reason=f"{result.reason} {check.advice(result, time_left)}")


def _certify_nominal(
    scenario: Scenario, gains: Gains, method: str, spectrum: Spectrum
) -> Certificate:
    radius, proof = _evaluate(scenario, gains, spectrum)
    margins = StabilityMargins(scenario, gains, spectrum)
    rate = decay_rate(radius, scenario.sample_period)
    result = Certificate(
        certified=False,
        reason=None,
        method=method,
        gains=gains,
        budget=scenario.budget,
        spread=scenario.spread,
        decay_rate=rate,
        margins=RobustnessMargins(margins.longest_period(), margins.most_delay()),
        plan=PlanForecast.of(scenario),
    )
    if proof is None and radius >= MARGINAL:
        why = _why_unstable(scenario, gains, spectrum, result.margins, radius)
        return replace(result, reason=why)
    if not (proof and proof.covers_rounding):
        return replace(result, reason=why_unproven(scenario, gains, spectrum, proof, radius))

    bound = proof.cost(scenario.spread)
    J_u, J_xphi = proof.predicted(scenario.initial_disagreement)
    left = settles_to(scenario, gains, spectrum)
    reason = None if bound <= scenario.budget else why_over_budget(scenario, proof)
    return replace(
        result,
        certified=reason is None,
        reason=reason,
        stable=True,
        bound=bound,
        J_u=J_u,
        J_xphi=J_xphi,
        largest_spread=proof.largest_spread(scenario.budget),
        margins=replace(result.margins, edge_scale_range=margins.edge_scale_range()),
        warnings=(
            *_warnings(scenario, gains, spectrum, rate, bound),
            *settle_warnings(scenario, left),
        ),
        settles_to=left,
    )


def _warnings(
    scenario: Scenario, gains: Gains, spectrum: Spectrum, rate: float, bound: float
) -> tuple[str, ...]:
    goal, notes = scenario.design, []
    if rate < goal.decay_rate * (1 - 1e-6):
        notes.append(
            f"Disagreement decays at {rate:.3g} 1/s, which is below the design.decay_rate "
            f"of {goal.decay_rate:.3g} (by default, 5 / duration)."
        )
    if scenario.robot and 0.9 * scenario.budget < bound <= scenario.budget:
        notes.append(
            "The bound is within 10% of the budget. It holds for the linear model, so this leaves "
            "little margin for robots that differ from it."
        )
    if goal.max_input is not None:
        peaks = peak_inputs(scenario, gains)[0].max(axis=0)
        if scenario.plan:
            peaks = np.maximum(peaks, planned_peaks(scenario, scenario.plan, gains))
        notes += [
            f"Input {channel + 1} reaches {peak:.4g}, above the design.max_input of {limit:g}."
            for channel, (peak, limit) in enumerate(zip(peaks, goal.max_input, strict=True))
            if peak > limit
        ]
    if scenario.robot:
        moving = steps_to_rest(scenario, gains, spectrum, rate) * scenario.sample_period
        notes += robot_warnings(replace(scenario, duration=moving), gains)
    return tuple(notes)


def _why_unstable(
    scenario: Scenario, gains: Gains, spectrum: Spectrum, margins: RobustnessMargins, radius: float
) -> str:
    reason = (
        f"The network does not synchronise at a sample period of {scenario.sample_period:g} s "
        f"(spectral radius {radius:.6g})."
    )
    if weak := weak_mode(scenario):
        reason += f" {weak}"
    if margins.longest_period is None:
        short = Loop(scenario, scenario.sample_period / 100)
        part = "A + B K_u is not stable"
        if spectral_radius(short.controller(gains)) < MARGINAL:
            part = "A + λ K_phi C is not stable for every Laplacian eigenvalue λ"
        return f"{reason} No shorter period helps, as {part}. Check the signs, or design new gains."

    def fits(period: float) -> bool:
        cost = cost_per_spread(replace(scenario, sample_period=period), gains, spectrum)
        return cost * scenario.spread <= scenario.budget

    stable = round_down(margins.longest_period)
    shorter = [margins.longest_period * factor for factor in (0.9, 0.5, 0.1, 0.01)]
    if whole_order(scenario) > (20_000 if scenario.graph.undirected else 400):
        reason += f" The longest stable period is {stable} s."
    elif start := next(filter(fits, shorter), None):
        works = round_down(find_boundary(fits, start, 1.2))
        reason += f" The longest period that works, within the budget, is {works} s."
    else:
        reason += f" The longest stable period is {stable} s, but the budget must rise too."
    if margins.most_delay_steps is not None:
        reason += f" At the present period, delay_steps up to {margins.most_delay_steps} is stable."
    return reason
