"""Keeps the latest message of each agent, on a topic that all agents publish on."""

from collections.abc import Mapping
from typing import Any

from gcsync_agent.agent.life_cycle import has_ended

MOST_PROCESSES = 8
"""How many processes of one agent have their message kept, such as duplicates and restarts."""


class Latest:
    def __init__(self, agents: int, statuses: Mapping[int, Any]) -> None:
        """`statuses` is `Membership.statuses`, which names the process that is each agent."""
        self._statuses = statuses
        self._received: list[dict[int, Any]] = [{} for _ in range(agents)]

    def on_message(self, message: Any) -> None:
        if 1 <= message.agent <= len(self._received):
            by_instance = self._received[message.agent - 1]
            by_instance.pop(message.instance, None)
            by_instance[message.instance] = message
            if len(by_instance) > MOST_PROCESSES:
                del by_instance[next(iter(by_instance))]

    def _ended(self) -> dict[int, Any]:
        """By number, the agents that have ended in order. A dead one sends no last report."""
        return {i + 1: status for i, status in self._statuses.items() if has_ended(status.phase)}

    def _current(self) -> list[Any]:
        messages = (self._received[i].get(s.instance) for i, s in sorted(self._statuses.items()))
        return [message for message in messages if message is not None]
