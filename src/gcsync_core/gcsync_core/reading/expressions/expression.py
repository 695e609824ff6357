"""Parses a MATLAB-style expression once, and evaluates it for any values of its parameters."""

import difflib
import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from gcsync_core import limits
from gcsync_core.arrays import Array
from gcsync_core.errors import require
from gcsync_core.reading.expressions import algebra, operators
from gcsync_core.reading.expressions.error import SHOWN_CHARACTERS, ExpressionError, quoted
from gcsync_core.reading.expressions.functions import DIAG_ADVICE, FUNCTIONS, call
from gcsync_core.reading.expressions.steps import ArgumentPosition, Opcode, Step
from gcsync_core.reading.expressions.tokens import NAME, UNIT_ADVICE, tokenise
from gcsync_core.reading.expressions.work_limit import WorkLimit

Values = Mapping[str, Array | float]

_NOT_FINITE = {"Inf", "inf", "NaN", "nan"}
RESERVED = frozenset(
    {"pi", "end", *_NOT_FINITE}
    | {"sqrt", "exp", "log", "sin", "cos", "tan", "asin", "acos", "atan", "atan2", "deg2rad"}
    | {"zeros", "ones", "eye", "diag", "kron", "blkdiag", "inv"}
)
"""A parameter may hide any other function, so that a new function breaks no file."""
_UNITS = {"s", "ms", "us", "sec", "Hz", "kHz", "m", "cm", "mm", "km", "kg", "deg", "rad"}
_ADVICE = {"e": "For Euler's number, write exp(1).", "I": "For the identity, write eye(n)."}


@dataclass(frozen=True)
class Expression:
    text: str
    names: frozenset[str] = field(compare=False)
    """The names in it that a parameter could have."""
    steps: tuple[Step, ...] = field(compare=False, repr=False)

    def evaluate(self, values: Values | None = None, work: WorkLimit | None = None) -> Array:
        """A new 2-D array, real and finite. A value with one dimension counts as a row."""
        machine = _StackMachine(values or {}, work or WorkLimit())
        step = self.steps[0]
        try:
            machine.work.spend(len(self.steps))
            with np.errstate(all="ignore"):
                for step in self.steps:
                    machine.take(step)
            (result,) = machine.stack
            machine.work.allocate(*result.shape)
        except ExpressionError as error:
            raise error.at(self.text, step.offset) from None
        except np.linalg.LinAlgError as error:
            cause = f"this cannot be computed: {str(error).lower()}."
            raise ExpressionError(cause).at(self.text, step.offset) from None
        # Adding zero makes a copy, and turns −0.0 into 0.0.
        return np.add(result, 0.0, order="C")


def parse(text: str, work: WorkLimit | None = None) -> Expression:
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    tokens = tokenise(text)
    (work or WorkLimit()).spend(len(tokens))
    require("lark", "An expression", "Install python3-lark, or lark from PyPI.")
    from gcsync_core.reading.expressions.grammar import compile_steps

    names = frozenset(token.text for token in tokens if token.kind == "NAME") - RESERVED
    return Expression(text, names, compile_steps(text, tokens))


def check_name(name: str) -> None:
    """Refuse a name that a parameter cannot have."""
    if not re.fullmatch(NAME, name):
        raise ExpressionError(
            f"{quoted(name)} is not a name. Use letters, digits and _, and start with a letter."
        )
    if name in RESERVED:
        raise ExpressionError(f"{name!r} already has a meaning in expressions. Use another name.")


class _StackMachine:
    def __init__(self, values: Values, work: WorkLimit) -> None:
        self.values = values
        self.work = work
        self.stack: list[Array] = []
        self.colon: Array | None = None
        """The latest lone colon's indices. value(:) is a column, whatever the shape of value."""

    def take(self, step: Step) -> None:
        if step.opcode is Opcode.NUMBER:
            self.stack.append(np.array(step.detail, ndmin=2))
            return
        first = len(self.stack) - step.operands
        self.stack[first:] = [self._result(step, self.stack[first:])]

    def _result(self, step: Step, operands: list[Array]) -> Array:
        match step.opcode:
            case Opcode.BINARY:
                result = operators.binary(step.detail, operands[0], operands[1], self.work)
                return _bounded(result, step.detail)
            case Opcode.NEGATE:
                self.work.allocate(*operands[0].shape)
                return -operands[0]
            case Opcode.TRANSPOSE:
                return operands[0].T
            case Opcode.RANGE:
                return operators.span(operands, self.work)
            case Opcode.MATRIX:
                return operators.matrix(step.detail, operands, self.work)
            case Opcode.END:
                return np.array([[float(self._length("end", step.detail))]])
            case Opcode.ALL:
                length = self._length("a lone colon", (step.detail,))
                self.work.allocate(length, 1)
                self.colon = np.arange(1.0, length + 1)[:, None]
                return self.colon
            case Opcode.DIAG_OF_TWO if operands[0].size == 1:
                raise ExpressionError(
                    f"diag(a, b) of two numbers is unclear. {DIAG_ADVICE} "
                    "For a on the diagonal number b, as MATLAB reads it, write diag([a], b)."
                )
        return self._named(step.detail, operands)

    def _named(self, name: str, operands: list[Array]) -> Array:
        if name in self.values:
            value = self._value(name)
            if operands:
                value = operators.index(name, value, operands, self.work)
            if len(operands) == 1 and operands[0] is self.colon:
                value = value.reshape(-1, 1)
            return self._checked(value, name)
        if name in FUNCTIONS:
            return self._checked(call(name, operands, self.work), name)
        raise self._unknown(name)

    def _checked(self, value: Array, name: str) -> Array:
        self.work.read(value.size)
        return _bounded(value, name)

    def _value(self, name: str) -> Array:
        return np.atleast_2d(np.asarray(self.values[name], dtype=float))

    def _length(self, what: str, positions: tuple[ArgumentPosition, ...]) -> int:
        for name, argument, arguments in positions:
            if name in self.values:
                value = self._value(name)
                return value.size if arguments == 1 else value.shape[min(argument, 1)]
            if name not in FUNCTIONS:
                raise self._unknown(name)
        raise ExpressionError(f"{what} has a meaning only in the index of a parameter.")

    def _unknown(self, name: str) -> ExpressionError:
        if name in _NOT_FINITE:
            return ExpressionError(f"{name!r} is not a finite number.")
        known = {other.lower(): other for other in (*FUNCTIONS, *self.values)}
        near = difflib.get_close_matches(name[:SHOWN_CHARACTERS].lower(), known, 1)
        if near and (known[near[0]] in self.values or name not in _UNITS):
            advice = f"Did you mean {known[near[0]]}?"
        elif name in ("i", "j"):
            advice = f"The imaginary unit {algebra.COMPLEX}"
        else:
            advice = _ADVICE.get(name, "Give it a value under parameters.")
        advice += f" {UNIT_ADVICE}" if name in _UNITS else ""
        return ExpressionError(f"unknown name {quoted(name)}. {advice}", unknown=name)


def _bounded(result: Array, operation: str) -> Array:
    largest = abs(result.item()) if result.size == 1 else np.abs(result).max(initial=0)
    if not largest <= limits.EXPRESSION_MAGNITUDE:
        raise ExpressionError(
            f"the result of {operation} is {'' if np.isfinite(largest) else 'not finite, and '}"
            f"over the limit of {limits.EXPRESSION_MAGNITUDE:g}."
        )
    return result
