"""The monitor node. It only listens, so the agents run the same with it or without it."""

import math
import random
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from gcsync_msgs.msg import AgentStatus, Cost, Gains, MonitorStatus, Telemetry
from std_msgs.msg import Empty
from std_srvs.srv import Trigger

from gcsync_agent.agent.team import is_younger
from gcsync_agent.monitor.ground_truth import GroundTruth
from gcsync_agent.monitor.markers import Markers
from gcsync_agent.monitor.roster import Roster
from gcsync_agent.ros import gains_source
from gcsync_agent.ros.diagnostics import ERROR, OK, WARN, Diagnostics
from gcsync_agent.ros.host import Host, Member
from gcsync_core.accounting.ledger import Observer
from gcsync_core.accounting.telemetry import Collector
from gcsync_core.model.scenario import Scenario
from gcsync_core.results.certificate import Certificate
from gcsync_core.results.summary import Summary, summarise
from gcsync_core.runtime import topics
from gcsync_core.simulation.forecast import CostForecast
from gcsync_core.wording import name_agents

COUNT_INTERVAL = 0.25
"""Seconds between additions to the ledger. Each takes time from agents on this machine."""
LAST_WORDS = 0.2
"""Seconds that the monitor stays to deliver its last messages."""
STRAGGLERS = 1.0
"""Seconds that it waits for the last telemetry of agents that ended early."""


@dataclass(frozen=True)
class MonitorOptions:
    force: bool
    timeout: float
    fail_fast: bool
    """End at the first failed agent, instead of following the others to the end."""
    certify: gains_source.Certify | None = None


def _sentence(text: str) -> str:
    return text[:1].upper() + text[1:].rstrip(".") + "."


