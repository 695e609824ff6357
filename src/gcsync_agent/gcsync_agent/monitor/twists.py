"""The subscription to the team's velocity commands, in whichever type they are published."""

import math
from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import Twist, TwistStamped

from gcsync_agent.robots.wiring import publishers, type_name
from gcsync_agent.ros.host import Member
from gcsync_core.runtime import topics

TURN = 0.7
"""Steady seconds of silence before the other type gets its turn, if both are published."""


class Twists:
    """A process can have only one type on a topic, so this follows the publishers."""

    def __init__(self, node: Member, hear: Callable[[list[float]], None]) -> None:
        """`hear` gets the three linear values, and then the three angular ones."""
        self._node, self._hear = node, hear
        self._heard_at = -math.inf
        self.mixed = False
        """Whether both types are published."""
        self._listen(Twist)

    def _listen(self, kind: Any) -> None:
        self._kind = kind
        self._subscription = self._node.subscribe(
            kind, topics.TEAM_COMMAND, self._on_message, topics.TICKS
        )

    def _on_message(self, message: Any) -> None:
        self._heard_at = self._node.clock.steady()
        twist = getattr(message, "twist", message)
        self._hear([value for v in (twist.linear, twist.angular) for value in (v.x, v.y, v.z)])

    def tick(self, now: float) -> None:
        node, other = self._node, TwistStamped if self._kind is Twist else Twist
        topic = self._subscription.topic_name
        kinds = {each.type for each in publishers(node, topic)}
        self.mixed = kinds >= {type_name(Twist), type_name(TwistStamped)}
        if type_name(other) in kinds and not (self.mixed and now - self._heard_at < TURN):
            node.destroy_subscription(self._subscription)
            self._listen(other)
            self._heard_at = now
