"""The agents' notes on their robots, as the summary gives them."""

import math
from collections.abc import Mapping
from typing import Any

from gcsync_agent.agent.comparison import differences
from gcsync_agent.robots.notes import SKIPPED_READINGS

MOST_PROCESSES = 8
"""How many processes of one agent have their notes kept, such as duplicates and restarts."""


class Notebook:
    def __init__(self, agents: int, statuses: Mapping[int, Any]) -> None:
        """`statuses` is the roster's, which says which process of each agent counts."""
        self._statuses = statuses
        self._notes: list[dict[int, Any]] = [{} for _ in range(agents)]

    def hear(self, note: Any) -> None:
        if 1 <= note.agent <= len(self._notes):
            by_instance = self._notes[note.agent - 1]
            by_instance.pop(note.instance, None)
            by_instance[note.instance] = note
            if len(by_instance) > MOST_PROCESSES:
                del by_instance[next(iter(by_instance))]

    def _current(self) -> list[Any]:
        notes = (self._notes[i].get(s.instance) for i, s in sorted(self._statuses.items()))
        return [note for note in notes if note is not None]

    @property
    def pending(self) -> bool:
        """Whether an agent's last notes are still to come."""
        return not all(note.ended for note in self._current())

    def alerts(self) -> dict[tuple[int, int] | str, str]:
        """The warnings so far. Each keeps its key when its wording changes."""
        notes = self._current()
        own = {(n.agent, place): text for n in notes for place, text in enumerate(n.warnings)}
        return dict([*own.items(), *differences(notes).items()])

    def warnings(self) -> list[str]:
        skipped = [
            f"The robot of agent {robot['agent']}: {count} impossible "
            f"{'reading was' if count == 1 else 'readings were'} skipped."
            for robot in self.robots()
            if (count := robot[SKIPPED_READINGS])
        ]
        return [*self.alerts().values(), *skipped]

    def robots(self) -> list[dict[str, Any]]:
        """Each robot's figures, under the names that its plant gave them."""
        return [
            {"agent": note.agent, SKIPPED_READINGS: 0}
            | dict(zip(note.figure_names, map(_plain, note.figure_values), strict=False))
            for note in self._current()
        ]


def _plain(value: float) -> float | None:
    if not math.isfinite(value):
        return None
    return int(value) if value.is_integer() else value
