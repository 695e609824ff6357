"""Decides when a run is over, and builds its summary from the agents' reports.

All its waits are on the steady clock, like the heartbeats that they wait for. So neither a pause
nor the speed of a simulator affects them.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

from gcsync_agent.agent.life_cycle import Phase
from gcsync_agent.clock import Clock
from gcsync_agent.monitor.agent_counts import AgentCounts
from gcsync_agent.monitor.ground_truth import GroundTruth
from gcsync_agent.monitor.membership import MOST_NAMED, Loss, Membership
from gcsync_agent.monitor.robot_reports import RobotReports
from gcsync_agent.monitor.telemetry_pairing import Batch, TelemetryPairing
from gcsync_agent.monitor.tracks import Tracks
from gcsync_core.accounting.cost_accumulator import Observer
from gcsync_core.accounting.running_cost import RunningCost
from gcsync_core.accounting.telemetry import NO_REFERENCES, Collector
from gcsync_core.arrays import Array
from gcsync_core.model.realisation import Realisation
from gcsync_core.model.robots.settings import GROUND_TRUTH
from gcsync_core.model.scenario import Scenario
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
    """End at the first failed agent, instead of following the others to the end."""
    stop_over_budget: bool = False
    realisation: Realisation | None = None
    """The realisation of the conditions that a simulated team runs in. Exact costs need it."""
    ideal: bool = False
    """Whether that team runs the nominal model, although its scenario has conditions."""


class RunEvaluation:
    """Give it the certificate and the agents' messages, and call `tick` until it has a summary."""

    def __init__(
        self, scenario: Scenario, options: MonitorOptions, observers: list[Observer], clock: Clock
    ) -> None:
        self._scenario, self._options, self._observers = scenario, options, observers
        self._clock, self._created = clock, clock.steady()
        self.membership, self.collector = (
            Membership(scenario),
            Collector(scenario, options.realisation),
        )
        self._running_cost = None
        if options.stop_over_budget:
            self._running_cost = RunningCost(scenario, options.realisation, self.collector)
        self.statuses = self.membership.statuses
        self.truth = GroundTruth(scenario)
        self.robots = RobotReports(scenario.agents, self.membership.statuses)
        self.counts = AgentCounts(scenario, self.membership.statuses)
        self.tracks = Tracks(scenario, self.membership.statuses)
        self._pairing = (
            TelemetryPairing(scenario.agents)
            if has_references(bool(scenario.plan), bool(scenario.footprint))
            else None
        )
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
            if self._running_cost:
                self._running_cost.open(certificate.gains)
        elif self.summary is None:
            self.summary = Summary.not_run(self._scenario, certificate)

    def on_status(self, index: int, status: Any) -> None:
        self.membership.on_status(index, status, self._clock.steady())

    def on_failure(self, message: Any) -> None:
        self.membership.on_failure(message, self._clock.steady())

    def on_telemetry(self, index: int, message: Any, rows: Array) -> None:
        """`rows` are the message's, as an array."""
        status = message.status
        if self.summary or not self.membership.on_status(index, status, self._clock.steady()):
            return
        self._elapsed = max(self._elapsed, message.elapsed)
        if self._pairing is None:
            self._add(index, Batch(message.first_step, rows, NO_REFERENCES))
        elif len(rows):
            self._pairing.add_rows(index, status.instance, message.first_step, rows)
            for batch in self._pairing.take(index, status.instance):
                self._add(index, batch)

    def on_references(self, message: Any) -> None:
        if self._pairing and not self.summary and 1 <= message.agent <= self._scenario.agents:
            self._pairing.add_references(message)
            for batch in self._pairing.take(message.agent - 1, message.instance):
                self._add(message.agent - 1, batch)

    def _add(self, index: int, batch: Batch) -> None:
        if self.collector.put(index, *batch) and self._running_cost:
            self._running_cost.put(index, *batch, self._clock.steady())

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
        collector, left, silent = (
            self.collector,
            self.membership.left(),
            self.membership.silent(now),
        )
        # An agent that left may still have rows on their way, up to the step that it announced.
        if now >= self._next_count:
            self._next_count = now + COUNT_INTERVAL
            collector.count(silent | {i for i in left if collector.received[i] >= left[i].step})
            self.tracks.count(silent | self.tracks.ended())
            self._check_budget()
        self.stop_reason = self.stop_reason or next(iter(self.truth.contacts), None)
        unfinished = {i for i in range(self._scenario.agents) if not collector.has_all_of(i)}
        if unfinished <= silent | set(left) or (self._options.fail_fast and left):
            reports = self.membership, self.truth, self.robots, self.counts, self.tracks
            self._conclude_unless(bool(unfinished) or any(each.pending for each in reports), now)

    def _conclude_unless(self, reports_pending: bool, now: float) -> None:
        """The run has ended. Reports that are still on their way get LAST_REPORTS seconds."""
        self._ending_since = min(self._ending_since, now)
        if not reports_pending or now - self._ending_since > LAST_REPORTS:
            self.conclude()

    def _check_budget(self) -> None:
        if self._running_cost and not self.stop_reason:
            cost, step = self._running_cost.count()
            if cost > self._scenario.budget:
                self.stop_reason = Failure(Cause.OVER_BUDGET, number=step)

    def losses(self) -> list[Loss]:
        """Who has been lost so far, at which step, and why."""
        return self.membership.losses(self._clock.steady(), self.collector.received)

    def failures(self) -> list[Failure]:
        """The collisions, and the agents that have ended early or fallen silent so far."""
        members = self.membership
        # The summary reports the silence before a restart as that restart.
        silent = {index + 1 for index in members.silent(self._clock.steady())}
        lost = [
            loss.failure
            for loss in self.losses()
            if loss.failure.cause is Cause.LOST and loss.agent in silent
        ]
        told = [
            self.stop_reason if self.stop_reason and f.cause is Cause.STOP_REQUESTED else f
            for f in members.failures()
        ]
        contacts = self.truth.contacts[:MOST_NAMED]
        return contacts + [f for f in told if f not in contacts] + lost[:MOST_NAMED]

    def conclude(self, failure: Failure | None = None) -> None:
        if self.summary is not None:
            return
        collector = self.collector
        failures = ([failure] if failure else []) + self.failures()
        collector.count(last=True)
        if not (collector.costs and collector.costs.steps) or self._mismatch():
            self.summary = self._blank().with_failures(failures)
            return
        self.tracks.count(last=True)
        gaps = collector.gaps | self.tracks.unfinished()
        missing = {index + 1 for index in gaps} - set(self.membership.rejoined())
        if missing and not failures:
            failures.append(Failure(Cause.TELEMETRY_GAPS, who=name_agents(missing)))
        summary = self.tracks.add_to(self._measured(bool(failures)).with_failures(failures))
        self.summary = self._with_positions(summary)

    def _with_positions(self, summary: Summary) -> Summary:
        """A simulated robot's readings are its true pose, unless noise is added to them."""
        scenario = self._scenario
        source = scenario.robot.settings.positions_from if scenario.robot else None
        noisy = source and scenario.robot_config().position_noise
        if source and self.truth.has_all and not (noisy or summary.rejoined):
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
            clock="realtime" if any(status.realtime for status in statuses) else "lockstep",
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
        end = RunEnd(
            states,
            complete=not failed and not members.rejoined() and costs.steps == scenario.steps,
            convergence=collector.convergence(states),
            reference=collector.references,
            first_states=collector.first_states,
            simultaneous=all(map(collector.has_all_of, range(scenario.agents))),
        )
        evidence = self.counts.evidence(links, collector.conditions, self._unhealthy())
        return summarise(draft, scenario, costs, end, evidence)
