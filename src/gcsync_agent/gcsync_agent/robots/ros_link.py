"""The ROS endpoints of a robot: the sensor subscription, the command publisher and the stop."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from gcsync_agent.robots.plant import PlantError
from gcsync_agent.robots.robot_plant import RobotPlant
from gcsync_agent.robots.wiring import Wiring, refuse_thrust_topic, robot_topic
from gcsync_agent.ros.endpoints import UNNAMED, reaches_driver, subscribers
from gcsync_agent.ros.host import Member
from gcsync_agent.ros.stopping import StopOutcome, Stopping
from gcsync_core.model.robots.config import RobotConfig
from gcsync_core.results.failure import Cause, Failure
from gcsync_core.runtime import topics
from gcsync_core.runtime.console import say

LOOK_INTERVAL = 0.08
"""Steady seconds between queries of the ROS graph, which are too slow for every heartbeat."""
NAMING_PATIENCE = 3.0
"""Steady seconds after which a subscriber whose node stays unknown is taken for a driver."""


def connect_robot(
    node: Member,
    config: RobotConfig,
    realtime: bool,
    on_reading: Callable[[], None],
    pose: tuple[float, ...] | None = None,
) -> RobotPlant:
    """The plant of a robot whose driver is reached through the topics of `node`."""

    def link(plant: RobotPlant) -> RosLink:
        return RosLink(node, plant, config.index, realtime)

    return RobotPlant(config, node.clock, realtime, link, on_reading, pose)


class RosLink:
    """A `DriverLink` over ROS. Until the first command, it adopts the driver's message type."""

    def __init__(self, node: Member, plant: RobotPlant, index: int, realtime: bool) -> None:
        self._index, self._notes, adapter = index, plant.notes, plant.adapter
        self._node, self._clock, self._adapter = node, node.clock, adapter
        self._name = robot_topic(node, index, adapter.command_topic)
        refuse_thrust_topic(node.resolve_topic_name(self._name))
        self._wiring = Wiring(node, adapter, index)
        self.command_type = adapter.command_types[0]
        self._commands = node.publisher(self.command_type, self._name, topics.EVENTS)
        qos = topics.SENSOR if realtime else topics.LATCHED
        self._readings = node.subscribe(
            adapter.sensor_type,
            robot_topic(node, index, adapter.sensor_topic),
            plant.on_message,
            replace(qos, depth=max(qos.depth, adapter.burst)),
        )
        self.sensor_topic = str(self._readings.topic_name)
        self._looked_at, self._unnamed_since = -math.inf, math.inf
        self._awaited: str | None = None
        self._last_warning = ""
        self._has_driven = False
        self._stopping: Stopping | None = None

    @property
    def topic(self) -> str:
        """The command topic's full name, after remapping."""
        return str(self._commands.topic_name)

    def why_silent(self) -> str:
        return self._wiring.why_silent(self._readings)

    def waiting_for(self) -> str | None:
        """Why commands cannot reach the driver yet. Raises PlantError if a topic is shared."""
        if (steady := self._clock.steady()) >= self._looked_at + LOOK_INTERVAL:
            why, self._looked_at = self._look_for_driver(steady), steady
            self._awaited = why and f"the robot to subscribe to {self.topic} ({why})"
            self._awaited = self._awaited or self._node.watchdog.register_robot(
                self._index, self.topic, self.stop_message(), self._clock
            )
        return self._awaited

    def _look_for_driver(self, steady: float) -> str | None:
        """Why no driver receives the commands, or None if one does."""
        everyone = subscribers(self._node, self._name)
        unnamed = any(each.name == UNNAMED for each in everyone)
        self._unnamed_since = min(self._unnamed_since, steady) if unnamed else math.inf
        if unnamed and steady < self._unnamed_since + NAMING_PATIENCE:
            return "a subscriber has yet to give its name"
        drivers = [each for each in everyone if not each.observes]
        self._notes.exclusive = self._wiring.claims(drivers, self.topic)
        if not drivers:
            return self._wiring.why_unsubscribed(everyone)
        self._follow(self._wiring.drivers_type(drivers) or self.command_type)
        if mismatch := self._wiring.mismatch(drivers, self._commands):
            if mismatch != self._last_warning:
                self._last_warning = mismatch
                self._node.warn(f"The robot cannot receive {self.topic}: {mismatch}.")
            return mismatch
        if not reaches_driver(self._node, self._commands):
            return f"{drivers[0].node} is there, but has not matched yet"
        return None

    def _follow(self, kind: Any) -> None:
        """Switch the command publisher to the message type `kind`.

        A process can have only one type on a topic, so the old publisher goes first.
        """
        if kind is not self.command_type:
            if others := self._node.others_publishing(self.topic):
                other = others[0].replace("_", " ")
                raise PlantError(Failure(Cause.SHARED_TOPIC, what=self.topic, other=other))
            self._node.destroy_publisher(self._commands)
            self._commands = self._node.publisher(kind, self._name, topics.EVENTS)
            self.command_type = kind

    def stop_message(self) -> Any:
        """The message that stops the robot. It is stamped when it is sent."""
        return self._adapter.stop_command(self.command_type)

    def send(self, message: Any) -> None:
        if not self._node.watchdog.may_drive(self._index):
            raise PlantError(Failure(Cause.FROZE))
        self._publish(message)
        self._has_driven = True

    def stop(self) -> None:
        """Send the stop command. After other commands, `keep_stopping` then repeats it."""
        steady = self._clock.steady()
        if not self._has_driven:
            with suppress(PlantError):
                self._look_for_driver(steady)  # For its type, which may not be known yet.
        elif self._stopping:
            return
        elif self._node.watchdog.covers(self._index):
            self._stopping = Stopping(self._node, self._commands, self._send_stop, steady)
            self._stopping.tick(steady)
            return
        else:  # A simulated robot in this process cannot miss the stop.
            self._node.watchdog.confirm_stop(self._index, 0.0)
        self._send_stop()

    def keep_stopping(self, replaced: bool) -> bool:
        """Repeat a stop, unless another agent has `replaced` this one. Return whether to go on."""
        stopping = self._stopping
        if stopping is None or self._index in self._node.watchdog.outcomes:
            return False
        if replaced:
            stopping.cease()
        stopping.tick(steady := self._clock.steady())
        if warning := stopping.take_warning(self._index, steady):
            say(warning)
        if stopping.outcome is StopOutcome.ACKNOWLEDGED:
            self._node.watchdog.confirm_stop(self._index, stopping.delivered_for(steady))
        if stopping.outcome:
            self._node.watchdog.release(self._index, stopping.outcome)
        return stopping.outcome is None

    def _send_stop(self) -> None:
        self._publish(self.stop_message())

    def _publish(self, message: Any) -> None:
        if hasattr(message, "header"):
            message.header.stamp.sec, message.header.stamp.nanosec = self._clock.stamp()
        self._commands.publish(message)
