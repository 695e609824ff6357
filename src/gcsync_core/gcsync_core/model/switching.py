"""Keeps something that is derived from a team's graph up to date as the topology switches."""

from collections.abc import Callable
from typing import Generic, TypeVar

from gcsync_core.model.topology import Topology

Value = TypeVar("Value")


class Switched(Generic[Value]):
    """Caches `derive(step)`, such as a Laplacian, for each of the graphs that take turns."""

    def __init__(self, topology: Topology, derive: Callable[[int], Value]) -> None:
        self._topology, self._derive = topology, derive
        self.valid_until: float = 0
        """The first step to which the value that `at` last returned may not apply."""
        self._changes = 0
        self._by_turn: dict[int, Value] = {}
        topology.on_change(self._expire)

    def at(self, step: int) -> Value:
        """The value for this step. Steps must never go back."""
        if step >= self.valid_until:
            changes, turn = self._topology.phase_at(step)
            if changes != self._changes:
                self._changes, self._by_turn = changes, {}
            if turn not in self._by_turn:
                self._by_turn[turn] = self._derive(step)
            self._value, self.valid_until = self._by_turn[turn], self._topology.next_change(step)
        return self._value

    def _expire(self) -> None:
        self.valid_until, self._by_turn = 0, {}
