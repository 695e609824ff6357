"""The agent node. It turns messages into calls of an `Agent`, and is that agent's outlet."""

from functools import partial
from typing import Any

from gcsync_msgs import msg
from gcsync_msgs.msg import AgentStatus
from rcl_interfaces.msg import ParameterDescriptor
from std_msgs.msg import Empty

from gcsync_agent.agent.assembly import (
    adopt_certificate,
    assemble_agent,
    has_mobile_reference,
    simulated_plant,
)
from gcsync_agent.agent.life_cycle import Ending, Event, Phase, exit_status
from gcsync_agent.agent.options import AgentOptions
from gcsync_agent.ros import gains_source, position_codec
from gcsync_agent.ros.diagnostics import Diagnostics, agent_entries
from gcsync_agent.ros.host import Host, Member
from gcsync_agent.ros.sample_codec import SampleCodec
from gcsync_core.errors import Exit
from gcsync_core.model.gains import Gains
from gcsync_core.model.plant import Plant
from gcsync_core.model.scenario import Scenario
from gcsync_core.results.certificate import Certificate
from gcsync_core.results.failure import Cause, Failure
from gcsync_core.runtime import topics

STATION = "the station"


class AgentNode(Member):
    def __init__(self, host: Host, scenario: Scenario, index: int, options: AgentOptions) -> None:
        super().__init__(host, topics.agent_node(index), options.realtime)
        self._scenario, self._options = scenario, options
        plant = self._plant_of(index)
        self._agent = assemble_agent(scenario, index, options, plant, self.clock, self)
        self.versions = self.announce_version(self._agent.status.instance)
        self._monitor: Any = None
        """The status of the monitor, while one is running."""
        self._diagnostics = Diagnostics(self)
        self._connect_samples(index)
        self._connect_team(index)
        if self._agent.parts.sends_counts:
            self._counts = self.publisher(msg.Counts, topics.COUNTS, topics.LATCHED)
        if scenario.robot:
            self._notes = self.publisher(msg.RobotNotes, topics.ROBOT_NOTES, topics.LATCHED)
            self._forward(msg.RobotNotes, topics.ROBOT_NOTES, topics.FROM_ALL_AGENTS)
        if scenario.footprint:
            self._connect_mobile()
        if has_mobile_reference(scenario, options.realtime):
            self._connect_mobile_reference()
        saved = gains_source.from_parameters(self, scenario, options.certify)
        if certificate := saved or options.certificate:
            self._adopt(certificate)
        else:
            self.subscribe_shared(msg.Gains, topics.GAINS, self._on_gains, topics.LATCHED)

    def _plant_of(self, index: int) -> Plant:
        scenario = self._scenario
        if not scenario.robot:
            return simulated_plant(scenario, index, self._options.realisation)
        from gcsync_agent.robots.ros_link import connect_robot

        realtime, pose = self._options.realtime, self._options.pose
        return connect_robot(self, scenario.robot_config(index), realtime, self._on_reading, pose)

    def _connect_samples(self, index: int) -> None:
        codec = SampleCodec(self._scenario.outputs, self._scenario.states)
        self._encode, decode, take = codec.encode, codec.decode, self._agent.scheduler.on_sample
        self._instance = self._agent.status.instance
        delay = self._scenario.delay_steps
        self._samples = self.publisher(msg.Sample, topics.sample(index), topics.samples(delay))
        reader_qos = topics.samples(delay, best_effort=self._options.realtime)

        def subscribe_to(sender: int, slot: int) -> Any:
            def callback(data: bytes) -> None:
                take(slot, decode(data))

            return self.subscribe(msg.Sample, topics.sample(sender), callback, reader_qos, raw=True)

        self._senders = [subscribe_to(*entry) for entry in self._agent.team.slots.items()]

    def _connect_team(self, index: int) -> None:
        agent, own = self._agent, topics.status(index)
        attended = self._options.wait_for_station
        history = topics.TELEMETRY_ATTENDED if attended else topics.TELEMETRY
        self._heartbeats = self.publisher(AgentStatus, own, topics.HEARTBEAT)
        self.watchdog.register_agent(index, self._heartbeats.topic_name, agent.status.instance)
        self._telemetry = self.publisher(msg.Telemetry, topics.telemetry(index), history)
        self._failures = self.shared_publisher(
            msg.AgentFailure, topics.FAILURES, topics.FROM_ALL_AGENTS
        )
        self._links = self.shared_publisher(msg.LinkState, topics.LINKS, topics.FROM_ALL_AGENTS)
        if agent.parts.sends_references:
            qos = topics.history_of(self._scenario.agents, history)
            self._references = self.shared_publisher(msg.References, topics.REFERENCES, qos)
        for peer in agent.team.peers:
            callback = partial(self._on_peer, peer)
            self.subscribe(AgentStatus, topics.status(peer), callback, topics.HEARTBEAT)
        self.subscribe(AgentStatus, own, self._on_namesake, topics.HEARTBEAT)
        self.subscribe_shared(Empty, topics.STOP, self._on_stop, topics.EVENTS)
        self.subscribe_shared(
            msg.MonitorStatus, topics.MONITOR_STATUS, self._on_monitor, topics.LATCHED
        )

    def _forward(self, kind: Any, topic: str, qos: topics.Qos, decode: Any = None) -> None:
        """Subscribe to a team-wide topic on behalf of the agent's features."""
        self.subscribe_shared(kind, topic, partial(self._agent.receive, topic), qos, decode)

    def _connect_mobile(self) -> None:
        self._tracks = self.publisher(msg.Track, topics.TRACKS, topics.TELEMETRY)
        qos = topics.poses(self._scenario.agents)
        self._poses = self.shared_publisher(msg.RobotPose, topics.POSES, qos)
        self._forward(msg.RobotPose, topics.POSES, qos)
        if self._scenario.keep_apart:
            qos = topics.positions(self._scenario.agents, self._options.realtime)
            self._positions = self.shared_publisher(msg.Position, topics.POSITIONS, qos)
            self._forward(msg.Position, topics.POSITIONS, qos, position_codec.decode)
            qos = topics.FROM_ALL_AGENTS
            self._speed_bounds = self.shared_publisher(msg.SpeedBound, topics.SPEED_BOUNDS, qos)
            self._forward(msg.SpeedBound, topics.SPEED_BOUNDS, qos)
            self._forward(msg.Standstill, topics.STANDSTILLS, qos)
            standstills = self.shared_publisher(msg.Standstill, topics.STANDSTILLS, qos)
            self.watchdog.confirm_stops_with(standstills)

    def _connect_mobile_reference(self) -> None:
        self._shortfalls = self.shared_publisher(msg.Shortfall, topics.SHORTFALL, topics.SHORTFALLS)
        self._forward(msg.Shortfall, topics.SHORTFALL, topics.SHORTFALLS)
        initial_errors = msg.InitialError, topics.INITIAL_ERRORS, topics.FROM_ALL_AGENTS
        self._initial_errors = self.shared_publisher(*initial_errors)
        self._forward(*initial_errors)
        self._forward(msg.Course, topics.COURSE, topics.COURSES)

    @property
    def exit_status(self) -> Exit:
        return Exit.FAILED if self._agent.unfinished else exit_status(self._agent.phase)

    def outcome(self) -> dict[str, Any]:
        """The agent's entry in the JSON of `gcsync agent`."""
        s = self._agent.status
        stop = self.watchdog.outcomes.get(s.agent - 1)
        return {
            "agent": s.agent,
            "finished": s.phase == Phase.FINISHED,
            "reason": s.detail or str(self._agent.unfinished or "") or None,
            "steps": s.step,
            "missed_samples": sum(s.late) + sum(s.lost),
            "rejected_samples": sum(s.rejected),
            "stop": stop.value if stop else None,
        }

    def _on_gains(self, message: Any) -> None:
        if self._agent.gains is None and self._agent.phase is Phase.WAITING:
            result = gains_source.from_message(message, self._scenario)
            if isinstance(result, str):
                self._agent.end(Ending(Event.STOP, Failure(Cause.BAD_GAINS, what=result)))
            else:
                self._adopt(result)

    def _adopt(self, certificate: Certificate) -> None:
        rechecked = gains_source.rechecked(self, certificate, self._options.certify)
        adopt_certificate(self._agent, rechecked)

    def _on_peer(self, peer: int, status: Any) -> None:
        """A running agent ignores another version's heartbeats, so that it cannot rejoin."""
        same_version = self.versions.on_agent(peer, status, self.clock.steady())
        if same_version or self._agent.phase is Phase.WAITING:
            self._agent.on_peer(peer, status)

    def _on_monitor(self, status: Any) -> None:
        self._monitor = None if status.done else status
        self._check_monitor_version(self.clock.steady())
        self._agent.on_monitor(status)

    def _check_monitor_version(self, now: float) -> None:
        """The monitor sends no heartbeats, so its latched status counts as fresh until it ends."""
        if self._monitor:
            self.versions.on_node(STATION, self._monitor.instance, now)
        else:
            self.versions.forget(STATION)

    def _on_namesake(self, status: Any) -> None:
        self._agent.on_namesake(status, self.get_fully_qualified_name())

    def _on_stop(self, _: Any) -> None:
        self._agent.end(Ending(Event.STOP, Failure(Cause.STOP_REQUESTED)))

    def _on_reading(self) -> None:
        self._agent.on_reading()

    def on_deadline(self, now: float) -> None:
        self._agent.scheduler.advance()

    def interrupt(self, failure: Failure) -> None:
        self._agent.interrupt(failure)
        self.done = self._agent.done

    def tick(self, now: float) -> None:
        agent = self._agent
        self._check_monitor_version(now)
        if agent.phase is Phase.RUNNING and (mismatch := self.versions.mismatch()):
            self.tell(f"warning: {mismatch}")
        agent.tick(now)
        self.done = agent.done
        if self._diagnostics.due(now):
            self._diagnostics.publish(agent_entries(agent.status, self._scenario.sample_period))

    def send_sample(self, step: int, y: list[float], phi: list[float]) -> None:
        self._samples.publish(self._encode(step, self._instance, y, phi))

    def send_status(self, status: Any) -> None:
        self._heartbeats.publish(status)

    def send_telemetry(self, batch: Any) -> None:
        self._telemetry.publish(batch)

    def send_references(self, references: Any) -> None:
        self._references.publish(references)

    def send_failure(self, failure: Any) -> None:
        self._failures.publish(failure)

    def send_link_state(self, state: Any) -> None:
        self._links.publish(state)

    def send_notes(self, note: Any) -> None:
        self._notes.publish(note)

    def send_counts(self, counts: Any) -> None:
        self._counts.publish(counts)

    def send_position(self, fix: position_codec.PositionReport) -> None:
        self._positions.publish(position_codec.encode(fix))

    def send_speed_bound(self, bound: Any) -> None:
        self._speed_bounds.publish(bound)

    def send_pose(self, pose: Any) -> None:
        self._poses.publish(pose)

    def send_track(self, track: Any) -> None:
        self._tracks.publish(track)

    def send_shortfall(self, report: Any) -> None:
        self._shortfalls.publish(report)

    def send_initial_error(self, error: Any) -> None:
        self._initial_errors.publish(error)

    def samples_matched(self) -> bool:
        matched = self._samples.get_subscription_count() >= len(self._agent.team.receivers)
        return matched and all(sender.get_publisher_count() for sender in self._senders)

    def monitor_matched(self) -> bool:
        return bool(self._telemetry.get_subscription_count())

    def show_gains(self, gains: Gains) -> None:
        for name, K in (("K_u", gains.K_u), ("K_phi", gains.K_phi)):
            fixed = ParameterDescriptor(description=f"{name}, row-major", read_only=True)
            self.declare_parameter(name, K.ravel().tolist(), fixed, ignore_override=True)

    def tell(self, text: str) -> None:
        self._host.tell(text)
