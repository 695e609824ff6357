"""The monitor node. Unless it is asked to stop them, agents run the same with it or without it."""

import math
import random
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from gcsync_msgs.msg import AgentStatus, Counts, Gains, MonitorStatus, RobotNotes, Telemetry, Track
from std_msgs.msg import Empty, Float64MultiArray
from std_srvs.srv import Trigger

from gcsync_agent.agent.agreement import is_younger
from gcsync_agent.monitor.live import LiveView
from gcsync_agent.monitor.run_evaluation import MonitorOptions, RunEvaluation
from gcsync_agent.ros import gains_source
from gcsync_agent.ros.host import Host, Member
from gcsync_core.accounting.cost_accumulator import Observer
from gcsync_core.model.scenario import Scenario
from gcsync_core.results.certificate import Certificate
from gcsync_core.results.failure import Cause, Failure
from gcsync_core.runtime import topics

LAST_WORDS = 0.2
"""Seconds that the monitor stays to deliver its last messages."""


class Monitor(Member):
    def __init__(
        self,
        host: Host,
        scenario: Scenario,
        options: MonitorOptions,
        observers: list[Observer],
        certify: gains_source.Certify | None,
    ) -> None:
        super().__init__(host, topics.MONITOR_NODE)
        self.clock = host.clock_topic.clock_for(self, steps=False)
        self._scenario, self._certify = scenario, certify
        self.referee = RunEvaluation(scenario, options, observers, self.clock)
        self._leave_at = math.inf
        self.others_ready: Callable[[], bool] = lambda: True
        """Whether the process's other nodes are ready for the run."""

        self._status = MonitorStatus(
            instance=random.SystemRandom().randrange(1, 2**32), created=self.clock.wall()
        )
        self._announcer = self.publisher(MonitorStatus, topics.MONITOR_STATUS, topics.LATCHED)
        self._announcer.publish(self._status)
        self._stops = self.publisher(Empty, topics.STOP, topics.EVENTS)
        self._view = LiveView(self, scenario, self.referee)
        self.create_service(Trigger, topics.STOP, self._on_stop)
        self.subscribe(
            MonitorStatus, topics.MONITOR_STATUS, self._on_namesake, topics.LATCHED_BY_SEVERAL
        )
        self._relays_warnings = not options.fail_fast  # In `run`, the agents share its terminal.
        self._relayed: set[object] = set()
        if scenario.robot:
            hear = self.referee.notebook.hear
            self.subscribe(RobotNotes, topics.ROBOT_NOTES, hear, topics.NOTES_READER)
        self.subscribe(Counts, topics.COUNTS, self.referee.tallies.hear, topics.NOTES_READER)
        if scenario.footprint:
            history = topics.tracks(scenario.agents)
            self.subscribe(Track, topics.TRACKS, self.referee.tracks.hear, history)
        self._steering = None
        if scenario.footprint:
            from gcsync_agent.monitor.teleoperation_topics import TeleoperationTopics

            self._steering = TeleoperationTopics(self, scenario, self.referee, host.tell)
        self._unmatched = [self._listen_to(index) for index in range(scenario.agents)]
        if certificate := gains_source.from_parameters(self, scenario, certify):
            self._adopt(certificate)
        else:
            self.subscribe(Gains, topics.GAINS, self._on_gains, topics.LATCHED)

    def _listen_to(self, index: int) -> Any:
        """Return the subscription to the agent's telemetry."""
        hear, take = partial(self._on_status, index), partial(self._on_telemetry, index)
        self.subscribe(AgentStatus, topics.status(index), hear, topics.HEARTBEAT)
        if self._scenario.robot:
            truth = partial(self._on_truth, index)
            self.subscribe(Float64MultiArray, topics.ground_truth(index), truth, topics.EVENTS)
        return self.subscribe(Telemetry, topics.telemetry(index), take, topics.TELEMETRY_READER)

    def _on_status(self, index: int, status: Any) -> None:
        self.referee.hear_status(index, status)
        if self._steering:
            self._steering.helm.hear_status(index, status)

    def _on_telemetry(self, index: int, batch: Any) -> None:
        self.referee.hear_telemetry(index, batch, np.frombuffer(batch.rows))

    def _on_truth(self, index: int, message: Any) -> None:
        self.referee.truth.hear(index, message.data)

    def _on_stop(self, _: Any, response: Any) -> Any:
        self._stops.publish(Empty())
        response.success, response.message = True, "The agents have been told to stop."
        return response

    def _on_namesake(self, other: Any) -> None:
        if other.instance == self._status.instance or other.done:
            return
        if is_younger(self._status, other):
            self._withdraw(Failure(Cause.SECOND_MONITOR, what=self.get_namespace()))
        else:
            self.warn("A second monitor has appeared in this namespace.")
            self._announcer.publish(self._status)  # Agents go by the last status they heard.

    def _on_gains(self, message: Any) -> None:
        if self.referee.certificate is None:
            result = gains_source.from_message(message, self._scenario)
            if isinstance(result, str):
                self.referee.conclude(Failure(Cause.FOREIGN_GAINS, what=result))
            else:
                self._adopt(result)

    def _adopt(self, certificate: Certificate) -> None:
        self.referee.adopt(gains_source.vetted(self, certificate, self._certify))

    def _withdraw(self, failure: Failure) -> None:
        """Leave without telling the agents that the run is over, since it is not."""
        self.referee.conclude(failure)
        self._leave_at = min(self._leave_at, self.clock.steady() + LAST_WORDS)

    def interrupt(self, failure: Failure) -> None:
        self._withdraw(failure.of("the monitor"))
        self.done = True

    def tick(self, now: float) -> None:
        if self._leave_at < math.inf:
            self.done = self.done or now >= self._leave_at
            return
        if self.referee.summary is None:
            self._announce_readiness()
            self._relay_warnings()
            self.referee.tick()
            if self.referee.stop_reason:
                self._stops.publish(Empty())
            if self.referee.awaited:
                self.mention_waiting(now, self.referee.awaited)
            self._view.update(now)
            if self._steering:
                self._steering.tick(now)
        if self.referee.summary is not None:
            self._leave_at = self.clock.steady() + LAST_WORDS
            self._status.done = True
            self._announcer.publish(self._status)

    def _relay_warnings(self) -> None:
        if self._relays_warnings and self._scenario.robot:
            for key, text in self.referee.notebook.alerts().items():
                if key not in self._relayed:
                    self._relayed.add(key)
                    self._host.tell(text)

    def _announce_readiness(self) -> None:
        self._unmatched = [s for s in self._unmatched if not s.get_publisher_count()]
        if not self._status.ready and not self._unmatched and self.others_ready():
            self._status.ready = True
            self._announcer.publish(self._status)
