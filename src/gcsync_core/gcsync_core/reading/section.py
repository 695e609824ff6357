"""Typed access to one mapping of a document. Every error names file, line, key and cause."""

import difflib
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

import numpy as np

from gcsync_core import limits
from gcsync_core.arrays import Array
from gcsync_core.errors import InputError
from gcsync_core.reading.document import Node
from gcsync_core.reading.matrix_files import REFERENCE, read_matrix_file, table_from_array
from gcsync_core.reading.matrix_text import MatrixError, Table, parse_matrix, parse_number

_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def _canonical(word: str) -> str:
    return re.sub(r"[- ]", "_", word.strip().lower())


class Section:
    def __init__(self, node: Node, file: str, path: str, keys: Sequence[str] | None) -> None:
        """`keys` are the known keys, in any letter case. None accepts every key."""
        self._file, self._path, self._line = file, path, node.line
        self._nodes: dict[str, Node] = {}
        if not isinstance(node.value, dict):
            example = f", such as '{keys[0]}: ...'" if keys else ""
            self.fail("", f"must hold keys{example}.")
        known = {_canonical(key): key for key in keys or map(_canonical, node.value)}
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

    def __contains__(self, key: str) -> bool:
        """Whether the key has a value. An empty or null value is the same as no key."""
        value = self._nodes[key].value if key in self._nodes else ""
        return not (isinstance(value, str) and value.strip().lower() in ("", "~", "null"))

    def fail(self, key: str, cause: str, line: int = 0) -> NoReturn:
        line = line or (self._nodes[key].line if key in self._nodes else self._line)
        place = f"{self._file}:{line}" if line else self._file
        raise InputError(": ".join(filter(None, [place, self._name(key), cause])))

    def _name(self, key: str) -> str:
        return ".".join(filter(None, [self._path, key]))

    def _node(self, key: str) -> Node:
        if key not in self:
            self.fail(key, "is required, and has no value.")
        return self._nodes[key]

    def section(self, key: str, keys: Sequence[str] | None, optional: bool = False) -> "Section":
        node = Node({}, self._line) if optional and key not in self else self._node(key)
        return Section(node, self._file, self._name(key), keys)

    def text(self, key: str) -> str:
        value = self._node(key).value
        if not isinstance(value, str):
            self.fail(key, "must be a single value, not a list or a mapping.")
        return value.strip()

    def is_word(self, key: str) -> bool:
        """Whether the key holds letters alone, which no matrix and no file's name does."""
        value = self._nodes[key].value if key in self else None
        return isinstance(value, str) and _canonical(value).replace("_", "").isalpha()

    def words(self, key: str) -> tuple[str, ...]:
        node = self._node(key)
        items = node.value if isinstance(node.value, list) else [node]
        words = tuple(item.value for item in items if isinstance(item.value, str) and item.value)
        if len(words) != len(items) or len(set(words)) != len(words):
            self.fail(key, "must be a list of different names.")
        return words

    def choice(self, key: str, choices: Sequence[str], default: str | None = None) -> str:
        if default is not None and key not in self:
            return default
        word = _canonical(self.text(key))
        if word not in choices:
            self.fail(key, f"{word[:40]!r} is not one of {', '.join(choices)}.")
        return word

    def flag(self, key: str) -> bool | None:
        return _FLAGS[self.choice(key, list(_FLAGS))] if key in self else None

    def number(self, key: str) -> float:
        try:
            return parse_number(self.text(key))
        except MatrixError as error:
            self.fail(key, str(error))

    def positive(
        self, key: str, default: float | None = None, most: float = limits.MAGNITUDE
    ) -> float:
        if default is not None and key not in self:
            return default
        value = self.number(key)
        if value <= 0:
            self.fail(key, f"must be greater than zero, not {value:g}.")
        if not 1 / most <= value <= most:
            self.fail(key, f"{value:g} is outside the limits of {1 / most:g} and {most:g}.")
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
            if isinstance(node.value, str) and (file := REFERENCE.fullmatch(node.value.strip())):
                return read_matrix_file(file, Path(self._file).parent, key)
        except MatrixError as error:
            self.fail(key, str(error))
        return self._written_table(key, node)

    def _written_table(self, key: str, node: Node) -> Table:
        if isinstance(node.value, dict):
            self.fail(key, "must be numbers, such as [[0, 1], [0, 0]].", node.line)
        if isinstance(node.value, list) and (numbers := _plain_numbers(node.value)):
            return Table([numbers], flat=True, lines=[node.line])
        try:
            if isinstance(node.value, np.ndarray):
                return table_from_array(node.value)
            if node.source or isinstance(node.value, str):
                table = parse_matrix(node.source or str(node.value))
                lines = [node.line and node.line + offset for offset in table.lines or []]
                return Table(table.rows, table.flat, lines or None)
        except MatrixError as error:
            self.fail(key, str(error), node.line and node.line + error.line)
        rows = []
        for item in node.value:
            row = self._written_table(key, item)
            if not row.flat:
                self.fail(key, "each row must be one list of numbers.", item.line)
            rows.append(list(row.rows[0]))
        if not rows:
            self.fail(key, "the list is empty.", node.line)
        return Table(rows, lines=[item.line for item in node.value])

    def array(self, key: str) -> tuple[Array, bool]:
        """The key's matrix as written, and whether it was one flat list."""
        table = self.table(key)
        width = len(table.rows[0])
        for index, row in enumerate(table.rows if isinstance(table.rows, list) else []):
            if len(row) != width:
                cause = f"row {index + 1} has length {len(row)}, but row 1 has length {width}."
                self.fail(key, cause, table.lines[index] if table.lines else 0)
        values = np.array(table.rows, dtype=float, order="C")
        if np.abs(values).max() > limits.MAGNITUDE:
            self.fail(key, f"holds a number over the limit of {limits.MAGNITUDE:g}.")
        return values, table.flat

    def matrix(self, key: str, rows: int | None, columns: int | None, meaning: str) -> Array:
        """A matrix of this shape, where None is any size. A flat list turns to fit."""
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
        """`matrix`, for a value that `array` has already read."""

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

    def input_limits(self, key: str, inputs: int) -> Array | None:
        if key not in self:
            return None
        values = self.vector(key, inputs, "input", repeat=True)
        if values.min() <= 0:
            self.fail(key, "must be greater than zero.")
        return values


def _plain_numbers(items: list[Node]) -> list[float] | None:
    """The numbers of an ordinary list, or None if it holds anything else."""
    try:
        numbers = [parse_number(item.value) for item in items if isinstance(item.value, str)]
    except MatrixError:
        return None
    return numbers if len(numbers) == len(items) else None
