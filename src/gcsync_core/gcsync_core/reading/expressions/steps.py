"""The instructions of a parsed expression. They run on a stack, so evaluation never recurses."""

from enum import Enum, auto
from typing import Any, NamedTuple


class Opcode(Enum):
    """What a step does. The meaning of the step's `detail` depends on this."""

    NUMBER = auto()
    """The detail is its value."""
    NAME = auto()
    """A parameter or a function, by the name in the detail. The operands index it or call it."""
    DIAG_OF_TWO = auto()
    """diag(a, b) with no brackets in a, which may be meant as diag([a, b])."""
    END = auto()
    """The detail is the ArgumentPositions that it stands in, from the innermost."""
    ALL = auto()
    """A lone colon. The detail is its ArgumentPosition."""
    NEGATE = auto()
    TRANSPOSE = auto()
    BINARY = auto()
    """The detail is the operator."""
    RANGE = auto()
    MATRIX = auto()
    """The detail is the number of operands in each row."""


class ArgumentPosition(NamedTuple):
    """A position in the parentheses after `name`: number `argument`, from 0, of `arguments`."""

    name: str
    argument: int
    arguments: int


class Step(NamedTuple):
    """One instruction, the number of values that it pops, and its position in the text."""

    opcode: Opcode
    detail: Any
    operands: int
    offset: int
