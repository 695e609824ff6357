"""The conditions that a run met: its figures, those to design for, and those that it passed."""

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
ROOM = 1.25
"""What the block to paste adds to each figure, beyond the figure's own doubt."""
LIKELY = 2.0
"""Standard errors that count as a figure's doubt."""
LARGEST_SHARE = 0.95
"""In the block to paste. A share must stay below 1."""
FEWEST_BURSTS, FEWEST_READINGS = 3, 10
SHARP_STRENGTH, SHARP_LATENCY = 0.1, 0.25
"""A figure is given if its doubt is below this: of the strength, and as a share of the latency,
or else one period."""
STRENGTH_SLACK, NOISE_SLACK = 0.02, 1.2
"""What the fit of a real robot can be off, however long the run."""
NEXT_TO_NO_NOISE = 1e-3
"""As a share of the outputs' first disagreement. Friction leaves that much on a perfect sensor."""
HARMLESS_NOISE = 0.03
"""Even that counts above this share of `most_noise`, where it costs 0.1% of the bound."""
RESOLUTION = 1e-6
"""As a share of the outputs' size. Less noise than this is rounding, even for a team that starts
in formation, whose bound is zero."""
SHARE_OF_PLAY = 0.1
"""Nor does noise matter that is below this share of a robot's mechanical play."""
LATE_SHARE, CAUGHT = 0.25, 0.95
"""More delay steps are suggested if this share of the missed samples came late, and as many
as catch this share of those."""


@dataclass
class Observed:
    figures: dict[str, Any] = field(default_factory=lambda: dict.fromkeys(KEYS))
    """None where the data do not show one."""
    suggested: dict[str, Any] = field(default_factory=dict)
    """A `conditions` section that covers the run."""
    delay_steps: int | None = None
    departures: list[str] = field(default_factory=list)


def observe(scenario: Scenario, evidence: Evidence, most_noise: float | None = None) -> Observed:
    """`most_noise` is the certificate's."""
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
    found.suggested = suggested
    return found


def _up(value: float) -> float:
    """Rounded up to two digits."""
    if not 0 < value < math.inf:
        return 0.0
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{math.ceil(value / unit - 1e-9) * unit:.2g}")


def _passed(key: str, who: str, met: float, allowed: float, unit: str = "") -> str:
    return (
        f"The run passed conditions.{key} by {met - allowed:.3g}{unit}: {who} had "
        f"{met:.3g}{unit}, and the certificate covers {allowed:.3g}{unit}."
    )


def _worse_than(losses: Losses, chances: tuple[float, float]) -> tuple[bool, int | None]:
    """Whether the team lost more than such links would, and the worst link that did alone."""
    links, longest = len(losses.samples), int(losses.samples.max())
    team = losses.missed.sum() > most_missed(chances, longest, links, FALSE_ALARM)
    worst = int(losses.missed.argmax())
    alone = losses.missed[worst] > most_missed(chances, longest, 1, FALSE_ALARM / links)
    return bool(team), worst if alone else None


def _loss(found: Observed, losses: Losses, given: Conditions | None) -> None:
    """The team's share, unless one link is worse than chance explains: conditions cover each."""
    if not (samples := int(losses.samples.sum())):
        return
    missed = int(losses.missed.sum())
    loss = found.figures["loss"] = min(missed / samples, 1.0)
    if not missed:
        return
    who, burst = "the links", losses.in_bursts / losses.bursts if losses.bursts else 1.0
    shares = np.minimum(losses.missed / np.maximum(losses.samples, 1), 1.0)

    def link(index: int) -> tuple[str, float]:
        ends = f"agent {losses.speakers[index]} to agent {losses.listeners[index]}"
        return f"the link from {ends}", float(shares[index])

    if loss < 1:
        own = link_chances(loss, max(burst, 1 / (1 - loss)))
        if (worst := _worse_than(losses, own)[1]) is not None:
            (who, loss), missed = link(worst), int(losses.missed[worst])
    found.figures["loss"] = loss
    doubt = LIKELY * math.sqrt((2 * burst - 1) / missed)
    found.suggested["loss"] = min(_up(loss * (ROOM + min(doubt, 1.0))), LARGEST_SHARE)
    if given and given.loss:
        team, worst = _worse_than(losses, link_chances(given.loss, given.burst))
        if not team and worst is not None:
            who, loss = link(worst)
        if team or worst is not None:
            found.departures.append(_passed("loss", who, loss, given.loss))
    elif given:
        found.departures.append(_passed("loss", who, loss, 0.0))


def _burst(found: Observed, losses: Losses, given: Conditions | None) -> None:
    if not losses.bursts:
        return
    burst, stayed = losses.in_bursts / losses.bursts, losses.in_bursts - losses.bursts
    if losses.bursts >= FEWEST_BURSTS:
        found.figures["burst"] = burst
        roomy = _up(1 + (burst - 1) * (ROOM + LIKELY / math.sqrt(losses.bursts)))
        # Independent losses with runs as long need no key.
        if burst * (1 - found.suggested.get("loss", 1)) > 1:
            found.suggested["burst"] = roomy
    if given and given.loss and stayed > 0:
        # After each missed sample the link stays down by the same chance.
        stays = link_chances(given.loss, given.burst)[1]
        if scipy.special.bdtrc(stayed - 1, losses.in_bursts, stays) < FALSE_ALARM:
            allowed = 1 / (1 - stays)
            found.departures.append(_passed("burst", "the links", burst, allowed, " periods"))


