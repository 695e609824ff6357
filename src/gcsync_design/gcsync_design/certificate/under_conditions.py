"""The verdict under `conditions`, from the proven corner teams and the Monte Carlo trials."""

import math
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gcsync_core.model.common_motion import synchronisation_function
from gcsync_core.model.conditions import Conditions
from gcsync_core.model.corners import corner_teams
from gcsync_core.model.gains import Gains
from gcsync_core.model.risk import trials_needed
from gcsync_core.model.scenario import Scenario
from gcsync_core.results.certificate import Certificate
from gcsync_core.results.parts.conditions import CornerBounds, MonteCarloRisk
from gcsync_core.results.trials import Trials
from gcsync_core.simulation.monte_carlo.run import run_trials
from gcsync_core.wording import round_up
from gcsync_design.certificate.corners import CornerBound, prove_corners
from gcsync_design.certificate.dynamics.stability import decay_rate
from gcsync_design.certificate.graph.spectrum import Spectrum
from gcsync_design.certificate.switching.cost import switching_cost_per_spread
from gcsync_design.certificate.tolerated_conditions import (
    CORNER_KEYS,
    TRIAL_KEYS,
    Explanation,
    OutOfTime,
    find_tolerated,
)

ADVICE_SECONDS = 30.0
"""The search for the tolerated conditions ends after this long. It never changes the verdict."""
LEAST_ADVICE_SECONDS = 3.0
"""The search gets this long even after the time limit, enough for a small team's corners."""
FEW_TRIALS = 200
NO_CONDITION_AT_FAULT = Explanation("No condition is at fault: these gains fail without them too.")
GROWTH = 2.0
"""A consensus trajectory that ends this many times as large as it began is said to grow."""
PERCENTILE_ERROR = 1.001
"""Covers the width of the histogram bins in which the trials' costs are counted."""

Report = Callable[[str], None]
"""A progress callback. It gets a description of the current activity many times a second."""


