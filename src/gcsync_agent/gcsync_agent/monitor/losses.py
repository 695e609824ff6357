"""Decides which agents and links a run has lost, and at which steps.

Silence at the monitor proves nothing, since an agent may only be cut off from the monitor. So a
silent agent counts as dead only if all its receivers report it lost too. They also know the step
of its loss, which lies a little after its last telemetry.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace

from gcsync_agent.agent.scheduler import BATCH
from gcsync_agent.agent.team import SILENCE, STALE, VACANT
from gcsync_agent.monitor.membership import MOST_NAMED, Loss, Membership
from gcsync_core.accounting.telemetry import Collector
from gcsync_core.model.scenario import Scenario
from gcsync_core.model.topology import Topology
from gcsync_core.results.failure import Cause, Failure
from gcsync_core.results.losses import uncovered_losses, with_losses
from gcsync_core.results.summary import Summary
from gcsync_core.wording import name_agents

OVERDUE = 0.75
"""Seconds, beyond one period, by which an agent's last batch may be older than another's. In real
time, batches come every 0.5 s."""
CONFIRMATION_WAIT = 3.0
"""Seconds beyond SILENCE that the receivers get to confirm a loss. In lock-step they wait as long
as the monitor does."""
DROP_OUTS = frozenset(
    {
        Cause.LOST,
        Cause.INTERRUPTED,
        Cause.CRASHED,
        Cause.FROZE,
        Cause.OVERLOADED,
        Cause.SENSOR_STALE,
    }
)
"""An agent died, or it or its robot fell silent. After any other fault, its last readings may have
misled its neighbours, so `conditions.lost_agents` does not cover that."""


class LossTracker:
    """Takes lost agents out of the collector's topology, and puts those that rejoin back."""

    def __init__(self, scenario: Scenario, membership: Membership, collector: Collector) -> None:
        self._scenario, self._membership, self._collector = scenario, membership, collector
        self._topology = collector.topology
        self._injected = self._topology.changes
        self.allows_lost_agents = bool(scenario.team_changes and scenario.team_changes.lost_agents)
        self._reports: dict[int, dict[int, dict[int, bool]]] = defaultdict(dict)
        """By sender, receiver and step: whether the sender's samples came again, or stopped."""
        self._batch_at, self._first_batch_at = [-math.inf] * scenario.agents, math.inf
        self._counted: Counter[int] = Counter()
        """How many of each agent's losses are in the topology."""
        self._out: dict[int, tuple[int, int]] = {}
        """For each agent that is out of the team now, the step of its loss and its instance."""
        self._instances: dict[int, int] = {}
        self._unconfirmed: set[int] = set()
        self._restarted_at: dict[tuple[int, int], float] = {}
        """When each agent's first, second, ... restart was first seen."""

    def on_link_change(self, sender: int, receiver: int, step: int, *, up: bool) -> None:
        """A receiver has had no samples from `step` on, or has had them again."""
        self._reports[sender].setdefault(receiver, {})[step] = up

    def awaits_confirmation(self, index: int, now: float) -> bool:
        """Whether a restarted agent's rows must wait, until a receiver says when it was lost."""
        restarts = self._membership.restarts(index)
        if not self.allows_lost_agents or restarts <= self._counted[index]:
            return False
        loss = [each for each in self.losses(set()) if each.agent == index + 1][restarts - 1]
        since = self._restarted_at.setdefault((index, restarts), now)
        return self._step_of(loss) is None and now - since < CONFIRMATION_WAIT

    def before_batch(self, index: int, instance: int, first_step: int, now: float) -> None:
        """Call this before the collector gets an agent's rows."""
        self._batch_at[index], self._first_batch_at = now, min(self._first_batch_at, now)
        if self._instances.get(index) != instance and index + 1 in self._membership.rejoined():
            self.update(now)
        self._instances[index] = instance
        if index in self._out:
            step, lost_instance = self._out.pop(index)
            if instance == lost_instance:  # It was running all along, so its rows are missing.
                self._collector.gaps.add(index)
            returns = [k for k, up in self._latest_reports(index).values() if up and k > step]
            self._collector.readmit(index, max(min([first_step, *returns]), step))

    def overdue(self) -> set[int]:
        """The agents whose telemetry has stopped, while that of others goes on."""
        oldest = max(self._batch_at) - OVERDUE - self._scenario.sample_period
        return {j for j, at in enumerate(self._batch_at) if max(at, self._first_batch_at) < oldest}

    def out_of_team(self) -> set[int]:
        """The agents that steering must do without now, although some may only be late."""
        return self.overdue() | set(self._membership.left()) | set(self._out)

    def dead(self, now: float) -> set[int]:
        """The agents that the end of the run does not wait for."""
        dead = self._membership.silent(now, SILENCE + CONFIRMATION_WAIT * self.allows_lost_agents)
        dead |= self._confirmed(now) if self.allows_lost_agents else set()
        return {index for index in dead if not self._collector.has_all_of(index)}

    def timed_out(self, now: float) -> set[int]:
        """The dead agents that the cost no longer waits for. Until then, a partition may heal."""
        return self.dead(now) & self._membership.silent(now)

    def _confirmed(self, now: float) -> set[int]:
        """The agents that are silent both to the monitor and to all their remaining receivers."""
        members, topology = self._membership, self._topology
        quiet = members.silent(now, VACANT if members.realtime else STALE)
        quiet = {index for index in quiet if not self._collector.has_all_of(index)}
        remaining = set(topology.members_at(self._scenario.steps)) - quiet - set(members.left())
        confirmed = set()
        for index in quiet:
            stopped = {j for j, (_, up) in self._latest_reports(index).items() if not up}
            if stopped and remaining.intersection(topology.possible_receivers(index)) <= stopped:
                confirmed.add(index)
        return confirmed

    def _latest_reports(self, sender: int) -> dict[int, tuple[int, bool]]:
        return {j: max(changes.items()) for j, changes in self._reports.get(sender, {}).items()}

    def losses(self, silent: set[int]) -> list[Loss]:
        return self._membership.losses(silent, self._collector.received)

    def update(self, now: float, last: bool = False) -> None:
        """Enter each new loss, once no more of that agent's rows can come. With `last`, all."""
        seen: Counter[int] = Counter()
        members, collector = self._membership, self._collector
        silent = self.dead(now) if last else self.timed_out(now)
        for loss in self.losses(silent):
            index = loss.agent - 1
            seen[index] += 1
            replaced = seen[index] <= members.restarts(index)
            settled = last or replaced or index in silent or collector.received[index] >= loss.step
            waits = not last and self.awaits_confirmation(index, now)
            if seen[index] > self._counted[index] and settled and not waits:
                self._counted[index] += 1
                step = self._step_of(loss)
                if not replaced and loss.failure.cause is Cause.LOST:
                    self._unconfirmed |= {index} - self._confirmed(now)
                elif step is None:  # Nobody knows for how long it ran after its last report.
                    collector.gaps.add(index)
                step = loss.step if step is None else step
                self._out[index] = step, self._instances.get(index, 0)
                collector.lose(index, step, self._longest_silence())

    def _step_of(self, loss: Loss) -> int | None:
        """An agent that ends in order names its step. For any other, only its receivers know."""
        if loss.failure.cause is not Cause.LOST:
            return loss.step
        reports = self._reports.get(loss.agent - 1, {}).values()
        stops = [step for changes in reports for step, up in changes.items() if not up]
        # A stop can precede the agent's last report, if its last samples were lost.
        recent = [step for step in stops if step >= loss.step - self._longest_silence()]
        return max(loss.step, *recent) if recent else None

    def _longest_silence(self) -> int:
        """The most steps that a dying agent may fail to report: a batch, and one on its way."""
        if self._membership.realtime:
            return math.ceil(VACANT / self._scenario.sample_period) + 1
        return 2 * BATCH

    def excused(self, now: float) -> list[Failure]:
        """The endings that `conditions.lost_agents` covers. They are no failure of the run."""
        uncovered = any(uncovered_losses(self._scenario, self._topology.changes))
        if uncovered or not self.allows_lost_agents:
            return []
        return [
            loss.failure
            for loss in self.losses(self.dead(now))
            if loss.failure.cause in DROP_OUTS and loss.agent - 1 not in self._unconfirmed
        ]

    def _history_without_outages(self, now: float) -> Topology:
        """The collector's topology, with the deaths that are not yet counted."""
        history = self._scenario.new_topology()
        for step, subject, up in self._topology.changes:
            if len(subject) == 1:
                history.set_agent(min(subject), step, present=up)
            else:
                history.set_link(min(subject), max(subject), step, up=up)
        for loss in self.losses(self._confirmed(now)):
            if loss.agent - 1 not in self._out and loss.agent not in self._membership.rejoined():
                history.set_agent(loss.agent - 1, self._step_of(loss) or loss.step, present=False)
        return history

    def history(self, now: float) -> Topology:
        """The run's topology, with the outages of links and the deaths that are not yet counted."""
        history = self._history_without_outages(now)
        down: Counter[frozenset[int]] = Counter()
        for step, ends, up in sorted(self._link_outages(history), key=lambda change: change[0]):
            link = frozenset(ends)
            down[link] += -1 if up else 1
            history.set_link(min(link), max(link), step, up=not down[link])
        return history

    def _link_outages(self, history: Topology) -> Iterator[tuple[int, tuple[int, int], bool]]:
        """Each start and end of an outage from a sender to a receiver that nothing explains.

        A lost agent or an injected cut would explain it.
        """
        slack = self._longest_silence()
        if self._scenario.robot:  # Its agent sends no samples while it waits for a silent robot.
            slack += math.ceil(self._scenario.robot.sensor_timeout / self._scenario.sample_period)
        known = [(step, subject) for step, subject, up in history.changes if not up]
        for sender, receivers in self._reports.items():
            for receiver, changes in receivers.items():
                link, was_up = frozenset([sender, receiver]), True
                for step, up in sorted(changes.items()):
                    explained = not link <= set(history.members_at(step)) or any(
                        subject <= link and (step <= at <= step + slack or subject == link)
                        for at, subject in known
                    )
                    if up != was_up and (up or not explained):
                        was_up = up
                        yield step, (sender, receiver), up

    def _one_way_outages(self, now: float) -> list[str]:
        """A violated assumption for each link that was down while its way back was not."""
        outages = self._link_outages(self._history_without_outages(now))
        counts = Counter(ends for _, ends, up in outages if not up)
        return [
            f"The link from agent {sender + 1} to agent {receiver + 1} was down in that direction "
            "only. The bound covers a link that is down in both directions."
            for sender, receiver in sorted(counts)
            if counts[sender, receiver] > counts[receiver, sender]
            and receiver in self._topology.possible_senders(sender)
        ][:MOST_NAMED]

    def add_to(self, summary: Summary, now: float) -> Summary:
        """Call this once the summary has its other failures."""
        history = self.history(now)
        judged = with_losses(summary, self._scenario, history)
        links_broke = len(history.changes) > len(self._topology.changes)
        if not (self._scenario.team_changes or self._injected):
            if links_broke:
                summary = summary.with_departures(
                    "A link was down, which the bound covers only with conditions.lost_links."
                )
            # Nothing was promised about losses, so they add no failure. A restart is named as one.
            return summary if summary.members.rejoined else replace(summary, losses=judged.losses)
        warnings = [
            f"The last {len(steps)} periods of agent {index + 1} were never reported. Their cost "
            "is computed from the model and from its neighbours' telemetry."
            for index, steps in self._collector.extrapolated
        ]
        if self.allows_lost_agents and self._unconfirmed:
            warnings.append(
                f"The monitor lost contact with {name_agents({j + 1 for j in self._unconfirmed})}, "
                "but the neighbours did not confirm the loss. An agent that is only cut off from "
                "the monitor goes on adding cost, so conditions.lost_agents does not apply."
            )
        if links_broke:
            warnings.append("Links that broke by themselves are still counted in J_xphi.")
        if unstopped := self._robots_of_unknown_motion(now):
            warnings.append(
                f"The station cannot tell whether the robot of {name_agents(unstopped)} has "
                "stopped, and a driver without a command timeout keeps its last command. Check "
                "the robot. The agent or its watchdog prints whether the stop was acknowledged."
            )
        return judged.with_warnings(*warnings).with_departures(*self._one_way_outages(now))

    def _robots_of_unknown_motion(self, now: float) -> set[int]:
        """The numbers of the lost agents whose robots only a stop command would have stopped."""
        robot = self._scenario.robot
        if not robot or robot.stops_within is not None or not self._membership.realtime:
            return set()
        return {loss.agent for loss in self.losses(self.dead(now)) if loss.agent - 1 in self._out}
