"""Repeating a robot's stop command until DDS reports that its driver has it.

Sending it for a while and leaving is not enough. A driver that wakes from a stall learns on one
thread that the publisher has left, and drops that publisher's messages, which wait on another.
Fast DDS may also discard a stalled process's whole queue in shared memory. Only a publisher that
is still there can send the stop again.
"""

import math
from collections.abc import Callable, Mapping
from enum import Enum
from typing import Any

from rclpy.duration import Duration
from rclpy.qos import ReliabilityPolicy

from gcsync_agent.ros.endpoints import audience
from gcsync_core.wording import name_agents

LONGEST = 30.0
"""Seconds for which an acknowledgement is awaited. DDS drops a silent process after 20 s."""
LONGEST_UNCONFIRMED = 10.0
"""Seconds of repeats where no driver can acknowledge. Every run on such a driver ends with them."""
OVERDUE = 2.0
"""Seconds without an acknowledgement after which the user is warned, while the repeats go on."""
AFTER_ACKNOWLEDGEMENT = 0.5
"""Seconds of further repeats. A driver that wakes up may drop the first stop for its old stamp."""
SHORTEST_INTERVAL, LONGEST_INTERVAL = 0.04, 0.4
"""Seconds between repeats. They slow down, since only a stop that is the newest for a whole round
trip can be seen acknowledged."""
BACK_OFF = 0.2
"""The interval, as a share of the time since the first stop."""


class StopOutcome(Enum):
    ACKNOWLEDGED = "acknowledged"
    """Every reliable subscriber has the stop, and the drivers are among them."""
    UNACKNOWLEDGED = "unacknowledged"
    BEST_EFFORT = "best_effort"
    NO_DRIVER = "no_driver"
    TAKEN_OVER = "taken_over"


_OUTCOME_TEXTS = {
    StopOutcome.ACKNOWLEDGED: "was acknowledged.",
    StopOutcome.UNACKNOWLEDGED: (
        f"was not acknowledged in {LONGEST:g} s, so a robot may still be moving. Its driver, or "
        "another subscriber to its commands, has stalled or is out of reach."
    ),
    StopOutcome.BEST_EFFORT: (
        f"was repeated for {LONGEST_UNCONFIRMED:g} s. A best-effort driver cannot acknowledge it, "
        "so check that the robot stands still."
    ),
    StopOutcome.NO_DRIVER: (
        f"was repeated for {LONGEST_UNCONFIRMED:g} s, but no driver is left to acknowledge it. A "
        "robot may still be moving."
    ),
    StopOutcome.TAKEN_OVER: "is no longer repeated, since a new agent has taken over.",
}


def describe(outcomes: Mapping[int, StopOutcome]) -> list[str]:
    """A sentence for each outcome that occurs. The keys are the agents' indices."""
    return [
        f"The stop command of {name_agents(numbers)} {text}"
        for outcome, text in _OUTCOME_TEXTS.items()
        if (numbers := sorted(index + 1 for index in outcomes if outcomes[index] is outcome))
    ]


class Stopping:
    """One robot's stop, for an agent that ends or for its watchdog. Times are steady."""

    def __init__(self, node: Any, publisher: Any, send: Callable[[], None], now: float) -> None:
        """`send` publishes one freshly stamped stop command with `publisher`."""
        self._node, self._publisher, self._send = node, publisher, send
        self.outcome: StopOutcome | None = None
        self._began_at = self._due = now
        self._acknowledged_at = math.inf
        self._drivers: dict[bytes, bool] = {}
        """Those that the last stop was sent to, and whether each is reliable."""
        self._awaited = False
        """Whether all drivers could acknowledge, at any time so far."""
        self._warn_at = now + OVERDUE

    def delivered_for(self, now: float) -> float:
        """For how long the driver has had an acknowledged stop, at least.

        A driver that was slow to acknowledge may have dropped that stop for its old stamp.
        """
        allowance = min(self._acknowledged_at - self._began_at, AFTER_ACKNOWLEDGEMENT)
        return max(now - self._acknowledged_at - allowance, 0.0)

    def take_warning(self, index: int, now: float) -> str | None:
        """Return a warning once, when the acknowledgement of agent `index`'s stop is overdue.

        None is expected from a best-effort driver.
        """
        awaited = self._acknowledged_at == math.inf and (self._awaited or not self._drivers)
        if self.outcome or not awaited or now < self._warn_at:
            return None
        self._warn_at = math.inf
        return (
            f"The stop command of agent {index + 1} has had no acknowledgement for {OVERDUE:g} s, "
            "and is being repeated. The robot may still be moving: if so, use its emergency stop."
        )

    def cease(self) -> None:
        """Stop repeating the stop command, since another agent drives the robot now."""
        self.outcome = self.outcome or StopOutcome.TAKEN_OVER

    def tick(self, now: float) -> None:
        if self.outcome or now < self._due:
            return
        elapsed, drivers = now - self._began_at, self._matched_drivers()
        # DDS also says "all acknowledged" of no subscribers, of best-effort ones, and of those
        # that matched after the last message.
        reliable = bool(drivers) and all(drivers.values())
        acknowledged = self._all_acknowledged()
        self._awaited |= reliable
        if drivers.keys() - self._drivers.keys():
            self._acknowledged_at = math.inf
        elif reliable and acknowledged and drivers == self._drivers:
            self._acknowledged_at = min(self._acknowledged_at, now)
        self._drivers = drivers
        if now >= self._acknowledged_at + AFTER_ACKNOWLEDGEMENT:
            self.outcome = StopOutcome.ACKNOWLEDGED
            return
        self._send()
        self._all_acknowledged()  # This asks for the acknowledgement that the next round reads.
        self._due = now + min(max(BACK_OFF * elapsed, SHORTEST_INTERVAL), LONGEST_INTERVAL)
        if self._awaited or not acknowledged:
            self.outcome = StopOutcome.UNACKNOWLEDGED if elapsed >= LONGEST else None
        elif elapsed >= LONGEST_UNCONFIRMED:
            self.outcome = StopOutcome.BEST_EFFORT if drivers else StopOutcome.NO_DRIVER

    def _all_acknowledged(self) -> bool:
        return bool(self._publisher.wait_for_all_acked(Duration()))

    def _matched_drivers(self) -> dict[bytes, bool]:
        """For each matched driver's GID, whether its subscription is reliable.

        The result is empty while any subscriber has yet to match, since DDS does not say which.
        """
        fitting = audience(self._node, self._publisher)
        if self._publisher.get_subscription_count() < len(fitting):
            return {}
        return {
            each.gid: each.qos.reliability == ReliabilityPolicy.RELIABLE
            for each in fitting
            if not each.observes
        }
