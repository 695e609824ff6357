"""The state that all sections of one file share: parameters, parsed expressions and warnings.

A value is tried as plain numbers first, and only then evaluated as an expression.
"""

import re
from dataclasses import dataclass, field
from typing import Any

from gcsync_core.arrays import Array
from gcsync_core.reading.ambiguities import comma_warning, matlab_warning
from gcsync_core.reading.expressions.error import ExpressionError
from gcsync_core.reading.expressions.expression import Expression, parse
from gcsync_core.reading.expressions.work_limit import WorkLimit
from gcsync_core.reading.matrix_text import (
    MalformedNumbers,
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
"""Characters. A longer text is more likely a table with a typo than an expression."""


@dataclass
class Scope:
    values: dict[str, Array] = field(default_factory=dict)
    """The parameters that are defined so far."""
    parsed: dict[str, Expression] = field(default_factory=dict)
    sizes: dict[str, int] = field(default_factory=dict)
    """How many there are of 'agent', 'input' and 'output', once the plant and graph are read."""
    work: WorkLimit = field(default_factory=WorkLimit)
    evaluations: int = 0
    """Counts evaluations, so that a reader can tell whether a value was an expression."""
    expressions: dict[str, Any] = field(default_factory=dict)
    """The values that were expressions, as written, in the layout of the file."""
    warnings: dict[str, str] = field(default_factory=dict)
    """At most one warning for each key."""

    def number(self, text: str) -> float:
        try:
            return parse_number(text)
        except MatrixError as error:
            plain = text.strip()
            if type(error) is MalformedNumbers or COMMA_NUMBER.fullmatch(plain):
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
                return parse_matrix(text), comma_warning(text) or matlab_warning(text)
            except MalformedNumbers:
                raise
            except MatrixError as error:
                if len(text) > _LONG_TEXT:
                    self._parse_or_raise(text, error)
        values = self._evaluate(text)
        warning = comma_warning(text)
        if _ROWS.fullmatch(text) and re.search(r"\][ \t]*\[", text):
            warning = "[[a b] [c d]] is read as rows, but MATLAB would join them. Write [a b; c d]."
        return Table(values, flat=len(values) == 1), warning

    def _is_literal(self, text: str) -> bool:
        """Whether the text has no names. Only then can it be both a sum and a row, as 1 -2 is."""
        return not self.parsed[text].names

    def parse(self, text: str) -> Expression:
        if text not in self.parsed:
            self.parsed[text] = parse(_for_the_grammar(text), self.work)
        return self.parsed[text]

    def _parse_or_raise(self, text: str, as_numbers: MatrixError) -> None:
        try:
            self.parse(text)
        except ExpressionError as error:
            cause = f"{as_numbers} Nor is the value an expression: {error}"
            raise MatrixError(cause, as_numbers.line) from None

    def _evaluate(self, text: str) -> Array:
        values = self.parse(text).evaluate(self.values, self.work)
        self.evaluations += 1
        if not values.size:
            raise MatrixError("there are no numbers here: the result is empty.")
        return values


def _for_the_grammar(text: str) -> str:
    """Rewrite the text for the expression parser: bracket bare rows, and drop the prefix np."""
    code = without_comments(text).strip()
    if "[" not in code and "..." not in code and re.search("[;\n]", code):
        if _UNFINISHED.search(code):
            return code.replace("\n", " ...\n")
        return f"[{text}\n]"
    return _NUMPY.sub(lambda found: "\n" * found[0].count("\n"), text)
