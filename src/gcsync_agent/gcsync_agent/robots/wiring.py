"""Inspects the ROS graph to find a robot's driver, and to explain why it is not connected.

Only endpoints that this process has discovered count, so equal names on another network do not.
"""

import os
import re
from collections.abc import Iterable
from typing import Any

from rclpy.utilities import get_rmw_implementation_identifier

from gcsync_agent.robots.adapter import Adapter
from gcsync_agent.robots.plant import PlantError
from gcsync_agent.ros.endpoints import (
    OBSERVER,
    UNNAMED,
    Endpoint,
    publishers,
    qos_conflict,
    subscribers,
    type_name,
)
from gcsync_agent.ros.host import Member
from gcsync_core.errors import InputError
from gcsync_core.results.failure import Cause, Failure
from gcsync_core.runtime import topics

_PARTICIPANT = slice(12)
"""The bytes of an endpoint's GID that DDS gives to its process."""
_MOST_NAMED = 4
"""The most names in one message, which has to fit a heartbeat."""
_THRUST_TOPIC = "cmd_vel_legacy"
"""A Crazyflie's Twist of roll, pitch, yaw rate and thrust."""
_TEAM_TOPIC = re.compile(r"(.*/)?(team/\w+|robot_\d+/ground_truth)")
_SIMULATED_ROBOT = re.compile(r"(.*/)robot_(\d+)")


def robot_topic(node: Member, index: int, name: str) -> str:
    """agent_<j>/name, unless the short name has been remapped, as in -r odom:=/odom."""
    remapped = node.resolve_topic_name(name) != node.resolve_topic_name(name, only_expand=True)
    return name if remapped else topics.of_agent(index, name)


def refuse_thrust_topic(topic: str) -> None:
    """Raise InputError if `topic` is the Crazyflie's topic for attitude and thrust.

    Call before anything is published on a command topic, since even a stop would do harm.
    """
    if topic.rpartition("/")[2] == _THRUST_TOPIC:
        raise InputError(
            f"The commands cannot go to {topic}. A Crazyflie reads that Twist as roll, pitch and "
            "thrust, so the stop command would cut its motors. Remap to a topic that takes "
            "velocities."
        )


def _is_ours(topic: str, end: Endpoint) -> bool:
    """Whether this is a topic of a team or of its simulated robot, in any namespace."""
    robot = _SIMULATED_ROBOT.fullmatch(end.node)
    simulated = robot is not None and topic.startswith(f"{robot[1]}agent_{robot[2]}/")
    return simulated or bool(_TEAM_TOPIC.fullmatch(topic))


def _some(names: Iterable[str]) -> str:
    names = sorted(names)
    more = f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
    return ", ".join(names[:_MOST_NAMED]) + more


