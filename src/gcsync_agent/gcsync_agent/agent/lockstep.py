"""The lock-step scheduler: a step ends once its samples have come, however long that takes."""

import math

from gcsync_agent.agent.scheduler import Scheduler
from gcsync_agent.agent.team import SILENCE, Peer
from gcsync_core.runtime import topics

_BURST = range(1000)
"""The most steps in a row, so that signals and heartbeats are handled even if nothing blocks."""
LAST_SAMPLES = 1.0
"""Seconds for which the samples of a sender that has failed may still be on their way."""


class LockStep(Scheduler):
    _announces_skipped_steps = True
    _last_allowed = math.inf
    """The last step whose sample fits in the inbox of every receiver."""
    _seen_step, _seen_since = 0, math.inf

    def start(self, at: float) -> None:
        super().start(at)
        self._seen_since = self._clock.steady()
        self.on_heartbeat()

    def advance(self) -> None:
        loop = self._loop
        for _ in _BURST:
            if not self.running:
                return
            if loop.begun:
                if self._features and not self._features_allow(loop.step):
                    return
                if not loop.can_end():
                    return
                loop.end()
            if not loop.can_begin() or loop.step > self._last_allowed:
                return
            self._begin_step()

    def _features_allow(self, step: int) -> bool:
        return all(feature.can_end_step(step) for feature in self._features)

    def on_input(self) -> None:
        self.advance()

    def on_heartbeat(self) -> None:
        """Do not run too far ahead of the receivers whose samples this agent does not wait for."""
        team, now = self._team, self._clock.steady()
        unawaited = (team.peers[j] for j in team.receivers if not team.is_mutual(j))
        steps = [peer.status.step for peer in unawaited if not peer.is_gone(now)]
        self._last_allowed = min(steps, default=math.inf) + topics.LEAD
        self.advance()

    def tick(self, now: float) -> None:
        """Stop waiting for senders that have died."""
        if not self.running:
            return
        if self._loop.step != self._seen_step:
            self._seen_step, self._seen_since = self._loop.step, now
        stalled = now - self._seen_since
        if self._loop.begun and stalled > LAST_SAMPLES:
            awaited = self.inbox.awaited()
            for sender, slot in self._team.slots.items():
                if slot in awaited and self._will_not_send(self._senders[slot], stalled, now):
                    self.inbox.abandon(slot)
                    if not self._senders[slot].is_gone(now):
                        self._outlet.warn(f"Agent {sender + 1} has gone on without this agent.")
        self.on_heartbeat()

    def _will_not_send(self, peer: Peer, stalled: float, now: float) -> bool:
        if now - peer.heard_at > SILENCE:
            return True
        went_on_without_us = peer.status.step > self.inbox.next_step and stalled > SILENCE
        return peer.failed or went_on_without_us
