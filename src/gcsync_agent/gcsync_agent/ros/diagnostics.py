"""Links, deadlines and the budget as standard diagnostic messages."""

import math
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from gcsync_msgs.msg import AgentStatus

from gcsync_agent.ros.host import Member
from gcsync_core.runtime import topics

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR


class Diagnostics:
    """Reports once a second, and only while /diagnostics has a subscriber."""

    def __init__(self, node: Member) -> None:
        self._node = node
        self._publisher = node.shared_publisher(DiagnosticArray, topics.DIAGNOSTICS, topics.REPORTS)
        self._next = 0.0

    def due(self, now: float) -> bool:
        if now < self._next:
            return False
        self._next = now + 1.0
        return bool(self._publisher.get_subscription_count())

    def publish(self, entries: list[tuple[str, bytes, str, dict[str, Any]]]) -> None:
        """Each entry is a subject, a level, a message and values."""
        name = self._node.get_fully_qualified_name()
        array = DiagnosticArray()
        array.header.stamp.sec, array.header.stamp.nanosec = self._node.clock.stamp()
        array.status = [
            DiagnosticStatus(
                level=level,
                name=f"{name}: {subject}",
                message=message,
                hardware_id=name,
                values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
            )
            for subject, level, message, values in entries
        ]
        self._publisher.publish(array)


def agent_entries(status: Any, period: float) -> list[tuple[str, bytes, str, dict[str, Any]]]:
    links: dict[str, Any] = {}
    for column, peer in enumerate(status.peers):
        for name in ("late", "lost", "rejected"):
            links[f"agent_{peer} {name}"] = getattr(status, name)[column]
        links[f"agent_{peer} clock skew (s)"] = f"{status.peer_skew[column]:.6f}"
    missed, rejected = sum(status.late) + sum(status.lost), sum(status.rejected)
    skew = max((abs(value) for value in status.peer_skew if math.isfinite(value)), default=0.0)
    trouble = missed or rejected or (status.realtime and skew > period / 2)
    level = WARN if trouble or status.phase == AgentStatus.WAITING else OK
    message = f"{missed} missed and {rejected} rejected samples, clock skew {1000 * skew:.1f} ms"
    if status.phase == AgentStatus.WAITING:
        message = f"waiting for {status.detail}"
    elif status.phase > AgentStatus.FINISHED:
        level, message = ERROR, status.detail
    timing = {"step": status.step, "overruns": status.overruns, "saturated": status.saturated}
    return [
        ("links", level, message, links),
        ("deadlines", WARN if status.overruns else OK, f"{status.overruns} overruns", timing),
    ]
