"""Team membership as the monitor sees it: which process is each agent, and who has been lost."""

import math
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from gcsync_agent.agent.agreement import Difference, RunIdentity
from gcsync_agent.agent.life_cycle import ENDED_EARLY, Phase, can_reach, has_ended
from gcsync_agent.agent.team import SILENCE, STALE
from gcsync_agent.ros import failure_codec
from gcsync_core.model.scenario import Scenario
from gcsync_core.results.advice import saturation_advice
from gcsync_core.results.failure import Cause, Failure
from gcsync_core.results.parts.execution import LinkHealth
from gcsync_core.wording import name_agents

MOST_NAMED = 10
"""How many failures of one sort a summary lists."""


class Loss(NamedTuple):
    """An agent that dropped out of the run, even if another process has since rejoined for it."""

    agent: int
    """Its number, from 1."""
    step: int
    """The first step that it did not complete, as far as the monitor knows."""
    failure: Failure


def _is_newer(status: Any, known: Any) -> bool:
    """Heartbeats and telemetry both carry a status, and can overtake each other."""
    if status.phase == known.phase:
        return bool(status.stamp >= known.stamp)
    return can_reach(known.phase, status.phase)


class Membership:
    """Follows the heartbeats, and tells members from duplicates, restarts and silent agents."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._links = scenario, scenario.new_topology().all_links
        self.statuses: dict[int, Any] = {}
        """For each agent's index, the newest status of the process that is that agent."""
        self._reported: dict[tuple[int, int], Failure] = {}
        """The failure that each agent's number and instance has published."""
        self._heard_at = [-math.inf] * scenario.agents
        self.started_at = math.inf
        """When the monitor first saw an agent in its run."""
        self._outsiders: dict[int, int] = {}
        """The instance of the latest second process that appeared for an agent."""
        self._replaced: list[Any] = []
        """The last status of each process that another one has replaced during the run."""

    def on_status(self, index: int, status: Any, now: float) -> bool:
        """Keep the newest status. Return False if its sender is no member of the team."""
        known = self.statuses.get(index)
        same = known is not None and known.instance == status.instance
        late = self.started_at < math.inf and status.phase == Phase.FAILED
        if known is not None and not same and (known.start_time or late):
            if any(status.instance == old.instance for old in self._replaced):
                return False
            if not self._has_rejoined(index, status):
                if not has_ended(status.phase) or not status.start_time:
                    self._outsiders[index] = status.instance
                return False
            self._replaced.append(known)
            if self._outsiders.get(index) == status.instance:
                del self._outsiders[index]
        if known is None or not same or _is_newer(status, known):
            self.statuses[index] = status
        self._heard_at[index] = now
        if status.start_time:
            self.started_at = min(self.started_at, now)
        return True

    def on_failure(self, message: Any, now: float) -> None:
        """An AgentFailure holds its sender's last heartbeat, so it needs no other message."""
        status = message.status
        if 1 <= status.agent <= self._scenario.agents:
            self._reported[status.agent, status.instance] = failure_codec.decode(message)
            self.on_status(status.agent - 1, status, now)

    def _failure_of(self, status: Any) -> Failure:
        """Without a report, as from an agent that only passed a stop on, its sentence is quoted."""
        return self._reported.get((status.agent, status.instance)) or Failure.quoted(status.detail)

    def _has_rejoined(self, index: int, status: Any) -> bool:
        """A new process is a member once it runs, and a member has accepted it as its neighbour."""
        claim = index + 1, status.instance
        return status.step > 0 and any(
            claim in zip(other.peers, other.peer_instances, strict=False)
            for other in self.statuses.values()
        )

    def rejoined(self) -> list[int]:
        return sorted({status.agent for status in self._replaced})

    def restarts(self, index: int) -> int:
        return sum(status.agent == index + 1 for status in self._replaced)

    @property
    def realtime(self) -> bool:
        return any(status.realtime for status in self.statuses.values())

    def silent(self, now: float, seconds: float = SILENCE) -> set[int]:
        return {
            index
            for index, heard_at in enumerate(self._heard_at)
            if now - max(heard_at, self.started_at) > seconds
        }

    def in_phase(self, *phases: Phase) -> dict[int, Any]:
        return {index: s for index, s in sorted(self.statuses.items()) if s.phase in phases}

    def left(self) -> dict[int, Any]:
        return self.in_phase(*ENDED_EARLY)

    def losses(self, silent: Collection[int], received: Sequence[int]) -> list[Loss]:
        """The agents that failed, were replaced or are `silent`, in the order of their steps.

        `received` is, for each agent, the step after its last row of telemetry.
        """

        def fell_silent(agent: int, step: int) -> Loss:
            return Loss(agent, step, Failure(Cause.LOST, f"agent {agent}", number=step))

        found = [
            Loss(s.agent, s.step, self._failure_of(s))
            if s.phase in ENDED_EARLY
            else fell_silent(s.agent, s.step)
            for s in [*self._replaced, *self.in_phase(Phase.FAILED).values()]
        ]
        found += [
            fell_silent(index + 1, received[index])
            for index in set(silent) - set(self.left())
            if received[index] <= self._scenario.steps
        ]
        return sorted(found, key=lambda loss: (loss.step, loss.agent))

    def failures(self, excused: Collection[Failure] = ()) -> list[Failure]:
        """Why agents ended early. A failure that several agents repeat is listed once."""
        ended = [status for status in self._replaced if status.phase == Phase.FAILED]
        ended += self.in_phase(Phase.FAILED, Phase.STOPPED).values()
        distinct: dict[str, Failure] = {}
        for failure in map(self._failure_of, ended):
            if failure.cause is not Cause.OTHER or str(failure) not in distinct:
                distinct[str(failure)] = failure
        return [failure for failure in distinct.values() if failure not in excused][:MOST_NAMED]

    @property
    def pending(self) -> bool:
        """Whether a heartbeat has told of a failure whose AgentFailure is still to come."""
        return any(failure.cause is Cause.OTHER for failure in self.failures())

    def mismatch(self, gains: str) -> Failure | None:
        """How the station differs from agents. `gains` is its fingerprint of them, if it has one.

        The station follows whichever clock the agents have. They compare that among themselves.
        """
        own = RunIdentity(self._scenario.run_fingerprint, self._scenario.steps, gains or None)
        odd: dict[Difference, list[int]] = {}
        for index, status in self.statuses.items():
            if difference := own.difference(RunIdentity.of(status)):
                odd.setdefault(difference, []).append(index + 1)
        if agents := odd.get(Difference.SCENARIO):
            what = Difference.SCENARIO.value
            return Failure(Cause.DISAGREEMENT, "the station", what, other=name_agents(agents))
        if agents := odd.get(Difference.GAINS):
            return Failure(Cause.STATION_GAINS, other=name_agents(agents))
        return None

    def waiting_for(self, now: float) -> str:
        absent = [i + 1 for i, heard_at in enumerate(self._heard_at) if now - heard_at > STALE]
        if absent:
            return name_agents(absent)
        details = (status.detail for status in self.in_phase(Phase.WAITING).values())
        return next(filter(None, details), "the agents to start")

    def links(self) -> list[LinkHealth]:
        links = []
        for index, s in sorted(self.statuses.items()):
            senders = self._links.senders_to(index)
            entries = zip(s.peers, s.late, s.lost, s.rejected, s.peer_skew, strict=False)
            links += [
                LinkHealth(peer, index + 1, late, lost, bad, skew if math.isfinite(skew) else None)
                for peer, late, lost, bad, skew in entries
                if peer - 1 in senders
            ]
        return links

    def violated_assumptions(self, covered_spread: float | None) -> list[str]:
        """The ways in which the run differed from the network that was certified.

        Packet loss under `conditions` is judged with the other observed conditions instead.
        """
        found, statuses = [], [*self._replaced, *self.statuses.values()]
        if rejoined := self.rejoined():
            changes = self._scenario.team_changes
            found.append(
                f"After a restart, {name_agents(rejoined)} rejoined with phi = 0. "
                + (
                    "The bound does not cover a join, so the verdict rests on the measured cost."
                    if changes and changes.lost_agents
                    else "The periods in between are missing, so the costs are lower bounds."
                )
            )
        links = self.links()
        late, lost = sum(link.late for link in links), sum(link.lost for link in links)
        if (late or lost) and not self._scenario.conditions:
            found.append(f"{late} samples were late and {lost} lost, so those edges were dropped.")
        if saturated := [s.agent for s in statuses if s.saturated]:
            periods = sum(s.saturated for s in statuses)
            found.append(
                f"The input of {name_agents(saturated)} saturated in {periods} periods. "
                f"{saturation_advice(self._scenario)}".rstrip()
            )
        if self._scenario.robot and (overruns := sum(s.overruns for s in statuses)):
            found.append(f"{overruns} commands were more than a period late.")
        spread = max((s.start_spread for s in statuses), default=0.0)
        if covered_spread is not None and spread > covered_spread:
            found.append(
                f"The starting spread was at least {spread:.4g}, and the certificate covers "
                f"{covered_spread:.4g}."
            )
        return found

    def warnings(self) -> list[str]:
        found = [
            f"A second process for agent {index + 1} appeared, as a duplicate, a restart or part "
            "of another network in this namespace. It took no part in the run."
            for index in self._outsiders
        ]
        links = self.links()
        if rejected := sum(link.rejected for link in links):
            found.append(f"{rejected} malformed, repeated or far-future samples were dropped.")
        worst = max(links, key=lambda link: abs(link.clock_skew or 0), default=None)
        limit = self._scenario.sample_period / 2
        if worst and self.realtime and abs(worst.clock_skew or 0) > limit:
            found.append(
                f"The clocks of agents {worst.speaker} and {worst.listener} differ by "
                f"{abs(worst.clock_skew or 0):.3g} s. Synchronise the hosts' clocks."
            )
        return found
