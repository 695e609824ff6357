"""Typed access to one mapping of a document. Every error names file, line, key and cause."""

import difflib
import os
import re
from collections.abc import KeysView, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from gcsync_core import limits
from gcsync_core.arrays import Array
from gcsync_core.errors import InputError
from gcsync_core.model.key_types import (
    Choice,
    Derived,
    Flag,
    Group,
    GroupList,
    Key,
    Number,
    Positive,
    Share,
    Vector,
    Whole,
)
from gcsync_core.reading.ambiguities import comma_warning
from gcsync_core.reading.document import Node
from gcsync_core.reading.expressions.error import ExpressionError
from gcsync_core.reading.matrix_files import REFERENCE, read_matrix_file, table_from_array
from gcsync_core.reading.matrix_text import (
    MatrixError,
    Table,
    is_literal,
    parse_number,
    without_comments,
)
from gcsync_core.reading.scope import Scope

_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_COLUMN = re.compile(r";\s*[^\s\];,]")
_NOT_MATLAB = re.compile(r"""[\[,]\s*["'&*!]""")
"""Quotes, anchors and tags in a list, which only YAML can read."""
PERCENTAGE = re.compile(r"\s*[-+]?[\d.]+(?:[eE][-+]?\d+)?(?:%|\s+%\s*\Z)")
"""A % starts a comment, so without this check 0.1% would be read as 0.1."""


def _canonical(word: str) -> str:
    return re.sub(r"[- ]", "_", word.strip().lower())


class UnknownName(InputError):
    """An expression uses a name that has no value at that point."""

    name: str
    line: int


