"""Sends an agent's heartbeats and telemetry, on the steady clock and off the control path."""

import math
from array import array
from collections.abc import Sequence

import numpy as np
from gcsync_msgs.msg import Counts, References, Telemetry

from gcsync_agent.agent.control_loop import StepLog
from gcsync_agent.agent.inbox import OWN, Gap
from gcsync_agent.agent.life_cycle import Phase
from gcsync_agent.agent.parts import Parts
from gcsync_agent.agent.scheduler import Scheduler
from gcsync_agent.ros import failure_codec
from gcsync_core.results.failure import Cause, Failure

# Seconds between heartbeats, and in a run between batches. Whatever matters is also sent at once.
WAITING_INTERVAL = 0.3
REALTIME_INTERVAL = 0.5
LOCKSTEP_INTERVAL = 2.0
COUNTS_INTERVAL = 2.0
"""Seconds between Counts messages, from which the monitor estimates packet loss, latency and noise.
They are cumulative, so only the last matters, unless the agent dies before it."""


class Reporter:
    """Publishes an agent's AgentStatus, Telemetry, References, Counts and AgentFailure messages."""

    def __init__(self, parts: Parts, scheduler: Scheduler, excused: Sequence[Gap]) -> None:
        """`excused` is kept up to date with the gaps that do not count as missed samples."""
        self._excused = excused
        self._status, self._team, self._loop = parts.status, parts.team, parts.loop
        self._clock, self._outlet, self._scheduler = parts.clock, parts.outlet, scheduler
        self._sends_counts, self._sends_references = parts.sends_counts, parts.sends_references
        self._batch = Telemetry(status=parts.status)
        self._started = False
        self._last_heartbeat = self._last_batch = self._last_counts = -math.inf
        self.hurry_until = -math.inf
        """Until this steady time, each tick sends a heartbeat."""
        parts.status.peers = [peer + 1 for peer in parts.team.peers]

    def start(self) -> None:
        """Announce that the run starts, at the control loop's current step."""
        self._started, self._batch.first_step = True, self._loop.step
        self.heartbeat()

    def end(self, failure: Failure | None) -> None:
        """Send the last telemetry and heartbeat, and an AgentFailure if the agent has failed.

        An agent that only relays another node's stop sends no AgentFailure.
        """
        if failure and failure.cause is not Cause.OTHER:
            self._refresh()
            self._outlet.send_failure(failure_codec.encode(self._status, failure))
        self.send_batch()
        self.heartbeat()

    def _refresh(self) -> None:
        """Bring the heartbeat's step, link statistics and stamp up to date."""
        status, inbox, peers = self._status, self._loop.inbox, self._team.peers
        slots = [self._team.slots.get(peer, OWN) for peer in peers]  # The own slot never misses.
        status.step = self._loop.step
        status.overruns, status.saturated = self._scheduler.overruns, self._loop.saturated
        status.peer_instances = array("I", [peer.instance for peer in peers.values()])
        status.peer_transit = array("d", [peer.transit for peer in peers.values()])
        status.peer_skew = array("d", [peer.skew for peer in peers.values()])
        status.late = array("Q", [inbox.late[slot] for slot in slots])
        missed = self._missed()
        status.lost = array("Q", [missed[slot] - inbox.late[slot] for slot in slots])
        status.rejected = array("Q", [inbox.rejected[slot] for slot in slots])
        status.stamp = self._clock.wall()

    def _missed(self) -> list[int]:
        """A sample that came late counts in any case, since it was sent."""
        missed, late = self._loop.inbox.missed.copy(), self._loop.inbox.late
        for gap in self._excused:
            missed[gap.slot] = max(missed[gap.slot] - gap.missed, late[gap.slot])
        return missed

    def heartbeat(self) -> None:
        self._refresh()
        self._outlet.send_status(self._status)
        self._last_heartbeat = self._clock.steady()

    def send_batch(self) -> None:
        """Send the telemetry of the steps since the last batch."""
        if not self._started:
            return
        self._last_batch = self._clock.steady()
        log = self._loop.take_log()
        if log.steps or not self._scheduler.running:
            if self._paces_senders():
                self.heartbeat()
            else:
                self._refresh()
            self._send_counts()
            if self._sends_references and log.steps:
                self._send_references(log)
            batch = self._batch
            batch.rows = log.rows
            batch.elapsed = max(self._last_batch - self._scheduler.began_at, 0.0)
            self._outlet.send_telemetry(batch)
            batch.first_step += log.steps

    def _send_references(self, log: StepLog) -> None:
        status, model = self._status, self._loop.model
        message = References(
            agent=status.agent, instance=status.instance, first_step=self._batch.first_step
        )
        if log.references:
            table = np.reshape(log.references, (log.steps, -1))
            parts = np.split(table, [model.states, model.states + model.inputs], axis=1)
            arrays = (array("d", part.tobytes()) for part in parts)
            message.reference, message.feedforward, message.correction = arrays
        self._outlet.send_references(message)

    def _paces_senders(self) -> bool:
        """Whether each batch needs a heartbeat too, for flow control in lock-step.

        A sender that does not wait for this agent's samples would otherwise run too far ahead.
        """
        team = self._team
        waits = (j in team.receivers and team.is_mutual(j) for j in team.slots)
        return not self._status.realtime and not all(waits)

    def _send_counts(self) -> None:
        loop, inbox, ended = self._loop, self._loop.inbox, not self._scheduler.running
        is_due = ended or self._last_batch - self._last_counts >= COUNTS_INTERVAL
        if self._sends_counts and is_due:
            self._last_counts = self._last_batch
            counts = Counts(
                agent=self._status.agent,
                instance=self._status.instance,
                ended=ended,
                missed=sum(self._missed()),
                bursts=inbox.bursts - sum(gap.bursts for gap in self._excused),
                late_by=array("Q", inbox.late_by),
                readings=loop.step + loop.begun,
                noise_squares=array("d", loop.plant.noise_squares),
                fit=array("d", loop.plant.fit(ended)),
            )
            self._outlet.send_counts(counts)

    def tick(self, now: float) -> None:
        """Send the heartbeat and the telemetry if they are due. `now` is the steady time."""
        interval = REALTIME_INTERVAL if self._status.realtime else LOCKSTEP_INTERVAL
        if self._status.phase == Phase.WAITING:
            interval = WAITING_INTERVAL
        if now < self.hurry_until or now - self._last_heartbeat >= interval:
            self.heartbeat()
        if self._scheduler.running and now - self._last_batch >= interval:
            self.send_batch()
