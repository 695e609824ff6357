"""Splits an expression into tokens. In brackets, spaces become commas and newlines end rows."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from gcsync_core import limits
from gcsync_core.reading.expressions.error import ExpressionError, quoted

NAME = r"[^\W\d]\w*"
DECIMAL_ADVICE = "Use a decimal point, and no separator of thousands."
UNIT_ADVICE = "Write * to multiply, and numbers without units: 20 ms is 0.02."

_SPACE = r"[^\S\n]"
_PIECE = re.compile(
    rf"""(?P<block>^{_SPACE}*[%\#]\{{{_SPACE}*$)
    |(?P<remark>^{_SPACE}*[%\#].*\n?)
    |(?P<space>{_SPACE}+)
    |(?P<comment>[%\#].*)
    |(?P<dots>\.\.\..*\n?)
    |(?P<newline>\n)
    |(?P<NUMBER>(?:[0-9]+(?:\.(?![*/\\^']|\.\.)[0-9]*)?|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?)
    |(?P<NAME>{NAME})
    |(?P<TRANSPOSE>\.?')
    |(?P<POWER>\.?\^)
    |(?P<TIMES>\.?[*/\\])
    |(?P<SIGN>[+-])
    |(?P<other>.)""",
    re.VERBOSE | re.MULTILINE,
)
_BLOCK_MARK = re.compile(rf"^{_SPACE}*[%#]([{{}}]){_SPACE}*$\n?", re.MULTILINE)
_MARKS = {
    **{"(": "_OPEN", ")": "_CLOSE", "[": "LEFT", "]": "_RIGHT"},
    **{",": "_COMMA", ";": "ROW_END", ":": "COLON"},
}
_ENDS_VALUE = {"NUMBER", "NAME", "TRANSPOSE", "_CLOSE", "_RIGHT"}
_STARTS_VALUE = {"NUMBER", "NAME", "_OPEN", "LEFT"}
# What word processors and PDF files make of a minus and of an apostrophe.
_TYPESET = str.maketrans("\u2212\u2013\u2010\u2011\u2019\u2032", "----''")


class Token(NamedTuple):
    kind: str
    text: str
    offset: int


@dataclass
class _Group:
    """An open bracket, and how the entries of its current row are separated."""

    opening: Token
    spaces: bool = False
    comma_between_digits: bool = False


def tokenise(text: str) -> list[Token]:
    if len(text) > limits.EXPRESSION_CHARACTERS:
        raise ExpressionError(
            f"over the limit of {limits.EXPRESSION_CHARACTERS:,} characters in an expression."
        )
    scanner = _Scanner(text.translate(_TYPESET))
    try:
        return scanner.scan()
    except ExpressionError as error:
        raise error.at(text, scanner.offset) from None


class _Scanner:
    def __init__(self, text: str) -> None:
        self.text = text
        self.offset = 0
        self.tokens: list[Token] = []
        self.groups: list[_Group] = []

    @property
    def last(self) -> str:
        return self.tokens[-1].kind if self.tokens else ""

    @property
    def in_matrix(self) -> bool:
        return bool(self.groups) and self.groups[-1].opening.kind == "LEFT"

    def scan(self) -> list[Token]:
        spaced, dots = False, None
        for kind, piece in self._pieces():
            if kind in ("space", "remark", "comment", "dots"):
                spaced = True
                if kind == "dots":
                    dots = self.offset
                elif kind == "comment":
                    self._refuse_percent(piece)
            elif kind == "newline":
                spaced = True
                if self.in_matrix or not self.groups:
                    self._end_row("WRAP" if self.last == "_COMMA" else "ROW_END", piece)
            else:
                self._take(Token(_MARKS.get(piece, kind), piece, self.offset), spaced)
                spaced, dots = False, None
            if len(self.tokens) > limits.EXPRESSION_TOKENS:
                raise ExpressionError(
                    f"over the limit of {limits.EXPRESSION_TOKENS:,} numbers, names and signs "
                    "in an expression."
                )
        if dots is not None:
            # YAML may have joined the lines, and the rest would then be lost as a comment.
            self.offset = dots
            raise ExpressionError(
                "no line follows the '...'. In YAML, write | before a text of several lines."
            )
        if self.groups:
            self.offset = self.groups[-1].opening.offset
            raise ExpressionError(f"this {self.groups[-1].opening.text!r} is never closed.")
        if self.last == "ROW_END":
            self.tokens.pop()
        if not self.tokens:
            raise ExpressionError("there are no numbers here.")
        return self.tokens

    def _pieces(self) -> Iterator[tuple[str, str]]:
        position = 0
        while found := _PIECE.match(self.text, position):
            self.offset, position = found.span()
            if found.lastgroup == "block":
                position = self._end_of_block_comment()
            else:
                yield str(found.lastgroup), found[0]

    def _end_of_block_comment(self) -> int:
        depth = 0
        for mark in _BLOCK_MARK.finditer(self.text, self.offset):
            depth += 1 if mark[1] == "{" else -1
            if not depth:
                return mark.end()
        raise ExpressionError("this block comment is never closed.")

    def _refuse_percent(self, comment: str) -> None:
        if self.last != "NUMBER" or comment[0] != "%":
            return
        number = self.tokens[-1]
        touches = number.offset + len(number.text) == self.offset
        if touches or (not self.groups and comment.strip() == "%"):
            raise ExpressionError(
                f"{quoted(number.text + '%')} looks like a percentage, but % starts a comment. "
                "Write 50% as 0.5, and put a space before a comment."
            )

    def _end_row(self, kind: str, piece: str) -> None:
        if self.last not in ("", "LEFT", "ROW_END", "WRAP"):
            self.tokens.append(Token(kind, piece, self.offset))
        elif self.last == "WRAP" and piece == ";":
            self.tokens[-1] = Token(kind, piece, self.offset)
        if self.groups:
            self.groups[-1] = _Group(self.groups[-1].opening)

    def _take(self, token: Token, spaced: bool) -> None:
        if token.kind == "other":
            raise ExpressionError(f"{token.text!r} has no meaning in an expression.")
        if token.kind == "ROW_END" and (self.in_matrix or not self.groups):
            self._end_row(token.kind, token.text)
            return
        if token.kind == "NUMBER":
            self._check_digit_groups(token)
        if spaced and self.in_matrix and self.last in _ENDS_VALUE and self._starts_entry(token):
            self.tokens.append(Token("_COMMA", " ", token.offset))
            self.groups[-1].spaces = True
        if self.in_matrix and self.groups[-1].spaces and self.groups[-1].comma_between_digits:
            raise ExpressionError(
                f"this row seems to have decimal commas. {DECIMAL_ADVICE} "
                "Part its entries by spaces alone, or by commas alone."
            )
        self._nest(token)
        self.tokens.append(token)

    def _starts_entry(self, token: Token) -> bool:
        """After a value and a space in brackets: [1 -2] has two entries, and [1 - 2] has one."""
        if token.text == "'":
            raise ExpressionError("in brackets, a transpose must have no space before it.")
        if token.kind != "SIGN":
            return token.kind in _STARTS_VALUE
        if self.text.startswith("...", token.offset + 1):
            raise ExpressionError(
                f"it is unclear whether this {token.text!r} starts an entry. "
                "Put a space after it, or a comma before it."
            )
        return not self.text[token.offset + 1 : token.offset + 2].isspace()

    def _check_digit_groups(self, number: Token) -> None:
        """Look for 0,5 and 1,000 and 1 000."""
        before = self.tokens[-2:-1] if self.last == "_COMMA" else self.tokens[-1:]
        if not before or before[0].kind != "NUMBER" or not number.text[0].isdigit():
            return
        gap = self.text[before[0].offset + len(before[0].text) : number.offset]
        if len(gap) != 1:
            return
        if re.match("0[0-9]", number.text) or (gap == "," and not self.groups):
            written = before[0].text + gap + number.text
            raise ExpressionError(f"{quoted(written)} is not a number. {DECIMAL_ADVICE}")
        if gap == "," and self.in_matrix:
            self.groups[-1].comma_between_digits = True

    def _nest(self, token: Token) -> None:
        if token.kind in ("_OPEN", "LEFT"):
            self.groups.append(_Group(token))
            if len(self.groups) > limits.EXPRESSION_NESTING:
                raise ExpressionError(
                    f"brackets are nested over the limit of {limits.EXPRESSION_NESTING} levels."
                )
        elif token.kind in ("_CLOSE", "_RIGHT"):
            opening = "(" if token.kind == "_CLOSE" else "["
            if not self.groups or self.groups.pop().opening.text != opening:
                raise ExpressionError(f"this {token.text!r} has no {opening!r} to close.")
