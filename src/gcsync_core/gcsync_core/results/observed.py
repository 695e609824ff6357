"""Estimate a run's loss, latency, input error and noise, and compare them with `conditions`.

The result holds the estimates, a `conditions` section that would cover the run, and a sentence
for each condition that the run exceeded by more than chance explains.
"""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy  # Loads `special` on first use, which spares each node a tenth of its start.

from gcsync_core.accounting.chance import most_missed
from gcsync_core.accounting.evidence import Evidence, Losses, Noise
from gcsync_core.accounting.identification import Fit
from gcsync_core.arrays import Array
from gcsync_core.model.conditions import Conditions
from gcsync_core.model.draws import link_chances
from gcsync_core.model.scenario import Scenario
from gcsync_core.options import DEFAULT_RISK

KEYS = "loss", "burst", "latency", "input_error", "noise"
FALSE_ALARM = 1e-4
"""The chance that one test flags a run within its conditions, over all its links or robots."""
SAFETY_FACTOR = 1.25
"""The safety factor from an estimate to the suggested condition, on top of its uncertainty."""
STANDARD_ERRORS = 2.0
"""The number of standard errors that make up an estimate's uncertainty."""
LARGEST_SHARE = 0.95
"""The cap on a suggested loss or input error, each of which must stay below 1."""
FEWEST_BURSTS, FEWEST_READINGS = 3, 10
PRECISE_GAIN, PRECISE_LATENCY = 0.1, 0.25
"""An estimate is reported only if its uncertainty is below this: for the actuator gain, and as a
share of the latency. An uncertainty of one period is always accepted."""
GAIN_SLACK, NOISE_SLACK = 0.02, 1.2
"""The systematic error of a real robot's fit, which no length of run removes: added to the
actuator gain, and as a factor on the noise."""
NEGLIGIBLE_NOISE = 1e-3
"""Noise below this share of the outputs' initial disagreement is ignored, since friction leaves
such a residual even with a perfect sensor."""
HARMLESS_NOISE = 0.03
"""Noise above this share of `most_noise` always counts, since it costs 0.1% of the bound."""
RESOLUTION = 1e-6
"""As a share of the outputs' size. Less noise than this is rounding, even for a team that starts
in formation, whose bound is zero."""
BACKLASH_SHARE = 0.1
"""Noise below this share of a robot's mechanical backlash is ignored too."""
LATE_SHARE, CAUGHT = 0.25, 0.95
"""More delay steps are suggested if LATE_SHARE of the missed samples came late. The suggestion
is enough steps for CAUGHT of the late samples to be in time."""


@dataclass
class Observed:
    """A run's estimated conditions. `departures` lists the assumptions that it violated."""

    figures: dict[str, Any] = field(default_factory=lambda: dict.fromkeys(KEYS))
    """The estimate of each condition, or None where the data do not determine it."""
    suggested: dict[str, Any] = field(default_factory=dict)
    """A `conditions` section that covers the run."""
    delay_steps: int | None = None
    departures: list[str] = field(default_factory=list)


def observe(scenario: Scenario, evidence: Evidence, most_noise: float | None = None) -> Observed:
    """Estimate the conditions. `most_noise` is the certificate's noise margin."""
    found, given = Observed(), scenario.conditions
    _loss(found, evidence.losses, given)
    _burst(found, evidence.losses, given)
    found.delay_steps = _delay_steps(evidence.losses, scenario.delay_steps)
    if evidence.modelled:
        found.figures |= {"latency": 0.0, "input_error": 0.0, "noise": [0.0] * scenario.outputs}
    if evidence.fits:
        _latency(found, evidence, scenario)
        _input_error(found, evidence.fits, given)
    if evidence.noise:
        _noise(found, evidence.noise, scenario, most_noise)
    suggested = {key: value for key, value in found.suggested.items() if np.any(value)}
    if given and suggested:
        written = given.to_dict()
        unseen = {key: v for key, v in written.items() if found.figures.get(key) is None}
        unseen = {key: value for key, value in unseen.items() if np.any(value)}
        if given.risk == DEFAULT_RISK:
            del unseen["risk"]
        suggested = unseen | suggested
        if "burst" in unseen and unseen["burst"] * (1 - suggested.get("loss", 1)) <= 1:
            del suggested["burst"]
        suggested = {key: suggested[key] for key in (*KEYS, *written) if key in suggested}
    if suggested and (changes := scenario.team_changes):  # Pasting must not drop these keys.
        losses = {"lost_agents": changes.lost_agents, "lost_links": changes.lost_links}
        suggested |= {key: most for key, most in losses.items() if most}
    found.suggested = suggested
    return found


def _round_up(value: float) -> float:
    """Round up to two significant digits."""
    if not 0 < value < math.inf:
        return 0.0
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{math.ceil(value / unit - 1e-9) * unit:.2g}")


