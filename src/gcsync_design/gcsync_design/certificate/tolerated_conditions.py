"""Finds which of the `conditions` makes a certificate fail, and how much of it is tolerated."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from gcsync_core.model.conditions import Conditions
from gcsync_core.wording import round_down

CORNER_KEYS = ("latency", "input_error", "loss", "tolerance")
"""The conditions that make corner teams."""
TRIAL_KEYS = ("noise", "burst", *CORNER_KEYS)
HALVINGS = 5
"""Bisection steps on a condition. A thirty-second of it is fine enough for advice."""


class OutOfTime(Exception):
    """Raised by a test of reduced conditions. The advice then states what is known so far."""


@dataclass(frozen=True)
class Explanation:
    """Sentences for the user on why the conditions are not met."""

    words: str
    keys: tuple[str, ...] = ()
    """The keys of the conditions at fault. Empty if none is at fault, or if that is not known."""


def _cut(amount: float) -> float:
    return float(round_down(amount)) if amount else 0.0


def eased(conditions: Conditions, keys: Sequence[str], share: float, period: float) -> Conditions:
    """The conditions with these keys scaled by `share`, rounded to values that a user can write."""
    noise = conditions.noise.copy()
    noise[:] = [_cut(share * deviation) for deviation in noise]
    independent = 1 / (1 - conditions.loss)
    longer = share * ((conditions.burst or 0) - independent)
    values = {
        "latency": int(share * conditions.latency_steps(period)) * period,
        "input_error": _cut(share * conditions.input_error),
        "loss": _cut(share * conditions.loss),
        "tolerance": {
            name: _cut(share * size) for name, size in conditions.tolerance.items() if share
        },
        "noise": noise,
        "burst": max(_cut(independent + longer), independent) if longer > 0 else None,
    }
    return replace(conditions, **{key: values[key] for key in keys})  # type: ignore[arg-type]


def _amount(conditions: Conditions, key: str) -> str:
    """The value of a condition as text, which is empty if the condition is absent."""
    if key == "tolerance":
        sizes = ", ".join(f"{name}: {size:g}" for name, size in conditions.tolerance.items())
        return sizes and f"{{{sizes}}}"
    if key == "noise":
        return (
            f"[{', '.join(f'{each:g}' for each in conditions.noise)}]"
            if conditions.noise.any()
            else ""
        )
    return f"{value:g}" + " s" * (key == "latency") if (value := getattr(conditions, key)) else ""


def find_tolerated(
    conditions: Conditions,
    keys: Sequence[str],
    period: float,
    works: Callable[[Conditions], bool],
    subject: str = "these gains tolerate",
) -> Explanation | None:
    """Find the conditions at fault, and the largest amount of each for which `works` holds.

    `works` must fail for `conditions`. Every amount that is named was seen to work. The result is
    None if `works` fails without these conditions too.
    """
    present = [key for key in keys if _amount(conditions, key)]
    known = {tuple(_amount(conditions, key) for key in present): False}

    def tolerates(chosen: list[str], share: float) -> bool:
        less = eased(conditions, chosen, share, period)
        if (amounts := tuple(_amount(less, key) for key in present)) not in known:
            known[amounts] = works(less)
        return known[amounts]

    def largest_tolerated(chosen: list[str]) -> str:
        low, high = 0.0, 1.0
        try:
            for _ in range(HALVINGS):
                middle = (low + high) / 2
                low, high = (middle, high) if tolerates(chosen, middle) else (low, middle)
        except OutOfTime:
            if not low:
                return f"the conditions without {' and '.join(chosen)}"
        amounts = {key: _amount(eased(conditions, chosen, low, period), key) for key in chosen}
        return " and ".join(f"{key} up to {a}" if a else f"no {key}" for key, a in amounts.items())

    # All are named before any is measured, in case the time runs out.
    at_fault: list[str] = []
    try:
        at_fault.extend(key for key in present if tolerates([key], 0.0))
        if not at_fault and tolerates(present, 0.0):
            amounts = largest_tolerated(present)
            words = f"No single condition is at fault. Together, {subject} {amounts}."
            return Explanation(words, tuple(present))
    except OutOfTime:
        if not at_fault:
            return Explanation("Finding the condition at fault would take too long.")
    sentences = [
        f"The conditions.{key} of {_amount(conditions, key)} is too much: with the rest "
        f"unchanged, {subject} {largest_tolerated([key])}."
        for key in at_fault
    ]
    return Explanation(" ".join(sentences), tuple(at_fault)) if at_fault else None
