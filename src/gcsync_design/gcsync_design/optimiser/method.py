"""`--method exact`: run the search, and certify what it returns from scratch."""

from dataclasses import replace

import numpy as np

from gcsync_core.certificate import Certificate
from gcsync_core.scenario import Gains, Scenario
from gcsync_design.certificate.certify import certify, cost_per_spread, round_up
from gcsync_design.certificate.inputs import peak_inputs
from gcsync_design.certificate.spectrum import Spectrum
from gcsync_design.deadline import Deadline
from gcsync_design.optimiser.diagnosis import NOT_A_PROOF, why_infeasible
from gcsync_design.optimiser.search import Search


def optimise(
    scenario: Scenario, spectrum: Spectrum, other_starts: list[Gains], deadline: Deadline
) -> Certificate | str:
    """Return the best gains that meet the design's constraints, or why there are none."""
    goal = scenario.design
    deadline.activity = "looking for stable gains"
    search = Search(scenario, spectrum, deadline)
    starts = search.starts(other_starts)
    if not starts:
        return why_infeasible(scenario, spectrum, deadline)
    deadline.activity = "lowering the worst-case cost"
    gains = search.cheapest(starts)
    if not search.holds(gains):
        if deadline.passed:
            return "The search ran out of time before it met every constraint. Raise --time-limit."
        return _input_obstacle(scenario, spectrum, gains) or why_infeasible(
            scenario, spectrum, deadline
        )

    def cost_of(gains: Gains) -> float:
        return cost_per_spread(scenario, gains, spectrum)

    most = scenario.budget / max(scenario.spread, 1e-300 * scenario.budget)
    if goal.objective == "fastest" and cost_of(gains) <= most:
        deadline.activity = "raising the decay rate"
        gains = search.fastest(gains, cost_of, most)

    result = replace(certify(scenario, gains, "exact", spectrum), objective=goal.objective)
    if deadline.cut_short:
        note = "The time limit ended the search early. With more time, the gains may be better."
        result = replace(result, warnings=(*result.warnings, note))
    if result.certified or result.bound is None:
        return result
    looser = " or raise design.max_input" * (goal.max_input is not None)
    reason = (
        f"The budget of {scenario.budget:g} is too small: the least bound found is "
        f"{round_up(result.bound)}. Raise the budget to that. It may also help to start the "
        f"agents closer together, or to lower design.decay_rate{looser}. {NOT_A_PROOF}"
    )
    return replace(result, reason=reason)


def _input_obstacle(scenario: Scenario, spectrum: Spectrum, gains: Gains) -> str | None:
    limits = scenario.design.max_input
    if limits is None or not np.isfinite(cost_per_spread(scenario, gains, spectrum)):
        return None
    peaks = peak_inputs(scenario, gains)[0].max(axis=0)
    if (peaks <= limits).all():
        return None
    needed = ", ".join(round_up(value, 3) for value in np.maximum(1.02 * peaks, limits))
    return (
        f"The input limit is out of reach at a decay rate of {scenario.design.decay_rate:g} 1/s: "
        f"the least found is [{needed}]. Raise design.max_input to that, lower design.decay_rate, "
        f"or start the agents closer together. {NOT_A_PROOF}"
    )