def _exceeded(key: str, who: str, observed: float, allowed: float, unit: str = "") -> str:
    return (
        f"The run exceeded conditions.{key} by {observed - allowed:.3g}{unit}: {who} had "
        f"{observed:.3g}{unit}, and the certificate covers {allowed:.3g}{unit}."
    )


def _worse_than(losses: Losses, chances: tuple[float, float]) -> tuple[bool, int | None]:
    """Test whether the team, and any one link, lost more samples than `chances` explain."""
    links, longest = len(losses.samples), int(losses.samples.max())
    mean = math.ceil(losses.samples.mean())  # Links that are not always in force carry fewer.
    team = losses.missed.sum() > most_missed(chances, mean, links, FALSE_ALARM)
    worst = int(losses.missed.argmax())
    alone = losses.missed[worst] > most_missed(chances, longest, 1, FALSE_ALARM / links)
    return bool(team), worst if alone else None


def _loss(found: Observed, losses: Losses, given: Conditions | None) -> None:
    """Estimate the team's loss rate, or that of a link which is significantly worse."""
    if not (samples := int(losses.samples.sum())):
        return
    missed = int(losses.missed.sum())
    loss = found.figures["loss"] = min(missed / samples, 1.0)
    if not missed:
        return
    who, burst = "the links", losses.in_bursts / losses.bursts if losses.bursts else 1.0
    shares = np.minimum(losses.missed / np.maximum(losses.samples, 1), 1.0)

    def link(index: int) -> tuple[str, float]:
        ends = f"agent {losses.senders[index]} to agent {losses.receivers[index]}"
        return f"the link from {ends}", float(shares[index])

    if loss < 1:
        own = link_chances(loss, max(burst, 1 / (1 - loss)))
        if (worst := _worse_than(losses, own)[1]) is not None:
            (who, loss), missed = link(worst), int(losses.missed[worst])
    found.figures["loss"] = loss
    uncertainty = STANDARD_ERRORS * math.sqrt((2 * burst - 1) / missed)
    found.suggested["loss"] = min(
        _round_up(loss * (SAFETY_FACTOR + min(uncertainty, 1.0))), LARGEST_SHARE
    )
    if given and given.loss:
        team, worst = _worse_than(losses, link_chances(given.loss, given.burst))
        if not team and worst is not None:
            who, loss = link(worst)
        if team or worst is not None:
            found.departures.append(_exceeded("loss", who, loss, given.loss))
    elif given:
        found.departures.append(_exceeded("loss", who, loss, 0.0))


def _burst(found: Observed, losses: Losses, given: Conditions | None) -> None:
    if not losses.bursts:
        return
    burst, stayed = losses.in_bursts / losses.bursts, losses.in_bursts - losses.bursts
    if losses.bursts >= FEWEST_BURSTS:
        found.figures["burst"] = burst
        padded = _round_up(
            1 + (burst - 1) * (SAFETY_FACTOR + STANDARD_ERRORS / math.sqrt(losses.bursts))
        )
        # Independent losses with runs as long need no key.
        if burst * (1 - found.suggested.get("loss", 1)) > 1:
            found.suggested["burst"] = padded
    if given and given.loss and stayed > 0:
        # After each missed sample the link stays down by the same chance.
        stays = link_chances(given.loss, given.burst)[1]
        if scipy.special.bdtrc(stayed - 1, losses.in_bursts, stays) < FALSE_ALARM:
            allowed = 1 / (1 - stays)
            found.departures.append(_exceeded("burst", "the links", burst, allowed, " periods"))


def _delay_steps(losses: Losses, delay_steps: int) -> int | None:
    caught = np.cumsum(losses.late_by[:-1])
    if not caught.any() or caught[-1] < LATE_SHARE * losses.in_bursts:
        return None
    return delay_steps + 1 + int(np.searchsorted(caught, CAUGHT * caught[-1]))


def _threshold(tests: int) -> float:
    """The threshold in standard errors that keeps FALSE_ALARM over so many tests (Bonferroni)."""
    return float(-scipy.special.ndtri(FALSE_ALARM / (2 * tests)))


def _plausible_lags(fit: Fit, errors: float) -> Array:
    """The latencies, in periods, that fit the data to within so many standard errors."""
    return np.flatnonzero(fit.misfit <= errors**2)


def _latency(found: Observed, evidence: Evidence, scenario: Scenario) -> None:
    period, given, threshold = (
        scenario.sample_period,
        scenario.conditions,
        _threshold(len(evidence.fits)),
    )
    precise, beyond = [], []
    for agent, fits in evidence.fits.items():
        likely, best = _plausible_lags(fits[0], STANDARD_ERRORS), int(fits[0].misfit.argmin())
        uncertainty = np.abs(likely - best).max()
        if uncertainty <= max(1, PRECISE_LATENCY * best) and likely[-1] < len(fits[0].misfit) - 1:
            precise.append((best, int(likely[-1])))
        # In real time a latency falls between periods, and readings have an age.
        least = min(_plausible_lags(fit, threshold)[0] for fit in fits) - evidence.realtime
        if given and least > given.latency_steps(period):
            beyond.append((best, agent))
    if precise:
        lag, most = np.max(precise, axis=0).tolist()
        found.figures["latency"] = float(f"{lag * period:.12g}")
        padded = math.ceil(max(SAFETY_FACTOR * lag, most + evidence.realtime))
        found.suggested["latency"] = float(f"{padded * period:.12g}")
    if given and beyond:
        lag, agent = max(beyond)
        words = _exceeded("latency", f"agent {agent}", lag * period, given.latency, " s")
        found.departures.append(words)


