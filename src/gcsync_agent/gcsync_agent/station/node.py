"""The monitor node, which hosts the station's parts and ends with the run.

Agents run the same with or without it, unless it steers them or is asked to stop them.
"""

import math
import random
import signal
from collections.abc import Callable
from typing import Any, Protocol

from gcsync_msgs.msg import MonitorStatus
from std_msgs.msg import Empty
from std_srvs.srv import Trigger

from gcsync_agent.agent.agreement import is_younger
from gcsync_agent.monitor.run_evaluation import MonitorOptions, RunEvaluation
from gcsync_agent.ros.gains_source import Certify
from gcsync_agent.ros.host import Host, Member
from gcsync_agent.station.cost_monitor import CostMonitor
from gcsync_agent.station.views.live import LiveView
from gcsync_core.accounting.cost_accumulator import Observer
from gcsync_core.model.scenario import Scenario
from gcsync_core.results.failure import Cause, Failure
from gcsync_core.runtime import topics
from gcsync_core.runtime.console import say

LINGER = 0.2
"""Seconds that the node stays after the verdict, to deliver its last messages."""
STOP_TIMEOUT = 2.5
"""Seconds for which Ctrl-C repeats its stop request, which also reaches agents that are discovered
late. The host gives an interrupted node 3 s."""


class Part(Protocol):
    """A part of the station. It creates its own topics on the monitor node."""

    def tick(self, now: float) -> None:
        """Periodic work until the run has its verdict. `now` is the steady time in seconds."""


class MonitorNode(Member):
    stops_team = False
    """Whether SIGINT stops the team. Other signals never do."""
    has_left_team = False
    """Whether a signal came before the run's end, and the team was not told to stop."""

    def __init__(
        self,
        host: Host,
        scenario: Scenario,
        options: MonitorOptions,
        observers: list[Observer],
        certify: Certify | None,
    ) -> None:
        super().__init__(host, topics.MONITOR_NODE)
        instance = random.SystemRandom().randrange(1, 2**32)
        versions = self.announce_version(instance)
        self.clock = host.clock_topic.clock_for(self, steps=False)
        self.evaluation = RunEvaluation(scenario, options, observers, self.clock)
        self._leave_at = self._stop_deadline = math.inf
        self._interruption: Failure | None = None
        """Set while the node stops the team after Ctrl-C."""

        self._status = MonitorStatus(instance=instance, created=self.clock.wall())
        self._statuses = self.publisher(MonitorStatus, topics.MONITOR_STATUS, topics.LATCHED)
        self._statuses.publish(self._status)
        self._stops = self.publisher(Empty, topics.STOP, topics.EVENTS)
        self.create_service(Trigger, topics.STOP, self._on_stop)
        self.subscribe(
            MonitorStatus, topics.MONITOR_STATUS, self._on_other_monitor, topics.LATCHED_BY_SEVERAL
        )

        # Under `gcsync run`, which fails fast, the agents already print to the same terminal.
        relay = None if options.fail_fast else host.tell
        costs = CostMonitor(self, scenario, self.evaluation, versions, certify, relay)
        self.ready_checks: list[Callable[[], bool]] = [costs.ready]
        """The agents are told that the station is ready once all of these return True."""
        self._parts: list[Part] = [costs, LiveView(self, scenario, self.evaluation)]
        if scenario.footprint:
            from gcsync_agent.station.mission.teleoperation_topics import TeleoperationTopics

            mission = TeleoperationTopics(self, scenario, self.evaluation, host.tell)
            costs.status_callbacks.append(mission.teleoperation.on_status)
            self._parts.append(mission)

    def _on_stop(self, _: Any, response: Any) -> Any:
        self._stops.publish(Empty())
        response.success, response.message = True, "The agents have been told to stop."
        return response

    def _on_other_monitor(self, other: Any) -> None:
        if other.instance == self._status.instance or other.done:
            return
        if is_younger(self._status, other):
            self._withdraw(Failure(Cause.SECOND_MONITOR, what=self.get_namespace()))
        else:
            self.warn("A second monitor has appeared in this namespace.")
            self._statuses.publish(self._status)  # Agents go by the last status that they received.

    def _withdraw(self, failure: Failure) -> None:
        """Leave without telling the agents that the run is over, since it is not."""
        self.evaluation.conclude(failure)
        self._leave_at = min(self._leave_at, self.clock.steady() + LINGER)

    def interrupt(self, failure: Failure) -> None:
        running = self.evaluation.summary is None
        if running and self.stops_team and self._host.signal == signal.SIGINT:
            say("Stopping the team.")
            self._interruption, self._stop_deadline = failure, self.clock.steady() + STOP_TIMEOUT
        else:
            self.has_left_team = running and self._host.interrupted
            self._exit(failure)

    def _exit(self, failure: Failure) -> None:
        self._withdraw(failure.of("the monitor"))
        self.done = True

    def tick(self, now: float) -> None:
        evaluation = self.evaluation
        if self._interruption and evaluation.summary is None:
            self._stops.publish(Empty())
            if now > self._stop_deadline:
                say("Not every agent has confirmed the stop. Check the robots.")
                self._exit(self._interruption)
        if self._leave_at < math.inf:
            self.done = self.done or now >= self._leave_at
            return
        if evaluation.summary is None:
            if not self._status.ready and all(ready() for ready in self.ready_checks):
                self._status.ready = True
                self._statuses.publish(self._status)
            for part in self._parts:
                part.tick(now)
            if evaluation.stop_reason:
                self._stops.publish(Empty())
        if evaluation.summary is not None:
            self._leave_at = self.clock.steady() + LINGER
            self._status.done = True
            self._statuses.publish(self._status)
