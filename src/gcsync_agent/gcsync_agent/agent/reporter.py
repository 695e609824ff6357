"""An agent's heartbeats and telemetry. Both are off the control path, and on the steady clock."""

import math
from array import array
from typing import Any

from gcsync_msgs.msg import Counts, Telemetry

from gcsync_agent.agent.inbox import OWN
from gcsync_agent.agent.life_cycle import Phase
from gcsync_agent.agent.scheduler import Parts, Scheduler
from gcsync_agent.agent.stepper import Stepper
from gcsync_core.runtime import topics

# Seconds between heartbeats, and in a run between batches. Whatever matters is also sent at once.
WAITING_INTERVAL = 0.3
REALTIME_INTERVAL = 0.5
LOCKSTEP_INTERVAL = 2.0
COUNTS_INTERVAL = 2.0
"""Only the last counts matter, unless the agent dies before it can send them."""


class Reporter:
    def __init__(self, parts: Parts, status: Any, scheduler: Scheduler) -> None:
        team = self._team = parts.team
        self._plant, self._clock, self._outlet = parts.plant, parts.clock, parts.outlet
        self._status, self._scheduler = status, scheduler
        self._batch = Telemetry(status=status)
        self._paces_others = not status.realtime and not set(team.slots) <= set(team.listeners)
        self._last_heartbeat = self._last_batch = -math.inf
        self._stepper: Stepper | None = None
        uneven = bool(parts.scenario.conditions or parts.scenario.robot)
        self._has_counts = topics.has_counts(status.realtime, uneven)
        self._last_counts = -math.inf
        self.hurry_until = -math.inf
        """Until then, each tick sends a heartbeat."""
        status.peers = [peer + 1 for peer in team.peers]

    def follow(self, stepper: Stepper) -> None:
        """The run starts, at the stepper's step."""
        self._stepper, self._batch.first_step = stepper, stepper.step

    def _refresh(self) -> None:
        status, inbox, peers = self._status, self._scheduler.inbox, self._team.peers
        slots = [self._team.slots.get(peer, OWN) for peer in peers]  # The own slot never misses.
        status.step = self._stepper.step if self._stepper else 0
        status.overruns, status.saturated = self._scheduler.overruns, self._plant.saturated
        status.peer_instances = array("I", [peer.instance for peer in peers.values()])
        status.peer_transit = array("d", [peer.transit for peer in peers.values()])
        status.peer_skew = array("d", [peer.skew for peer in peers.values()])
        status.late = array("Q", [inbox.late[slot] for slot in slots])
        status.lost = array("Q", [inbox.missed[slot] - inbox.late[slot] for slot in slots])
        status.rejected = array("Q", [inbox.rejected[slot] for slot in slots])
        status.stamp = self._clock.wall()

    def heartbeat(self) -> None:
        self._refresh()
        self._outlet.send_status(self._status)
        self._last_heartbeat = self._clock.steady()

    def send_batch(self) -> None:
        if self._stepper is None:
            return
        self._last_batch = self._clock.steady()
        count, values = self._stepper.take_log()
        if count or not self._scheduler.running:
            if self._paces_others:
                self.heartbeat()
            else:
                self._refresh()
            self._send_counts(self._stepper)
            batch = self._batch
            batch.rows = values
            batch.elapsed = max(self._last_batch - self._scheduler.began_at, 0.0)
            self._outlet.send_telemetry(batch)
            batch.first_step += count

    def _send_counts(self, stepper: Stepper) -> None:
        inbox, ended = self._scheduler.inbox, not self._scheduler.running
        if self._has_counts and (ended or self._last_batch - self._last_counts >= COUNTS_INTERVAL):
            self._last_counts = self._last_batch
            counts = Counts(
                agent=self._status.agent,
                instance=self._status.instance,
                ended=ended,
                missed=sum(inbox.missed),
                bursts=inbox.bursts,
                late_by=array("Q", inbox.late_by),
                readings=stepper.step,
                noise_squares=array("d", stepper.noise_squares),
                fit=array("d", self._plant.fit(ended)),
            )
            self._outlet.send_counts(counts)

    def tick(self, now: float) -> None:
        interval = REALTIME_INTERVAL if self._status.realtime else LOCKSTEP_INTERVAL
        if self._status.phase == Phase.WAITING:
            interval = WAITING_INTERVAL
        if now < self.hurry_until or now - self._last_heartbeat >= interval:
            self.heartbeat()
        if self._scheduler.running and now - self._last_batch >= interval:
            self.send_batch()
