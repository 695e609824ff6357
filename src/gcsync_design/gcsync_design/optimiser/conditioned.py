"""`--method exact` under `conditions`: design for the corner teams, and steer by trials."""

import math
from dataclasses import replace

import numpy as np

from gcsync_core.model.conditions import Conditions
from gcsync_core.model.scenario import Gains, Scenario
from gcsync_core.results.certificate import Certificate
from gcsync_core.wording import round_up
from gcsync_design.certificate.certify import certify
from gcsync_design.certificate.graph.spectrum import Spectrum
from gcsync_design.deadline import Deadline
from gcsync_design.optimiser.blame import blame
from gcsync_design.optimiser.corner_design import CornerDesign
from gcsync_design.optimiser.diagnosis import ADVICE_MARGIN, NOT_A_PROOF, why_infeasible
from gcsync_design.optimiser.method import CUT_SHORT, OUT_OF_TIME
from gcsync_design.optimiser.tightening import ROUNDS, Aim, Verdict, steer, tightened

LESS_NOISE_ROOM = 0.03
"""The noise's weight in a second try, if room for it put the corner bound over the budget."""
WORTH_GOING_ON = 0.9
"""A round must cut the failures, or the tail's excess, by this factor to earn another."""


def optimise_for_conditions(
    scenario: Scenario,
    conditions: Conditions,
    spectrum: Spectrum,
    other_starts: list[Gains],
    deadline: Deadline,
) -> Certificate | str:
    """Return the best gains that meet the design's constraints, or why there are none."""
    first = design = CornerDesign(scenario, conditions, spectrum, deadline)
    draft = design.best(other_starts)
    if isinstance(draft, str):
        return _why_none(scenario, conditions, spectrum, deadline) if design.stuck else draft
    assert draft.gains
    needed = (draft.bound or 0) + design.noise_cost(draft.gains)
    if draft.bound and draft.bound > scenario.budget and needed > ADVICE_MARGIN * draft.bound:
        design = CornerDesign(
            scenario, conditions, spectrum, deadline, Aim(noise_weight=LESS_NOISE_ROOM)
        )
        other = design.best([draft.gains])
        draft = other if isinstance(other, Certificate) and other.certified else draft
    if draft.certified:
        draft = _steered(scenario, conditions, spectrum, design, draft, deadline)

    assert draft.gains
    notes = (*draft.warnings, *[CUT_SHORT] * deadline.cut_short)
    result = certify(scenario, draft.gains, "exact", spectrum, deadline.report)
    result = replace(result, objective=draft.objective, warnings=(*result.warnings, *notes))
    if draft.bound is None or draft.bound <= scenario.budget:
        return result
    deadline.activity = "finding out what would help"
    cause = blame(conditions, scenario.sample_period, lambda c: first.fits(c, draft.gains))
    room = ", which leaves room for the noise" * bool(conditions.noise.any())
    reason = (
        f"The budget of {scenario.budget:g} is too small for these conditions: the least "
        f"corner_bound found is {round_up(draft.bound)}. Raise the budget to "
        f"{round_up(ADVICE_MARGIN * needed)}{room}."
    )
    return replace(result, reason=" ".join(filter(None, [reason, cause, NOT_A_PROOF])))


def _steered(
    scenario: Scenario,
    conditions: Conditions,
    spectrum: Spectrum,
    design: CornerDesign,
    draft: Certificate,
    deadline: Deadline,
) -> Certificate:
    """Tighten until the steering trials pass. Failing that, return the gains that did best."""
    best, least, stalls = draft, Verdict(math.inf, math.inf, False), 0
    for later in reversed(range(ROUNDS)):
        assert draft.gains
        if (verdict := steer(scenario, conditions, draft.gains, deadline)) is None:
            break
        stalls += not (
            verdict.failed < WORTH_GOING_ON * least.failed
            or verdict.tail - 1 < WORTH_GOING_ON * (least.tail - 1)
        )
        if verdict < least:
            best, least = draft, verdict
        if verdict.passes or stalls > 1 or not later:
            break
        spent = ((draft.bound or 0) + design.noise_cost(draft.gains)) / scenario.budget
        aim = tightened(design.aim, verdict, spent)
        design = CornerDesign(scenario, conditions, spectrum, deadline, aim)
        following = design.best([draft.gains])
        if isinstance(following, str) or not following.certified:
            break
        draft = following
    return best


def _why_none(
    scenario: Scenario, conditions: Conditions, spectrum: Spectrum, deadline: Deadline
) -> str:
    if deadline.passed:
        return OUT_OF_TIME
    deadline.activity = "finding out what would help"
    found: list[Gains] = []

    def works(eased: Conditions, goal: Scenario = scenario) -> bool:
        gains = None
        if not deadline.passed:
            gains = CornerDesign(goal, eased, spectrum, deadline).stable_gains(found[-1:])
        found.extend([gains] if gains else [])
        return gains is not None

    cause = blame(conditions, scenario.sample_period, works)
    if cause is None:
        return why_infeasible(replace(scenario, conditions=None), spectrum, deadline)
    rate = scenario.design.decay_rate
    slower = (float(round_up(rate * share)) for share in np.geomspace(0.5, 0.5**7, 4))
    advice = next(
        (
            f"Or lower design.decay_rate to {low:g} 1/s."
            for low in slower
            if works(conditions, replace(scenario, design=replace(scenario.design, decay_rate=low)))
        ),
        None,
    )
    lead = f"No gains were found with which every corner team decays at {rate:g} 1/s."
    return " ".join(filter(None, [lead, cause, advice, NOT_A_PROOF]))
