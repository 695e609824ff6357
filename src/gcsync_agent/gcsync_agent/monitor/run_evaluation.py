"""Decides when a run is over, and builds its summary from the agents' reports.

All its waits are on the steady clock, like the heartbeats that they wait for. So neither a pause
nor the speed of a simulator affects them.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

from gcsync_agent.agent.life_cycle import ENDED_EARLY, Phase
from gcsync_agent.clock import Clock
from gcsync_agent.monitor.agent_counts import AgentCounts
from gcsync_agent.monitor.ground_truth import GroundTruth
from gcsync_agent.monitor.losses import LossTracker
from gcsync_agent.monitor.membership import MOST_NAMED, Loss, Membership
from gcsync_agent.monitor.robot_reports import RobotReports
from gcsync_agent.monitor.telemetry_pairing import Batch, TelemetryPairing
from gcsync_agent.monitor.tracks import Tracks
from gcsync_core.accounting.cost_accumulator import Observer
from gcsync_core.accounting.telemetry import NO_REFERENCES, Collector
from gcsync_core.arrays import Array
from gcsync_core.model.realisation import Realisation
from gcsync_core.model.robots.settings import GROUND_TRUTH
from gcsync_core.model.scenario import Scenario
from gcsync_core.model.topology import Topology
from gcsync_core.reading.injected_losses import run_topology
from gcsync_core.results.certificate import Certificate
from gcsync_core.results.evaluation import RunEnd, summarise
from gcsync_core.results.failure import Cause, Failure
from gcsync_core.results.parts.conditions import InjectedConditions
from gcsync_core.results.parts.execution import Execution, Members
from gcsync_core.results.positions import with_positions
from gcsync_core.results.summary import Summary
from gcsync_core.runtime.topics import has_references
from gcsync_core.wording import name_agents

COUNT_INTERVAL = 0.25
"""Seconds between updates of the cost. Each takes processor time from agents on this machine."""
LAST_REPORTS = 1.0
"""Seconds to wait for the last reports of agents that have ended."""


@dataclass(frozen=True)
class MonitorOptions:
    force: bool
    timeout: float
    fail_fast: bool
    """End at the first failed agent, unless the scenario allows for lost agents."""
    stop_over_budget: bool = False
    realisation: Realisation | None = None
    """The realisation of the conditions that a simulated team runs in. Exact costs need it."""
    ideal: bool = False
    """Whether that team runs the nominal model, although its scenario has conditions."""
    lose: tuple[str, ...] = ()
    cut: tuple[str, ...] = ()
    """The losses that are injected into that team, as --lose and --cut give them."""


class RunEvaluation:
    """Give it the certificate and the agents' messages, and call `tick` until it has a summary."""

    def __init__(
        self, scenario: Scenario, options: MonitorOptions, observers: list[Observer], clock: Clock
    ) -> None:
        self._scenario, self._options, self._observers = scenario, options, observers
        self._clock, self._created = clock, clock.steady()
        topology = run_topology(scenario, options.lose, options.cut)
        self.membership = Membership(scenario)
        self.collector = Collector(scenario, options.realisation, topology)
        self.loss_tracker = LossTracker(scenario, self.membership, self.collector)
        self.statuses = self.membership.statuses
        self.truth = GroundTruth(scenario)
        self.robots = RobotReports(scenario.agents, self.membership.statuses)
        self.counts = AgentCounts(scenario, self.membership.statuses, topology)
        self.tracks = Tracks(scenario, self.membership.statuses)
        self._pairing = (
            TelemetryPairing(scenario.agents)
            if has_references(bool(scenario.plan), bool(scenario.footprint))
            else None
        )
        self._held: dict[int, list[tuple[int, Batch]]] = {}
        """The batches of restarted agents, with their instances, that cannot be counted yet."""
        self.stop_reason: Failure | None = None
        """Why the monitor wants the team to stop."""
        self._ending_since = math.inf
        self._elapsed = self._next_count = 0.0
        self.certificate: Certificate | None = None
        self.awaited: str | None = None
        """What the run's start waits for."""
        self.summary: Summary | None = None
        """Set once, when the run is over."""

    def adopt(self, certificate: Certificate) -> None:
        self.certificate = certificate
        if certificate.gains is not None and (certificate.certified or self._options.force):
            self.collector.open(certificate.gains, self._observers)
        elif self.summary is None:
            self.summary = Summary.not_run(self._scenario, certificate)

    def on_status(self, index: int, status: Any) -> None:
        self.membership.on_status(index, status, self._clock.steady())

    def on_failure(self, message: Any) -> None:
        self.membership.on_failure(message, self._clock.steady())

    def on_link_state(self, message: Any) -> None:
        sender, receiver, agents = message.sender - 1, message.agent - 1, self._scenario.agents
        known = self.statuses.get(receiver)
        is_member = known is None or known.instance == message.instance
        if is_member and sender != receiver and 0 <= sender < agents and 0 <= receiver < agents:
            self.loss_tracker.on_link_change(sender, receiver, message.step, up=message.up)

    def on_telemetry(self, index: int, message: Any, rows: Array) -> None:
        """`rows` are the message's, as an array."""
        status = message.status
        if self.summary or not self.membership.on_status(index, status, self._clock.steady()):
            return
        self._elapsed = max(self._elapsed, message.elapsed)
        if self._pairing is None:
            self._add(index, status.instance, Batch(message.first_step, rows, NO_REFERENCES))
        elif len(rows):
            self._pairing.add_rows(index, status.instance, message.first_step, rows)
            for batch in self._pairing.take(index, status.instance):
                self._add(index, status.instance, batch)

    def on_references(self, message: Any) -> None:
        if self._pairing and not self.summary and 1 <= message.agent <= self._scenario.agents:
            self._pairing.add_references(message)
            for batch in self._pairing.take(message.agent - 1, message.instance):
                self._add(message.agent - 1, message.instance, batch)

    def _add(self, index: int, instance: int, batch: Batch) -> None:
        if len(batch.rows):
            self._held.setdefault(index, []).append((instance, batch))
            self._release(self._clock.steady())

    def _release(self, now: float, last: bool = False) -> None:
        tracker = self.loss_tracker
        for index in [j for j in self._held if last or not tracker.awaits_confirmation(j, now)]:
            for instance, batch in self._held.pop(index):
                tracker.before_batch(index, instance, batch.first_step, now)
                self.collector.put(index, *batch)

    def tick(self) -> None:
        self.awaited = None
        if self.summary is not None:
            return
        if mismatch := self._mismatch():
            self.conclude(mismatch)
        elif self.membership.started_at < math.inf and self.collector.costs:
            self._while_running(self._clock.steady())
        else:
            self._before_start(self._clock.steady())

    def _mismatch(self) -> Failure | None:
        gains = self.certificate.gains if self.certificate else None
        return self.membership.mismatch(gains.fingerprint if gains else "")

    def _before_start(self, now: float) -> None:
        members, timeout = self.membership, self._options.timeout
        if refused := members.in_phase(Phase.REFUSED):
            if self.certificate:
                self.summary = replace(self._blank(), refusal=next(iter(refused.values())).detail)
                return
        elif members.started_at == math.inf and members.in_phase(Phase.STOPPED):
            self._conclude_unless(members.pending, now)
            return
        self.awaited = (
            members.waiting_for(now) if self.certificate else "gains from the design node"
        )
        if self._options.fail_fast and members.in_phase(Phase.FAILED):
            self._conclude_unless(members.pending, now)
        elif now - self._created > timeout:
            self.conclude(Failure(Cause.GAVE_UP, what=self.awaited, number=timeout))

    def _while_running(self, now: float) -> None:
        collector, tracker, left = self.collector, self.loss_tracker, self.membership.left()
        if now >= self._next_count:
            self._next_count = now + COUNT_INTERVAL
            self._count(now)
        self.stop_reason = self.stop_reason or next(iter(self.truth.contacts), None)
        unfinished = {i for i in range(self._scenario.agents) if not collector.has_all_of(i)}
        fails_fast = self._options.fail_fast and not tracker.allows_lost_agents
        dead = tracker.dead(now)
        if unfinished <= dead | set(left) or (fails_fast and unfinished & set(left)):
            # An agent that left may still have rows on their way, up to the step that it announced.
            due = {i for i in unfinished - dead if not self._has_reported_its_end(i)}
            self._leave_out(dead & unfinished)
            reports = self.membership, self.truth, self.robots, self.counts, self.tracks
            self._conclude_unless(bool(due) or any(each.pending for each in reports), now)

    def _has_reported_its_end(self, index: int) -> bool:
        status = self.statuses.get(index)
        if status is None or status.phase not in ENDED_EARLY:
            return False
        return bool(self.collector.received[index] >= status.step)

    def _leave_out(self, dead: Collection[int] = ()) -> None:
        """Tell the reports that are per robot whose last ones will never come."""
        members = self.collector.topology.members_at(self._scenario.steps)
        self.truth.lost = self.tracks.lost = {*range(self._scenario.agents)} - {*members} | {*dead}

    def _count(self, now: float) -> None:
        collector, tracker = self.collector, self.loss_tracker
        self._release(now)
        tracker.update(now)
        silent = tracker.timed_out(now)
        left = {i for i in self.membership.left() if self._has_reported_its_end(i)}
        collector.count(silent | left, overdue=tracker.overdue())
        self.tracks.count(silent | self.tracks.ended())
        costs = collector.live.costs
        if self._options.stop_over_budget and costs and costs.total > self._scenario.budget:
            self.stop_reason = self.stop_reason or Failure(Cause.OVER_BUDGET, number=costs.steps)

    def _conclude_unless(self, reports_pending: bool, now: float) -> None:
        """The run has ended. Reports that are still on their way get LAST_REPORTS seconds."""
        self._ending_since = min(self._ending_since, now)
        if not reports_pending or now - self._ending_since > LAST_REPORTS:
            self.conclude()

    def losses(self) -> list[Loss]:
        """Who has been lost so far, at which step, and why. Injected losses are left out."""
        return self.loss_tracker.losses(self.loss_tracker.dead(self._clock.steady()))

    def topology(self) -> Topology:
        """The agents and the links in force at each step, as far as is known now."""
        return self.loss_tracker.history(self._clock.steady())

    def failures(self) -> list[Failure]:
        """The collisions, and the agents that have ended early or fallen silent without cover."""
        now = self._clock.steady()
        # The summary reports the silence before a restart as that restart.
        dead, excused = self.loss_tracker.dead(now), self.loss_tracker.excused(now)
        lost = [
            failure
            for agent, _, failure in self.losses()
            if failure.cause is Cause.LOST and agent - 1 in dead and failure not in excused
        ]
        told = [
            self.stop_reason if self.stop_reason and f.cause is Cause.STOP_REQUESTED else f
            for f in self.membership.failures(excused)
        ]
        contacts = self.truth.contacts[:MOST_NAMED]
        return contacts + [f for f in told if f not in contacts] + lost[:MOST_NAMED]

    def conclude(self, failure: Failure | None = None) -> None:
        if self.summary is not None:
            return
        collector, tracker, now = self.collector, self.loss_tracker, self._clock.steady()
        tracker.update(now, last=True)
        self._release(now, last=True)
        self._leave_out()
        failures = ([failure] if failure else []) + self.failures()
        collector.count(last=True)
        if not (collector.costs and collector.costs.steps) or self._mismatch():
            self.summary = self._blank().with_failures(failures)
            return
        self.tracks.count(last=True)
        gaps = collector.gaps | self.tracks.unfinished()
        missing = {index + 1 for index in gaps}
        if not tracker.allows_lost_agents:  # The verdict on a restart is then unknown anyway.
            missing -= set(self.membership.rejoined())
        if missing and not failures:
            failures.append(Failure(Cause.TELEMETRY_GAPS, who=name_agents(missing)))
        summary = tracker.add_to(self._measured(bool(failures)).with_failures(failures), now)
        self.summary = self._with_positions(self.tracks.add_to(summary))

    def _with_positions(self, summary: Summary) -> Summary:
        """A simulated robot's readings are its true pose, unless noise is added to them."""
        scenario = self._scenario
        source = scenario.robot.settings.positions_from if scenario.robot else None
        noisy = source and scenario.robot_config().position_noise
        if source and self.truth.has_all and not (noisy or summary.members.rejoined):
            source = GROUND_TRUTH
        return with_positions(summary, scenario, source, self.robots.longest_path())

    def _unhealthy(self) -> set[int]:
        """The numbers of the agents that failed, fell silent or restarted during the run."""
        lost = {each.agent for each in self.losses() if each.failure.cause is not Cause.INTERRUPTED}
        return lost | set(self.membership.rejoined())

    def _blank(self) -> Summary:
        blank = Summary(self._scenario.name, self.certificate, self._scenario.budget)
        return replace(
            blank, warnings=self.robots.warnings(), members=Members(self.robots.robots())
        )

    def _measured(self, failed: bool) -> Summary:
        members, collector, costs = self.membership, self.collector, self.collector.costs
        assert costs is not None
        assert self.certificate is not None
        states, statuses = self.truth.correct(collector.states), members.statuses.values()
        scenario, links = self._scenario, members.links()
        execution = Execution(
            steps_per_second=costs.steps / self._elapsed if self._elapsed else None,
            clock="realtime" if members.realtime else "lockstep",
            start_time=max(status.start_time for status in statuses),
            links=links,
        )
        seed = costs.realisation.seed if costs.realisation else None
        draft = replace(
            self._blank().with_warnings(*members.warnings()),
            estimated=scenario.robot is not None,
            forced=self._options.force,
            departures=members.violated_assumptions(self.certificate.largest_spread),
            execution=execution,
            members=Members(self.robots.robots(), members.rejoined()),
            injected=InjectedConditions(seed, self._options.ideal),
        )
        restarted = members.rejoined() and not self.loss_tracker.allows_lost_agents
        # Only after a covered or an injected loss do the survivors stand for the team.
        ended = collector.survivors_have_finished and not failed
        ended |= all(map(collector.has_all_of, range(scenario.agents)))
        end = RunEnd(
            states,
            complete=not failed and not restarted and costs.steps == scenario.steps,
            convergence=collector.convergence(states) if ended else None,
            reference=collector.references,
            first_states=collector.first_states,
            simultaneous=ended,
        )
        evidence = self.counts.evidence(links, collector.conditions, self._unhealthy())
        return summarise(draft, scenario, costs, end, evidence)
