"""The protocol's delay: what goes in at step k comes out at step k + d."""

from collections import deque
from collections.abc import Sequence
from typing import Generic, TypeVar

Value = TypeVar("Value")


class DelayLine(Generic[Value]):
    """A first-in, first-out line of any values. Its first `steps` outputs are `silence`."""

    def __init__(self, steps: int, silence: Value) -> None:
        self.in_flight = deque([silence] * steps)
        """Oldest first."""

    @classmethod
    def holding(cls, values: Sequence[Value]) -> "DelayLine[Value]":
        """A line in mid-run, with the values of the last d steps, oldest first."""
        line = cls.__new__(cls)
        line.in_flight = deque(values)
        return line

    def shift(self, newest: Value) -> Value:
        """Take this step's value, and return that of step k − d."""
        self.in_flight.append(newest)
        return self.in_flight.popleft()
