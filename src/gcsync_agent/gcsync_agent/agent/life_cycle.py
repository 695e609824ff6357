"""An agent's life cycle as a state machine: its phases, its events and their transitions."""

from dataclasses import dataclass
from enum import Enum, IntEnum, auto

from gcsync_msgs.msg import AgentStatus

from gcsync_core.errors import Exit
from gcsync_core.results.failure import Failure


class Phase(IntEnum):
    WAITING = AgentStatus.WAITING
    RUNNING = AgentStatus.RUNNING
    FINISHED = AgentStatus.FINISHED
    FAILED = AgentStatus.FAILED
    STOPPED = AgentStatus.STOPPED
    REFUSED = AgentStatus.REFUSED


class Event(Enum):
    START = auto()
    FINISH = auto()
    FAIL = auto()
    """This agent cannot go on. The others do."""
    STOP = auto()
    """The team was told to stop, or does not agree."""
    REFUSE = auto()
    """The certificate does not cover the run."""


TRANSITIONS = {
    (Phase.WAITING, Event.START): Phase.RUNNING,
    (Phase.WAITING, Event.FAIL): Phase.FAILED,
    (Phase.WAITING, Event.STOP): Phase.STOPPED,
    (Phase.WAITING, Event.REFUSE): Phase.REFUSED,
    (Phase.RUNNING, Event.FINISH): Phase.FINISHED,
    (Phase.RUNNING, Event.FAIL): Phase.FAILED,
    (Phase.RUNNING, Event.STOP): Phase.STOPPED,
    (Phase.RUNNING, Event.REFUSE): Phase.REFUSED,
}
"""An event without a row changes nothing, so an agent's first ending is the one that counts."""

PASSED_ON = {Phase.STOPPED: Event.STOP, Phase.REFUSED: Event.REFUSE}
"""A neighbour's heartbeat with such a phase triggers this event, so the whole team ends."""

LIVE = frozenset(phase for phase, _ in TRANSITIONS)
ENDED_EARLY = frozenset(Phase) - LIVE - {Phase.FINISHED}


@dataclass(frozen=True)
class Ending:
    """The event that ends an agent, and the reason if it ends early."""

    event: Event
    failure: Failure | None = None


def has_ended(phase: int) -> bool:
    return phase not in LIVE


def can_reach(phase: int, later: int) -> bool:
    """Whether one process can be in `later` after `phase`. Heartbeats may skip a phase."""
    following = (after for (before, _), after in TRANSITIONS.items() if before == phase)
    return phase == later or any(can_reach(after, later) for after in following)


def exit_status(phase: Phase) -> Exit:
    statuses = {Phase.FINISHED: Exit.SUCCESS, Phase.REFUSED: Exit.NOT_WITHIN_BUDGET}
    return statuses.get(phase, Exit.FAILED)
