"""The exact certificate of the sampled network. Nothing else decides `certified`."""

import math
from dataclasses import replace

import numpy as np

from gcsync_core import limits
from gcsync_core.certificate import Certificate
from gcsync_core.errors import InputError
from gcsync_core.forecast import robot_warnings
from gcsync_core.scenario import Gains, Scenario
from gcsync_design.certificate.inputs import peak_inputs
from gcsync_design.certificate.loop import Loop
from gcsync_design.certificate.lyapunov import UnstableError
from gcsync_design.certificate.spectrum import Spectrum
from gcsync_design.certificate.stability import (
    MARGINAL,
    Margins,
    decay_rate,
    last_good,
    network_radius,
    spectral_radius,
)
from gcsync_design.certificate.worst_case import Costs, costs


def round_up(value: float, digits: int = 4) -> str:
    """Advice is rounded to the safe side, so that following it works."""
    if value == 0 or not math.isfinite(value):
        return f"{value:g}"
    unit = 10.0 ** (math.floor(math.log10(abs(value))) - digits + 1)
    return f"{math.ceil(value / unit) * unit:.10g}"


def round_down(value: float) -> str:
    return round_up(-value, 3).removeprefix("-")


def whole_order(scenario: Scenario) -> int:
    """The number of states of the network's disagreement, delays included."""
    return (scenario.agents - 1) * (2 * scenario.states + scenario.outputs * scenario.delay_steps)


def refuse_too_large(scenario: Scenario) -> None:
    if not scenario.graph.two_way and whole_order(scenario) > limits.ONE_WAY_STATES:
        raise InputError(
            f"{scenario.name}: network: a one-way graph is certified as one system of "
            f"(agents − 1) × (2 × states + outputs × delay_steps) = {whole_order(scenario):,} "
            f"states, which is over the limit of {limits.ONE_WAY_STATES:,}."
        )


def _evaluate(loop: Loop, gains: Gains, spectrum: Spectrum) -> tuple[float, Costs | None]:
    """The spectral radius, and the costs if they are finite."""
    radius = network_radius(loop, gains, spectrum)
    try:
        found = costs(loop, gains, spectrum) if radius < MARGINAL else None
    except (UnstableError, ValueError):  # SciPy raises ValueError for an overflowed matrix.
        found = None
    if found is None or not 0 < found.per_spread < math.inf:
        return radius, None
    # Rounding grows with the length of the sum. The bound must stay above the true value.
    allowance = 1e-9 + 32 * float(np.finfo(float).eps) / (1 - radius)
    return radius, replace(found, per_spread=found.per_spread * (1 + allowance))


@np.errstate(all="ignore")
def cost_per_spread(scenario: Scenario, gains: Gains, spectrum: Spectrum) -> float:
    """λmax(P), or infinity for an unstable network."""
    found = _evaluate(Loop(scenario), gains, spectrum)[1]
    return found.per_spread if found else math.inf


@np.errstate(all="ignore")
def certify(
    scenario: Scenario, gains: Gains, method: str = "given", spectrum: Spectrum | None = None
) -> Certificate:
    """Certified means: the sampled network synchronises, and λmax(P) · S is within the budget."""
    refuse_too_large(scenario)
    spectrum = spectrum or Spectrum(scenario)
    radius, found = _evaluate(Loop(scenario), gains, spectrum)
    margins = Margins(scenario, gains, spectrum)
    result = Certificate(
        certified=False,
        reason=None,
        method=method,
        gains=gains,
        budget=scenario.budget,
        spread=scenario.spread,
        decay_rate=decay_rate(radius, scenario.sample_period),
        longest_period=margins.longest_period(),
        most_delay_steps=margins.most_delay(),
    )
    if found is None:
        return replace(result, reason=_why_unstable(scenario, gains, spectrum, result, radius))

    bound, largest_spread = found.per_spread * scenario.spread, scenario.budget / found.per_spread
    reason = None
    if not bound <= scenario.budget:
        reason = (
            f"The budget of {scenario.budget:g} is too small: these gains need "
            f"{round_up(bound)}. Raise the budget to that, or start the agents within a spread "
            f"of {round_down(largest_spread)} instead of {scenario.spread:.4g}."
        )
    return replace(
        result,
        certified=reason is None,
        reason=reason,
        stable=True,
        bound=bound,
        J_u=found.J_u,
        J_xphi=found.J_xphi,
        largest_spread=largest_spread,
        edge_scale_range=margins.edge_scale_range(),
        warnings=_warnings(scenario, gains, decay_rate(radius, scenario.sample_period), bound),
    )


def _warnings(scenario: Scenario, gains: Gains, rate: float, bound: float) -> tuple[str, ...]:
    goal, notes = scenario.design, []
    if rate < goal.decay_rate * (1 - 1e-6):
        notes.append(
            f"Disagreement decays at {rate:.3g} 1/s, which is below the design.decay_rate "
            f"of {goal.decay_rate:.3g} (by default, 5 / duration)."
        )
    if scenario.robot and 0.9 * scenario.budget < bound <= scenario.budget:
        notes.append(
            "The bound is within 10% of the budget. It holds for the linear model, so this leaves "
            "little room for robots that differ from it."
        )
    if goal.max_input is not None:
        peaks = peak_inputs(scenario, gains)[0].max(axis=0)
        notes += [
            f"Input {channel + 1} reaches {peak:.4g}, above the design.max_input of {limit:g}."
            for channel, (peak, limit) in enumerate(zip(peaks, goal.max_input, strict=True))
            if peak > limit
        ]
    return (*notes, *robot_warnings(scenario, gains))


def _why_unstable(
    scenario: Scenario, gains: Gains, spectrum: Spectrum, result: Certificate, radius: float
) -> str:
    if radius < MARGINAL:
        return (
            "Each mode is stable, but the network's cost is too large to compute: disagreement "
            "is amplified as it passes along one-way links. Use two-way links or shorter chains."
        )
    reason = (
        f"The network does not synchronise at a sample period of {scenario.sample_period:g} s "
        f"(spectral radius {radius:.6g})."
    )
    if result.longest_period is None:
        short = Loop(scenario, scenario.sample_period / 100)
        part = "A + B K_u is not stable"
        if spectral_radius(short.controller(gains)) < MARGINAL:
            part = "A + λ K_phi C is not stable for every Laplacian eigenvalue λ"
        return f"{reason} No shorter period helps, as {part}. Check the signs, or design new gains."

    def fits(period: float) -> bool:
        cost = cost_per_spread(replace(scenario, sample_period=period), gains, spectrum)
        return cost * scenario.spread <= scenario.budget

    stable = round_down(result.longest_period)
    shorter = [result.longest_period * factor for factor in (0.9, 0.5, 0.1, 0.01)]
    if whole_order(scenario) > (20_000 if scenario.graph.two_way else 400):
        reason += f" The longest stable period is {stable} s."
    elif start := next(filter(fits, shorter), None):
        works = round_down(last_good(fits, start, 1.2))
        reason += f" The longest period that works, within the budget, is {works} s."
    else:
        reason += f" The longest stable period is {stable} s, but the budget must rise too."
    if result.most_delay_steps is not None:
        reason += f" At the present period, delay_steps up to {result.most_delay_steps} is stable."
    return reason
