"""An agent's view of its peers, built from their heartbeats.

Agents start together without a coordinator. Readiness climbs a spanning tree to its root. The
root then names a start time, and each agent passes it on to its peers.

An agent that rejoins asks to be admitted by naming the run's start time while it still waits. Its
peers agree by echoing its instance, once the process before it is gone.

In real time, a sample is lost if DDS has not yet matched its topic at both ends. The count of
matches proves nothing after a restart, since it includes the dead process for some seconds. So the
agent sends empty samples as probes. Its receivers admit it only once they have had one, and it
starts only once it has had a sample from each sender.
"""

import math
from collections import deque
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gcsync_agent.agent.agreement import RunIdentity, is_younger
from gcsync_agent.agent.inbox import OWN
from gcsync_agent.agent.life_cycle import PASSED_ON, Ending, Event, Phase, has_ended
from gcsync_agent.clock import Clock
from gcsync_core.arrays import Array
from gcsync_core.model.linear_model import LinearModel
from gcsync_core.model.topology import Topology
from gcsync_core.results.failure import Cause, Failure
from gcsync_core.wording import name_agents

STALE = 3.0
"""Seconds without a heartbeat, after which a peer that has not started counts as gone."""
SILENCE = 10.0
"""The same limit during a run, when a busy lock-step agent sends heartbeats only rarely."""
REALTIME_SILENCE = 1.0
"""Seconds with neither a sample nor a heartbeat, after which a real-time sender counts as lost."""
VACANT = 1.5
"""Seconds of silence after which a real-time agent may be replaced: three missed heartbeats."""
LEAD, LEAD_PER_HOP = 0.5, 0.05
"""Steady seconds from the root's decision to a real-time start, so that all learn of it."""
ROUNDING = 1e-12
"""The share of Σ zᵀz that cancellation may add to the spread, and that is taken off again."""


@dataclass
class Peer:
    """What is known of one neighbour from its heartbeats. `instance` identifies its process."""

    status: Any = None
    instance: int = 0
    sample_instance: int = 0
    """The process whose sample came last, whether or not it is accepted as the peer."""
    heard_at: float = -math.inf
    knows_me: bool = False
    transits: deque[float] = field(default_factory=lambda: deque(maxlen=30))
    return_transit: float = math.nan
    returning: bool = False
    """It has been let back into the run, and has yet to name its first step."""

    @property
    def transit(self) -> float:
        """The least recent latency of the peer's heartbeats, plus our clock minus the peer's."""
        return min(self.transits, default=math.nan)

    @property
    def skew(self) -> float:
        """The peer's clock minus ours, assuming that the latency is the same both ways."""
        return (self.return_transit - self.transit) / 2

    @property
    def proven_skew(self) -> float:
        """The skew where latency cannot explain it, because a trip seems to take negative time."""
        return self.skew if self.transit < 0 or self.return_transit < 0 else 0.0

    @property
    def ended(self) -> bool:
        return self.status is not None and has_ended(self.status.phase)

    @property
    def failed(self) -> bool:
        return self.status is not None and self.status.phase == Phase.FAILED

    def is_gone(self, now: float) -> bool:
        return self.ended or now - self.heard_at > SILENCE


@dataclass(frozen=True)
class Start:
    """The team's agreed start: the time of step 0, and a lower bound on the initial spread."""

    time: float
    """In this agent's `Clock.shared` time."""
    spread: float


