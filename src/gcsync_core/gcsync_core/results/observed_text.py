"""What a run met, as rows of text, and as a block to paste into the scenario."""

from typing import Any

import numpy as np
import yaml

from gcsync_core.results.summary import Summary

_WORDS = {
    "loss": lambda share: f"loss {100 * share:.3g}%",
    "burst": lambda periods: f"bursts of {periods:.3g} periods",
    "latency": lambda seconds: f"latency {seconds:.3g} s",
    "input_error": lambda share: f"input error {100 * share:.3g}%",
    "noise": lambda sizes: f"noise {' and '.join(f'{size:.3g}' for size in sizes)}",
}


def observed_rows(s: Summary) -> list[tuple[str, str]]:
    if not (figures := s.observed_conditions):
        return []
    known = {key: figures[key] for key in _WORDS if figures.get(key) is not None}
    text = ", ".join(_WORDS[key](value) for key, value in known.items())
    if len(known) == len(_WORDS) - 1 and not s.suggested_conditions:
        text = "no loss, latency, input error or noise"
        text += " that matters" * any(np.any(value) for value in known.values())
    unknown = [key for key in _WORDS if key not in known and (key != "burst" or known.get("loss"))]
    if unknown:
        text += f"{'; ' * bool(text)}the data do not show {', '.join(unknown).replace('_', ' ')}"
    rows = [("Observed", text)]
    if steps := s.suggested_delay_steps:
        advice = (
            f"Samples were late rather than lost. Set run.delay_steps to {steps}: "
            "most of them are then in time, and the loss is lower."
        )
        rows.append(("Note", advice))
    return rows


def block_to_paste(conditions: dict[str, Any]) -> list[str]:
    """Lines of YAML. They start at the margin, so that they can be pasted as they are."""
    lines = [
        "# What the run met, with some room. Make it the scenario's conditions, and design again."
    ]
    lines.append("conditions:")
    for key, value in conditions.items():
        pair = yaml.safe_dump({key: value}, default_flow_style=True, width=float("inf"))
        lines.append(f"  {pair.strip()[1:-1]}")
    return lines