class Wiring:
    """Answers questions about the endpoints on one robot's sensor and command topics."""

    def __init__(self, node: Member, adapter: Adapter, index: int) -> None:
        self._node, self._adapter = node, adapter
        self._sensor_name = robot_topic(node, index, adapter.sensor_topic)
        self._sensor_topic = node.resolve_topic_name(self._sensor_name)

    def claims(self, drivers: list[Endpoint], command_topic: str) -> dict[str, str]:
        """The driver's endpoints, which no other agent may use, each with its topic.

        Two agents may see each other on one name while each reaches only its own driver, so
        names prove nothing. Raises PlantError if the sensor's topic has several robots on it.
        """
        kind = type_name(self._adapter.sensor_type)
        sources = [each for each in publishers(self._node, self._sensor_name) if each.type == kind]
        nodes = {(each.node, each.gid[_PARTICIPANT]) for each in sources if each.name != UNNAMED}
        if len(nodes) > 1 and not self._adapter.sensor_in_parts:
            names = _some(name for name, _ in nodes)
            raise PlantError(Failure(Cause.SEVERAL_SOURCES, what=self._sensor_topic, other=names))
        claims = {each.gid.hex(): self._sensor_topic for each in sources}
        return claims | {each.gid.hex(): command_topic for each in drivers}

    def drivers_type(self, receivers: list[Endpoint]) -> Any | None:
        """The allowed command type that is subscribed to, by the sensor's own node if possible."""
        sources = {each.node for each in publishers(self._node, self._sensor_name)}
        for group in [each for each in receivers if each.node in sources], receivers:
            for kind in self._adapter.command_types:
                if any(each.type == type_name(kind) for each in group):
                    return kind
        return None

    def why_silent(self, sensor: Any) -> str:
        """Explain, in brackets, why the subscription `sensor` has had no message."""
        topic, kind = self._sensor_name, type_name(sensor.msg_type)
        sources = publishers(self._node, topic)
        if not sources:
            missing = self._advice(self._elsewhere(publishers, [kind]), self._adapter.sensor_topic)
            return f" (nobody publishes {kind} there. {missing})"
        fitting = [each for each in sources if each.type == kind]
        if not fitting:
            return (
                f" ({sources[0].node} publishes {sources[0].type} there, not {kind}. Check the "
                "scenario's robot section, or remap to another topic)"
            )
        conflicts = [qos_conflict(each.qos, sensor.qos_profile) for each in fitting]
        if all(conflicts):
            return (
                f" ({fitting[0].node} publishes it with an incompatible QoS: {conflicts[0]}. "
                "Change the driver's QoS, or use --clock realtime, which takes any)"
            )
        return f" ({fitting[0].node} offers it, but nothing has come. Check that it is active)"

    def mismatch(self, receivers: list[Endpoint], commands: Any) -> str:
        """Why none of these subscribers matches the publisher `commands`. Empty if one does."""
        kind = type_name(commands.msg_type)
        fitting = [each for each in receivers if each.type == kind]
        if receivers and not fitting:
            return (
                f"{receivers[0].node} subscribes with {receivers[0].type}, but the commands are "
                f"{kind}. Correct or remove robot.command if the scenario has it, or remap to "
                "another topic"
            )
        conflicts = [qos_conflict(commands.qos_profile, each.qos) for each in fitting]
        if conflicts and all(conflicts):
            return (
                f"{fitting[0].node} subscribes with an incompatible QoS: {conflicts[0]}. Commands "
                "are reliable and volatile, with no deadline. Change the driver's QoS"
            )
        return ""

    def why_unsubscribed(self, observers: list[Endpoint]) -> str:
        """Explain why no driver subscribes to the command topic."""
        kinds = [type_name(kind) for kind in self._adapter.command_types]
        there = f"no driver takes {' or '.join(kinds)} there"
        if observers:
            there += f", only {_some({each.node for each in observers})}, which drives nothing"
        # A type says too little of what a command does: a Twist may be a thrust, or an arm's.
        name = self._adapter.command_topic
        namesakes = [t for t in self._elsewhere(subscribers, kinds) if t.endswith(f"/{name}")]
        return f"{there}. {self._advice(namesakes, name)}"

    def _elsewhere(self, ends: Any, kinds: list[str]) -> list[str]:
        """Other drivers' topics of these types. Those under the team's own names are taken."""
        node = self._node
        team = re.compile(re.escape(node.get_namespace().rstrip("/")) + r"/(agent|robot)_\d+/.*")
        return [
            topic
            for topic, types in node.get_topic_names_and_types()
            if set(types) & set(kinds)
            and not team.fullmatch(topic)
            and any(not (each.observes or _is_ours(topic, each)) for each in ends(node, topic))
        ]

    def _advice(self, candidates: list[str], short_name: str) -> str:
        """Which topic to try, or else why the driver may be out of sight."""
        node = self._node
        if candidates:
            return (
                f"That type is on {_some(candidates)}. If one is this robot's, pass it as in "
                f"--ros-args -r {short_name}:={min(candidates)}"
            )
        strangers = {
            f"{space.rstrip('/')}/{name}"
            for name, space in node.get_node_names_and_namespaces()
            if space != node.get_namespace() and not OBSERVER.fullmatch(name)
        }
        seen = f"Other nodes in sight: {_some(strangers) or 'none'}"
        reach = os.environ.get("ROS_AUTOMATIC_DISCOVERY_RANGE") or "SUBNET"
        return (
            f"{seen}. Check that the driver runs, and that it has this agent's "
            f"ROS_DOMAIN_ID={node.context.get_domain_id()} and "
            f"RMW_IMPLEMENTATION={get_rmw_implementation_identifier()}, within "
            f"ROS_AUTOMATIC_DISCOVERY_RANGE={reach}"
        )
