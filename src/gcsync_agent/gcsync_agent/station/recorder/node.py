"""Records a run's topics as a ROS 2 bag in MCAP format, with each message's schema."""

import math
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from gcsync_msgs.msg import (
    AgentFailure,
    AgentStatus,
    Cost,
    Course,
    Gains,
    LinkState,
    Position,
    References,
    RobotNotes,
    Sample,
    Shortfall,
    SpeedBound,
    Standstill,
    Telemetry,
    Track,
)
from nav_msgs.msg import Odometry
from rclpy.serialization import serialize_message
from rosbags import interfaces as bag
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from std_msgs.msg import String

from gcsync_agent.ros.endpoints import type_name
from gcsync_agent.ros.host import Host, Member
from gcsync_agent.station.recorder.robot_topics import RobotTopics
from gcsync_core.errors import InputError
from gcsync_core.model.scenario import Scenario
from gcsync_core.results import folder_contents as contents
from gcsync_core.results.files import json_text
from gcsync_core.results.output_folder import OutputFolder
from gcsync_core.results.summary import Summary
from gcsync_core.runtime import topics
from gcsync_core.runtime.topics import Qos

_OWN_TYPES = (
    AgentFailure,
    AgentStatus,
    Cost,
    Gains,
    LinkState,
    Position,
    References,
    RobotNotes,
    Sample,
    Telemetry,
    Track,
    Course,
    Shortfall,
    SpeedBound,
    Standstill,
)
_QUEUE = 20_000
"""The subscriptions' depth, so that a slow disk loses no message."""
_BEST_EFFORT = Qos(_QUEUE, reliable=False)
_START_TIMEOUT = 3.0
"""Seconds that the start waits for robots' topics, which may be out of the station's reach."""
_SEARCH_INTERVAL = 1.0
"""Seconds between searches for those topics after the start."""
_INFINITE = bag.QosTime(9_223_372_036, 854_775_807)
"""rmw's infinite duration."""
_MSG_NAMES = {"double": "float64", "boolean": "bool"}


def _definition(kind: Any) -> str:
    """The .msg text of one of gcsync's messages, from the fields that rosidl generated."""
    lines = []
    for name, idl in kind.get_fields_and_field_types().items():
        sequence = re.fullmatch(r"sequence<(.*)>", idl)
        base, bracket, size = (f"{sequence[1]}[]" if sequence else idl).partition("[")
        lines.append(f"{_MSG_NAMES.get(base, base)}{bracket}{size} {name}")
    return "\n".join(lines)


def _profile(qos: Qos) -> bag.Qos:
    policies = qos.arguments()
    return bag.Qos(
        history=bag.QosHistory.KEEP_LAST,
        depth=qos.depth,
        reliability=bag.QosReliability(policies["reliability"]),
        durability=bag.QosDurability(policies["durability"]),
        deadline=_INFINITE,
        lifespan=_INFINITE,
        liveliness=bag.QosLiveliness.AUTOMATIC,
        liveliness_lease_duration=_INFINITE,
        avoid_ros_namespace_conventions=False,
    )


