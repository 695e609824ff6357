"""Ends the agent of a real-time robot whose process has frozen, or is overloaded.

After a freeze the robot has driven on alone, or its watchdog has stopped it. In lock-step the
robot waits for the agent, so no detector is needed.
"""

import math

from gcsync_agent.agent.feature import Feature
from gcsync_agent.agent.life_cycle import Ending, Event
from gcsync_agent.agent.outlet import Outlet
from gcsync_agent.clock import Clock
from gcsync_agent.robots.plant import FROZEN_AFTER
from gcsync_core.model.gains import Gains
from gcsync_core.results.failure import Cause, Failure

LONGEST_BUSY_GAP = 0.7
"""Seconds. A longer time with neither a step nor a tick is a stall, and no sign of overload."""
BACKLOG_WARNING, LONGEST_BACKLOG = 0.7, 2.0
"""Seconds of steps without a tick. Ticks wait in the executor's queue along with the readings,
so this is also how old the readings are."""


class StallDetector(Feature):
    """Detects that the agent's process has frozen, or is overloaded.

    A frozen process has ceased to send commands. An overloaded one sends them on old data.
    """

    def __init__(self, clock: Clock, outlet: Outlet) -> None:
        self._clock, self._outlet = clock, outlet
        self._active_at, self._backlog = math.inf, 0.0
        self._warned = False

    def start(self, gains: Gains, step: int, at: float) -> None:
        self.tick(self._clock.steady())

    def tick(self, now: float) -> None:
        self._active_at, self._backlog = now, 0.0

    def before_step(self, now: float) -> None:
        if 0 < (gap := now - self._active_at) < LONGEST_BUSY_GAP:
            self._backlog += gap
        self._active_at = now

    def fault(self, now: float) -> Ending | None:
        if now - self._active_at >= FROZEN_AFTER:
            return Ending(Event.FAIL, Failure(Cause.FROZE))
        if self._backlog >= LONGEST_BACKLOG:
            return Ending(Event.FAIL, Failure(Cause.OVERLOADED, number=LONGEST_BACKLOG))
        if self._backlog >= BACKLOG_WARNING and not self._warned:
            self._warned = True
            self._outlet.warn(
                f"The host cannot keep up: messages have waited for {self._backlog:.1f} s. At "
                f"{LONGEST_BACKLOG:g} s the robot is stopped."
            )
        return None
