"""The command side of a robot: its topic, and what is sent on it."""

import math
from contextlib import suppress
from typing import Any

from gcsync_agent.robots.adapter import Adapter
from gcsync_agent.robots.plant import PlantError
from gcsync_agent.robots.robot_diagnostics import RobotDiagnostics
from gcsync_agent.robots.wiring import Wiring, refuse_thrust_topic, robot_topic
from gcsync_agent.ros.endpoints import UNNAMED, reaches_driver, subscribers
from gcsync_agent.ros.host import Member
from gcsync_agent.ros.stopping import Stopping
from gcsync_core.arrays import Array
from gcsync_core.results.failure import Cause, Failure
from gcsync_core.runtime import topics

LOOK_INTERVAL = 0.08
"""Steady seconds between looks at the graph: at each round of housekeeping, not each heartbeat."""
NAMING_PATIENCE = 3.0
"""Steady seconds after which a subscriber whose node stays unknown is taken for a driver."""


class Commander:
    """Its type follows the driver's until the first command."""

    def __init__(self, node: Member, adapter: Adapter, index: int, notes: RobotDiagnostics) -> None:
        self._index, self._notes = index, notes
        self._node, self._clock, self._adapter = node, node.clock, adapter
        self._name = robot_topic(node, index, adapter.command_topic)
        refuse_thrust_topic(node.resolve_topic_name(self._name))
        self.wiring = Wiring(node, adapter, index)
        self.message_type = adapter.command_types[0]
        self._commands = node.publisher(self.message_type, self._name, topics.EVENTS)
        self._looked_at, self._unnamed_since = -math.inf, math.inf
        self._awaited: str | None = None
        self._said = ""
        self._has_driven = False
        self._stopping: Stopping | None = None

    @property
    def topic(self) -> str:
        """The whole name, after remapping."""
        return str(self._commands.topic_name)

    def waiting_for(self, now: float) -> str | None:
        """Raises PlantError if the graph shows that the robot shares a topic."""
        if (steady := self._clock.steady()) >= self._looked_at + LOOK_INTERVAL:
            why, self._looked_at = self._look_for_driver(steady), steady
            self._awaited = why and f"the robot to subscribe to {self.topic} ({why})"
            self._awaited = self._awaited or self._node.guard.entrust(
                self._index, self.topic, self.stop_message(), self._clock
            )
        return self._awaited

    def _look_for_driver(self, steady: float) -> str | None:
        """None if a driver hears the commands, and else the reason."""
        everyone = subscribers(self._node, self._name)
        unnamed = any(each.name == UNNAMED for each in everyone)
        self._unnamed_since = min(self._unnamed_since, steady) if unnamed else math.inf
        if unnamed and steady < self._unnamed_since + NAMING_PATIENCE:
            return "a subscriber has yet to give its name"
        drivers = [each for each in everyone if not each.observes]
        self._notes.exclusive = self.wiring.claims(drivers, self.topic)
        if not drivers:
            return self.wiring.why_unheard(everyone)
        self._follow(self.wiring.drivers_type(drivers) or self.message_type)
        if mismatch := self.wiring.mismatch(drivers, self._commands):
            if mismatch != self._said:
                self._said = mismatch
                self._node.warn(f"The robot cannot hear {self.topic}: {mismatch}.")
            return mismatch
        if not reaches_driver(self._node, self._commands):
            return f"{drivers[0].node} is there, but has not matched yet"
        return None

    def _follow(self, kind: Any) -> None:
        """A process can have only one type on a topic, so the old publisher goes first."""
        if kind is not self.message_type:
            if others := self._node.others_publishing(self.topic):
                other = others[0].replace("_", " ")
                raise PlantError(Failure(Cause.SHARED_TOPIC, what=self.topic, other=other))
            self._node.destroy_publisher(self._commands)
            self._commands = self._node.publisher(kind, self._name, topics.EVENTS)
            self.message_type = kind

    def stop_message(self) -> Any:
        """The message that stops the robot. It is stamped when it is sent."""
        return self._adapter.stop_command(self.message_type)

    def apply(self, u: Array) -> Array:
        """Send `u`. Return the input that it really applies."""
        if not self._node.guard.may_drive(self._index):
            raise PlantError(Failure(Cause.FROZE))
        message, applied = self._adapter.command(u, self.message_type)
        self._send(message)
        self._has_driven = True
        return applied

    def stop(self) -> None:
        """Send the stop command. After other commands, `keep_stopping` then sees it through."""
        steady = self._clock.steady()
        if not self._has_driven:
            with suppress(PlantError):
                self._look_for_driver(steady)  # For its type, which may not be known yet.
        elif self._stopping:
            return
        elif self._node.guard.covers(self._index):
            self._stopping = Stopping(self._node, self._commands, self._send_stop, steady)
            self._stopping.tick(steady)
            return
        self._send_stop()

    def keep_stopping(self, replaced: bool) -> bool:
        """Repeat a stop, unless another agent has `replaced` this one. Return whether to go on."""
        stopping = self._stopping
        if stopping is None:
            return False
        if replaced:
            stopping.cease()
        stopping.tick(self._clock.steady())
        if stopping.outcome:
            self._node.guard.release(self._index, stopping.outcome)
        return stopping.outcome is None

    def _send_stop(self) -> None:
        self._send(self.stop_message())

    def _send(self, message: Any) -> None:
        if hasattr(message, "header"):
            message.header.stamp.sec, message.header.stamp.nanosec = self._clock.stamp()
        self._commands.publish(message)
