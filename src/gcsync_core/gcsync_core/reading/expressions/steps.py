"""A parsed expression is a flat list of steps on a stack, so its length costs no recursion."""

from enum import Enum, auto
from typing import Any, NamedTuple


class Do(Enum):
    NUMBER = auto()
    """The detail is its value."""
    NAME = auto()
    """A parameter or a function, by the name in the detail. The operands index it or call it."""
    DIAG_OF_TWO = auto()
    """diag(a, b) with no brackets in a, which may be meant as diag([a, b])."""
    END = auto()
    """The detail is the Slots that it stands in, from the innermost."""
    ALL = auto()
    """A lone colon. The detail is its Slot."""
    NEGATE = auto()
    TRANSPOSE = auto()
    BINARY = auto()
    """The detail is the operator."""
    RANGE = auto()
    MATRIX = auto()
    """The detail is the number of operands in each row."""


class Slot(NamedTuple):
    """A place between the parentheses that follow a name."""

    name: str
    place: int
    places: int


class Step(NamedTuple):
    do: Do
    detail: Any
    operands: int
    offset: int
