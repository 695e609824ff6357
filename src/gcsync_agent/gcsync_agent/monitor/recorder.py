"""Records a run's topics as a ROS 2 bag in MCAP format, with each message's schema."""

import re
import shutil
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from gcsync_msgs.msg import AgentStatus, Cost, Gains, Sample, Telemetry
from rclpy.serialization import serialize_message
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from std_msgs.msg import String

from gcsync_agent.ros.host import Host, Member
from gcsync_core.model.scenario import Scenario
from gcsync_core.results.files import json_text
from gcsync_core.results.summary import Summary
from gcsync_core.runtime import topics
from gcsync_core.runtime.topics import Qos

_DEEP = 20_000
_MSG_NAMES = {"double": "float64", "boolean": "bool"}


def _type_name(kind: Any) -> str:
    return f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}"


def _definition(kind: Any) -> str:
    """The .msg text of one of gcsync's messages, from the fields that rosidl generated."""
    lines = []
    for name, idl in kind.get_fields_and_field_types().items():
        sequence = re.fullmatch(r"sequence<(.*)>", idl)
        base = sequence[1] if sequence else idl
        lines.append(f"{_MSG_NAMES.get(base, base)}{'[]' if sequence else ''} {name}")
    return "\n".join(lines)


class Recorder(Member):
    done = True
    """It never keeps the process alive."""

    def __init__(self, host: Host, scenario: Scenario, folder: Path) -> None:
        super().__init__(host, topics.RECORDER_NODE)
        self._folder = folder
        self._store = get_typestore(Stores.ROS2_JAZZY)
        for kind in (AgentStatus, Cost, Gains, Sample, Telemetry):
            self._store.register(get_types_from_msg(_definition(kind), _type_name(kind)))
        self._draft = Path(tempfile.mkdtemp(prefix=".bag", dir=folder.parent)) / folder.name
        self._writer = Writer(self._draft, version=8, storage_plugin=StoragePlugin.MCAP)
        self._writer.open()
        self._note(topics.BAG_SCENARIO, scenario.to_dict())

        kept, lossy = Qos(_DEEP, latched=True), Qos(_DEEP, reliable=False)
        self._record(Gains, topics.GAINS, kept)
        self._record(Cost, topics.COST, kept)
        self._record(DiagnosticArray, topics.DIAGNOSTICS, Qos(_DEEP))
        self._needed = []
        for index in range(scenario.agents):
            self._needed.append(self._record(Sample, topics.sample(index), kept))
            self._needed.append(self._record(Telemetry, topics.telemetry(index), kept))
            self._record(AgentStatus, topics.status(index), lossy)
            if scenario.robot:
                from gcsync_agent.robots.kinds import adapter_for

                robot = adapter_for(scenario, index)
                self._record(robot.sensor_type, topics.of_agent(index, robot.sensor_topic), lossy)
                self._record(
                    robot.command_types[0], topics.of_agent(index, robot.command_topic), lossy
                )

    def ready(self) -> bool:
        return all(subscription.get_publisher_count() for subscription in self._needed)

    def _connect(self, kind: Any, topic: str) -> Any:
        name = self.resolve_topic_name(topic)
        return self._writer.add_connection(name, _type_name(kind), typestore=self._store)

    def _record(self, kind: Any, topic: str, qos: Qos) -> Any:
        write = partial(self._write, self._connect(kind, topic))
        return self.subscribe(kind, topic, write, qos, raw=True)

    def _write(self, connection: Any, data: bytes) -> None:
        self._writer.write(connection, round(self.clock.wall() * 1e9), data)

    def _note(self, topic: str, values: dict[str, Any]) -> None:
        self._write(self._connect(String, topic), serialize_message(String(data=json_text(values))))

    def close(self, summary: Summary | None) -> None:
        """Add the summary, and move the finished bag into place."""
        if summary:
            self._note(topics.BAG_SUMMARY, summary.to_dict())
        self._writer.close()
        self._folder.mkdir(exist_ok=True)
        for file in self._draft.iterdir():
            file.replace(self._folder / file.name)
        shutil.rmtree(self._draft.parent)
