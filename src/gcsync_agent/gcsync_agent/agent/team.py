"""An agent's view of its peers, built from their heartbeats.

Agents start together without a coordinator. Readiness climbs a spanning tree to its root. The
root then names a start time, and each agent passes it on to its peers.
"""

import math
import time
from collections import deque
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from gcsync_msgs.msg import AgentStatus

from gcsync_core.arrays import Array
from gcsync_core.model.scenario import Scenario
from gcsync_core.wording import name_agents

STALE = 3.0
"""Seconds without a heartbeat, after which a peer that has not started counts as gone."""


def disagreement(status: Any, own: Any) -> str | None:
    """How the sender of `status` differs from `own` in what a team must share."""
    if (status.scenario, status.steps) != (own.scenario, own.steps):
        return "another scenario"
    if status.realtime != own.realtime:
        return "another --clock"
    if status.gains and own.gains and status.gains != own.gains:
        return "other gains"
    return None


def is_younger(own: Any, other: Any) -> bool:
    return bool((own.created, own.instance) > (other.created, other.instance))


@dataclass
class Peer:
    status: Any = None
    instance: int = 0
    heard_at: float = -math.inf
    knows_me: bool = False
    transits: deque[float] = field(default_factory=lambda: deque(maxlen=30))
    return_transit: float = math.nan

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
        return self.status is not None and self.status.phase > AgentStatus.RUNNING


@dataclass(frozen=True)
class Ending:
    phase: int
    detail: str


@dataclass(frozen=True)
class Start:
    time: float
    """On this host's wall clock."""
    spread: float


class Team:
    def __init__(self, scenario: Scenario, index: int, own: Any) -> None:
        """`own` is the agent's own status message, which the agent keeps up to date."""
        graph = scenario.graph
        self._scenario, self._index, self._own = scenario, index, own
        self.speakers = list(graph.heard_by(index))
        self.listeners = graph.listeners_of(index)
        self.peers = {peer: Peer() for peer in sorted({*self.speakers, *self.listeners})}
        parents, self._depth = graph.start_tree
        self._children = [peer for peer in self.peers if parents[peer] == index]
        self.is_root = bool(parents[index] < 0)
        self._to_state = np.linalg.pinv(scenario.C)
        self.start: Start | None = None
        """The start that a peer has passed on."""

    def hear(self, index: int, status: Any, now: float) -> Ending | None:
        """Take in a peer's heartbeat. Return how the agent must end, if it must."""
        own, peer = self._own, self.peers[index]
        waiting = own.phase == AgentStatus.WAITING
        known_as, return_transit = self._entry_for_me(status)
        if status.instance != peer.instance:
            if not waiting or status.phase == AgentStatus.FAILED:
                return None
            if status.phase > AgentStatus.RUNNING and known_as != own.instance:
                return None  # The last of an earlier run.
            if now - peer.heard_at < STALE and not peer.ended and is_younger(status, peer.status):
                return None  # A duplicate, which is about to leave.
            peer.instance = status.instance
            peer.transits.clear()
        peer.status, peer.heard_at, peer.knows_me = status, now, known_as == own.instance
        peer.transits.append(time.time() - status.stamp)
        peer.return_transit = return_transit if peer.knows_me else math.nan

        if status.phase in (AgentStatus.STOPPED, AgentStatus.REFUSED):
            return Ending(status.phase, status.detail)
        if not waiting or status.phase == AgentStatus.FAILED:
            return None
        me, other = f"agent {self._index + 1}", f"agent {index + 1}"
        if status.phase == AgentStatus.RUNNING and not peer.knows_me:
            return Ending(
                AgentStatus.FAILED,
                f"{me} is refused: {other} is already in a run that began without this process, "
                "and an agent cannot rejoin. Restart the whole team, or use another --namespace",
            )
        if difference := disagreement(status, own):
            return Ending(AgentStatus.STOPPED, f"{other} has {difference} than {me}")
        if status.phase != AgentStatus.WAITING and peer.knows_me:
            self.start = Start(status.start_time - peer.proven_skew, status.start_spread)
        return None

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
        time_to_spread = (0.5 + 0.05 * self._depth) * self._own.realtime
        return Start(time.time() + time_to_spread, max(float(spread - 1e-12 * squares), 0.0))
