"""Finds pasted MATLAB that is not valid YAML: a transpose [0 1]', a closing ; or a % comment.

Each such value is extracted and replaced by an empty string, so that the YAML parser accepts the
rest. All line numbers stay the same.
"""

import re
from collections.abc import Callable

from gcsync_core import limits

_KEY = r"[^\W\d][\w -]{0,80}:(?=\s|$)"
_LINE = re.compile(rf"( *(?:- +)*)({_KEY}[ \t]*)?(&\w+(?: +|$))?(.*)")
_NEXT_KEY = re.compile(rf" *{_KEY}")
_COMMENT = re.compile(r"%|(?<![^\s;\]])#|\.\.\.")
_BRACKET = re.compile(r"[][()]")
_YAML_ONLY = tuple("\"'{*!?#`\t")
"""No expression starts with one of these."""
_DIRECTIVES = ("%YAML ", "%TAG ")


def extract_matlab(text: str, is_yaml: Callable[[str], bool]) -> tuple[str, dict[int, str]]:
    """Return the text with each MATLAB value replaced by an empty string, and those values.

    The values are keyed by the line on which they start, counted from 0. `is_yaml` tests whether a
    piece of text parses as YAML.
    """
    lines, extracted = text.split("\n"), {}
    index, value_expected = 0, False
    while index < len(lines):
        found = _LINE.fullmatch(lines[index])
        assert found
        lead, key, value = found[1], found[2], found[4]
        head, end = lines[index][: found.start(4)], index + 1
        if value.startswith("%") and not lines[index].startswith(_DIRECTIVES):
            value = "#"
            lines[index] = head + value
        if not value or value.startswith("#"):
            value_expected = value_expected or bool(key)
            index = end
            continue
        if value.startswith(("|", ">")):
            end = _block_end(lines, index, len(lead))
        elif (key or value_expected or "-" in lead) and not value.startswith(_YAML_ONLY):
            end, depth = _value_end(lines, index, value)
            whole = "\n".join([value, *lines[index + 1 : end]])
            # YAML's parser is slow on deep brackets, and the grammar has its own limit on them.
            if depth is not None and (
                depth > limits.NESTING or not _is_yaml_value(head, whole, is_yaml)
            ):
                extracted[index] = whole
                lines[index:end] = [head + '""'] + [""] * (end - index - 1)
        index, value_expected = end, False
    return "\n".join(lines), extracted


def _is_yaml_value(head: str, value: str, is_yaml: Callable[[str], bool]) -> bool:
    """Whether `value` is valid YAML after `head`, the part of its line that precedes it.

    A value on a line of its own is tested behind a key, or [1 2] % a: b would pass for a mapping.
    """
    return is_yaml((head if head.strip(" -") else "key: ") + value)


def _block_end(lines: list[str], start: int, indent: int) -> int:
    """The index of the line after the block scalar (| or >) that begins on line `start`."""
    end = start + 1
    while end < len(lines) and not lines[end][: indent + 1].strip():
        end += 1
    return end


def _value_end(lines: list[str], start: int, line: str) -> tuple[int, int | None]:
    """The index of the line after the value, and its bracket depth (None if left open)."""
    end, depth, deepest = start + 1, 0, 0
    while True:
        comment = _COMMENT.search(line)
        for bracket in _BRACKET.findall(line[: comment.start()] if comment else line):
            depth += 1 if bracket in "[(" else -1
            deepest = max(deepest, depth)
        if depth <= 0 and not (comment and comment[0] == "..."):
            return end, deepest
        if end == len(lines) or _NEXT_KEY.match(lines[end]):
            return end, None
        line, end = lines[end], end + 1
