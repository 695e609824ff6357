"""An agent's heartbeats, telemetry and diagnostics. All of it is off the control path."""

import time
from array import array
from typing import Any

from gcsync_msgs.msg import AgentStatus, Telemetry

from gcsync_agent.agent.control_loop import ControlLoop
from gcsync_agent.agent.team import Team
from gcsync_agent.robots.plant import Plant
from gcsync_agent.ros.diagnostics import Diagnostics, agent_entries
from gcsync_agent.ros.host import Member
from gcsync_core.runtime import topics

# Seconds between heartbeats, and in a run between batches. Whatever matters is also sent at once.
WAITING_INTERVAL = 0.3
REALTIME_INTERVAL = 0.5
LOCKSTEP_INTERVAL = 2.0


class Reporter:
    def __init__(
        self,
        node: Member,
        status: Any,
        team: Team,
        loop: ControlLoop,
        plant: Plant,
        period: float,
        attended: bool,
    ) -> None:
        self._status, self._team, self._loop, self._plant = status, team, loop, plant
        self._period = period
        index = status.agent - 1
        history = topics.TELEMETRY_ATTENDED if attended else topics.TELEMETRY
        self._heartbeats = node.publisher(AgentStatus, topics.status(index), topics.HEARTBEAT)
        self._telemetry = node.publisher(Telemetry, topics.telemetry(index), history)
        self._diagnostics = Diagnostics(node)
        self._batch = Telemetry(status=status)
        self._slots = {speaker: slot for slot, speaker in enumerate(team.speakers, 1)}
        self._paces_others = not status.realtime and not set(team.speakers) <= set(team.listeners)
        self._last_heartbeat = self._last_batch = 0.0
        self.hurry_until = 0.0
        """Until then, each tick sends a heartbeat."""
        status.peers = [peer + 1 for peer in team.peers]

    def monitor_matched(self) -> bool:
        return bool(self._telemetry.get_subscription_count())

    def _refresh(self) -> None:
        status, inbox, peers = self._status, self._loop.inbox, self._team.peers
        slots = [self._slots.get(peer, 0) for peer in peers]  # Slot 0 never misses.
        status.step = self._loop.stepper.step if self._loop.stepper else 0
        status.overruns, status.saturated = self._loop.overruns, self._plant.saturated
        status.peer_instances = array("I", [peer.instance for peer in peers.values()])
        status.peer_transit = array("d", [peer.transit for peer in peers.values()])
        status.peer_skew = array("d", [peer.skew for peer in peers.values()])
        status.late = array("Q", [inbox.late[slot] for slot in slots])
        status.lost = array("Q", [inbox.missed[slot] - inbox.late[slot] for slot in slots])
        status.rejected = array("Q", [inbox.rejected[slot] for slot in slots])
        status.stamp = time.time()

    def heartbeat(self) -> None:
        self._refresh()
        self._heartbeats.publish(self._status)
        self._last_heartbeat = time.monotonic()

    def send_batch(self) -> None:
        stepper, batch = self._loop.stepper, self._batch
        if stepper is None:
            return
        self._last_batch = time.monotonic()
        count, values = stepper.take_log()
        if count or not self._loop.running:
            if self._paces_others:
                self.heartbeat()
            else:
                self._refresh()
            batch.rows = values
            batch.elapsed = max(self._last_batch - self._loop.started_at, 0.0)
            self._telemetry.publish(batch)
            batch.first_step += count

    def tick(self, now: float) -> None:
        interval = REALTIME_INTERVAL if self._status.realtime else LOCKSTEP_INTERVAL
        if self._status.phase == AgentStatus.WAITING:
            interval = WAITING_INTERVAL
        if now < self.hurry_until or now - self._last_heartbeat >= interval:
            self.heartbeat()
        if self._loop.running and now - self._last_batch >= interval:
            self.send_batch()
        if self._diagnostics.due(now):
            self._diagnostics.publish(agent_entries(self._status, self._period))
