"""The subscription to the team's velocity commands, in whichever type they are published."""

import math
from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import Twist, TwistStamped

from gcsync_agent.ros.endpoints import publishers, type_name
from gcsync_agent.ros.host import Member
from gcsync_agent.station.mission.command_check import Command, CommandCheck
from gcsync_core.runtime import topics

SWITCH_AFTER = 0.7
"""Seconds of silence before switching to the other type, if both are published."""
RELEASE = 0.05
"""Seconds between destroying one subscription and creating the next. After a stall, two ticks
can come at once."""


class TwistSubscription:
    """Subscribes to team/cmd_vel as Twist or as TwistStamped.

    A process can have only one type on a topic, so this switches to the publishers' type.
    """

    def __init__(
        self, node: Member, check: CommandCheck, on_command: Callable[[list[float]], None]
    ) -> None:
        """`on_command` gets the three linear and three angular values of each accepted command."""
        self._node, self._check, self._on_command = node, check, on_command
        self._received_at = self._dropped_at = -math.inf
        self.mixed = False
        """Whether both types are published."""
        self._kind: Any = Twist
        self._subscription: Any = self._subscribe()

    def _subscribe(self) -> Any:
        return self._node.subscribe_with_info(
            self._kind, topics.TEAM_COMMAND, self._on_message, topics.TICKS
        )

    def _on_message(self, message: Any, info: dict[str, Any]) -> None:
        self._received_at = self._node.clock.steady()
        twist, stamp = message, 0.0
        if isinstance(message, TwistStamped):
            twist, time = message.twist, message.header.stamp
            stamp = time.sec + 1e-9 * time.nanosec
        values = [value for v in (twist.linear, twist.angular) for value in (v.x, v.y, v.z)]
        command = Command(values, stamp, info.get("publication_sequence_number") or None)
        count = self._subscription.get_publisher_count() if self._subscription else 1
        if self._check.admits(command, count):
            self._on_command(values)

    def tick(self, now: float) -> None:
        if self._subscription is None:
            # The executor holds on to a destroyed subscription until its next round.
            if now >= self._dropped_at + RELEASE:
                self._subscription, self._received_at = self._subscribe(), now
            return
        node, other = self._node, TwistStamped if self._kind is Twist else Twist
        topic = self._subscription.topic_name
        kinds = {each.type for each in publishers(node, topic)}
        self.mixed = kinds >= {type_name(Twist), type_name(TwistStamped)}
        if type_name(other) in kinds and not (
            self.mixed and now - self._received_at < SWITCH_AFTER
        ):
            node.destroy_subscription(self._subscription)
            self._kind, self._subscription, self._dropped_at = other, None, now
