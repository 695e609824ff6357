"""An agent's part in the exchange of notes about robots. A team without robots has none."""

import math
from array import array
from typing import Any

from gcsync_msgs.msg import RobotNotes

from gcsync_agent.agent.outlet import Outlet
from gcsync_agent.agent.robot_comparison import differences, shared_topic
from gcsync_agent.robots.robot_diagnostics import RobotDiagnostics
from gcsync_core.results.failure import Failure

FIGURES_INTERVAL = 1.0
"""Seconds between notes that differ only in their figures, or in a warning's wording."""
PATIENCE = 2.0
"""Seconds that a team which is otherwise ready waits for notes. Older agents send none."""


class DiagnosticsExchange:
    def __init__(self, status: Any, agents: int, notes: RobotDiagnostics, outlet: Outlet) -> None:
        self._status, self._agents, self._notes, self._outlet = status, agents, notes, outlet
        self._heard: dict[int, Any] = {}
        self._told: set[str] = set()
        self._urgent: object = None
        self._routine: object = None
        self._sent_at, self._ready_since = -math.inf, math.inf
        self._compared = True
        self.complete = False
        """Set once the agent's robot has been heard."""
        self.conflict: Failure | None = None

    def hear(self, note: Any) -> None:
        if note.agent != self._status.agent and 1 <= note.agent <= self._agents:
            known = self._heard.get(note.agent)
            if known is None or known.instance == note.instance or not note.ended:
                self._keep(note)

    def _keep(self, note: Any) -> None:
        known, self._heard[note.agent] = self._heard.get(note.agent), note
        self._compared &= known is not None and _compared_part(known) == _compared_part(note)

    def update(self, now: float, ended: bool = False) -> None:
        """Send and print what is new, and compare the robots."""
        notes = self._notes
        urgent = self.complete, ended, set(notes.warnings), {**notes.common}, {**notes.exclusive}
        routine = {**notes.warnings}, {**notes.figures}
        due = now - self._sent_at >= FIGURES_INTERVAL
        if urgent != self._urgent or (due and routine != self._routine):
            self._urgent, self._routine, self._sent_at = urgent, routine, now
            note = self._written(ended)
            self._outlet.send_notes(note)
            self._keep(note)
            self._tell(dict(zip(notes.warnings, note.warnings, strict=True)))
        if not self._compared:
            self._compared, self.conflict = True, shared_topic(self._heard.values())
            found = differences(note for note in self._heard.values() if not note.ended)
            self._tell({f"different {name}": text for name, text in found.items()})

    def waiting_for(self, now: float) -> str | None:
        """For the agent that names the start, so that it has compared all robots by then."""
        self._ready_since = min(self._ready_since, now)
        complete = sum(note.complete and not note.ended for note in self._heard.values())
        if complete < self._agents and now - self._ready_since < PATIENCE:
            return "the other agents' notes on their robots"
        return None

    def _tell(self, warnings: dict[str, str]) -> None:
        for subject, text in warnings.items():
            if subject not in self._told:
                self._told.add(subject)
                self._outlet.tell(text)

    def _written(self, ended: bool) -> Any:
        notes, agent = self._notes, self._status.agent
        return RobotNotes(
            agent=agent,
            instance=self._status.instance,
            complete=self.complete,
            ended=ended,
            warnings=[f"The robot of agent {agent}: {text}" for text in notes.warnings.values()],
            common_names=list(notes.common),
            common_values=list(notes.common.values()),
            exclusive_keys=list(notes.exclusive),
            exclusive_topics=list(notes.exclusive.values()),
            figure_names=list(notes.figures),
            figure_values=array("d", notes.figures.values()),
        )


def _compared_part(note: Any) -> tuple[Any, ...]:
    return note.ended, note.common_names, note.common_values, note.exclusive_keys