class Team:
    """The peers are all agents that this one may ever send samples to, or receive samples from."""

    def __init__(
        self,
        topology: Topology,
        index: int,
        model: LinearModel,
        offset: Array,
        own: Any,
        clock: Clock,
        may_rejoin: bool = False,
    ) -> None:
        """`offset` is the agent's formation offset, and `own` its up-to-date status message."""
        self._index, self._own, self._clock = index, own, clock
        self._is_fixed = topology.is_fixed
        self._model, self._offset = model, offset
        self.slots = {j: slot for slot, j in enumerate(topology.possible_senders(index), OWN + 1)}
        """The slot in the inbox of each sender."""
        self.receivers = topology.possible_receivers(index)
        self.peers = {peer: Peer() for peer in sorted({*self.slots, *self.receivers})}
        self._graph = topology.all_links
        self.leader = self._graph.leader
        parents, depth = self._graph.start_tree
        self._children = [peer for peer in self.peers if parents[peer] == index]
        self.is_root = bool(parents[index] < 0)
        self.lead = LEAD + LEAD_PER_HOP * depth if own.realtime else 0.0
        self._to_state = np.linalg.pinv(model.C)
        self.start: Start | None = None
        """The start that a peer has passed on."""
        self._may_rejoin = may_rejoin
        self.rejoining = False
        """Whether that start is of a run that began without this process."""

    def is_mutual(self, receiver: int) -> bool:
        """Whether the link with this receiver is undirected, and in force at every step.

        In lock-step, each of the two then waits for the other's samples, and cannot run ahead.
        """
        return self._is_fixed and receiver in self.slots

    def on_heartbeat(self, index: int, status: Any, now: float) -> Ending | None:
        """Take in a peer's heartbeat. Return how the agent must end, if it must."""
        peer = self.peers[index]
        known_as, return_transit = self._entry_for_me(status)
        knows_me = known_as == self._own.instance
        if status.instance != peer.instance:
            if not self._becomes_the_peer(index, status, knows_me, now):
                return None
            peer.instance, peer.returning = status.instance, self._own.phase == Phase.RUNNING
            peer.transits.clear()
        peer.status, peer.heard_at, peer.knows_me = status, now, knows_me
        if not self._clock.simulated:  # All follow one /clock, so the hosts' skew is no matter.
            peer.transits.append(self._clock.wall() - status.stamp)
            peer.return_transit = return_transit if knows_me else math.nan

        if event := PASSED_ON.get(status.phase):
            return Ending(event, Failure.quoted(status.detail))
        if self._own.phase == Phase.WAITING and status.phase != Phase.FAILED:
            return self._join(index, peer)
        return None

    def _becomes_the_peer(self, index: int, status: Any, knows_me: bool, now: float) -> bool:
        """Whether a process that was unknown so far becomes the peer."""
        peer = self.peers[index]
        if self._own.phase == Phase.RUNNING:
            connected = not self._lacks_samples(index, status.instance)
            return connected and self._may_return(status, peer, knows_me, now)
        if self._own.phase != Phase.WAITING or status.phase == Phase.FAILED:
            return False
        if has_ended(status.phase) and not knows_me:
            return False  # The last of an earlier run.
        taken = now - peer.heard_at < STALE and not peer.ended
        return not (taken and is_younger(status, peer.status))  # A duplicate is about to leave.

    def _may_return(self, status: Any, peer: Peer, knows_me: bool, now: float) -> bool:
        asks = bool(status.start_time) and not has_ended(status.phase)
        vacant = peer.ended or now - peer.heard_at > (VACANT if self._own.realtime else STALE)
        # Only an agent that has rejoined itself can have a peer with no heartbeat yet.
        belongs = knows_me or not peer.instance
        return asks and vacant and belongs and RunIdentity.of(status) == RunIdentity.of(self._own)

    def _lacks_samples(self, index: int, instance: int) -> bool:
        """Whether that process is a real-time sender from which no sample has come yet."""
        needed = self._own.realtime and index in self.slots
        return needed and self.peers[index].sample_instance != instance

    def _join(self, index: int, peer: Peer) -> Ending | None:
        """Take the peer's start if it has one, unless this agent does not belong with it."""
        status, me, other = peer.status, name_agents([self._index + 1]), name_agents([index + 1])
        asks = status.phase == Phase.WAITING and status.start_time
        if asks or (status.phase == Phase.RUNNING and not peer.knows_me):
            if not self._may_rejoin:
                return Ending(Event.FAIL, Failure(Cause.CANNOT_REJOIN, me, other=other))
            self.rejoining = True
        if difference := RunIdentity.of(status).difference(RunIdentity.of(self._own)):
            return self.objection(Failure(Cause.DISAGREEMENT, other, difference.value, other=me))
        passed_on = status.phase != Phase.WAITING and peer.knows_me
        if passed_on or (self.rejoining and status.start_time):
            self.start = Start(status.start_time - peer.proven_skew, status.start_spread)
        return None

    def objection(self, failure: Failure) -> Ending:
        """An objection stops a team that has yet to start. A running team only loses this agent."""
        return Ending(Event.FAIL if self.rejoining else Event.STOP, failure)

    def _present(self, now: float) -> dict[int, Peer]:
        return {j: p for j, p in self.peers.items() if now - p.heard_at <= STALE and not p.ended}

    def all_know_me(self, now: float) -> bool:
        return sum(peer.knows_me for peer in self._present(now).values()) == len(self.peers)

    def waiting_to_rejoin(self, now: float) -> str | None:
        """Peers that are gone are not waited for, but one must be running."""
        present = self._present(now)
        unaware = [j + 1 for j, p in present.items() if not (p.knows_me and p.status.start_time)]
        if unaware:
            return f"{name_agents(unaware)} to let it rejoin"
        heard = (peer.status for peer in self.peers.values() if peer.status)
        is_over = self._own.realtime and any(each.step >= each.steps for each in heard)
        if is_over or not any(peer.status.phase == Phase.RUNNING for peer in present.values()):
            return "a running neighbour to rejoin"
        if unmatched := [j + 1 for j, p in present.items() if self._lacks_samples(j, p.instance)]:
            return f"samples from {name_agents(unmatched)}"
        return None

    def first_step(self, at: float) -> int:
        """The step at which to rejoin a run that began at `at`, on the run's clock."""
        model, clock = self._model, self._clock
        if self._own.realtime:
            step = math.ceil((clock.now() - at) / model.sample_period) + 1
        else:
            # Peers now wait for this agent, once they have used up what it sent before.
            furthest = max(peer.status.step for peer in self._present(clock.steady()).values())
            step = furthest + 2 * model.delay_steps + 3
        return int(max(step, 0))

    def _entry_for_me(self, status: Any) -> tuple[int, float]:
        try:
            entry = status.peers.index(self._index + 1)
            return status.peer_instances[entry], status.peer_transit[entry]
        except (ValueError, IndexError):
            return 0, math.nan

    def waiting_for(self, now: float) -> str | None:
        """What this agent and those below it in the spanning tree are still waiting for."""
        absent = [
            index + 1
            for index, peer in self.peers.items()
            if now - peer.heard_at > STALE or not peer.knows_me or peer.ended
        ]
        if absent:
            return name_agents(absent)
        if bare := [index + 1 for index, peer in self.peers.items() if not peer.status.gains]:
            return f"{name_agents(bare)} to get gains"
        for child in self._children:
            status = self.peers[child].status
            if not status.ready or len(status.revealed_sum) != self._model.states:
                return status.detail or f"agent {child + 1}"
        return None

    def revealed(self, y: Array) -> tuple[Array, Array, float]:
        """The part z of this agent's state that y reveals, then Σ z and Σ zᵀz over its subtree."""
        z = self._to_state @ (y - self._model.C @ self._offset)
        below = [self.peers[child].status for child in self._children]
        total = z + sum(np.array(status.revealed_sum) for status in below)
        return z, total, float(z @ z + sum(status.revealed_squares for status in below))

    def decide_start(self, y: Array) -> Start:
        """The root chooses the start time, and finds a lower bound on the team's initial spread.

        It is a lower bound because z is an orthogonal projection of the state.
        """
        (z, total, squares), agents = self.revealed(y), self._graph.size
        centre = total / agents if self.leader is None else z
        spread = squares - 2 * centre @ total + agents * centre @ centre
        time = self._clock.shared() + self.lead * max(self._clock.speed, 1.0)
        return Start(time, max(float(spread - ROUNDING * squares), 0.0))