def _gain_range(fits: list[Fit], errors: float) -> tuple[Array, Array]:
    """Each channel's range of actuator gains, over all latencies and plants that fit the data."""
    ends = [
        (fit.actuator_gain + sign * errors * fit.standard_error)[_plausible_lags(fit, errors)]
        for fit in fits
        for sign in (-1, 1)
    ]
    return np.vstack(ends).min(axis=0), np.vstack(ends).max(axis=0)


def _input_error(found: Observed, team: dict[int, list[Fit]], given: Conditions | None) -> None:
    threshold = _threshold(sum(fits[0].actuator_gain.shape[1] for fits in team.values()))
    precise, beyond = [], []
    for agent, fits in team.items():
        errors = np.abs(fits[0].actuator_gain[fits[0].misfit.argmin()] - 1)
        low, high = _gain_range(fits[:1], STANDARD_ERRORS)
        uncertainties = (high - low) / 2
        precise += np.column_stack([errors, uncertainties])[uncertainties <= PRECISE_GAIN].tolist()
        if given:
            # What one tolerance moves adds to what the others do.
            low, high = _gain_range(fits[:1], threshold)
            ends = [fit.actuator_gain[fit.misfit.argmin()] for fit in fits]
            moved = np.abs(np.subtract(ends[1:] or ends, ends[0])).sum(axis=0)
            least = np.maximum(low - 1, 1 - high) - moved
            beyond += [(e, agent) for e in errors[least > given.input_error + GAIN_SLACK]]
    if precise:
        # The largest of many rough estimates is mostly error, so rank by the lower limit.
        error = round(max(precise, key=lambda pair: pair[0] - pair[1])[0], 6)
        found.figures["input_error"] = error
        padded = round(max(SAFETY_FACTOR * error, *map(sum, precise)), 3)
        if padded > GAIN_SLACK or (given and given.input_error):
            found.suggested["input_error"] = min(_round_up(padded), LARGEST_SHARE)
    if given and beyond:
        error, agent = max(beyond)
        found.departures.append(
            _exceeded("input_error", f"agent {agent}", error, given.input_error)
        )


def _noise(found: Observed, noise: Noise, scenario: Scenario, most_noise: float | None) -> None:
    """Estimate the team's sensor noise, or that of a sensor which is significantly worse."""
    first = np.sqrt(np.mean((scenario.initial_disagreement @ scenario.C.T) ** 2, axis=0))
    floors = NEGLIGIBLE_NOISE * np.where(first > 0, first, first.max())
    floors = np.minimum(floors, HARMLESS_NOISE * (most_noise or math.inf))
    floors = np.maximum(floors, RESOLUTION * np.abs(scenario.initial_states @ scenario.C.T).max())
    if scenario.robot:
        floors = np.maximum(floors, BACKLASH_SHARE * scenario.robot.settings.play)
    if not noise.agents:  # The team's own noise is known, and not fitted.
        floors = np.zeros_like(floors)
    risk, given = FALSE_ALARM / noise.squares.size, scenario.conditions
    figures, suggested = [], []
    for output, (squares, counts) in enumerate(zip(noise.squares.T, noise.readings.T, strict=True)):
        if counts.sum() < FEWEST_READINGS or not np.isfinite(squares).all():
            return
        who, total, count = "the team", squares.sum(), counts.sum()
        least = np.where(
            counts >= FEWEST_READINGS, squares / scipy.special.chdtri(counts.clip(1), risk), 0.0
        )
        if noise.agents and least[worst := int(least.argmax())] > total / count:
            who, total, count = f"agent {noise.agents[worst]}", squares[worst], counts[worst]
        figures.append(deviation := math.sqrt(total / count))
        matters = deviation > floors[output] or bool(given and given.noise[output])
        suggested.append(
            _round_up(deviation * (SAFETY_FACTOR + STANDARD_ERRORS / math.sqrt(2 * count)))
            if matters
            else 0.0
        )
        lower_limit = math.sqrt(total / scipy.special.chdtri(count, risk))
        if given and lower_limit > max(NOISE_SLACK * given.noise[output], floors[output]):
            who = f"output {output + 1} of {who}"
            found.departures.append(_exceeded("noise", who, deviation, given.noise[output]))
    found.figures["noise"], found.suggested["noise"] = figures, suggested
