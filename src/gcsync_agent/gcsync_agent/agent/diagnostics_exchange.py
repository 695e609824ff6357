"""Publishes the diagnostics of this agent's robot, and compares them with the other robots'.

They travel as RobotNotes messages. Robots that differ, as in their frame_id, get a warning. Robots
that share a topic stop the team.
"""

import math
from array import array
from collections.abc import Callable, Mapping
from typing import Any

from gcsync_msgs.msg import RobotNotes

from gcsync_agent.agent.feature import Feature
from gcsync_agent.agent.outlet import Outlet
from gcsync_agent.agent.robot_comparison import differences, shared_topic
from gcsync_agent.robots.robot_diagnostics import RobotDiagnostics
from gcsync_core.results.failure import Failure
from gcsync_core.runtime import topics

FIGURES_INTERVAL = 1.0
"""Seconds between messages that differ only in their figures, or in a warning's wording."""
PATIENCE = 2.0
"""Seconds that a team which is otherwise ready waits for the robots' diagnostics."""


class DiagnosticsExchange(Feature):
    """List it after the features that can delay the start, since it then reports readiness."""

    def __init__(self, status: Any, agents: int, notes: RobotDiagnostics, outlet: Outlet) -> None:
        self._status, self._agents, self._notes, self._outlet = status, agents, notes, outlet
        self._received: dict[int, Any] = {}
        self._told: set[str] = set()
        self._urgent: object = None
        self._routine: object = None
        self._sent_at, self._ready_since = -math.inf, math.inf
        self._compared = True
        self._complete = False
        """Set once the robot has delivered its first readings, and so its diagnostics."""
        self._conflict: Failure | None = None

    def subscriptions(self) -> Mapping[str, Callable[[Any], None]]:
        return {topics.ROBOT_NOTES: self._receive}

    def waiting_for(self, now: float) -> None:
        self._complete = True

    def objection(self, now: float) -> Failure | None:
        self._update(now)
        return self._conflict

    def end(self, now: float) -> None:
        self._update(now, ended=True)

    def _receive(self, note: Any) -> None:
        if note.agent != self._status.agent and 1 <= note.agent <= self._agents:
            known = self._received.get(note.agent)
            if known is None or known.instance == note.instance or not note.ended:
                self._keep(note)

    def _keep(self, note: Any) -> None:
        known, self._received[note.agent] = self._received.get(note.agent), note
        self._compared &= known is not None and _compared_part(known) == _compared_part(note)

    def _update(self, now: float, ended: bool = False) -> None:
        """Send and print what is new, and compare the robots."""
        notes = self._notes
        urgent = self._complete, ended, set(notes.warnings), {**notes.common}, {**notes.exclusive}
        routine = {**notes.warnings}, {**notes.figures}
        due = now - self._sent_at >= FIGURES_INTERVAL
        if urgent != self._urgent or (due and routine != self._routine):
            self._urgent, self._routine, self._sent_at = urgent, routine, now
            note = self._message(ended)
            self._outlet.send_notes(note)
            self._keep(note)
            self._tell(dict(zip(notes.warnings, note.warnings, strict=True)))
        if not self._compared:
            self._compared, self._conflict = True, shared_topic(self._received.values())
            found = differences(note for note in self._received.values() if not note.ended)
            self._tell({f"different {name}": text for name, text in found.items()})

    def waiting_for_team(self, now: float) -> str | None:
        """All robots should have been compared before any of them moves."""
        self._ready_since = min(self._ready_since, now)
        complete = sum(note.complete and not note.ended for note in self._received.values())
        if complete < self._agents and now - self._ready_since < PATIENCE:
            return "the diagnostics of the other agents' robots"
        return None

    def _tell(self, warnings: dict[str, str]) -> None:
        for subject, text in warnings.items():
            if subject not in self._told:
                self._told.add(subject)
                self._outlet.tell(text)

    def _message(self, ended: bool) -> Any:
        notes, agent = self._notes, self._status.agent
        return RobotNotes(
            agent=agent,
            instance=self._status.instance,
            complete=self._complete,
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