class Recorder(Member):
    done = True
    """The recorder never keeps its process alive."""

    def __init__(self, host: Host, scenario: Scenario, folder: OutputFolder) -> None:
        super().__init__(host, topics.RECORDER_NODE)
        self._folder = folder
        self._store = get_typestore(Stores.ROS2_JAZZY)
        for kind in _OWN_TYPES:
            self._store.register(get_types_from_msg(_definition(kind), type_name(kind)))
        self._draft = Path(
            tempfile.mkdtemp(prefix=contents.BAG_DRAFT_PREFIX, dir=folder.path), contents.BAG
        )
        self._writer = Writer(self._draft, version=8, storage_plugin=StoragePlugin.MCAP)
        self._writer.open()
        self._abandoned = False
        self._connections: dict[tuple[str, str], Any] = {}
        self._write_text(topics.BAG_SCENARIO, json_text(scenario.to_dict()))

        kept = Qos(_QUEUE, latched=True)
        self._record(Gains, topics.GAINS, kept, topics.LATCHED)
        self._record(Cost, topics.COST, kept, topics.LATCHED)
        self._record(DiagnosticArray, topics.DIAGNOSTICS, Qos(_QUEUE), topics.REPORTS)
        self._needed, samples = [], topics.samples(scenario.delay_steps)
        for j in range(scenario.agents):
            self._needed.append(self._record(Sample, topics.sample(j), kept, samples))
            self._needed.append(
                self._record(Telemetry, topics.telemetry(j), kept, topics.TELEMETRY)
            )
            self._record(AgentStatus, topics.status(j), _BEST_EFFORT, topics.HEARTBEAT)
        self._record(AgentFailure, topics.FAILURES, kept, topics.FROM_ALL_AGENTS)
        self._record(LinkState, topics.LINKS, kept, topics.FROM_ALL_AGENTS)
        if topics.has_references(bool(scenario.plan), bool(scenario.footprint)):
            history = topics.history_of(scenario.agents)
            self._needed.append(self._record(References, topics.REFERENCES, kept, history))
        if scenario.robot:
            self._record(RobotNotes, topics.ROBOT_NOTES, kept, topics.FROM_ALL_AGENTS)
        if scenario.footprint:
            self._record(Track, topics.TRACKS, kept, topics.TELEMETRY)
            self._record(Course, topics.COURSE, _BEST_EFFORT, topics.COURSES)
            self._record(Shortfall, topics.SHORTFALL, kept, topics.SHORTFALLS)
            self._record(Odometry, topics.TEAM_ODOMETRY, Qos(_QUEUE), topics.EVENTS)
        if scenario.keep_apart:
            offered = topics.positions(scenario.agents, realtime=True)
            self._record(Position, topics.POSITIONS, _BEST_EFFORT, offered)
            self._record(SpeedBound, topics.SPEED_BOUNDS, kept, topics.FROM_ALL_AGENTS)
            self._record(Standstill, topics.STANDSTILLS, kept, topics.FROM_ALL_AGENTS)
        self._robots = RobotTopics(self, scenario)
        self._followed: dict[str, Any] = {}
        self._next_search, self._give_up = 0.0, math.inf

    def ready(self) -> bool:
        if not all(subscription.get_publisher_count() for subscription in self._needed):
            return False
        self._give_up = min(self._give_up, self.clock.steady() + _START_TIMEOUT)
        return self._has_robots() or self.clock.steady() > self._give_up

    def _has_robots(self) -> bool:
        matched = all(each.get_publisher_count() for each in self._followed.values())
        return matched and self._robots.complete

    def tick(self, now: float) -> None:
        if now < self._next_search or self._has_robots():
            return
        starting = now <= self._give_up
        self._next_search = now if starting else now + _SEARCH_INTERVAL
        for topic, kind, offered in self._robots.search(need_driver=starting):
            old = self._followed.get(topic)
            if old and old.msg_type is kind:
                continue
            if old:  # A process can have only one type on a topic.
                self.destroy_subscription(self._followed.pop(topic))
                self._robots.complete = False  # The executor lets go of it by the next search.
                continue
            wanted = (
                Qos(_QUEUE, latched=True) if offered.reliable and offered.latched else _BEST_EFFORT
            )
            self._followed[topic] = self._record(kind, topic, wanted, offered)

    def _connect(self, kind: Any, topic: str, offered: Qos) -> Any:
        key = self.resolve_topic_name(topic), type_name(kind)
        if key not in self._connections and not self._abandoned:
            with self._writing():
                self._connections[key] = self._writer.add_connection(
                    *key, typestore=self._store, offered_qos_profiles=[_profile(offered)]
                )
        return self._connections.get(key)

    def _record(self, kind: Any, topic: str, wanted: Qos, offered: Qos) -> Any:
        """Subscribe with the `wanted` QoS. A bag player will publish with the `offered` one."""
        write = partial(self._write, self._connect(kind, topic, offered))
        return self.subscribe(kind, topic, write, wanted, raw=True)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        """After a write that fails, as on a full disk, the run goes on without its bag."""
        with self._folder.writing():
            try:
                yield
            except OSError as error:
                self._abandoned = True
                with suppress(OSError):
                    self._writer.close()
                shutil.rmtree(self._draft.parent, ignore_errors=True)
                bag_folder = self._folder.path / contents.BAG
                raise InputError(f"{bag_folder}: cannot write: {error.strerror}") from error

    def _write(self, connection: Any, data: bytes) -> None:
        if not self._abandoned:
            with self._writing():
                self._writer.write(connection, round(self.clock.wall() * 1e9), data)

    def _write_text(self, topic: str, text: str) -> None:
        data = serialize_message(String(data=text))
        self._write(self._connect(String, topic, topics.LATCHED), data)

    def add_trajectory(self, text: str) -> None:
        """Keep the next lines of trajectory.csv. The agents' telemetry alone would not say which
        of its rows the monitor counted."""
        self._write_text(topics.BAG_TRAJECTORY, text)

    def close(self, summary: Summary | None) -> None:
        """Add the summary, and move the finished bag into place."""
        if summary:
            self._write_text(topics.BAG_SUMMARY, json_text(summary.to_dict()))
        if self._abandoned:
            return
        with self._writing():
            self._writer.close()
            if target := self._folder.make_way(contents.BAG):
                target.mkdir(exist_ok=True)
                for name in (contents.BAG_DATA, contents.BAG_METADATA):
                    (self._draft / name).replace(target / name)
            shutil.rmtree(self._draft.parent)
