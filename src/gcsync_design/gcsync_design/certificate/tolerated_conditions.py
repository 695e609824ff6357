"""Which condition breaks given gains or a design, and how much of it would be borne."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from gcsync_core.model.conditions import Conditions
from gcsync_core.wording import round_down

CORNER_KEYS = ("latency", "input_error", "loss", "tolerance")
"""The conditions that make corner teams."""
TRIAL_KEYS = ("noise", "burst", *CORNER_KEYS)
HALVINGS = 5
"""A thirty-second of a condition is fine enough for advice."""


class OutOfTime(Exception):
    """A test of eased conditions may raise this. The advice then holds what is known."""


@dataclass(frozen=True)
class Blame:
    words: str
    keys: tuple[str, ...] = ()
    """The conditions without which all is well. None if they are not the cause, or not known."""


def _cut(amount: float) -> float:
    return float(round_down(amount)) if amount else 0.0


def eased(met: Conditions, keys: Sequence[str], share: float, period: float) -> Conditions:
    """These keys at a share of their size, in values that a user can write."""
    noise = met.noise.copy()
    noise[:] = [_cut(share * deviation) for deviation in noise]
    independent = 1 / (1 - met.loss)
    longer = share * ((met.burst or 0) - independent)
    values = {
        "latency": int(share * met.latency_steps(period)) * period,
        "input_error": _cut(share * met.input_error),
        "loss": _cut(share * met.loss),
        "tolerance": {name: _cut(share * size) for name, size in met.tolerance.items() if share},
        "noise": noise,
        "burst": max(_cut(independent + longer), independent) if longer > 0 else None,
    }
    return replace(met, **{key: values[key] for key in keys})  # type: ignore[arg-type]


def _amount(met: Conditions, key: str) -> str:
    """Empty if the condition is absent."""
    if key == "tolerance":
        sizes = ", ".join(f"{name}: {size:g}" for name, size in met.tolerance.items())
        return sizes and f"{{{sizes}}}"
    if key == "noise":
        return f"[{', '.join(f'{each:g}' for each in met.noise)}]" if met.noise.any() else ""
    return f"{value:g}" + " s" * (key == "latency") if (value := getattr(met, key)) else ""


def what_is_borne(
    met: Conditions,
    keys: Sequence[str],
    period: float,
    works: Callable[[Conditions], bool],
    bear: str = "these gains bear",
) -> Blame | None:
    """What to ease. `works` fails for `met`, and has held for each amount named.

    None if it fails without these conditions too.
    """
    present = [key for key in keys if _amount(met, key)]
    known = {tuple(_amount(met, key) for key in present): False}

    def bears(chosen: list[str], share: float) -> bool:
        less = eased(met, chosen, share, period)
        if (amounts := tuple(_amount(less, key) for key in present)) not in known:
            known[amounts] = works(less)
        return known[amounts]

    def most(chosen: list[str]) -> str:
        low, high = 0.0, 1.0
        try:
            for _ in range(HALVINGS):
                middle = (low + high) / 2
                low, high = (middle, high) if bears(chosen, middle) else (low, middle)
        except OutOfTime:
            if not low:
                return f"the conditions without {' and '.join(chosen)}"
        amounts = {key: _amount(eased(met, chosen, low, period), key) for key in chosen}
        return " and ".join(f"{key} up to {a}" if a else f"no {key}" for key, a in amounts.items())

    # All are named before any is measured, in case the time runs out.
    guilty: list[str] = []
    try:
        guilty.extend(key for key in present if bears([key], 0.0))
        if not guilty and bears(present, 0.0):
            words = f"No single condition is to blame. Together, {bear} {most(present)}."
            return Blame(words, tuple(present))
    except OutOfTime:
        if not guilty:
            return Blame("Finding the condition to blame would take too long.")
    sentences = [
        f"The conditions.{key} of {_amount(met, key)} is too much: with the rest unchanged, "
        f"{bear} {most([key])}."
        for key in guilty
    ]
    return Blame(" ".join(sentences), tuple(guilty)) if guilty else None
