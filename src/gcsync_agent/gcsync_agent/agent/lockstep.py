"""Lock-step: a step ends once its samples are there, however long that takes."""

import math

from gcsync_agent.agent.scheduler import Scheduler
from gcsync_agent.agent.stepper import Stepper
from gcsync_agent.agent.team import SILENCE, Peer
from gcsync_core.runtime import topics

LONGEST_BURST = 1000
"""Steps in a row. An agent that nothing holds up must still let signals and heartbeats through."""
LAST_SAMPLES = 1.0
"""Seconds for which the samples of a speaker that has failed may still be on their way."""


class LockStep(Scheduler):
    _is_waited_for = True
    _last_allowed = math.inf
    """The last step that the one-way listeners can hold."""
    _seen_step, _seen_since = 0, math.inf

    def start(self, stepper: Stepper, at: float) -> None:
        super().start(stepper, at)
        self._seen_since = self._clock.steady()
        self.on_heartbeat()

    def advance(self) -> None:
        for _ in range(LONGEST_BURST):
            if not self.running:
                return
            stepper = self._stepper
            if stepper.begun:
                if not stepper.can_end():
                    return
                stepper.end()
            ready = self._plant.has_reading and self._safety.ready
            if not ready or stepper.step > self._last_allowed:
                return
            self._begin()

    def on_reading(self) -> None:
        self.advance()

    def on_heartbeat(self) -> None:
        """A listener that also speaks holds this agent back with its samples. The others cannot."""
        team, now = self._team, self._clock.steady()
        one_way = (team.peers[j] for j in team.listeners if j not in team.slots)
        steps = [peer.status.step for peer in one_way if not peer.is_gone(now)]
        self._last_allowed = min(steps, default=math.inf) + topics.LEAD
        self.advance()

    def tick(self, now: float) -> None:
        if not self.running:
            return
        if self._stepper.step != self._seen_step:
            self._seen_step, self._seen_since = self._stepper.step, now
        stalled = now - self._seen_since
        if self._stepper.begun and stalled > LAST_SAMPLES:
            awaited = self.inbox.awaited()
            for speaker, slot in self._team.slots.items():
                if slot in awaited and self._will_not_send(self._senders[slot], stalled, now):
                    self._outlet.warn(f"Agent {speaker + 1} is gone. Going on without it.")
                    self.inbox.abandoned.add(slot)
        self.on_heartbeat()

    def _will_not_send(self, peer: Peer, stalled: float, now: float) -> bool:
        if now - peer.heard_at > SILENCE:
            return True
        failed = peer.ended and peer.status.step < self._steps
        went_on_without_us = peer.status.step > self.inbox.next_step and stalled > SILENCE
        return failed or went_on_without_us
