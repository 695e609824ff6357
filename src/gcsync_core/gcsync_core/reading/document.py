"""Parses YAML or JSON into a tree whose nodes keep their line numbers, for error messages.

Only the parser's events are used. Scalars stay text until a key says what they mean, so YAML's
own guesses (1e-3 as a string, 010 as octal, 1:30 as ninety) never apply, and no tag builds objects.
"""

import re
from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
import yaml

from gcsync_core import limits
from gcsync_core.arrays import Array
from gcsync_core.errors import InputError
from gcsync_core.reading.decoding import decode, read_bytes
from gcsync_core.reading.pasted_matlab import extract_matlab

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_PLAIN_TAGS = {None, "!"} | {
    f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "null", "seq", "map")
}


@dataclass(slots=True)
class Node:
    """One value of a parsed document: a scalar's text, a list, a mapping or an array."""

    value: "str | list[Node] | dict[str, Node] | Array"
    line: int = 0
    """From 1, or 0 for a value that came from Python."""
    source: str | None = None
    """The text of a [...] list. YAML splits [0, 1; 0, 0] wrongly, so matrices need it."""


def read_document(path: Path) -> Node:
    return parse_document(decode(read_bytes(path, limits.FILE_BYTES)), str(path))


def parse_document(text: str, file: str) -> Node:
    if text.count("\n") > limits.LINES:
        raise InputError(f"{file}:{limits.LINES + 1}: over the limit of {limits.LINES:,} lines.")
    try:
        return _build(text, file)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        line = mark.line if mark else 0
        cause = f"not valid YAML: {error.problem}"
        if error.context_mark and error.context_mark.line != line:
            cause += f", {error.context} from line {error.context_mark.line + 1}"
        written = "".join(text.split("\n")[line : line + 1])
        if written.startswith("```"):
            cause += ". Remove the Markdown fences"
        elif "\t" in written:
            cause += ". Indent with spaces, not tabs"
        elif error.context and "flow sequence" in error.context:
            cause += ". To paste a matrix just as it is, put it on indented lines after a |"
        raise InputError(f"{file}:{line + 1}: {cause}.") from error
    except (yaml.YAMLError, UnicodeError) as error:
        found = re.search("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", text)
        line = text.count("\n", 0, found.start() if found else 0) + 1
        raise InputError(f"{file}:{line}: not a text file: it has a control character.") from error


def _build(text: str, file: str) -> Node:
    """Parse the text into a tree of nodes.

    Valid YAML is read as it is. Only other text is searched for pasted MATLAB.
    """
    try:
        return _Builder(text, file, {}).document()
    except yaml.MarkedYAMLError:
        rest, extracted = extract_matlab(text, _is_yaml)
        if rest == text:
            raise
    return _Builder(rest, file, extracted).document()


def _is_yaml(text: str) -> bool:
    try:
        deque(yaml.parse(text, Loader=_LOADER), maxlen=0)
    except yaml.MarkedYAMLError:
        return False
    return True