class Monitor(Member):
    def __init__(
        self, host: Host, scenario: Scenario, options: MonitorOptions, observers: list[Observer]
    ) -> None:
        super().__init__(host, topics.MONITOR_NODE)
        self._scenario, self._options, self._observers = scenario, options, observers
        self._roster, self._collector = Roster(scenario), Collector(scenario)
        self._certificate: Certificate | None = None
        self._created = time.monotonic()
        self._ending_since = self._leave_at = math.inf
        self._elapsed = self._next_count = 0.0
        self.summary: Summary | None = None
        self.others_ready: Callable[[], bool] = lambda: True
        """Whether the process's other nodes are ready for the run."""

        self._status = MonitorStatus(
            instance=random.SystemRandom().randrange(1, 2**32), created=time.time()
        )
        self._announcer = self.publisher(MonitorStatus, topics.MONITOR_STATUS, topics.LATCHED)
        self._announcer.publish(self._status)
        self._costs = self.publisher(Cost, topics.COST, topics.LATCHED)
        self._stops = self.publisher(Empty, topics.STOP, topics.EVENTS)
        self._diagnostics = Diagnostics(self)
        self._markers = Markers(self, scenario)
        self._truth = GroundTruth(self, scenario) if scenario.robot else None
        self.create_service(Trigger, topics.STOP, self._on_stop)
        self.subscribe(
            MonitorStatus, topics.MONITOR_STATUS, self._on_namesake, topics.LATCHED_BY_SEVERAL
        )
        self._unmatched = []
        for index in range(scenario.agents):
            hear, take = partial(self._on_status, index), partial(self._on_telemetry, index)
            self.subscribe(AgentStatus, topics.status(index), hear, topics.HEARTBEAT)
            self._unmatched.append(
                self.subscribe(Telemetry, topics.telemetry(index), take, topics.TELEMETRY_READER)
            )
        if certificate := gains_source.from_parameters(self, scenario, options.certify):
            self._adopt(certificate)
        else:
            self.subscribe(Gains, topics.GAINS, self._on_gains, topics.LATCHED)

    def _on_stop(self, _: Any, response: Any) -> Any:
        self._stops.publish(Empty())
        response.success, response.message = True, "The agents have been told to stop."
        return response

    def _on_namesake(self, other: Any) -> None:
        if other.instance != self._status.instance and not other.done:
            if is_younger(self._status, other):
                self._conclude(
                    f"a second network: another monitor is already running in "
                    f"{self.get_namespace()}. Use another --namespace",
                    announce=False,
                )
            else:
                self.warn("A second monitor has appeared in this namespace.")
                self._announcer.publish(self._status)  # Agents go by the last status they heard.

    def _on_gains(self, message: Any) -> None:
        if self._certificate is None:
            result = gains_source.from_message(message, self._scenario)
            if isinstance(result, str):
                self._conclude(f"{result}, so a second network may be in this namespace")
            else:
                self._adopt(result)

    def _adopt(self, certificate: Certificate) -> None:
        certificate = gains_source.vetted(self, certificate, self._options.certify)
        self._certificate = certificate
        if certificate.gains is None or not (certificate.certified or self._options.force):
            self._leave_with(Summary.not_run(self._scenario, certificate))
        else:
            self._forecast = CostForecast(self._scenario, certificate)
            self._collector.open(certificate.gains, self._observers)

    def _on_status(self, index: int, status: Any) -> None:
        self._roster.hear(index, status, time.monotonic())

    def _on_telemetry(self, index: int, batch: Any) -> None:
        counts = self.summary is None and self._roster.hear(index, batch.status, time.monotonic())
        if counts and self._collector.put(index, batch.first_step, np.frombuffer(batch.rows)):
            self._elapsed = max(self._elapsed, batch.elapsed)

    def interrupt(self, cause: str) -> None:
        self._conclude(f"the monitor {cause}", announce=False)
        self.done = True

    def tick(self, now: float) -> None:
        if self.summary is not None:
            self.done = self.done or now >= self._leave_at
            return
        self._unmatched = [s for s in self._unmatched if not s.get_publisher_count()]
        if not self._status.ready and not self._unmatched and self.others_ready():
            self._status.ready = True
            self._announcer.publish(self._status)
        if mismatch := self._mismatch():
            self._conclude(mismatch)
        elif self._roster.started_at < math.inf and self._collector.ledger:
            self._follow(now)
        else:
            self._wait(now)
        self._report(now)

    def _mismatch(self) -> str | None:
        s, gains = self._scenario, self._certificate and self._certificate.gains
        statuses = self._roster.statuses.values()
        if odd := [a.agent for a in statuses if (a.scenario, a.steps) != (s.fingerprint, s.steps)]:
            return f"the station has another scenario than {name_agents(odd)}"
        if gains and (odd := [a.agent for a in statuses if a.gains not in ("", gains.fingerprint)]):
            return f"the station has other gains than {name_agents(odd)}. Pass all the same --gains"
        return None

    def _wait(self, now: float) -> None:
        roster = self._roster
        if refused := roster.in_phase(AgentStatus.REFUSED):
            if self._certificate:
                refusal = next(iter(refused.values())).detail
                self._leave_with(replace(self._blank(), refusal=refusal))
                return
        elif roster.started_at == math.inf and roster.in_phase(AgentStatus.STOPPED):
            self._conclude()
            return
        awaited = roster.waiting_for(now) if self._certificate else "gains from the design node"
        self.mention_waiting(now, awaited)
        if self._options.fail_fast and roster.in_phase(AgentStatus.FAILED):
            self._conclude()
        elif now - self._created > self._options.timeout:
            self._conclude(f"gave up after waiting {self._options.timeout:g} s for {awaited}")

    def _follow(self, now: float) -> None:
        roster, collector = self._roster, self._collector
        left = roster.in_phase(AgentStatus.FAILED, AgentStatus.STOPPED, AgentStatus.REFUSED)
        silent = roster.silent(now)
        # An agent that left may still have rows on their way, up to the step that it announced.
        if now >= self._next_count:
            self._next_count = now + COUNT_INTERVAL
            collector.count(silent | {i for i in left if collector.received[i] >= left[i].step})
        unfinished = {i for i in range(self._scenario.agents) if not collector.has_all_of(i)}
        if unfinished <= silent | set(left) or (self._options.fail_fast and left):
            self._ending_since = min(self._ending_since, now)
            settled = not unfinished and not (self._truth and self._truth.pending)
            if settled or now - self._ending_since > STRAGGLERS:
                self._conclude()

    def _blank(self) -> Summary:
        return Summary(self._scenario.name, self._certificate, self._scenario.budget)

    def _failures(self) -> list[str]:
        roster, collector = self._roster, self._collector
        left = roster.in_phase(AgentStatus.FAILED, AgentStatus.STOPPED)
        failures = list(dict.fromkeys(status.detail for status in left.values()))[:10]
        for index in sorted(roster.silent(time.monotonic()) - set(left))[:10]:
            if not collector.has_all_of(index):
                step = collector.received[index]
                failures.append(f"agent {index + 1} was lost: it fell silent after step {step}")
        return failures

    def _conclude(self, failure: str | None = None, announce: bool = True) -> None:
        if self.summary is not None:
            return
        roster, collector, certificate = self._roster, self._collector, self._certificate
        failures = [_sentence(text) for text in ([failure] if failure else []) + self._failures()]
        collector.count(last=True)
        ledger = collector.ledger
        if ledger is None or certificate is None or not ledger.steps or self._mismatch():
            self._leave_with(replace(self._blank(), failures=failures), announce)
            return
        whole = not collector.gaps and ledger.steps == self._scenario.steps
        if collector.gaps and not failures:
            missing = name_agents(index + 1 for index in collector.gaps)
            failures.append(f"Telemetry of {missing} has gaps, so the costs are lower bounds.")
        states = self._truth.correct(collector.states) if self._truth else collector.states
        summary = summarise(
            self._scenario,
            certificate,
            ledger,
            states,
            complete=whole and not failures,
            drift=collector.drift(states),
            warnings=roster.warnings(),
            estimated=self._scenario.robot is not None,
            steps_per_second=ledger.steps / self._elapsed if self._elapsed else None,
            clock="realtime" if any(s.realtime for s in roster.statuses.values()) else "lockstep",
            start_time=max(status.start_time for status in roster.statuses.values()),
            links=roster.links(),
            failures=failures,
            departures=roster.departures(certificate.largest_spread),
            forced=self._options.force,
        )
        self._leave_with(summary, announce)

    def _leave_with(self, summary: Summary, announce: bool = True) -> None:
        self.summary = summary
        self._leave_at = time.monotonic() + LAST_WORDS
        if announce:
            self._status.done = True
            self._announcer.publish(self._status)

    def _report(self, now: float) -> None:
        ledger, budget = self._collector.ledger, self._scenario.budget
        if ledger is None:
            return
        self._markers.update(self._collector.states, ledger.total)
        diagnose = self._diagnostics.due(now)
        if not diagnose and not self._costs.get_subscription_count():
            return
        projected = ledger.total + self._forecast.remainder(ledger.steps)
        cost = Cost(step=ledger.steps, j_u=ledger.J_u, j_xphi=ledger.J_xphi, budget=budget)
        cost.projected = projected
        self._costs.publish(cost)
        if diagnose:
            level = ERROR if ledger.total > budget else WARN if projected > budget else OK
            values = {"J_u": ledger.J_u, "J_xphi": ledger.J_xphi, "projected": projected}
            failures = self._failures()
            self._diagnostics.publish(
                [
                    ("budget", level, f"{ledger.total:.6g} of {budget:g}", values),
                    ("agents", ERROR if failures else OK, "; ".join(failures) or "none lost", {}),
                ]
            )
