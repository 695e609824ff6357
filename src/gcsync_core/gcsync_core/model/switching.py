"""Keeps something that is derived from a team's graph up to date as the topology switches."""

from collections.abc import Callable
from typing import Generic, TypeVar

from gcsync_core.model.topology import Topology

Value = TypeVar("Value")


class Switched(Generic[Value]):
    """Caches `derive(step)`, such as a Laplacian, until the topology next changes."""

    def __init__(self, topology: Topology, derive: Callable[[int], Value]) -> None:
        self._topology, self._derive = topology, derive
        self.valid_until: float = 0
        """The first step to which the value that `at` last returned may not apply."""
        topology.on_change(self._expire)

    def at(self, step: int) -> Value:
        """The value for this step. Steps must never go back."""
        if step >= self.valid_until:
            self._value, self.valid_until = self._derive(step), self._topology.next_change(step)
        return self._value

    def _expire(self) -> None:
        self.valid_until = 0
