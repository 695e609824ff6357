"""A topic's publishers and subscribers, as the ROS graph lists them."""

import copy
import re
from typing import Any, NamedTuple

from rclpy.duration import Duration, Infinite
from rclpy.node import Node
from rclpy.qos import QoSCompatibility, qos_check_compatible

from gcsync_core.runtime import topics

UNNAMED = "_NODE_NAME_UNKNOWN_"
"""The graph's name for a node whose endpoints have been discovered before the node itself."""
OBSERVER = re.compile(
    rf"{topics.RECORDER_NODE}|rosbag2_recorder.*|_ros2cli_.*|rqt_gui_.*|rviz2?(_.*)?"
    r"|foxglove_bridge|plotjuggler.*"
)
"""The default node names of tools that only subscribe, and drive no robot."""


class Endpoint(NamedTuple):
    node: str
    """With its namespace."""
    gid: bytes
    type: str
    qos: Any

    @property
    def name(self) -> str:
        return self.node.rpartition("/")[2]

    @property
    def observes(self) -> bool:
        return bool(OBSERVER.fullmatch(self.name))


def type_name(kind: Any) -> str:
    return f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}"


def publishers(node: Node, topic: str) -> list[Endpoint]:
    return _endpoints(node.get_publishers_info_by_topic(topic))


def subscribers(node: Node, topic: str) -> list[Endpoint]:
    return _endpoints(node.get_subscriptions_info_by_topic(topic))


def _endpoints(found: list[Any]) -> list[Endpoint]:
    return [
        Endpoint(
            f"{each.node_namespace.rstrip('/')}/{each.node_name}",
            bytes(each.endpoint_gid),
            each.topic_type,
            each.qos_profile,
        )
        for each in found
    ]


def qos_conflict(offered: Any, wanted: Any) -> str:
    """The middleware's reasons why the two cannot match, or nothing."""
    wanted = copy.copy(wanted)
    # The graph gives "no limit" as infinite, which the check would take for a demand.
    for policy in "deadline", "liveliness_lease_duration":
        if getattr(wanted, policy) == Infinite:
            setattr(wanted, policy, Duration())
    verdict, reasons = qos_check_compatible(offered, wanted)
    if verdict != QoSCompatibility.ERROR:
        return ""
    return ", ".join(re.findall(r"ERROR: ([^;]+)", reasons)) or str(reasons)


def audience(node: Node, publisher: Any) -> list[Endpoint]:
    """The subscribers whose type and QoS fit this publisher of the node, matched yet or not."""
    kind, offered = type_name(publisher.msg_type), publisher.qos_profile
    everyone = subscribers(node, publisher.topic)
    return [each for each in everyone if each.type == kind and not qos_conflict(offered, each.qos)]


def reaches_driver(node: Node, publisher: Any) -> bool:
    """Whether more subscribers have matched than the known tools that only observe."""
    matched = int(publisher.get_subscription_count())
    return matched > sum(each.observes for each in audience(node, publisher))