class Section:
    """One mapping of a file. `read` gives a key's value, checked against the key's declaration."""

    def __init__(
        self,
        node: Node,
        file: str,
        path: str,
        keys: Sequence[Key | str] | None,
        scope: Scope | None = None,
        exact: bool = False,
    ) -> None:
        """`keys` declares or names the known keys, which match in any case. None accepts all.

        With `exact`, the keys are the user's own names, and stay as they are written.
        """
        self.file, self._path, self._line = file, path, node.line
        self.scope = scope or Scope()
        self._nodes: dict[str, Node] = {}
        self._declared = {key.name: key for key in keys or () if isinstance(key, Key)}
        names = [key.name if isinstance(key, Key) else key for key in keys or ()]
        if not isinstance(node.value, dict):
            example = f", such as '{names[0]}: ...'" if names else ""
            self.fail("", f"must hold keys{example}.")
        if exact:
            self._nodes = node.value
            return
        known = {_canonical(key): key for key in names or map(_canonical, node.value)}
        for written, value in node.value.items():
            key = known.get(_canonical(written))
            if key is None:
                near = difflib.get_close_matches(_canonical(written[:60]), known, 1)
                hint = f"Did you mean {known[near[0]]}?" if near else ""
                hint = hint or f"The keys here are {', '.join(known.values())}."
                self.fail(written[:60], f"unknown key. {hint}", value.line)
            if key in self._nodes:
                self.fail(key, "this key is given twice.", value.line)
            self._nodes[key] = value

    @property
    def keys(self) -> KeysView[str]:
        return self._nodes.keys()

    def __contains__(self, key: str) -> bool:
        """Whether the key has a value. An empty or null value is the same as no key."""
        value = self._nodes[key].value if key in self._nodes else ""
        return not (isinstance(value, str) and value.strip().lower() in ("", "~", "null"))

    def fail(self, key: str, cause: str, line: int = 0) -> NoReturn:
        raise InputError(self._message(key, cause, line))

    def warn(self, key: str, warning: str | None, line: int = 0) -> None:
        """Warn at most once per key, since a mistake in one row is likely to be in all rows."""
        if warning:
            self.scope.warnings.setdefault(self._name(key), self._message(key, warning, line))

    def _fail_in(self, key: str, node: Node, error: MatrixError) -> NoReturn:
        line = node.line and node.line + error.line
        if isinstance(error, ExpressionError) and error.unknown:
            unknown = UnknownName(self._message(key, str(error), line))
            unknown.name, unknown.line = error.unknown, line
            raise unknown from None
        self.fail(key, str(error), line)

    def _message(self, key: str, cause: str, line: int) -> str:
        line = line or (self._nodes[key].line if key in self._nodes else self._line)
        location = f"{self.file}:{line}" if line else self.file
        return ": ".join(filter(None, [location, self._name(key[:60]), cause]))

    def _name(self, key: str) -> str:
        return ".".join(filter(None, [self._path, key]))

    def _node(self, key: str) -> Node:
        if key not in self:
            self.fail(key, "is required, and has no value.")
        return self._nodes[key]

    def read(self, name: str, **changes: Any) -> Any:
        """The value of a declared key, or its default. A group of keys gives a `Section`.

        `changes` overrides parts of the declaration that depend on other keys, such as `default`.
        """
        key = replace(self._declared[name], **changes)
        if name in self or key.required or isinstance(key, Group):
            return self._value(key)
        assert not isinstance(key.default, Derived), f"the reader must give {name} a default"
        if isinstance(key, Vector) and key.default is not None:
            return np.full(self.scope.sizes[key.per], key.default)
        return key.default

    def read_all(self, keys: Sequence[Key] = (), **known: Any) -> dict[str, Any]:
        """The values of `keys`, or of all declared keys. The caller has read those in `known`."""
        names = [key.name for key in keys] or self._declared
        return {name: known[name] if name in known else self.read(name) for name in names}

    def _value(self, key: Key) -> Any:
        match key:
            case Number():
                return self._number_in_range(key)
            case Share():
                return self.share(key.name, key.hint)
            case Whole():
                return self.whole(key.name, key.least, key.most)
            case Choice():
                return self.choice(key.name, key.choices)
            case Flag():
                return _FLAGS[self.choice(key.name, list(_FLAGS))]
            case Vector():
                values = self.vector(key.name, self.scope.sizes[key.per], key.per, repeat=True)
                if key.positive and values.min() <= 0:
                    self.fail(key.name, f"must be greater than zero, not {values.min():g}.")
                return values
            case GroupList():
                return self._sections(key)
            case Group():
                return self.section(key.name, key.keys, optional=not key.required)
        raise TypeError(f"{key.name} has a form of its own, which its section's reader must parse.")

    def section(
        self, key: str, keys: Sequence[Key] | None, optional: bool = False, exact: bool = False
    ) -> "Section":
        node = Node({}, self._line) if optional and key not in self else self._node(key)
        return Section(node, self.file, self._name(key), keys, self.scope, exact)

    def _sections(self, key: GroupList) -> list["Section"]:
        """The items of a list of mappings, which messages number from 1."""
        items = self._nodes[key.name].value if key.name in self else []
        if not isinstance(items, list):
            example = f"'- {{{key.keys[0].name}: ...}}'"
            self.fail(key.name, f"must be a list, with each item written as {example}.")
        if len(items) > key.most:
            self.fail(key.name, f"{len(items):,} items are over the limit of {key.most:,}.")
        return [
            Section(item, self.file, f"{self._name(key.name)}[{number}]", key.keys, self.scope)
            for number, item in enumerate(items, 1)
        ]

    def written(self, key: str) -> Any:
        """The value as texts in lists and mappings, which read back with the same meaning."""
        return _written(self._nodes[key])

    def source(self, key: str) -> str:
        """All the text of the value."""
        return _source(self._nodes[key])

    def _record_expression(self, key: str, evaluations: int) -> None:
        """Record the value as written if the scope's count has grown past `evaluations`."""
        if self.scope.evaluations > evaluations:
            kept = self.scope.expressions
            for part in filter(None, self._path.split(".")):
                kept = kept.setdefault(part, {})
            kept[key] = self.written(key)

    def text(self, key: str) -> str:
        value = self._node(key).value
        if not isinstance(value, str):
            self.fail(key, "must be a single value, not a list or a mapping.")
        return value.strip()

    def is_word(self, key: str) -> bool:
        """Whether the key holds letters alone, and they are not a parameter's name."""
        value = self._nodes[key].value if key in self else None
        if not isinstance(value, str) or (word := without_comments(value)) in self.scope.values:
            return False
        return _canonical(word).replace("_", "").isalpha()

    def words(self, key: str) -> tuple[str, ...]:
        node = self._node(key)
        items = node.value if isinstance(node.value, list) else [node]
        words = tuple(item.value for item in items if isinstance(item.value, str) and item.value)
        if len(words) != len(items) or len(set(words)) != len(words):
            self.fail(key, "must be a list of different names.")
        return words

    def choice(self, key: str, choices: Sequence[str]) -> str:
        word = _canonical(without_comments(self.text(key)))
        if word not in choices:
            self.fail(key, f"{word[:40]!r} is not one of {', '.join(choices)}.")
        return word

    def number(self, key: str) -> float:
        text, node, before = self.text(key), self._node(key), self.scope.evaluations
        if node.source and re.search(r"%|\.\.\.", text):  # These end with their line.
            text = node.source
        try:
            value = self.scope.number(text)
        except MatrixError as error:
            self._fail_in(key, node, error)
        self._record_expression(key, before)
        return value

    def _number_in_range(self, key: Number) -> float:
        value = self.number(key.name)
        if key.least <= value <= key.most:
            return value
        unit = f" {key.unit}" * bool(key.unit)
        if isinstance(key, Positive) and value <= 0:
            cause = f"must be greater than zero, not {value:g}."
        elif key.least == 0 > value:
            cause = f"cannot be negative, but is {value:g}{unit}."
        else:
            side, limit = ("over", key.most) if value > key.most else ("under", key.least)
            cause = f"{value:.12g} is {side} the limit of {limit:g}."
        self.fail(key.name, f"{cause} {key.hint}".strip())

    def share(self, key: str, hint: str = Share.hint) -> float:
        if PERCENTAGE.match(self.text(key)):
            self.fail(key, f"is a share, not a percentage. {hint}")
        value = self.number(key)
        if not 0 <= value < 1:
            self.fail(key, f"is a share from 0 to below 1, not {value:g}. {hint}")
        return value

    def whole(self, key: str, least: int, most: int = 2**32, default: int | None = None) -> int:
        if default is not None and key not in self:
            return default
        value = self.number(key)
        if value != int(value) or value < least:
            self.fail(key, f"must be a whole number from {least} up, not {value:g}.")
        if value > most:
            self.fail(key, f"{value:.12g} is over the limit of {most:,}.")
        return int(value)

    def table(self, key: str) -> Table:
        """The key's rows of numbers, with the line of each row where that is known."""
        node = self._node(key)
        try:
            if isinstance(node.value, np.ndarray):
                return table_from_array(node.value)
            if isinstance(node.value, str) and (file := self._reference(node.value.strip())):
                return read_matrix_file(file, Path(self.file).parent, key)
        except MatrixError as error:
            self.fail(key, str(error))
        before = self.scope.evaluations
        table = self._written_table(key, node)
        if node.source and isinstance(node.value, list):
            self.warn(key, comma_warning(node.source))
        self._record_expression(key, before)
        return table

    def _reference(self, text: str) -> re.Match[str] | None:
        """Match a value that refers to a matrix file, or return None.

        A file's name may hold a %, and so may a comment that ends in a file's name.
        """
        file = REFERENCE.fullmatch(text)
        if "%" not in text and ";" not in text:
            return file
        if file and os.path.exists(Path(self.file).parent / file[1].replace("\\", "/")):
            return file
        return REFERENCE.fullmatch(without_comments(text))

    def _written_table(self, key: str, node: Node) -> Table:
        if isinstance(node.value, dict):
            self.fail(key, "must be numbers, such as [[0, 1], [0, 0]].", node.line)
        if isinstance(node.value, list) and (numbers := _plain_numbers(node.value)):
            return Table([numbers], flat=True, lines=[node.line])
        try:
            if isinstance(node.value, np.ndarray):
                return table_from_array(node.value)
            if (text := _text(node)) is not None:
                table, warning = self.scope.table(text)
                self.warn(key, warning, node.line)
                lines = [node.line and node.line + offset for offset in table.lines or []]
                return Table(table.rows, table.flat, lines or None)
        except MatrixError as error:
            self._fail_in(key, node, error)
        assert isinstance(node.value, list)
        return self._listed_rows(key, node.value, node.line)

    def _listed_rows(self, key: str, items: list[Node], line: int) -> Table:
        rows: list[list[float]] = []
        lines: list[int] = []
        first = self.scope.evaluations
        for item in items:
            before = self.scope.evaluations
            row = self._written_table(key, item)
            blocks = self.scope.evaluations > before and ";" not in _source(item)
            if not (row.flat or blocks):
                self.fail(key, "each row must be one list of numbers.", item.line)
            rows += [list(values) for values in row.rows]
            lines += [item.line] * len(row.rows)
        if not rows:
            self.fail(key, "the list is empty.", line)
        cells = self.scope.evaluations > first and all(type(item.value) is str for item in items)
        if cells and len(rows) == len(items) and all(len(row) == 1 for row in rows):
            return Table([[row[0] for row in rows]], flat=True, lines=[line])
        return Table(rows, lines=lines)

    def array(self, key: str, most: float = limits.MAGNITUDE) -> tuple[Array, bool]:
        """The key's matrix as written, and whether it was one flat list."""
        table = self.table(key)
        width = len(table.rows[0])
        for index, row in enumerate(table.rows if isinstance(table.rows, list) else []):
            if len(row) != width:
                cause = f"row {index + 1} has length {len(row)}, but row 1 has length {width}."
                self.fail(key, cause, table.lines[index] if table.lines else 0)
        values = np.array(table.rows, dtype=float, order="C")
        if np.abs(values).max() > most:
            self.fail(key, f"holds a number over the limit of {most:g}.")
        return values, table.flat

    def matrix(self, key: str, rows: int | None, columns: int | None, meaning: str) -> Array:
        """A matrix of this shape, where None is any size. A flat list is a row or a column."""
        return self.fit(key, *self.array(key), rows, columns, meaning)

    def fit(
        self,
        key: str,
        values: Array,
        flat: bool,
        rows: int | None,
        columns: int | None,
        meaning: str,
    ) -> Array:
        """Check the shape as `matrix` does, for a value that `array` has already read."""

        def fits(shape: tuple[int, ...]) -> bool:
            return rows in (None, shape[0]) and columns in (None, shape[1])

        if flat and not fits(values.shape) and fits(values.T.shape):
            values = values.T.copy()
        if not fits(values.shape):
            needed = " and ".join(
                f"{size} {name}{'s' * (size != 1)}"
                for size, name in ((rows, "row"), (columns, "column"))
                if size is not None
            )
            hint = " It may be transposed." if fits(values.T.shape) else ""
            shape = "{} by {}".format(*values.shape)
            self.fail(key, f"its shape is {shape}, but it needs {needed}: {meaning}.{hint}")
        return values

    def vector(self, key: str, size: int, each: str, repeat: bool = False) -> Array:
        """One number for each of `size` things. With `repeat`, a single number serves them all."""
        values, _ = self.array(key)
        if 1 not in values.shape or values.size not in (size, 1 if repeat else size):
            self.fail(key, f"needs one number per {each}, which makes {size}, not {values.size}.")
        return np.resize(values, size)


