"""Whether an agent's process keeps up: it may freeze, or have more to do than it has time for."""

import math

from gcsync_agent.robots.plant import FROZEN_AFTER
from gcsync_core.results.failure import Cause, Failure

LONGEST_BUSY_GAP = 0.7
"""Seconds. A longer time with neither a step nor housekeeping is a stall, and no sign of load."""
BACKLOG_WARNING, LONGEST_BACKLOG = 0.7, 2.0
"""Seconds of steps without housekeeping, which waits in the executor's queue with the readings."""


class Pace:
    """Times are steady."""

    def __init__(self) -> None:
        self._active_at, self._backlog = math.inf, 0.0
        self._warned = False

    def ticked(self, now: float) -> None:
        self._active_at, self._backlog = now, 0.0

    def stepped(self, now: float) -> None:
        if 0 < (gap := now - self._active_at) < LONGEST_BUSY_GAP:
            self._backlog += gap
        self._active_at = now

    def fault(self, now: float) -> Failure | None:
        """Frozen means that commands have ceased. An overloaded process still sends them."""
        if now - self._active_at >= FROZEN_AFTER:
            return Failure(Cause.FROZE)
        if self._backlog >= LONGEST_BACKLOG:
            return Failure(Cause.OVERLOADED, number=LONGEST_BACKLOG)
        return None

    def warning(self) -> str | None:
        """Given once."""
        if self._warned or self._backlog < BACKLOG_WARNING:
            return None
        self._warned = True
        return (
            f"The host cannot keep up: messages have waited for {self._backlog:.1f} s. At "
            f"{LONGEST_BACKLOG:g} s the robot is stopped."
        )
