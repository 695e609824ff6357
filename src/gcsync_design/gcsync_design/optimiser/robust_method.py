"""`--method exact` under `conditions`: design for the corner teams, then run Monte Carlo trials."""

from dataclasses import replace
from itertools import islice

import numpy as np

from gcsync_core.model.conditions import Conditions
from gcsync_core.model.gains import Gains
from gcsync_core.model.scenario import Scenario
from gcsync_core.results.certificate import Certificate
from gcsync_core.wording import round_up
from gcsync_design.certificate.certify import certify_without_advice, with_advice
from gcsync_design.certificate.tolerated_conditions import CORNER_KEYS, OutOfTime, find_tolerated
from gcsync_design.deadline import Deadline
from gcsync_design.optimiser.diagnosis import ADVICE_MARGIN, NOT_A_PROOF
from gcsync_design.optimiser.method import CUT_SHORT, OUT_OF_TIME
from gcsync_design.optimiser.preferred_rate import at_preferred_rate
from gcsync_design.optimiser.robust_design import DesignMargins, RobustDesign
from gcsync_design.optimiser.screening import CERTIFYING_TESTS, candidates, screen

LOWER_NOISE_WEIGHTS = (0.25, 0.05)
"""Weights on the cost of noise that are tried after 1, as long as the corner bound improves."""
SLIGHT_NOISE = 0.03
"""Noise that costs less than this fraction of the corner bound has hardly affected the gains."""
WORTH_THE_NOISE = 0.99
"""The corner bound must fall by this factor to justify gains that amplify more noise."""
FOUND = "gains were found that tolerate"


def optimise_for_conditions(first: RobustDesign, other_starts: list[Gains]) -> Certificate | str:
    """Return the certificate of the best gains that meet the constraints, or why there are none."""
    scenario, conditions = first.scenario, first.conditions
    spectrum, deadline = first.spectrum, first.deadline
    draft = first.best(other_starts)
    if not isinstance(draft, Certificate):
        return draft or _why_none(first)
    design, draft = _with_lower_noise_weight(first, draft)
    assert draft.gains
    bound, needed = draft.bound or 0, (draft.bound or 0) + design.noise_cost(draft.gains)

    result = _certified(design, draft)
    if bound <= scenario.budget:
        return with_advice(result, scenario, spectrum, deadline.report, deadline.remaining)

    deadline.activity, start = "finding out what would help", draft.gains

    def fits(eased: Conditions) -> bool:
        return _in_time(design.fits(eased, start), deadline)

    blame = find_tolerated(conditions, CORNER_KEYS, scenario.sample_period, fits, FOUND)
    noise = ", which includes the cost of the noise" * bool(conditions.noise.any())
    reason = (
        f"The budget of {scenario.budget:g} is too small{' for these conditions' * bool(blame)}: "
        f"the least {design.bound_name} found is {round_up(bound)}. Raise the budget to "
        f"{round_up(ADVICE_MARGIN * needed)}{noise}."
    )
    cause = blame.words if blame else "The nominal team also needs a larger budget."
    return replace(result, reason=f"{reason} {cause} {NOT_A_PROOF}")


def _certified(design: RobustDesign, draft: Certificate) -> Certificate:
    """Run the certifying trials on the candidates, and then on gains for the preferred decay rate.

    The 1% significance level is split equally among `CERTIFYING_TESTS` candidates (Bonferroni).
    Faster gains are tested only on a part that no candidate took, or on that of a candidate that
    passed. The latter is fixed-sequence testing: a false certificate then needs the first bad gains
    of that sequence to pass. So the confidence stays 99%, and the slower gains lose no test.
    """
    scenario, spectrum, deadline = design.scenario, design.spectrum, design.deadline

    def test(gains: Gains) -> Certificate:
        with deadline.paused():
            return certify_without_advice(
                scenario, gains, "exact", spectrum, deadline.report, CERTIFYING_TESTS
            )

    def find(faster: Scenario) -> Gains | None:
        gains = type(design)(faster, design.conditions, spectrum, deadline).certified_gains()
        screening = screen(design, gains) if gains else None
        return gains if screening is None or screening.passes else None

    drafts, tests = candidates(design, draft), 0
    for tried in islice(drafts, CERTIFYING_TESTS) if draft.certified else [draft]:
        assert tried.gains
        result, tests = test(tried.gains), tests + 1
        if result.certified:
            break
    notes = (*tried.warnings, *[CUT_SHORT] * deadline.cut_short)
    result = replace(result, objective=tried.objective, warnings=(*result.warnings, *notes))
    if result.certified or (draft.certified and tests < CERTIFYING_TESTS):
        return at_preferred_rate(result, scenario, spectrum, deadline, find, test)
    return result


def _with_lower_noise_weight(
    design: RobustDesign, draft: Certificate
) -> tuple[RobustDesign, Certificate]:
    """Trade a higher cost of noise for a lower corner bound, while their sum fits the budget.

    The search minimises that sum, but the objective `cheapest` asks for the least corner bound.
    """
    scenario, deadline = design.scenario, design.deadline
    for weight in LOWER_NOISE_WEIGHTS:
        if draft.bound is None or (draft.certified and scenario.design.objective == "fastest"):
            break
        assert draft.gains
        if deadline.passed or design.noise_cost(draft.gains) < SLIGHT_NOISE * draft.bound:
            break
        lighter = design.resumed(DesignMargins(noise_weight=weight), draft.gains)
        other = lighter.best([])
        if not isinstance(other, Certificate) or other.bound is None:
            break
        assert other.gains
        if draft.certified:
            fits = other.bound + lighter.noise_cost(other.gains) <= scenario.budget
            if not fits or other.bound > WORTH_THE_NOISE * draft.bound:
                break
        if other.certified:
            design, draft = lighter, other
    return design, draft


def _in_time(found: bool, deadline: Deadline) -> bool:
    """Raise `OutOfTime` if a search failed only after the deadline, since that shows nothing."""
    if not found and deadline.passed:
        raise OutOfTime
    return found


def _why_none(design: RobustDesign) -> str:
    """Name the condition that makes the design infeasible, and a decay rate that is feasible."""
    scenario, spectrum, deadline = design.scenario, design.spectrum, design.deadline
    if deadline.passed:
        return OUT_OF_TIME
    deadline.activity = "finding out what would help"
    found: list[Gains] = []

    def finds(eased: Conditions, goal: Scenario = scenario) -> bool:
        gains = None
        if not deadline.passed:
            gains = type(design)(goal, eased, spectrum, deadline).stable_gains(found[-1:])
        found.extend([gains] if gains else [])
        return gains is not None

    def works(eased: Conditions) -> bool:
        return _in_time(finds(eased), deadline)

    blame = find_tolerated(design.conditions, CORNER_KEYS, scenario.sample_period, works, FOUND)
    if blame is None:
        return design.why_no_gains()
    rate, advice = scenario.design.decay_rate, None
    # The lowest rate goes first, since a failure there rules out the higher ones.
    for low in (float(round_up(rate * share)) for share in np.geomspace(0.5**7, 0.5, 4)):
        slower = replace(scenario, design=replace(scenario.design, decay_rate=low))
        if not finds(design.conditions, slower):
            break
        advice = f"Or lower design.decay_rate to {low:g} 1/s."
    lead = f"No gains were found with which every corner team decays at {rate:g} 1/s."
    return " ".join(filter(None, [lead, blame.words, advice, NOT_A_PROOF]))
