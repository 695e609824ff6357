"""Notices that a sender has died or fallen silent, and that its samples have begun again.

A missing sample drops its link for that step in any case, so the control law is the same before
and after a sender is declared lost. From then on, its samples are neither awaited nor missed.
"""

from gcsync_msgs.msg import LinkState

from gcsync_agent.agent.inbox import Gap
from gcsync_agent.agent.life_cycle import Phase
from gcsync_agent.agent.parts import Parts
from gcsync_agent.agent.team import REALTIME_SILENCE, SILENCE, Peer


class NeighbourWatch:
    """It works on the agent's ticks, and adds nothing to the control step."""

    def __init__(self, parts: Parts) -> None:
        self._status, self._team, self._outlet = parts.status, parts.team, parts.outlet
        self._loop, self._inbox = parts.loop, parts.loop.inbox
        self._realtime = parts.options.realtime
        self._lost: dict[int, Gap] = {}
        """The gap in the samples of each sender that counts as lost now."""
        self._successors: dict[int, int] = {}
        """The instance of the latest process that has taken each sender's place."""
        self._restarted: set[int] = set()
        """The senders whose successor has been admitted, until its samples come."""
        self.excused: list[Gap] = []
        """The gaps whose samples were never sent, as far as this agent can tell."""

    def on_restart(self, sender: int, instance: int) -> None:
        """Another process has taken the sender's place, so the one before it is dead."""
        if self._successors.get(sender) != instance:
            self._successors[sender] = instance
            self._restarted.add(sender)
            self._inbox.absences.pop(self._team.slots[sender], None)

    def update(self, now: float) -> None:
        """`now` is the steady time."""
        for sender, slot in self._team.slots.items():
            gap = self._inbox.gaps.get(slot)
            if gap and sender not in self._lost:
                if sender in self._restarted and slot in self._inbox.absences:
                    self._declare_lost(sender, self._inbox.absences[slot])
                elif self._has_stopped(sender, gap, now):
                    self._declare_lost(sender, gap)
                    self._warn(sender, gap.first)
            if sender in self._lost and not self._is_open(self._lost[sender]):
                self._declare_restored(sender)

    def update_after_run(self, now: float, overtime: float) -> bool:
        """Declare the senders lost whose silence began in the run, and passes the limit after it.

        The run ended `overtime` seconds ago. Return whether the missed samples have changed.
        """
        if not self._realtime or self._loop.step < self._status.steps:
            return False
        before = len(self._lost)
        for sender, slot in self._team.slots.items():
            gap = self._inbox.gaps.get(slot)
            if gap and sender not in self._lost and self._has_stopped(sender, gap, now, overtime):
                self._declare_lost(sender, gap)
        return len(self._lost) > before

    def _is_open(self, gap: Gap) -> bool:
        return gap.end == self._inbox.next_step

    def _has_stopped(self, sender: int, gap: Gap, now: float, overtime: float = 0.0) -> bool:
        peer = self._team.peers[sender]
        if not self._is_open(gap):
            return False
        if peer.ended:
            return peer.failed
        if not self._realtime:
            return now - peer.heard_at > SILENCE
        without_samples = (self._loop.step - gap.first) * self._loop.model.sample_period
        return min(now - peer.heard_at, without_samples + overtime) > REALTIME_SILENCE

    def _declare_lost(self, sender: int, gap: Gap) -> None:
        self._lost[sender] = gap
        self.excused.append(gap)
        self._report(sender, gap.first, up=False)
        if self._realtime:
            self._inbox.abandon(gap.slot)

    def _warn(self, sender: int, step: int) -> None:
        me, team = f"Agent {self._status.agent}", self._team
        self._outlet.warn(
            f"Agent {sender + 1} is gone, with no sample since step {step}. Going on without it."
        )
        if sender == team.leader:
            self._outlet.tell(f"{me} has lost its leader, agent {sender + 1}.")
        if all(j in self._lost or _has_dropped_out(team.peers[j]) for j in team.slots):
            self._outlet.tell(f"{me} has lost all its neighbours, and goes on alone.")

    def _declare_restored(self, sender: int) -> None:
        gap = self._lost.pop(sender)
        if sender in self._restarted:
            self._restarted.remove(sender)
        else:
            self.excused.remove(gap)  # The sender has lived all along, so its samples were lost.
            self._outlet.warn(f"Agent {sender + 1} is back, with samples from step {gap.end} on.")
        if self._realtime:
            self._inbox.resume(gap.slot, gap.end)
        self._report(sender, gap.end, up=True)

    def _report(self, sender: int, step: int, *, up: bool) -> None:
        agent, instance = self._status.agent, self._status.instance
        self._outlet.send_link_state(
            LinkState(agent=agent, instance=instance, sender=sender + 1, up=up, step=step)
        )


def _has_dropped_out(peer: Peer) -> bool:
    """Whether the peer has left the run early, as --lose makes it."""
    status = peer.status
    return peer.ended and status.phase == Phase.FINISHED and status.step < status.steps
