"""Finds the robots' topics in the ROS graph, since only each agent knows its remappings."""

from collections.abc import Iterator
from typing import Any

from rclpy.node import NodeNameNonExistentError
from rclpy.qos import DurabilityPolicy, ReliabilityPolicy

from gcsync_agent.ros.endpoints import publishers, subscribers, type_name
from gcsync_agent.ros.host import Member
from gcsync_core.model.scenario import Scenario
from gcsync_core.runtime import topics
from gcsync_core.runtime.topics import Qos


class RobotTopics:
    def __init__(self, node: Member, scenario: Scenario) -> None:
        self._node, self._agents = node, scenario.agents
        self.complete = scenario.robot is None
        """Whether the last search found each agent's two topics, with a driver on each."""
        if scenario.robot:
            from gcsync_agent.robots.kinds import adapter_for

            self._adapter = adapter_for(scenario.robot_config(0))

    def search(self, need_driver: bool) -> list[tuple[str, Any, Qos]]:
        """Each topic, with its type and the QoS that its publishers offer.

        A command topic's type can change until it has a driver. `need_driver` skips it until then.
        """
        node, adapter, found = self._node, self._adapter, []
        self.complete = True
        for index in range(self._agents):
            reads = node.get_subscriber_names_and_types_by_node
            writes = node.get_publisher_names_and_types_by_node
            sensors = list(self._offers(reads, index, (adapter.sensor_type,)))
            commands = list(self._offers(writes, index, adapter.command_types))
            driven = [each for each in commands if self._has_driver(*each[:2])]
            self.complete &= bool(sensors and driven)
            found += sensors + (driven if need_driver else commands)
        return found

    def _has_driver(self, topic: str, kind: Any) -> bool:
        receivers = subscribers(self._node, topic)
        return any(each.type == type_name(kind) and not each.observes for each in receivers)

    def _offers(
        self, topics_of: Any, index: int, kinds: tuple[Any, ...]
    ) -> Iterator[tuple[str, Any, Qos]]:
        try:
            used = topics_of(topics.agent_node(index), self._node.get_namespace())
        except NodeNameNonExistentError:
            return
        for topic, types in used:
            for kind in (kind for kind in kinds if type_name(kind) in types):
                offers = [e.qos for e in publishers(self._node, topic) if e.type == type_name(kind)]
                if offers:
                    reliable = all(q.reliability == ReliabilityPolicy.RELIABLE for q in offers)
                    latched = all(q.durability == DurabilityPolicy.TRANSIENT_LOCAL for q in offers)
                    # Discovery does not carry the depth.
                    yield topic, kind, Qos(topics.EVENTS.depth, reliable, latched)
