"""Collects the agents' diagnostics of their robots (RobotNotes) for the summary."""

import math
from typing import Any

from gcsync_agent.agent.robot_comparison import differences
from gcsync_agent.monitor.latest import Latest
from gcsync_agent.robots.robot_diagnostics import SKIPPED_READINGS, TRAVELLED


class RobotReports(Latest):
    @property
    def pending(self) -> bool:
        """Whether an agent's final diagnostics are still to come."""
        ended = self._ended()
        return not all(note.ended for note in self._current() if note.agent in ended)

    def alerts(self) -> dict[tuple[int, int] | str, str]:
        """The warnings so far. Each keeps its key when its wording changes."""
        notes = self._current()
        own = {(n.agent, index): text for n in notes for index, text in enumerate(n.warnings)}
        return dict([*own.items(), *differences(notes).items()])

    def warnings(self) -> list[str]:
        skipped = [
            f"The robot of agent {robot['agent']}: {count} impossible "
            f"{'reading was' if count == 1 else 'readings were'} skipped."
            for robot in self.robots()
            if (count := robot[SKIPPED_READINGS])
        ]
        return [*self.alerts().values(), *skipped]

    def longest_path(self) -> float:
        """In metres. Only the agents of a team with `robot.drift` measure it."""
        return max((robot.get(TRAVELLED) or 0.0 for robot in self.robots()), default=0.0)

    def robots(self) -> list[dict[str, Any]]:
        """Each robot's counts and measurements, under the names that its agent gave them."""
        return [
            {"agent": note.agent, SKIPPED_READINGS: 0}
            | dict(zip(note.figure_names, map(_plain, note.figure_values), strict=False))
            for note in self._current()
        ]


def _plain(value: float) -> float | None:
    if not math.isfinite(value):
        return None
    return int(value) if value.is_integer() else value