def _delay_steps(losses: Losses, delay_steps: int) -> int | None:
    caught = np.cumsum(losses.late_by[:-1])
    if not caught.any() or caught[-1] < LATE_SHARE * losses.in_bursts:
        return None
    return delay_steps + 1 + int(np.searchsorted(caught, CAUGHT * caught[-1]))


def _sure(tests: int) -> float:
    """The standard errors that one of so many figures passes only by a false alarm."""
    return float(-scipy.special.ndtri(FALSE_ALARM / (2 * tests)))


def _lags(fit: Fit, errors: float) -> Array:
    return np.flatnonzero(fit.misfit <= errors**2)


def _latency(found: Observed, evidence: Evidence, scenario: Scenario) -> None:
    period, given, sure = scenario.sample_period, scenario.conditions, _sure(len(evidence.fits))
    sharp, beyond = [], []
    for agent, fits in evidence.fits.items():
        likely, best = _lags(fits[0], LIKELY), int(fits[0].misfit.argmin())
        doubt = np.abs(likely - best).max()
        if doubt <= max(1, SHARP_LATENCY * best) and likely[-1] < len(fits[0].misfit) - 1:
            sharp.append((best, int(likely[-1])))
        # In real time a latency falls between periods, and readings have an age.
        least = min(_lags(fit, sure)[0] for fit in fits) - evidence.realtime
        if given and least > given.latency_steps(period):
            beyond.append((best, agent))
    if sharp:
        lag, most = np.max(sharp, axis=0).tolist()
        found.figures["latency"] = float(f"{lag * period:.12g}")
        roomy = math.ceil(max(ROOM * lag, most + evidence.realtime))
        found.suggested["latency"] = float(f"{roomy * period:.12g}")
    if given and beyond:
        lag, agent = max(beyond)
        words = _passed("latency", f"agent {agent}", lag * period, given.latency, " s")
        found.departures.append(words)


def _strengths(fits: list[Fit], errors: float) -> tuple[Array, Array]:
    """The least and the most of each channel's strength, over all latencies and plants that fit."""
    ends = [
        (fit.strength + sign * errors * fit.doubt)[_lags(fit, errors)]
        for fit in fits
        for sign in (-1, 1)
    ]
    return np.vstack(ends).min(axis=0), np.vstack(ends).max(axis=0)


def _input_error(found: Observed, team: dict[int, list[Fit]], given: Conditions | None) -> None:
    sure = _sure(sum(fits[0].strength.shape[1] for fits in team.values()))
    sharp, beyond = [], []
    for agent, fits in team.items():
        errors = np.abs(fits[0].strength[fits[0].misfit.argmin()] - 1)
        low, high = _strengths(fits[:1], LIKELY)
        doubts = (high - low) / 2
        sharp += np.column_stack([errors, doubts])[doubts <= SHARP_STRENGTH].tolist()
        if given:
            # What one tolerance moves adds to what the others do.
            low, high = _strengths(fits[:1], sure)
            ends = [fit.strength[fit.misfit.argmin()] for fit in fits]
            moved = np.abs(np.subtract(ends[1:] or ends, ends[0])).sum(axis=0)
            least = np.maximum(low - 1, 1 - high) - moved
            beyond += [(e, agent) for e in errors[least > given.input_error + STRENGTH_SLACK]]
    if sharp:
        # The largest of many rough figures is mostly their error, so the surest excess decides.
        error = round(max(sharp, key=lambda pair: pair[0] - pair[1])[0], 6)
        found.figures["input_error"] = error
        roomy = round(max(ROOM * error, *map(sum, sharp)), 3)
        if roomy > STRENGTH_SLACK or (given and given.input_error):
            found.suggested["input_error"] = min(_up(roomy), LARGEST_SHARE)
    if given and beyond:
        error, agent = max(beyond)
        found.departures.append(_passed("input_error", f"agent {agent}", error, given.input_error))


def _noise(found: Observed, noise: Noise, scenario: Scenario, most_noise: float | None) -> None:
    """The team's, unless one sensor is worse than chance explains."""
    first = np.sqrt(np.mean((scenario.initial_disagreement @ scenario.C.T) ** 2, axis=0))
    floors = NEXT_TO_NO_NOISE * np.where(first > 0, first, first.max())
    floors = np.minimum(floors, HARMLESS_NOISE * (most_noise or math.inf))
    floors = np.maximum(floors, RESOLUTION * np.abs(scenario.initial_states @ scenario.C.T).max())
    if scenario.robot:
        floors = np.maximum(floors, SHARE_OF_PLAY * scenario.robot.settings.play)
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
            _up(deviation * (ROOM + LIKELY / math.sqrt(2 * count))) if matters else 0.0
        )
        surely = math.sqrt(total / scipy.special.chdtri(count, risk))
        if given and surely > max(NOISE_SLACK * given.noise[output], floors[output]):
            who = f"output {output + 1} of {who}"
            found.departures.append(_passed("noise", who, deviation, given.noise[output]))
    found.figures["noise"], found.suggested["noise"] = figures, suggested
