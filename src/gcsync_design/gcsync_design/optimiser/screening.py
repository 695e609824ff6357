"""Choose candidate gains by Monte Carlo trials whose seeds differ from the certifying trials'.

The certifying trials decide only whether another candidate is needed. The candidates are therefore
independent of those seeds, as the confidence level of the certificate requires.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gcsync_core.model.gains import Gains
from gcsync_core.model.risk import trials_needed
from gcsync_core.results.certificate import Certificate
from gcsync_core.simulation.monte_carlo.run import run_trials
from gcsync_design.optimiser.robust_design import DesignMargins, RobustDesign

CERTIFYING_TESTS = 2
"""Testing a second candidate covers failures too rare to screen out, for 15% more trials."""
ROUNDS = 5
"""The number of designs. Each has larger margins than the one before."""
SCREENING_STREAM = 1
"""The stream of random numbers, which must differ from that of the certifying trials."""
FEW_TRIALS = 500
"""Enough trials to decide a clear case. Other cases take half as many as a certificate."""
MOST_FACTOR = 4
"""The cap, in multiples of the certifying trials. A high risk may be chosen to save time."""
CLEAR_TAIL, CLEAR_FAILURES = 0.5, 0.05
"""More trials would not change a result with a lower tail, or a higher failure rate."""
WORTH_GOING_ON = 0.9
"""A round counts as progress if it cuts the failure rate or the tail's excess by this factor."""
ASSUMED_TAIL = 1.15
"""The tail that is assumed for gains that passed screening but failed the certifying trials."""
WIDER, NOISIER, FASTER = 0.25, 4.0, 1.5
"""Per round: the fraction added to the uncertainty, and factors on the noise weight and rate."""
BUDGET_CUT = 0.5, 0.97
"""The range of the factor by which one round lowers the budget that `fastest` may use."""
NEAR_MISS = 1.5
"""Up to this `Screening.tail`, `fastest` first only lowers its budget, which costs less speed."""


@dataclass(frozen=True, order=True)
class Screening:
    """The result of screening gains by Monte Carlo trials. A lesser result is a better one."""

    failed: float
    """The fraction of the trials that failed."""
    tail: float
    """A cost that the certifying trials are unlikely to exceed, as a multiple of the budget."""
    diverged: bool
    """Whether a trial ended with more disagreement than it began with."""

    @property
    def passes(self) -> bool:
        return not self.failed and self.tail <= 1


def _increased(
    margins: DesignMargins, screening: Screening, used: float, objective: str
) -> DesignMargins:
    """The next margins. The last gains' corner bound and noise `used` this part of the budget."""
    over_budget, fastest = screening.tail > 1, objective == "fastest"
    cut = float(np.clip(BUDGET_CUT[1] / screening.tail, *BUDGET_CUT)) if over_budget else 1.0
    first_cut = fastest and margins.budget_share == 1
    near_miss = first_cut and screening.tail < NEAR_MISS and not screening.diverged
    return DesignMargins(
        budget_share=min(margins.budget_share, used) * cut if over_budget else margins.budget_share,
        noise_weight=margins.noise_weight * (NOISIER if screening.diverged or not fastest else 1),
        rate_factor=margins.rate_factor * (FASTER if screening.diverged else 1),
        widening=margins.widening + (0 if near_miss else WIDER),
    )


def _run_screening(design: RobustDesign, gains: Gains, count: int) -> Screening | None:
    """Run `count` trials, and extrapolate the tail of their costs.

    If the tail is exponential, about one trial in 100,000 exceeds the largest cost by as much as
    the largest exceeds the 99th percentile.
    """
    scenario, deadline = design.scenario, design.deadline

    def watch(share: float) -> bool:
        deadline.report(f"screening the gains by Monte Carlo trials ({share:.0%})")
        return deadline.passed

    if deadline.passed:
        return None
    trials = run_trials(scenario, gains, count, stream=SCREENING_STREAM, watch=watch)
    if trials.trials < count:
        return None
    *_, high, highest = trials.cost_percentiles
    tail = math.inf if high is None or highest is None else 2 * highest - high
    return Screening(trials.failed / count, tail / scenario.budget, trials.further_apart > 0)


def screen(design: RobustDesign, gains: Gains) -> Screening | None:
    """Screen the gains. This is part of the search, so it returns None if the time runs out."""
    needed = trials_needed(design.conditions.risk, CERTIFYING_TESTS)
    screening = _run_screening(design, gains, min(FEW_TRIALS, MOST_FACTOR * needed))
    if screening is None:
        return None
    clear = screening.failed > CLEAR_FAILURES or (screening.passes and screening.tail < CLEAR_TAIL)
    if clear or needed // 2 <= FEW_TRIALS:
        return screening
    return _run_screening(design, gains, needed // 2) or screening


def candidates(design: RobustDesign, draft: Certificate) -> Iterator[Certificate]:
    """Yield drafts with ever larger margins that pass screening, then the best that fails it."""
    misses: list[tuple[Screening, Certificate]] = []
    scenario, fallback, seen = design.scenario, design.fallback(), set()
    least, stalls, tested = Screening(math.inf, math.inf, False), 0, False
    for later in reversed(range(ROUNDS)):
        assert draft.gains
        seen.add(draft.gains.fingerprint)
        screening = screen(design, draft.gains)
        if screening is None:
            yield draft
            break
        if screening.passes:
            yield draft
            tested = True
            screening = Screening(0.0, ASSUMED_TAIL, diverged=screening.tail < CLEAR_TAIL)
        else:
            fewer_failures = screening.failed < WORTH_GOING_ON * least.failed
            if fewer_failures or screening.tail - 1 < WORTH_GOING_ON * (least.tail - 1):
                misses.append((screening, draft))
            else:
                stalls += 1
            least = min(least, screening)
        if stalls > 1 or not later or design.deadline.passed:
            break
        used = ((draft.bound or 0) + design.noise_cost(draft.gains)) / scenario.budget
        margins = _increased(design.margins, screening, used, scenario.design.objective)
        design = design.resumed(margins, draft.gains)
        following = design.best([])
        if not isinstance(following, Certificate) or not following.certified:
            break
        draft = following
    if fallback.certified and fallback.gains and fallback.gains.fingerprint not in seen:
        if screening := screen(design, fallback.gains):
            misses.append((screening, fallback))
        else:
            yield fallback
    if misses:
        screening, draft = min(misses, key=lambda miss: miss[0])
        if not tested or screening.failed < CLEAR_FAILURES:
            yield draft
