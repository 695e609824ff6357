"""An agent's view of its peers, built from their heartbeats.

Agents start together without a coordinator. Readiness climbs a spanning tree to its root. The
root then names a start time, and each agent passes it on to its peers.

An agent that rejoins asks for its place by naming the run's start time while it still waits. Its
peers agree by echoing its instance, once the process before it is gone.
"""

import math
from collections import deque
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gcsync_agent.agent.agreement import RunIdentity, is_younger
from gcsync_agent.agent.life_cycle import PASSED_ON, Ending, Event, Phase, has_ended
from gcsync_agent.clock import Clock
from gcsync_core.arrays import Array
from gcsync_core.model.scenario import Scenario
from gcsync_core.results.failure import Cause, Failure
from gcsync_core.wording import name_agents

STALE = 3.0
"""Seconds without a heartbeat, after which a peer that has not started counts as gone."""
SILENCE = 10.0
"""The same in a run, where a busy lock-step agent beats only every few seconds."""
VACANT = 1.5
"""Seconds of silence after which a real-time agent's place is free: three of its heartbeats."""
LEAD, LEAD_PER_HOP = 0.5, 0.05
"""Steady seconds from the root's decision to a real-time start, for all to hear of it."""
ROUNDING = 1e-12
"""The share of Σ zᵀz that cancellation may add to the spread, and that is taken off again."""


@dataclass
class Peer:
    status: Any = None
    instance: int = 0
    heard_at: float = -math.inf
    knows_me: bool = False
    transits: deque[float] = field(default_factory=lambda: deque(maxlen=30))
    return_transit: float = math.nan
    returning: bool = False
    """It has been let back into the run, and has yet to name its first step."""

    @property
    def transit(self) -> float:
        """The quickest recent trip of a heartbeat from the peer, plus our clock less theirs."""
        return min(self.transits, default=math.nan)

    @property
    def skew(self) -> float:
        """The peer's clock less ours, if the link is as quick both ways."""
        return (self.return_transit - self.transit) / 2

    @property
    def proven_skew(self) -> float:
        """The skew where latency cannot explain it, because a trip seems to take negative time."""
        return self.skew if self.transit < 0 or self.return_transit < 0 else 0.0

    @property
    def ended(self) -> bool:
        return self.status is not None and has_ended(self.status.phase)

    def is_gone(self, now: float) -> bool:
        return self.ended or now - self.heard_at > SILENCE


@dataclass(frozen=True)
class Start:
    time: float
    """In this agent's `Clock.shared` time."""
    spread: float


