"""The real-time scheduler: step k begins at t0 + k·h, with the samples that have come by then."""

import math

from gcsync_agent.agent.scheduler import Scheduler

LONGEST_CATCH_UP = 20
"""The most steps in a row, so that an agent that is behind still handles signals and samples."""
GRACE = 0.5
"""The least time, in periods, from sending a sample to ending its step with samples missing.
After a stall that held up the whole team, the neighbours need that time to catch up too."""


class RealTime(Scheduler):
    _first_due = math.inf
    _grace_ends = -math.inf

    def start(self, at: float) -> None:
        super().start(at)
        self._first_due = self._outlet.deadline = at

    def advance(self) -> None:
        loop = self._loop
        period = loop.model.sample_period
        for _ in range(LONGEST_CATCH_UP):
            if not self.running:
                return
            now = self._clock.now()
            due = self._first_due + (loop.step + loop.begun) * period
            if now < due:
                self._outlet.deadline = due
                return
            if now < self._grace_ends and not loop.can_end():
                self._outlet.deadline = self._grace_ends
                return
            self._check()
            if not self.running:
                return
            for feature in self._features:
                feature.before_step(self._clock.steady())
            if loop.begun:
                loop.end()
            self.overruns += now - due > period
            self._begin_step()
            self._grace_ends = self._clock.now() + GRACE * period