class _Builder:
    def __init__(self, text: str, file: str, extracted: Mapping[int, str]) -> None:
        """`extracted` maps line numbers to the MATLAB text that an empty string stands in for."""
        self._text, self._file, self._extracted = text, file, extracted
        self._line_starts = [0, *accumulate(len(line) + 1 for line in text.split("\n"))]
        self._events: Iterator[Any] = iter(yaml.parse(text, Loader=_LOADER))
        self._anchors: dict[str, tuple[Node, int]] = {}
        self._values = self._aliases = 0

    def document(self) -> Node:
        roots = []
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                root = self._node(next(self._events), 0)
                if not isinstance(root.value, str) or root.value:
                    roots.append(root)
                if len(roots) > 1:
                    self._fail(event, "a second document starts here. Keep one per file.")
        if not roots:
            raise InputError(f"{self._file}:1: the file is empty.")
        return roots[0]

    def _fail(self, event: Any, cause: str) -> NoReturn:
        raise InputError(f"{self._file}:{event.start_mark.line + 1}: {cause}")

    def _count(self, event: Any, values: int) -> None:
        self._values += values
        if self._values > limits.VALUES:
            self._fail(
                event,
                f"over the limit of {limits.VALUES:,} values, with aliases expanded. "
                "Put large matrices in .npy, .mat or .csv files.",
            )

    def _node(self, event: Any, depth: int) -> Node:
        start, end = event.start_mark.line, event.end_mark.line
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event)
        if event.tag not in _PLAIN_TAGS:
            self._fail(event, f"the tag {event.tag[:60]} is not supported. Write plain values.")
        before = self._values
        self._count(event, 1)
        if isinstance(event, yaml.ScalarEvent):
            # The text of a | block starts on the line after its marker.
            node = Node(event.value, start + 1 + (event.style in ("|", ">")))
            if start in self._extracted and event.style == '"' and not event.value:
                node.value = self._extracted[start]
            elif event.style != "|" and end > start:
                node.source = self._folded_lines(event)
        elif depth >= limits.NESTING:
            self._fail(event, f"nested deeper than the limit of {limits.NESTING} levels.")
        elif isinstance(event, yaml.SequenceStartEvent):
            node = self._sequence(event, depth + 1)
        else:
            node = self._mapping(event, depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = node, self._values - before
        return node

    def _alias(self, event: Any) -> Node:
        self._aliases += 1
        if self._aliases > limits.ALIASES:
            self._fail(event, f"over the limit of {limits.ALIASES:,} aliases.")
        if event.anchor not in self._anchors:
            self._fail(event, f"the alias *{event.anchor[:40]} names no finished anchor.")
        node, size = self._anchors[event.anchor]
        # A long text holds a matrix, and counts as its numbers.
        self._count(event, size + len(node.value if type(node.value) is str else ()) // 2)
        return node

    def _between(self, start: Any, end: Any) -> str:
        first, last = (self._line_starts[mark.line] + mark.column for mark in (start, end))
        return self._text[first:last]

    def _folded_lines(self, event: Any) -> str | None:
        """The source text of an unquoted or folded scalar, or None for any other scalar.

        YAML would join its lines, but they are the rows of a matrix.
        """
        text = self._between(event.start_mark, event.end_mark)
        return text.partition("\n")[2] if event.style == ">" else None if event.style else text

    def _sequence(self, start: Any, depth: int) -> Node:
        items = []
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            items.append(self._node(event, depth))
        source = None
        if start.flow_style and items:
            source = self._between(start.start_mark, event.end_mark)
            source = source[source.find("[") :]
        return Node(items, start.start_mark.line + 1, source)

    def _mapping(self, start: Any, depth: int) -> Node:
        entries: dict[str, Node] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            key = self._node(event, depth)
            if not isinstance(key.value, str):
                self._fail(event, "a key must be a plain word.")
            if key.value in entries:
                self._fail(event, f"{key.value[:40]}: this key is given twice.")
            value = self._node(next(self._events), depth)
            # Errors point at the key. The rows of a list keep their own lines.
            line = value.line if isinstance(value.value, str) and value.value else key.line
            entries[key.value] = Node(value.value, line, value.source)
        return Node(entries, start.start_mark.line + 1)


def from_python(value: Any, depth: int = 0) -> Node:
    """The tree of Python values, so that they get the same checks as a file."""
    if depth > limits.NESTING:
        raise InputError(f"A value is nested deeper than the limit of {limits.NESTING} levels.")
    if isinstance(value, Mapping):
        return Node({str(key): from_python(item, depth + 1) for key, item in value.items()})
    if isinstance(value, list | tuple):
        return Node([from_python(item, depth + 1) for item in value])
    if hasattr(value, "toarray") and np.prod(value.shape) <= limits.MATRIX_ENTRIES:
        value = value.toarray()
    if hasattr(value, "__array__") and np.ndim(value):
        return Node(np.asarray(value))
    return Node("null" if value is None else str(value))
