"""Lock-step in a shared world: a period passes once every robot has its command."""

from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any

from gcsync_agent.agent.life_cycle import ENDED_EARLY, LIVE, Phase
from gcsync_agent.robots.sensor import LOCKSTEP_TIMEOUT

PATIENCE = LOCKSTEP_TIMEOUT / 2
"""Seconds for which a silent agent holds the world up. The others must not find it stale."""


class Turns:
    """An agent's next command needs only readings that all robots give at once.

    So no wait is circular, and the order in which commands come changes nothing. A robot is left
    out while its agent has ended early, and from a long silence until its next command.
    """

    def __init__(self, indices: Sequence[int]) -> None:
        self._queues: dict[int, deque[Any]] = {index: deque() for index in indices}
        self._silence = dict.fromkeys(indices, 0.0)
        self._ended: set[int] = set()

    def put(self, index: int, command: Any) -> None:
        self._queues[index].append(command)
        self._silence[index] = 0.0

    def hear(self, index: int, status: Any) -> None:
        """Take a heartbeat. A duplicate never had a start, and a finish leaves nobody waiting."""
        if status.phase in ENDED_EARLY and status.start_time:
            self._ended.add(index)
        elif status.phase == Phase.RUNNING:
            self._ended.discard(index)
        if status.phase in LIVE and self._is_awaited(index):
            self._silence[index] = 0.0

    def wait(self, index: int, seconds: float) -> bool:
        """Count a round of waiting. Return whether that has cost the robot its place."""
        if not self._is_awaited(index) or not any(self._queues.values()):
            return False
        self._silence[index] += seconds
        return not self._is_awaited(index)

    def _is_awaited(self, index: int) -> bool:
        return not (self._queues[index] or index in self._ended or self._silence[index] >= PATIENCE)

    def complete(self) -> Iterator[dict[int, Any]]:
        """The commands of each period that can pass now."""
        queues = self._queues
        while any(queues.values()) and not any(map(self._is_awaited, queues)):
            yield {index: queue.popleft() for index, queue in queues.items() if queue}
