"""The monitor's judgement: when a run is over, and what came of it. It needs no ROS.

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
from gcsync_agent.monitor.membership import MOST_NAMED, Membership
from gcsync_agent.monitor.robot_reports import RobotReports
from gcsync_agent.monitor.tracks import Tracks
from gcsync_core.accounting.cost_accumulator import Observer
from gcsync_core.accounting.running_cost import RunningCost
from gcsync_core.accounting.telemetry import Collector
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
from gcsync_core.wording import name_agents

COUNT_INTERVAL = 0.25
"""Seconds between additions to the ledger. Each takes time from agents on this machine."""
STRAGGLERS = 1.0
"""Seconds to wait for the last telemetry of agents that ended early."""


@dataclass(frozen=True)
class MonitorOptions:
    force: bool
    timeout: float
    fail_fast: bool
    """End at the first failed agent, instead of following the others to the end."""
    stop_over_budget: bool = False
    world: Realisation | None = None
    """What a simulated team plays, which the exact costs depend on."""
    ideal: bool = False
    """Whether that team plays the model, though its scenario has conditions."""


class RunEvaluation:
    def __init__(
        self, scenario: Scenario, options: MonitorOptions, observers: list[Observer], clock: Clock
    ) -> None:
        self._scenario, self._options, self._observers = scenario, options, observers
        self._clock, self._created = clock, clock.steady()
        self._roster, self.collector = Membership(scenario), Collector(scenario, options.world)
        self._running_cost = None
        if options.stop_over_budget:
            self._running_cost = RunningCost(scenario, options.world, self.collector)
        self.statuses = self._roster.statuses
        self.truth = GroundTruth(scenario)
        self.notebook = RobotReports(scenario.agents, self._roster.statuses)
        self.tallies = AgentCounts(scenario, self._roster.statuses)
        self.tracks = Tracks(scenario, self._roster.statuses)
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

    def hear_status(self, index: int, status: Any) -> None:
        self._roster.hear(index, status, self._clock.steady())

    def hear_telemetry(self, index: int, batch: Any, rows: Array) -> None:
        now = self._clock.steady()
        counts = self.summary is None and self._roster.hear(index, batch.status, now)
        if counts and self.collector.put(index, batch.first_step, rows):
            self._elapsed = max(self._elapsed, batch.elapsed)
            if self._running_cost:
                self._running_cost.put(index, batch.first_step, rows, now)

    def tick(self) -> None:
        self.awaited = None
        if self.summary is not None:
            return
        if mismatch := self._mismatch():
            self.conclude(mismatch)
        elif self._roster.started_at < math.inf and self.collector.ledger:
            self._follow(self._clock.steady())
        else:
            self._wait(self._clock.steady())

    def _mismatch(self) -> Failure | None:
        gains = self.certificate.gains if self.certificate else None
        return self._roster.mismatch(gains.fingerprint if gains else "")

    def _wait(self, now: float) -> None:
        roster, timeout = self._roster, self._options.timeout
        if refused := roster.in_phase(Phase.REFUSED):
            if self.certificate:
                self.summary = replace(self._blank(), refusal=next(iter(refused.values())).detail)
                return
        elif roster.started_at == math.inf and roster.in_phase(Phase.STOPPED):
            self.conclude()
            return
        self.awaited = roster.waiting_for(now) if self.certificate else "gains from the design node"
        if self._options.fail_fast and roster.in_phase(Phase.FAILED):
            self.conclude()
        elif now - self._created > timeout:
            self.conclude(Failure(Cause.GAVE_UP, what=self.awaited, number=timeout))

    def _follow(self, now: float) -> None:
        collector, left, silent = self.collector, self._roster.left(), self._roster.silent(now)
        # An agent that left may still have rows on their way, up to the step that it announced.
        if now >= self._next_count:
            self._next_count = now + COUNT_INTERVAL
            collector.count(silent | {i for i in left if collector.received[i] >= left[i].step})
            self.tracks.count(silent | self.tracks.ended())
            self._mind_the_budget()
        self.stop_reason = self.stop_reason or next(iter(self.truth.contacts), None)
        unfinished = {i for i in range(self._scenario.agents) if not collector.has_all_of(i)}
        if unfinished <= silent | set(left) or (self._options.fail_fast and left):
            self._ending_since = min(self._ending_since, now)
            pending = self.truth.pending or self.notebook.pending or self.tallies.pending
            settled = not (unfinished or pending or self.tracks.pending)
            if settled or now - self._ending_since > STRAGGLERS:
                self.conclude()

    def _mind_the_budget(self) -> None:
        if self._running_cost and not self.stop_reason:
            cost, step = self._running_cost.count()
            if cost > self._scenario.budget:
                self.stop_reason = Failure(Cause.OVER_BUDGET, number=step)

    def failures(self) -> list[Failure]:
        """The contacts, and the agents that have ended early or fallen silent so far."""
        roster, collector = self._roster, self.collector
        silent = sorted(roster.silent(self._clock.steady()) - set(roster.left()))
        lost = [
            Failure(Cause.LOST, who=f"agent {index + 1}", number=collector.received[index])
            for index in silent
            if not collector.has_all_of(index)
        ]
        told = [
            self.stop_reason if self.stop_reason and f.cause is Cause.STOP_REQUESTED else f
            for f in roster.failures()
        ]
        contacts = self.truth.contacts[:MOST_NAMED]
        return contacts + [f for f in told if f not in contacts] + lost[:MOST_NAMED]

    def conclude(self, failure: Failure | None = None) -> None:
        if self.summary is not None:
            return
        collector = self.collector
        failures = ([failure] if failure else []) + self.failures()
        collector.count(last=True)
        if not (collector.ledger and collector.ledger.steps) or self._mismatch():
            self.summary = self._blank().with_failures(failures)
            return
        self.tracks.count(last=True)
        gaps = collector.gaps | self.tracks.unfinished()
        missing = {index + 1 for index in gaps} - set(self._roster.rejoined())
        if missing and not failures:
            failures.append(Failure(Cause.TELEMETRY_GAPS, who=name_agents(missing)))
        summary = self.tracks.judge(self._measured(bool(failures)).with_failures(failures))
        self.summary = self._with_positions(summary)

    def _with_positions(self, summary: Summary) -> Summary:
        """A simulated robot's readings are its true pose, unless noise is added to them."""
        scenario = self._scenario
        source = scenario.robot.settings.positions_from if scenario.robot else None
        noisy = source and scenario.robot_config().position_noise
        if source and self.truth.has_all and not (noisy or summary.rejoined):
            source = GROUND_TRUTH
        return with_positions(summary, scenario, source, self.notebook.longest_path())

    def _unhealthy(self) -> set[int]:
        """The numbers of the agents that failed, fell silent or restarted during the run."""
        roster = self._roster
        silent = roster.silent(self._clock.steady()) - set(roster.left())
        lost = {index + 1 for index in silent if not self.collector.has_all_of(index)}
        return lost | roster.faulty() | set(roster.rejoined())

    def _blank(self) -> Summary:
        blank = Summary(self._scenario.name, self.certificate, self._scenario.budget)
        return replace(
            blank, warnings=self.notebook.warnings(), members=Members(self.notebook.robots())
        )

    def _measured(self, failed: bool) -> Summary:
        roster, collector, ledger = self._roster, self.collector, self.collector.ledger
        assert ledger is not None
        assert self.certificate is not None
        states, statuses = self.truth.correct(collector.states), roster.statuses.values()
        scenario, links = self._scenario, roster.links()
        execution = Execution(
            steps_per_second=ledger.steps / self._elapsed if self._elapsed else None,
            clock="realtime" if any(status.realtime for status in statuses) else "lockstep",
            start_time=max(status.start_time for status in statuses),
            links=links,
        )
        seed = ledger.realisation.seed if ledger.realisation else None
        draft = replace(
            self._blank().with_warnings(*roster.warnings()),
            estimated=scenario.robot is not None,
            forced=self._options.force,
            departures=roster.departures(self.certificate.largest_spread),
            execution=execution,
            members=Members(self.notebook.robots(), roster.rejoined()),
            injected=InjectedConditions(seed, self._options.ideal),
        )
        end = RunEnd(
            states,
            complete=not failed and not roster.rejoined() and ledger.steps == scenario.steps,
            convergence=collector.drift(states),
            reference=collector.references,
            first_states=collector.first_states,
            simultaneous=all(map(collector.has_all_of, range(scenario.agents))),
        )
        evidence = self.tallies.evidence(links, collector.watch, self._unhealthy())
        return summarise(draft, scenario, ledger, end, evidence)
