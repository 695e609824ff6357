"""The grammar of expressions, and the compiler from tokens to steps. Only this imports Lark."""

import re
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import lark

from gcsync_core import limits
from gcsync_core.reading.expressions.error import ExpressionError, quoted
from gcsync_core.reading.expressions.steps import ArgumentPosition, Opcode, Step
from gcsync_core.reading.expressions.tokens import DECIMAL_ADVICE, UNIT_ADVICE, Token

# From the loosest binding to the tightest. Powers and transposes share a level and go from left
# to right, and an exponent may have signs: -2^2 is -4, 2^-1 is 0.5, and 2^3^2 is 64.
GRAMMAR = """
?range: sum
    | sum COLON sum -> span
    | sum COLON sum COLON sum -> span
?sum: product
    | sum SIGN product -> binary
?product: signed
    | product TIMES signed -> binary
?signed: power
    | SIGN signed -> sign
?power: value
    | power POWER exponent -> binary
    | power TRANSPOSE -> transpose
?exponent: value
    | SIGN exponent -> sign
?value: NUMBER -> number
    | NAME -> name
    | NAME _OPEN (argument (_COMMA argument)*)? _CLOSE -> name
    | _OPEN range _CLOSE -> group
    | LEFT (row ((ROW_END | WRAP) row)* (ROW_END | WRAP)?)? _RIGHT -> matrix
?argument: range
    | COLON -> all
row: range (_COMMA range)* _COMMA?

%declare NUMBER NAME SIGN TIMES POWER TRANSPOSE COLON
%declare LEFT _RIGHT _OPEN _CLOSE _COMMA ROW_END WRAP
"""


@dataclass(eq=False, repr=False)
class _Node:
    opcode: Opcode
    detail: Any
    offset: int
    operands: tuple["_Node", ...] = ()
    is_list: bool = False
    """Brackets that a Python or YAML user would read as one list."""
    plain: bool = False
    """Made of numbers, names and operators alone."""


class _Builder(lark.Transformer):
    def number(self, parts: list[Any]) -> _Node:
        token = parts[0].value
        return _Node(Opcode.NUMBER, _number(token), token.offset, plain=True)

    def name(self, parts: list[Any]) -> _Node:
        token, operands = parts[0].value, tuple(parts[1:])
        if token.text == "end" and not operands:
            return _Node(Opcode.END, None, token.offset)
        ambiguous = token.text == "diag" and len(operands) == 2 and operands[0].plain
        opcode = Opcode.DIAG_OF_TWO if ambiguous else Opcode.NAME
        return _Node(opcode, token.text, token.offset, operands, plain=not operands)

    def all(self, parts: list[Any]) -> _Node:
        return _Node(Opcode.ALL, None, parts[0].value.offset)

    def group(self, parts: list[Any]) -> _Node:
        return replace(parts[0], is_list=False)

    def sign(self, parts: list[Any]) -> _Node:
        token, operand = parts[0].value, parts[1]
        if token.text == "+":
            return self.group([operand])
        if operand.opcode is Opcode.NUMBER:
            return replace(operand, detail=-operand.detail)
        return _Node(Opcode.NEGATE, None, token.offset, (operand,), plain=operand.plain)

    def transpose(self, parts: list[Any]) -> _Node:
        return _Node(Opcode.TRANSPOSE, None, parts[1].value.offset, (parts[0],))

    def binary(self, parts: list[Any]) -> _Node:
        left, token, right = parts[0], parts[1].value, parts[2]
        plain = left.plain and right.plain
        return _Node(Opcode.BINARY, token.text, token.offset, (left, right), plain=plain)

    def span(self, parts: list[Any]) -> _Node:
        return _Node(Opcode.RANGE, None, parts[1].value.offset, tuple(parts[::2]))

    def row(self, parts: list[Any]) -> list[_Node]:
        return parts

    def matrix(self, parts: list[Any]) -> _Node:
        rows = parts[1::2]
        entries = tuple(entry for row in rows for entry in row)
        lengths = tuple(len(row) for row in rows)
        is_list = bool(rows) and all(end.type == "WRAP" for end in parts[2:-1:2])
        if is_list and len(entries) > 1 and all(entry.is_list for entry in entries):
            # [[a, b], [c, d]] means rows, as it does with numbers alone.
            entries = tuple(replace(entry, detail=(len(entry.operands),)) for entry in entries)
            lengths, is_list = (1,) * len(entries), False
        return _Node(Opcode.MATRIX, lengths, parts[0].value.offset, entries, is_list)


