"""Adds the comments of `gcsync new` to a scenario's text, from the keys' declarations."""

import re
import textwrap

from gcsync_core.model.key_types import Choice, Flag, Key
from gcsync_core.reading.key_listing import default_text, listings

_WIDTH = 100
_GENERATED = "expressions"
"""Only gcsync writes this key, so it is not offered to users."""


def commented(text: str) -> str:
    """The text with a comment above each key, followed by a list of the keys that it leaves out."""
    declared = {(listing.section, key.name): key for listing in listings() for key in listing.keys}
    explained, lines, section = {("", _GENERATED)}, [], ""
    for line in text.splitlines():
        if found := re.match(r"( {0,2})(\w+):", line):
            indent, name = found.groups()
            path = (section, name) if indent else ("", name)
            if not indent:
                section = name
                lines.append("")
            if key := declared.get(path):
                explained.add(path)
                lines += _comment(key.description + _details(key), f"{indent}# ", f"{indent}# ")
        lines.append(line)
    return "\n".join([*lines, "", *_other_keys(explained), ""])


def _other_keys(explained: set[tuple[str, str]]) -> list[str]:
    lines = ["# Other keys. docs/reference/scenario_keys.md describes them in full."]
    for section, keys, kinds in listings():
        others = [key for key in keys if (section, key.name) not in explained]
        if others:
            only = f", with kind {' or '.join(kinds)}" if kinds else ""
            lines += ["#", f"# Under {section}{only}:" if section else "# At the top level:"]
        for key in others:
            summary = key.description.partition(". ")[0].removesuffix(".")
            lines += _comment(f"{key.name}: {summary}.{_details(key)}", "#   ", "#       ")
    return lines


def _details(key: Key) -> str:
    """The key's choices, unit and default, in parentheses."""
    parts = [
        key.accepts if isinstance(key, Choice | Flag) else "",
        key.unit and f"in {key.unit}",
        default_text(key) and f"default: {default_text(key)}",
    ]
    return f" ({'; '.join(filter(None, parts))})" if any(parts) else ""


def _comment(markdown: str, first: str, later: str) -> list[str]:
    text = markdown.replace("`", "")
    return textwrap.wrap(text, _WIDTH, initial_indent=first, subsequent_indent=later)
