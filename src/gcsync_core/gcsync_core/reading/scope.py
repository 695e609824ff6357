"""What all sections of one file share, and the order in which a text is tried."""

import re
from dataclasses import dataclass, field
from typing import Any

from gcsync_core.arrays import Array
from gcsync_core.reading.ambiguities import comma_doubt, literal_doubt
from gcsync_core.reading.expressions.budget import Budget
from gcsync_core.reading.expressions.expression import Expression, parse
from gcsync_core.reading.expressions.fault import ExpressionError
from gcsync_core.reading.matrix_text import (
    FirmError,
    MatrixError,
    Table,
    parse_matrix,
    parse_number,
    without_comments,
)

_NUMPY = re.compile(r"\A\s*(?:np|numpy)\.(?:array(?=\s*\()|(?=diag\b|eye\b))")
COMMA_NUMBER = re.compile(r"[-+]?[\d.]+(?:,[\d.]+)+(?:[eE][-+]?\d+)?;?")
_CLOCK_TIME = re.compile(r"\d+(?::\d+)+")
_ROWS = re.compile(r"\s*\[\s*\[[^][;]*\](?:[\s,]*\[[^][;]*\])*[\s,]*\][\s;]*")
_UNFINISHED = re.compile(r"[-+*/^(] *\n|\n *(?:[*/^)]|[-+] )")
"""A sum or a product that goes on in the next line, as YAML allows."""
_LONG_TEXT = 10_000
"""Characters. A longer text is more likely a table with a slip than an expression."""


@dataclass
class Scope:
    values: dict[str, Array] = field(default_factory=dict)
    """The parameters that are defined so far."""
    parsed: dict[str, Expression] = field(default_factory=dict)
    sizes: dict[str, int] = field(default_factory=dict)
    """How many there are of 'agent', 'input' and 'output', once the plant and graph are read."""
    budget: Budget = field(default_factory=Budget)
    evaluations: int = 0
    """Tells a reader whether a value held an expression."""
    expressions: dict[str, Any] = field(default_factory=dict)
    """Those values as written, in the layout of the file."""
    warnings: dict[str, str] = field(default_factory=dict)
    """By their key."""

    def number(self, text: str) -> float:
        try:
            return parse_number(text)
        except MatrixError as error:
            plain = text.strip()
            if type(error) is FirmError or COMMA_NUMBER.fullmatch(plain):
                raise
            if _CLOCK_TIME.fullmatch(plain):
                raise MatrixError(f"{error} Give a time in seconds.") from None
        value = self._evaluate(text)
        if value.size != 1:
            raise MatrixError("must be one number, but it is {} by {}.".format(*value.shape))
        return float(value.item())

    def table(self, text: str) -> tuple[Table, str | None]:
        """Plain numbers if the text is that, or else an expression. Also a warning, if any."""
        if text not in self.parsed or self._is_literal(text):
            try:
                return parse_matrix(text), comma_doubt(text) or literal_doubt(text)
            except FirmError:
                raise
            except MatrixError as error:
                if len(text) > _LONG_TEXT:
                    self._parse_or_raise(text, error)
        values = self._evaluate(text)
        doubt = comma_doubt(text)
        if _ROWS.fullmatch(text) and re.search(r"\][ \t]*\[", text):
            doubt = "[[a b] [c d]] is read as rows, but MATLAB would join them. Write [a b; c d]."
        return Table(values, flat=len(values) == 1), doubt

    def _is_literal(self, text: str) -> bool:
        """Only a text without names, such as 1 -2, can be both a sum and a row of numbers."""
        return not self.parsed[text].names

    def parse(self, text: str) -> Expression:
        if text not in self.parsed:
            self.parsed[text] = parse(_for_the_grammar(text), self.budget)
        return self.parsed[text]

    def _parse_or_raise(self, text: str, as_numbers: MatrixError) -> None:
        try:
            self.parse(text)
        except ExpressionError as error:
            cause = f"{as_numbers} Nor is the value an expression: {error}"
            raise MatrixError(cause, as_numbers.line) from None

    def _evaluate(self, text: str) -> Array:
        values = self.parse(text).evaluate(self.values, self.budget)
        self.evaluations += 1
        if not values.size:
            raise MatrixError("there are no numbers here: the result is empty.")
        return values


def _for_the_grammar(text: str) -> str:
    """Rows may come without brackets, and np. may stand in front, as with plain numbers."""
    code = without_comments(text).strip()
    if "[" not in code and "..." not in code and re.search("[;\n]", code):
        if _UNFINISHED.search(code):
            return code.replace("\n", " ...\n")
        return f"[{text}\n]"
    return _NUMPY.sub(lambda found: "\n" * found[0].count("\n"), text)
