"""A monitor that stops its team on Ctrl-C, and stays to hear that it has."""

import math
import signal

from std_msgs.msg import Empty

from gcsync_agent.monitor.node import Monitor
from gcsync_core.results.failure import Failure
from gcsync_core.runtime.console import say

PATIENCE = 2.5
"""Seconds for which the request is repeated, which covers agents that are yet to be discovered.
The host allows an interrupted node 3 s."""


class InterruptibleMonitor(Monitor):
    stops_team = False
    """Whether SIGINT stops the team. Other signals never do."""
    has_left_team = False
    """Whether a signal came before the run's end, and the team was not told to stop."""
    _interruption: Failure | None = None
    _give_up_at = math.inf

    def interrupt(self, failure: Failure) -> None:
        running = self.referee.summary is None
        if running and self.stops_team and self._host.signal == signal.SIGINT:
            say("Stopping the team.")
            self._interruption, self._give_up_at = failure, self.clock.steady() + PATIENCE
        else:
            self.has_left_team = running and self._host.interrupted
            super().interrupt(failure)

    def tick(self, now: float) -> None:
        if self._interruption and self.referee.summary is None:
            self._stops.publish(Empty())
            if now > self._give_up_at:
                say("Not every agent has confirmed the stop. Check the robots.")
                super().interrupt(self._interruption)
        super().tick(now)
