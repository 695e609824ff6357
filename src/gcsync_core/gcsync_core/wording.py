"""Formats agent lists, rounded advice and untrusted text for messages to the user."""

import math
from collections.abc import Iterable


def printable(text: str) -> str:
    """Keep users' text from acting on a terminal: control characters become escapes."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


def name_agents(numbers: Iterable[int]) -> str:
    """'agent 3', 'agents 1, 2 and 5', or the first few and how many more."""
    names = [str(number) for number in sorted(numbers)]
    if len(names) > 8:
        names[6:] = [f"{len(names) - 6} more"]
    if len(names) == 1:
        return f"agent {names[0]}"
    return f"agents {', '.join(names[:-1])} and {names[-1]}"


def round_up(value: float, digits: int = 4) -> str:
    """Advice is rounded to the safe side, so that following it works."""
    if value == 0 or not math.isfinite(value):
        return f"{value:g}"
    unit = 10.0 ** (math.floor(math.log10(abs(value))) - digits + 1)
    return f"{math.ceil(value / unit) * unit:.10g}"


def round_down(value: float) -> str:
    """Round a positive limit down to three digits, so that the value shown is within the limit."""
    return round_up(-value, 3).removeprefix("-")