class _NoLexer(lark.lexer.Lexer):
    """tokens.py does this job, since what a space means depends on the brackets around it."""

    def __init__(self, settings: Any) -> None:
        pass

    def lex(self, *source: Any) -> Any:
        return iter(())


@cache
def _parser() -> lark.Lark:
    return lark.Lark(GRAMMAR, start="range", parser="lalr", lexer=_NoLexer, transformer=_Builder())


def compile_steps(text: str, tokens: list[Token]) -> tuple[Step, ...]:
    parser = _parser().parse_interactive("")
    for index, token in enumerate(tokens):
        if token.kind == "NUMBER" and _number(token) > limits.EXPRESSION_MAGNITUDE:
            cause = f"{quoted(token.text)} is over the limit of {limits.EXPRESSION_MAGNITUDE:g}."
            raise ExpressionError(cause).at(text, token.offset)
        try:
            parser.feed_token(_for_lark(token))
        except lark.UnexpectedToken:
            cause = _unexpected(tokens[index - 1] if index else None, token, text)
            raise ExpressionError(cause).at(text, token.offset) from None
    try:
        return _flatten(parser.feed_token(lark.Token("$END", "")))
    except lark.UnexpectedToken:
        cause = f"a value must follow {quoted(tokens[-1].text)}."
        raise ExpressionError(cause).at(text, tokens[-1].offset) from None


def _number(token: Token) -> float:
    return float(token.text.lower().replace("d", "e"))


def _for_lark(token: Token) -> lark.Token:
    wrapped = lark.Token(token.kind, token.text)
    wrapped.value = token
    return wrapped


def _unexpected(before: Token | None, token: Token, text: str) -> str:
    if before is None:
        return f"an expression cannot start with {quoted(token.text)}."
    written = quoted(text[before.offset : token.offset + len(token.text)])
    if before.kind == "NUMBER" and token.kind == "NAME":
        if token.text in ("i", "j"):
            return f"{written} is complex. Only real numbers can be used."
        return f"{written} is not a number. {UNIT_ADVICE}"
    if before.kind == "NUMBER" and re.match(",[0-9]", text[token.offset : token.offset + 2]):
        return f"a comma cannot stand here. {DECIMAL_ADVICE}"
    if before.text == token.text == "*":
        return "write a power with ^, not with **."
    if before.kind in ("SIGN", "TIMES", "POWER", "COLON", "_COMMA", "_OPEN", "LEFT"):
        return f"a value must follow {quoted(before.text)}."
    if token.kind in ("ROW_END", "WRAP", "_COMMA"):
        return "entries and rows need [ ] around them. To go on in the next line, write '...'."
    if token.kind in ("NUMBER", "NAME", "_OPEN", "LEFT"):
        return f"an operator is missing in {written}. Entries of a matrix need [ ] around them."
    return f"{quoted(token.text)} cannot stand here."


def _flatten(root: _Node) -> tuple[Step, ...]:
    steps: list[Step] = []
    waiting: list[tuple[_Node, tuple[ArgumentPosition, ...]]] = [(root, ())]
    while waiting:
        node, positions = waiting.pop()
        detail = node.detail
        if node.opcode in (Opcode.END, Opcode.ALL):
            detail = positions if node.opcode is Opcode.END else positions[0]
        count = len(node.operands)
        steps.append(Step(node.opcode, detail, count, node.offset))
        named = node.opcode in (Opcode.NAME, Opcode.DIAG_OF_TWO)
        for argument, operand in enumerate(node.operands):
            inner = (ArgumentPosition(node.detail, argument, count),) if named else ()
            waiting.append((operand, inner + positions))
    return tuple(reversed(steps))