class Team:
    def __init__(
        self, scenario: Scenario, index: int, own: Any, clock: Clock, may_rejoin: bool = False
    ) -> None:
        """`own` is the agent's own status message, which the agent keeps up to date."""
        graph = scenario.graph
        self._scenario, self._index, self._own, self._clock = scenario, index, own, clock
        self.slots = {speaker: slot for slot, speaker in enumerate(graph.heard_by(index), 1)}
        """The place in the inbox of each agent that this one hears."""
        self.listeners = graph.listeners_of(index)
        self.peers = {peer: Peer() for peer in sorted({*self.slots, *self.listeners})}
        parents, depth = graph.start_tree
        self._children = [peer for peer in self.peers if parents[peer] == index]
        self.is_root = bool(parents[index] < 0)
        self.lead = LEAD + LEAD_PER_HOP * depth if own.realtime else 0.0
        self._to_state = np.linalg.pinv(scenario.C)
        self.start: Start | None = None
        """The start that a peer has passed on."""
        self._may_rejoin = may_rejoin
        self.rejoining = False
        """Whether that start is of a run that began without this process."""

    def hear(self, index: int, status: Any, now: float) -> Ending | None:
        """Take in a peer's heartbeat. Return how the agent must end, if it must."""
        peer = self.peers[index]
        known_as, return_transit = self._entry_for_me(status)
        knows_me = known_as == self._own.instance
        if status.instance != peer.instance:
            if not self._takes_the_place(status, peer, knows_me, now):
                return None
            peer.instance, peer.returning = status.instance, self._own.phase == Phase.RUNNING
            peer.transits.clear()
        peer.status, peer.heard_at, peer.knows_me = status, now, knows_me
        if not self._clock.simulated:  # All follow one /clock, so the hosts' skew is no matter.
            peer.transits.append(self._clock.wall() - status.stamp)
            peer.return_transit = return_transit if knows_me else math.nan

        if event := PASSED_ON.get(status.phase):
            return Ending(event, Failure.from_wire(status.detail))
        if self._own.phase == Phase.WAITING and status.phase != Phase.FAILED:
            return self._join(index, peer)
        return None

    def _takes_the_place(self, status: Any, peer: Peer, knows_me: bool, now: float) -> bool:
        """Whether a process that was not heard before becomes the peer."""
        if self._own.phase == Phase.RUNNING:
            return self._may_return(status, peer, knows_me, now)
        if self._own.phase != Phase.WAITING or status.phase == Phase.FAILED:
            return False
        if has_ended(status.phase) and not knows_me:
            return False  # The last of an earlier run.
        taken = now - peer.heard_at < STALE and not peer.ended
        return not (taken and is_younger(status, peer.status))  # A duplicate is about to leave.

    def _may_return(self, status: Any, peer: Peer, knows_me: bool, now: float) -> bool:
        asks = bool(status.start_time) and not has_ended(status.phase)
        vacant = peer.ended or now - peer.heard_at > (VACANT if self._own.realtime else STALE)
        # Only an agent that has rejoined itself can have a peer that it has never heard.
        belongs = knows_me or not peer.instance
        return asks and vacant and belongs and RunIdentity.of(status) == RunIdentity.of(self._own)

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
        """It ends a team that has yet to start. A running one goes on without the newcomer."""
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
        if not any(peer.status.phase == Phase.RUNNING for peer in present.values()):
            return "a running neighbour to rejoin"
        return None

    def first_step(self, at: float) -> int:
        """The step at which to rejoin a run that began at `at`, on the run's clock."""
        scenario, clock = self._scenario, self._clock
        if self._own.realtime:
            step = math.ceil((clock.now() - at) / scenario.sample_period) + 1
        else:
            # Peers now wait for this agent, once they have used up what it sent before.
            furthest = max(peer.status.step for peer in self._present(clock.steady()).values())
            step = furthest + 2 * scenario.delay_steps + 3
        return int(min(max(step, 0), scenario.steps))

    def _entry_for_me(self, status: Any) -> tuple[int, float]:
        try:
            place = status.peers.index(self._index + 1)
            return status.peer_instances[place], status.peer_transit[place]
        except (ValueError, IndexError):
            return 0, math.nan

    def waiting_for(self, now: float) -> str | None:
        """Whom this agent and those below it in the tree still need."""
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
            if not status.ready or len(status.revealed_sum) != self._scenario.states:
                return status.detail or f"agent {child + 1}"
        return None

    def revealed(self, y: Array) -> tuple[Array, Array, float]:
        """The part z of this agent's state that y reveals, then Σ z and Σ zᵀz over its subtree."""
        z = self._to_state @ (y - self._scenario.C @ self._scenario.formation[self._index])
        below = [self.peers[child].status for child in self._children]
        total = z + sum(np.array(status.revealed_sum) for status in below)
        return z, total, float(z @ z + sum(status.revealed_squares for status in below))

    def decide_start(self, y: Array) -> Start:
        """For the root. z is an orthogonal projection of the state, so this spread is the least."""
        (z, total, squares), agents = self.revealed(y), self._scenario.agents
        centre = total / agents if self._scenario.graph.leader is None else z
        spread = squares - 2 * centre @ total + agents * centre @ centre
        time = self._clock.shared() + self.lead * max(self._clock.speed, 1.0)
        return Start(time, max(float(spread - ROUNDING * squares), 0.0))
