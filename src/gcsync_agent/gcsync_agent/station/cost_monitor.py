"""The station's cost monitor: it subscribes to the agents' reports and feeds the run evaluation."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from gcsync_msgs import msg
from std_msgs.msg import Float64MultiArray

from gcsync_agent.monitor.run_evaluation import RunEvaluation
from gcsync_agent.ros import gains_source
from gcsync_agent.ros.host import Member
from gcsync_agent.ros.versions import VersionCheck
from gcsync_core.model.scenario import Scenario
from gcsync_core.results.certificate import Certificate
from gcsync_core.results.failure import Cause, Failure
from gcsync_core.runtime import topics


class CostMonitor:
    def __init__(
        self,
        node: Member,
        scenario: Scenario,
        evaluation: RunEvaluation,
        versions: VersionCheck,
        certify: gains_source.Certify | None,
        relay: Callable[[str], None] | None,
    ) -> None:
        """`relay` shows the user each warning of an agent about its robot."""
        self._node, self._scenario, self._evaluation = node, scenario, evaluation
        self._versions, self._certify, self._relay = versions, certify, relay
        self._relayed: set[object] = set()
        self.status_callbacks: list[Callable[[int, Any], None]] = [evaluation.on_status]
        """Each is called with an agent's index and its heartbeat."""

        from_all, history = topics.FROM_ALL_AGENTS, topics.history_of(scenario.agents)
        node.subscribe(msg.AgentFailure, topics.FAILURES, evaluation.on_failure, from_all)
        node.subscribe(msg.LinkState, topics.LINKS, evaluation.on_link_state, from_all)
        node.subscribe(msg.Counts, topics.COUNTS, evaluation.counts.on_message, from_all)
        if scenario.robot:
            on_notes = evaluation.robots.on_message
            node.subscribe(msg.RobotNotes, topics.ROBOT_NOTES, on_notes, from_all)
        if scenario.footprint:
            node.subscribe(msg.Track, topics.TRACKS, evaluation.tracks.on_message, history)
        if topics.has_references(bool(scenario.plan), bool(scenario.footprint)):
            node.subscribe(msg.References, topics.REFERENCES, evaluation.on_references, history)
        self._unmatched = [self._subscribe_to_agent(index) for index in range(scenario.agents)]
        if certificate := gains_source.from_parameters(node, scenario, certify):
            self._adopt(certificate)
        else:
            node.subscribe(msg.Gains, topics.GAINS, self._on_gains, topics.LATCHED)

    def _subscribe_to_agent(self, index: int) -> Any:
        """Return the subscription to the agent's telemetry."""
        subscribe = self._node.subscribe
        on_status, on_batch = partial(self._on_status, index), partial(self._on_telemetry, index)
        subscribe(msg.AgentStatus, topics.status(index), on_status, topics.HEARTBEAT)
        if self._scenario.robot:
            on_truth = partial(self._on_ground_truth, index)
            subscribe(Float64MultiArray, topics.ground_truth(index), on_truth, topics.EVENTS)
        return subscribe(msg.Telemetry, topics.telemetry(index), on_batch, topics.TELEMETRY_READER)

    def _on_status(self, index: int, status: Any) -> None:
        self._versions.on_agent(index, status, self._node.clock.steady())
        for callback in self.status_callbacks:
            callback(index, status)

    def _on_telemetry(self, index: int, batch: Any) -> None:
        self._evaluation.on_telemetry(index, batch, np.frombuffer(batch.rows))

    def _on_ground_truth(self, index: int, message: Any) -> None:
        self._evaluation.truth.on_message(index, message.data)

    def _on_gains(self, message: Any) -> None:
        if self._evaluation.certificate is None:
            result = gains_source.from_message(message, self._scenario)
            if isinstance(result, str):
                self._evaluation.conclude(Failure(Cause.FOREIGN_GAINS, what=result))
            else:
                self._adopt(result)

    def _adopt(self, certificate: Certificate) -> None:
        self._evaluation.adopt(gains_source.rechecked(self._node, certificate, self._certify))

    def ready(self) -> bool:
        """Whether every agent's telemetry is connected, and every agent runs this version."""
        self._unmatched = [each for each in self._unmatched if not each.get_publisher_count()]
        return not self._unmatched and self._versions.confirmed() >= self._scenario.agents

    def tick(self, now: float) -> None:
        evaluation = self._evaluation
        if self._relay and self._scenario.robot:
            for key, text in evaluation.robots.alerts().items():
                if key not in self._relayed:
                    self._relayed.add(key)
                    self._relay(text)
        if mismatch := self._versions.mismatch():
            evaluation.conclude(mismatch)
        elif not self._versions.undecided(now):
            evaluation.tick()
        if evaluation.awaited:
            self._node.mention_waiting(now, evaluation.awaited)
