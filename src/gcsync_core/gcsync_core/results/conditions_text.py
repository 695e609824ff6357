"""A certificate under conditions, in words: what is exact, what is statistical, what is neither."""

from gcsync_core.results.certificate import Certificate
from gcsync_core.results.trials import Trials
from gcsync_core.wording import round_up

NOT_COVERED = (
    "conditions worse than those written, and robots that saturate or are not linear; teams "
    "between the corners, mixed teams, bursts and noise are covered by the trials alone, from "
    "these initial states and for this duration"
)


def conditions_rows(c: Certificate) -> list[tuple[str, str]]:
    """Empty for a scenario without conditions."""
    rows = []
    if corners := _corners(c):
        rows.append(("Exact", corners))
    if c.trial_record and c.trial_record.trials:
        rows.append(("Statistical", _trials(c.trial_record)))
    elif c.trials and c.failed_trials is not None and c.risk is not None:  # From gains.yaml.
        rows.append(("Statistical", _risk(c.trials, c.failed_trials, c.risk)))
    return [*rows, ("Not covered", NOT_COVERED)] if rows else []


def _corners(c: Certificate) -> str | None:
    if c.corner_decay_rate is None:
        return None
    teams = "teams of like robots at the corners of the conditions, without noise,"
    worst = f"; the worst is the team with {c.worst_corner}" if c.worst_corner else ""
    if c.corner_bound is None:
        outcome = "have no proven bound" if c.corner_decay_rate > 0 else "do not all synchronise"
        return f"{teams} {outcome}{worst}"
    return (
        f"{teams} cost at most {c.corner_bound:.6g} from any start with this spread, and decay at "
        f"{c.corner_decay_rate:.4g} 1/s or faster{worst}"
    )


def _risk(trials: int, failed: int, risk: float, ways: str = "") -> str:
    return (
        f"{failed:,} of {trials:,} random teams failed{f' ({ways})' * bool(ways)}, so "
        f"with 99% confidence a run fails with a chance of at most {round_up(100 * risk, 3)}%"
    )


def _trials(t: Trials) -> str:
    ways = {
        "over budget": t.over_budget,
        "further apart at the end": t.further_apart,
        "overflowed": t.overflowed,
    }
    counts = ", ".join(f"{count:,} {way}" for way, count in ways.items() if count)
    text = _risk(t.trials, t.failed, t.risk, counts)
    if t.trials < t.planned:
        text += f"; the trials were stopped short of {t.planned:,}"
    if not t.tests_apart:
        text += "; the team starts so close together that only its cost was judged"
    return text


def robots_room(c: Certificate) -> str | None:
    """What the gains bear of each alone, on the model."""
    if c.most_latency is None or c.input_error_range is None:
        return None
    latency = f"up to {c.most_latency:.6g} s of latency" if c.most_latency else "no latency"
    text = "the gains bear {}, or actuators of {:.3g} to {:.3g} times the model's strength"
    text = text.format(latency, *c.input_error_range)
    if c.most_noise:
        text += f"; noise of {c.most_noise:.3g} on all outputs costs as much as the bound"
    return text
