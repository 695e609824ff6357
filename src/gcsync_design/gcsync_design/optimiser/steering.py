"""Which gains are put to the certifying trials. Trials of other seeds choose them.

The certifying trials only say whether the next candidate is wanted. Nothing else of them gets
here, so the candidates do not depend on their seeds, and the looks can share the 1% of doubt.
"""

import math
from collections.abc import Iterator

from gcsync_core.model.conditions import Conditions
from gcsync_core.model.gains import Gains
from gcsync_core.model.risk import trials_needed
from gcsync_core.model.scenario import Scenario
from gcsync_core.results.certificate import Certificate
from gcsync_core.simulation.monte_carlo.run import run_trials
from gcsync_design.deadline import Deadline
from gcsync_design.optimiser.corner_design import CornerDesign
from gcsync_design.optimiser.tightening import Verdict, tightened

LOOKS = 2
"""A second look catches a failure too rare for the steering trials, and takes 15% more trials."""
ROUNDS = 5
"""Designs in all. Each but the first is tightened."""
STEERING_STREAM = 1
"""Any but the certifying one."""
FEW_TRIALS = 500
"""Enough to tell a clear case. Others take half the certifying trials."""
MOST_FACTOR = 4
"""On the certifying trials. A user who accepts a high risk may do so because trials are slow."""
CLEAR_TAIL, CLEAR_FAILURES = 0.5, 0.05
"""More trials would not change a verdict with a lower tail, or a larger share of failures."""
WORTH_GOING_ON = 0.9
"""A round must cut the failures, or the tail's excess, by this factor to earn another."""
SURPRISE = 1.15
"""The tail that is assumed of gains that passed the steering trials, and then failed a look."""


def _verdict(scenario: Scenario, gains: Gains, count: int, deadline: Deadline) -> Verdict | None:
    """With an exponential tail, the largest cost's lead on the 99th percentile, taken twice,
    is passed by about one in a hundred thousand."""

    def watch(share: float) -> bool:
        deadline.report(f"trying the gains on random teams ({share:.0%})")
        return deadline.passed

    if deadline.passed:
        return None
    trials = run_trials(scenario, gains, count, stream=STEERING_STREAM, watch=watch)
    if trials.trials < count:
        return None
    *_, high, highest = trials.cost_percentiles
    tail = math.inf if high is None or highest is None else 2 * highest - high
    return Verdict(trials.failed / trials.trials, tail / scenario.budget, trials.further_apart > 0)


def steer(
    scenario: Scenario, conditions: Conditions, gains: Gains, deadline: Deadline
) -> Verdict | None:
    """These trials are part of the search, so there is no verdict if its time runs out."""
    needed = trials_needed(conditions.risk, LOOKS)
    verdict = _verdict(scenario, gains, min(FEW_TRIALS, MOST_FACTOR * needed), deadline)
    if verdict is None:
        return None
    clear = verdict.failed > CLEAR_FAILURES or (verdict.passes and verdict.tail < CLEAR_TAIL)
    if clear or needed // 2 <= FEW_TRIALS:
        return verdict
    return _verdict(scenario, gains, needed // 2, deadline) or verdict


def candidates(
    scenario: Scenario,
    conditions: Conditions,
    design: CornerDesign,
    draft: Certificate,
    deadline: Deadline,
) -> Iterator[Certificate]:
    """Ever tighter drafts that pass the steering trials. At last, the best of those that do not."""
    misses: list[tuple[Verdict, Certificate]] = []
    fallback, seen = design.fallback(), set()
    least, stalls, looked = Verdict(math.inf, math.inf, False), 0, False
    for later in reversed(range(ROUNDS)):
        assert draft.gains
        seen.add(draft.gains.fingerprint)
        verdict = steer(scenario, conditions, draft.gains, deadline)
        if verdict is None:
            yield draft
            break
        if verdict.passes:
            yield draft
            looked = True
            verdict = Verdict(0.0, SURPRISE, apart=verdict.tail < CLEAR_TAIL)
        else:
            if (
                verdict.failed < WORTH_GOING_ON * least.failed
                or verdict.tail - 1 < WORTH_GOING_ON * (least.tail - 1)
            ):
                misses.append((verdict, draft))
            else:
                stalls += 1
            least = min(least, verdict)
        if stalls > 1 or not later or deadline.passed:
            break
        spent = ((draft.bound or 0) + design.noise_cost(draft.gains)) / scenario.budget
        aim = tightened(design.aim, verdict, spent, scenario.design.objective)
        design = design.resumed(aim, draft.gains)
        following = design.best([])
        if isinstance(following, str) or not following.certified:
            break
        draft = following
    if fallback.certified and fallback.gains and fallback.gains.fingerprint not in seen:
        if verdict := steer(scenario, conditions, fallback.gains, deadline):
            misses.append((verdict, fallback))
        else:
            yield fallback
    if misses:
        verdict, draft = min(misses, key=lambda miss: miss[0])
        if not looked or verdict.failed < CLEAR_FAILURES:
            yield draft