class ConditionsCheck:
    """Checks one pair of gains under the scenario's conditions, and explains a refusal."""

    def __init__(
        self,
        scenario: Scenario,
        conditions: Conditions,
        gains: Gains,
        spectrum: Spectrum,
        report: Report | None,
        looks: int,
    ) -> None:
        self._scenario, self._conditions = scenario, conditions
        self._gains, self._spectrum = gains, spectrum
        self._report = report or (lambda activity: None)
        self._looks, self._advice_ends = looks, math.inf

    def verdict(self, model: Certificate) -> Certificate:
        """Add the corners and trials to a stable nominal certificate. This can only revoke it."""
        s, proving = self._scenario, self._watch("proving the corner teams")
        corners = list(prove_corners(s, self._gains, self._spectrum, proving))
        record = run_trials(s, self._gains, looks=self._looks, watch=self._watch_trials())
        worst = max(corners, key=lambda corner: (corner.bound, corner.per_spread, corner.radius))
        rate = decay_rate(max(corner.radius for corner in corners), s.sample_period)

        reasons = []
        corners_hold, trials_hold = worst.bound <= s.budget, record.risk <= self._conditions.risk
        if not model.certified and worst.team.is_model:
            reasons.append(model.reason or "")
        elif not corners_hold:
            reasons.append(self._why_corner(worst))
            if not model.certified:
                reasons.append(f"Even the model needs {round_up(corners[0].bound)}.")
        if not trials_hold:
            reasons.append(self._why_trials(record))
        notes = []
        if not worst.failure and rate < s.design.decay_rate * (1 - 1e-6) <= (model.decay_rate or 0):
            notes.append(
                f"The slowest corner team decays at {rate:.3g} 1/s, which is below the "
                f"design.decay_rate of {s.design.decay_rate:.3g} (by default, 5 / duration)."
            )
        return replace(
            model,
            certified=model.certified and corners_hold and trials_hold,
            reason=" ".join(reasons) or None,
            largest_spread=self._largest_spread(corners, record),
            warnings=(*model.warnings, *notes),
            corners=CornerBounds(
                corner_bound=None if worst.failure else worst.bound,
                corner_decay_rate=rate if math.isfinite(rate) else None,
                worst_corner=str(worst.team),
                latency_bounds=_by_latency(corners),
            ),
            monte_carlo=MonteCarloRisk.of(record),
        )

    def _watch(self, activity: str) -> Callable[[float], bool]:
        def watch(share: float) -> bool:
            self._report(f"{activity} ({share:.0%})")
            if time.monotonic() > self._advice_ends:
                raise OutOfTime
            return False

        return watch

    def _watch_trials(self) -> Callable[[float], bool]:
        count, started = trials_needed(self._conditions.risk, self._looks), time.monotonic()

        def watch(share: float) -> bool:
            left = (time.monotonic() - started) * (1 / share - 1) if share else 0
            outlook = f", about {left:.0f} s to go" * (left >= 1)
            self._report(f"running {count:,} Monte Carlo trials ({share:.0%}{outlook})")
            return False

        return watch

    def _largest_spread(self, corners: list[CornerBound], record: Trials) -> float:
        """The largest spread that both the corner teams and the trials cover.

        The trials use one start, so a wider one is covered only as far as the costliest trial stays
        within the budget.
        """
        s, costliest = self._scenario, record.cost_percentiles[-1]
        exact = min(corner.largest_spread for corner in corners)
        if costliest is None:
            return min(exact, s.spread)
        if not costliest:
            return exact
        costliest *= PERCENTILE_ERROR
        if not s.spread:
            # The roots of the costs of the noise and of a start add up, at worst.
            return exact * max(1 - math.sqrt(costliest / s.budget), 0.0) ** 2
        return min(exact, s.spread * max(s.budget / costliest, 1.0))

    def _why_corner(self, worst: CornerBound) -> str:
        if worst.failure:
            return f"The corner team with {worst.team} {worst.failure.value}."
        return (
            f"The corner team with {worst.team} needs a budget of {round_up(worst.bound)}, "
            f"not {self._scenario.budget:g}."
        )

    def _why_trials(self, record: Trials) -> str:
        ways = {
            "exceeded the budget": record.over_budget,
            "ended further apart than they began": record.further_apart,
            "overflowed": record.overflowed,
        }
        how = ", ".join(f"{count:,} {words}" for words, count in ways.items() if count)
        return (
            f"{record.failed:,} of {record.trials:,} Monte Carlo trials failed ({how}), so the "
            "risk is up to "
            f"{round_up(record.risk, 3)}, above the conditions.risk of {self._conditions.risk:g}."
        )

    def advice(self, refusal: Certificate, time_left: float) -> str:
        """Name the conditions that cause the refusal, and how much of each the gains tolerate."""
        s, watch = self._scenario, self._watch("finding the conditions that the gains tolerate")
        seconds = min(max(time_left, LEAST_ADVICE_SECONDS), ADVICE_SECONDS)
        self._advice_ends = time.monotonic() + seconds

        def corners_fit(eased: Conditions) -> bool:
            less = replace(s, conditions=eased)
            teams = prove_corners(less, self._gains, self._spectrum, watch)
            fit = all(corner.bound <= s.budget for corner in teams)
            if fit and s.team_changes:
                return switching_cost_per_spread(less, self._gains, watch)[0] * s.spread <= s.budget
            return fit

        def all_fit(eased: Conditions) -> bool:
            less = replace(s, conditions=eased)
            # One failure decides, so a few trials settle most cases.
            few = min(FEW_TRIALS, trials_needed(eased.risk, self._looks))
            if run_trials(less, self._gains, few, watch=watch).failed:
                return False
            trials = run_trials(less, self._gains, looks=self._looks, watch=watch)
            return trials.risk <= eased.risk and corners_fit(eased)

        bounds = [refusal.corners.corner_bound]
        bounds += [refusal.switching.switching_bound] if s.team_changes else []
        corners_fail = any(bound is None or bound > s.budget for bound in bounds)
        keys, fit = (CORNER_KEYS, corners_fit) if corners_fail else (TRIAL_KEYS, all_fit)
        found = find_tolerated(self._conditions, keys, s.sample_period, fit)
        explanation = found or NO_CONDITION_AT_FAULT
        if corners_fail:
            return f"{explanation.words} That is judged on the corner teams alone."
        differ = any(not np.array_equal(team.plant[0], s.A) for team in corner_teams(s))
        cleared = explanation.keys and "tolerance" not in explanation.keys
        if differ and not cleared and _common_motion_grows(s):
            return (
                f"{explanation.words} The robots differ in A while their common motion grows. That "
                "motion drives them apart, and no gain prevents it. Shorten the duration, or start "
                "nearer to rest."
            )
        return explanation.words


def _common_motion_grows(scenario: Scenario) -> bool:
    times = np.linspace(0, scenario.duration, 33)
    sizes = np.linalg.norm(synchronisation_function(scenario, times), axis=1)
    return not sizes[-8:].max() <= GROWTH * sizes[:8].max()


def _by_latency(corners: list[CornerBound]) -> tuple[float | None, ...]:
    largest: dict[int, float] = {}
    for corner in corners:
        late = corner.team.latency_steps
        largest[late] = max(largest.get(late, 0.0), corner.bound)
    return tuple(bound if bound < math.inf else None for _, bound in sorted(largest.items()))
