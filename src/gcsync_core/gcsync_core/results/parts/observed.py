"""The loss, latency, input error and noise that were estimated from a run's data."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import yaml

from gcsync_core.results.parts.part import Part, Rows, TextContext

_WORDS = {
    "loss": lambda share: f"loss {100 * share:.3g}%",
    "burst": lambda periods: f"bursts of {periods:.3g} periods",
    "latency": lambda seconds: f"latency {seconds:.3g} s",
    "input_error": lambda share: f"input error {100 * share:.3g}%",
    "noise": lambda sizes: f"noise {' and '.join(f'{size:.3g}' for size in sizes)}",
}


@dataclass(frozen=True)
class ObservedConditions(Part):
    observed_conditions: dict[str, Any] | None = None
    """The estimates, by the keys of `conditions`. A value is None if the data do not show it."""
    suggested_conditions: dict[str, Any] | None = None
    """A `conditions` section that covers the run with a margin."""
    suggested_delay_steps: int | None = None
    """The `run.delay_steps` with which most of the late samples would have been in time."""

    def rows(self, context: TextContext) -> Rows:
        if not (estimates := self.observed_conditions):
            return []
        known = {key: estimates[key] for key in _WORDS if estimates.get(key) is not None}
        if "noise" in known:
            known["noise"] = [0 if context.is_rounding(size) else size for size in known["noise"]]
        text = ", ".join(_WORDS[key](value) for key, value in known.items())
        if len(known) == len(_WORDS) - 1 and not self.suggested_conditions:
            text = "no loss, latency, input error or noise"
            text += " that matters" * any(np.any(value) for value in known.values())
        unknown = [k for k in _WORDS if k not in known and (k != "burst" or known.get("loss"))]
        if unknown:
            names = ", ".join(unknown).replace("_", " ")
            text += f"{'; ' * bool(text)}the data do not show {names}"
        rows = [("Observed", text)]
        if steps := self.suggested_delay_steps:
            advice = (
                f"Samples were late rather than lost. Set run.delay_steps to {steps}: "
                "most of them are then in time, and the loss is lower."
            )
            rows.append(("Note", advice))
        return rows

    def yaml_block(self) -> list[str]:
        """The suggested conditions as unindented lines, ready to paste into a scenario."""
        if not self.suggested_conditions:
            return []
        lines = [
            "# The observed conditions, with a margin. Paste them into the scenario and redesign.",
            "conditions:",
        ]
        for key, value in self.suggested_conditions.items():
            pair = yaml.safe_dump({key: value}, default_flow_style=True, width=float("inf"))
            lines.append(f"  {pair.strip()[1:-1]}")
        return lines
