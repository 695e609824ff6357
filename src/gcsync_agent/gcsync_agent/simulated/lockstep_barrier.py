"""The lock-step barrier of a shared world: a period passes once every robot has its command."""

from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any

from gcsync_agent.agent.life_cycle import ENDED_EARLY, LIVE, Phase
from gcsync_agent.robots.sensor import LOCKSTEP_TIMEOUT

COMMAND_TIMEOUT = LOCKSTEP_TIMEOUT / 2
"""Seconds to wait for a silent agent. This must end before the others' readings time out."""


class LockstepBarrier:
    """Queues each robot's commands, and releases them one period at a time.

    An agent's next command needs only readings that all robots publish together, so there is no
    deadlock, and the order of arrival changes nothing. The barrier does not wait for a robot whose
    agent has ended early, or whose commands have timed out.
    """

    def __init__(self, indices: Sequence[int]) -> None:
        self._queues: dict[int, deque[Any]] = {index: deque() for index in indices}
        self._silence = dict.fromkeys(indices, 0.0)
        self._ended: set[int] = set()

    def put(self, index: int, command: Any) -> None:
        self._queues[index].append(command)
        self._silence[index] = 0.0

    def on_status(self, index: int, status: Any) -> None:
        """Take an agent's heartbeat. A duplicate agent never began, so its end is ignored."""
        if status.phase in ENDED_EARLY and status.start_time:
            self._ended.add(index)
        elif status.phase == Phase.RUNNING:
            self._ended.discard(index)
        if status.phase in LIVE and self._is_awaited(index):
            self._silence[index] = 0.0

    def wait(self, index: int, seconds: float) -> bool:
        """Add to the time spent waiting for this robot. Return whether it has now timed out."""
        if not self._is_awaited(index) or not any(self._queues.values()):
            return False
        self._silence[index] += seconds
        return not self._is_awaited(index)

    def _is_awaited(self, index: int) -> bool:
        return not (
            self._queues[index] or index in self._ended or self._silence[index] >= COMMAND_TIMEOUT
        )

    def complete(self) -> Iterator[dict[int, Any]]:
        """The commands of each period that can pass now."""
        queues = self._queues
        while any(queues.values()) and not any(map(self._is_awaited, queues)):
            yield {index: queue.popleft() for index, queue in queues.items() if queue}
