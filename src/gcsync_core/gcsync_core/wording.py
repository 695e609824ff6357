"""Small pieces of wording that messages share."""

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
