"""The command side of a robot: its topic, and what is sent on it."""

from typing import Any

from gcsync_agent.robots.adapter import Adapter
from gcsync_agent.ros.host import Member
from gcsync_core.arrays import Array
from gcsync_core.runtime import topics


def robot_topic(node: Member, index: int, name: str) -> str:
    """agent_<j>/name, unless the short name has been remapped, as in -r odom:=/odom."""
    remapped = node.resolve_topic_name(name) != node.resolve_topic_name(name, only_expand=True)
    return name if remapped else topics.of_agent(index, name)


class Commander:
    def __init__(self, node: Member, adapter: Adapter, index: int) -> None:
        self._clock, self._adapter = node.clock, adapter
        self.message_type = adapter.command_types[0]
        self._commands = node.publisher(
            self.message_type, robot_topic(node, index, adapter.command_topic), topics.EVENTS
        )

    @property
    def topic(self) -> str:
        """The whole name, after remapping."""
        return str(self._commands.topic_name)

    def waiting_for(self, now: float) -> str | None:
        if not self._commands.get_subscription_count():
            return f"the robot to subscribe to {self.topic}"
        return None

    def stop_message(self) -> Any:
        """The message that stops the robot. It is stamped when it is sent."""
        return self._adapter.stop_command(self.message_type)

    def apply(self, u: Array) -> Array:
        """Send `u`. Return the input that it really applies."""
        message, applied = self._adapter.command(u, self.message_type)
        self._send(message)
        return applied

    def stop(self) -> None:
        self._send(self.stop_message())

    def _send(self, message: Any) -> None:
        if hasattr(message, "header"):
            message.header.stamp.sec, message.header.stamp.nanosec = self._clock.stamp()
        self._commands.publish(message)
