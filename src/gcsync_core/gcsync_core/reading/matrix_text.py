"""Parses numbers and matrices in YAML, MATLAB or NumPy notation that contain no arithmetic."""

import re
from dataclasses import dataclass

import numpy as np

from gcsync_core import limits
from gcsync_core.arrays import Array

_NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_NOT_FINITE = re.compile(r"[+-]?\.?(?:nan|inf|infinity)", re.IGNORECASE)
_MINUS = str.maketrans("\u2212\u2013\u2010\u2011", "----")
_CALL = re.compile(r"(?:(?:np|numpy)\.)?(array|matrix|diag|eye)\s*\((.*)\)", re.DOTALL)
_COMMENT = re.compile(r"(?:^|(?<=[\s;\]]))[#%].*", re.MULTILINE)


class MatrixError(Exception):
    """The cause, and how many lines into the text it is. The caller adds file and key."""

    def __init__(self, cause: str, line: int = 0) -> None:
        super().__init__(cause)
        self.line = line


class MalformedNumbers(MatrixError):
    """The text is certainly wrong, so it must not be tried again as an expression."""


@dataclass(frozen=True)
class Table:
    """Rows of numbers, which may differ in length."""

    rows: list[list[float]] | Array
    flat: bool = False
    """One list of numbers, which does not say whether it is a row or a column."""
    lines: list[int] | None = None


def parse_number(text: str) -> float:
    if not text.isascii():
        text = text.translate(_MINUS)
    if _NUMBER.fullmatch(text := text.strip()):
        value = float(text)
        if value - value == 0:
            return value
    shown = repr(text if len(text) <= 40 else text[:40] + "...")
    if _NUMBER.fullmatch(text) or _NOT_FINITE.fullmatch(text):
        raise MalformedNumbers(f"{shown} is not a finite number.")
    hint = " Use a decimal point, and no separator of thousands." if "," in text else ""
    raise MatrixError(f"{shown} is not a number.{hint}")


def parse_matrix(text: str) -> Table:
    """Read [0 1; 0 0], rows on lines, [[0. 1.] [0. 0.]], array(...), diag(...) or eye(n)."""
    if len(text) > limits.TEXT_MATRIX_ENTRIES:
        refuse_long_text(text)
    if max(text.count(";"), text.count("\n")) > limits.LINES:
        raise MalformedNumbers(
            f"over the limit of {limits.LINES:,} rows in a text. Use a .npy file."
        )
    text = without_comments(text)
    if call := _CALL.fullmatch(text.lstrip()):
        table = _parse_literal(call[2].strip())
        return table if call[1] in ("array", "matrix") else _diagonal(call[1], table)
    return _parse_literal(text)


def is_literal(text: str) -> bool:
    try:
        parse_matrix(text)
    except MatrixError:
        return False
    return True


def without_comments(text: str) -> str:
    """The text without its # and % comments, and without a closing semicolon."""
    if "#" in text or "%" in text:
        text = _COMMENT.sub("", text)
    return text.rstrip().removesuffix(";").rstrip()


def refuse_long_text(text: str) -> None:
    """Count the numbers in a long text without holding them."""
    codes = np.frombuffer(text.encode(errors="replace"), dtype=np.uint8)
    gaps = np.zeros(256, dtype=bool)
    gaps[list(b" \t\n,;[]")] = True
    between = gaps[codes]
    if np.count_nonzero(between[:-1] & ~between[1:]) > limits.TEXT_MATRIX_ENTRIES:
        raise MalformedNumbers(
            f"over the limit of {limits.TEXT_MATRIX_ENTRIES:,} numbers in a text. Use a .npy file."
        )


def _diagonal(function: str, argument: Table) -> Table:
    values = argument.rows[0]
    if argument.flat and function == "diag" and len(values) <= limits.STATES:
        return Table(np.diag(values))
    if argument.flat and len(values) == 1 and values[0] in range(1, limits.STATES + 1):
        return Table(np.eye(int(values[0])))
    raise MatrixError(f"write eye(n) or diag([a, b]), with up to {limits.STATES} rows.")


def _parse_literal(text: str) -> Table:
    body, first_line = text.strip(), text[: len(text) - len(text.lstrip())].count("\n")
    if re.fullmatch(r"\[[^\[\]]*\]", body):
        body = body[1:-1]
    elif re.match(r"\[\s*\[", body) and re.search(r"\]\s*(?:,\s*)?\]$", body[-200:]):
        return _bracketed_rows(body[1:-1], first_line)
    elif body.startswith("[") and body.endswith("]") and body.count("[") > 1:
        return _bracketed_rows(body, first_line)

    rows, lines, carried = [], [], ""
    for index, line in enumerate(body.split("\n"), first_line):
        # MATLAB continues a row after three dots.
        if line.rstrip().endswith("..."):
            carried += line.rstrip()[:-3] + " "
            continue
        for part in (carried + line).split(";"):
            if part.strip():
                rows.append(_parse_row(part, index))
                lines.append(index)
        carried = ""
    if carried or not rows:
        raise MatrixError("a row is unfinished." if carried else "there are no numbers here.")
    return Table(rows, flat=len(rows) == 1, lines=lines)


def _bracketed_rows(body: str, line: int) -> Table:
    rows, lines, position = [], [], 0
    for found in re.finditer(r"\[([^\[\]]*)\]", body):
        gap = body[position : found.start()]
        line += gap.count("\n")
        if gap.strip() not in ("", ",", ";"):
            break
        rows.append(_parse_row(found[1], line))
        lines.append(line)
        line += found[1].count("\n")
        position = found.end()
    if not rows or body[position:].strip() not in ("", ","):
        raise MatrixError("the brackets do not form a list of rows.", line)
    return Table(rows, lines=lines)


def _parse_row(text: str, line: int) -> list[float]:
    text = text.strip().removesuffix(",")
    cells = text.split(",")
    if re.search(r"\d,\d", text) and any(len(cell.split()) > 1 for cell in cells):
        kind = MatrixError if re.search("[(*/^A-DF-Za-df-z]", text) else MalformedNumbers
        raise kind("this row seems to have decimal commas. Use decimal points.", line)
    try:
        return [parse_number(word) for cell in cells for word in cell.split() or [""]]
    except MatrixError as error:
        raise type(error)(str(error), line) from None
