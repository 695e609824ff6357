"""Which condition stands in a design's way, and how much of it would not."""

from collections.abc import Callable, Iterable
from dataclasses import replace

from gcsync_core.model.conditions import Conditions
from gcsync_core.wording import round_down
from gcsync_design.optimiser.diagnosis import PAST_ROUNDING

CORNER_KEYS = ("latency", "input_error", "loss", "tolerance")
"""The conditions that make corner teams."""
HALVINGS = 4
"""Each costs a search, and a sixteenth of a condition is fine enough for advice."""


def scaled(conditions: Conditions, share: float, keys: Iterable[str], period: float) -> Conditions:
    """These keys at a share of their size, rounded down to values that a user can write."""

    def cut(amount: float) -> float:
        return float(round_down(share * amount * PAST_ROUNDING)) if share * amount else 0.0

    steps = int(share * conditions.latency_steps(period))
    eased = replace(
        conditions,
        latency=steps * period,
        input_error=cut(conditions.input_error),
        loss=cut(conditions.loss),
        tolerance={name: cut(size) for name, size in conditions.tolerance.items() if cut(size)},
    )
    return replace(conditions, **{key: getattr(eased, key) for key in keys})


def _amount(conditions: Conditions, key: str) -> str:
    if key == "tolerance":
        sizes = ", ".join(f"{name}: {size:g}" for name, size in conditions.tolerance.items())
        return f"{{{sizes}}}"
    return f"{getattr(conditions, key):g}" + " s" * (key == "latency")


def blame(conditions: Conditions, period: float, works: Callable[[Conditions], bool]) -> str | None:
    """Sentences on what to ease. `works` is known to fail for `conditions` themselves.

    None if it fails without them too, so that they are not the cause.
    """
    present = [key for key in CORNER_KEYS if getattr(conditions, key)]
    known = {tuple(_amount(conditions, key) for key in present): False}

    def bears(share: float, keys: list[str]) -> bool:
        eased = scaled(conditions, share, keys, period)
        if (amounts := tuple(_amount(eased, key) for key in present)) not in known:
            known[amounts] = works(eased)
        return known[amounts]

    def most(keys: list[str]) -> str:
        low, high = 0.0, 1.0
        for _ in range(HALVINGS):
            middle = (low + high) / 2
            low, high = (middle, high) if bears(middle, keys) else (low, middle)
        eased = scaled(conditions, low, keys, period)
        return " and ".join(f"a conditions.{key} of {_amount(eased, key)}" for key in keys)

    if not bears(0.0, present):
        return None
    sentences = [
        f"The conditions.{key} of {_amount(conditions, key)} is too much: gains were found for "
        f"{most([key])}, with the rest unchanged."
        for key in present
        if bears(0.0, [key])
    ]
    return " ".join(sentences) or (
        f"No single condition is to blame: gains were found for {most(present)} together."
    )
