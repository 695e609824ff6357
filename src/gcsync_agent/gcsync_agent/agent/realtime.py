"""Real time: step k begins at t0 + k·h on the run's clock, with the samples that have come."""

import math

from gcsync_agent.agent.scheduler import Scheduler
from gcsync_agent.agent.stepper import Stepper

LONGEST_CATCH_UP = 20
"""Steps in a row. An agent that is behind must still let signals and samples through."""
GRACE = 0.5
"""Periods between a sample and its step's end, at least. After a stall that held up everyone,
the neighbours need that time to catch up too."""


class RealTime(Scheduler):
    _first_due = math.inf
    _grace_ends = -math.inf

    def start(self, stepper: Stepper, at: float) -> None:
        super().start(stepper, at)
        self._first_due = self._outlet.deadline = at

    def advance(self) -> None:
        period = self._scenario.sample_period
        for _ in range(LONGEST_CATCH_UP):
            if not self.running:
                return
            stepper, now = self._stepper, self._clock.now()
            due = self._first_due + (stepper.step + stepper.begun) * period
            if now < due:
                self._outlet.deadline = due
                return
            if now < self._grace_ends and not stepper.can_end():
                self._outlet.deadline = self._grace_ends
                return
            self._check()
            if not self.running:
                return
            if stepper.begun:
                stepper.end()
            self.overruns += now - due > period
            self._begin()
            self._grace_ends = self._clock.now() + GRACE * period