def _plain_numbers(items: list[Node]) -> list[float] | None:
    """The numbers of an ordinary list, or None if it holds anything else."""
    try:
        numbers = [parse_number(item.value) for item in items if isinstance(item.value, str)]
    except MatrixError:
        return None
    return numbers if len(numbers) == len(items) else None


def _text(node: Node) -> str | None:
    """The value as one text, unless it is a list that is to be read item by item.

    YAML cuts [0, 1; atan2(a, b) 0] at every comma, so such a list is read from its source.
    """
    if isinstance(node.value, str):
        return node.source or node.value
    if not node.source or not isinstance(node.value, list):
        return None
    if isinstance(node.value[0].value, str):
        return None if _NOT_MATLAB.search(without_comments(node.source)) else node.source
    # A list that starts with a list holds rows, unless it has MATLAB's blocks side by side.
    if ";" in node.source or not all(isinstance(item.value, list) for item in node.value):
        code = without_comments(node.source)
        named = not all(is_literal(item.value) for item in node.value if type(item.value) is str)
        if (named or _COLUMN.search(code)) and not _NOT_MATLAB.search(code):
            return node.source
    return None


def _written(node: Node) -> Any:
    if isinstance(node.value, dict):
        return {key: _written(item) for key, item in node.value.items()}
    if isinstance(node.value, np.ndarray):
        return node.value.astype(float).astype(str).tolist()
    text = _text(node)
    if text is None and isinstance(node.value, list):
        return [_written(item) for item in node.value]
    return text


def _source(node: Node) -> str:
    if isinstance(node.value, list):
        return node.source or " ".join(map(_source, node.value))
    return node.source or (node.value if isinstance(node.value, str) else "")
