"""A robot in the place of the model. Real and simulated robots look the same from here."""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from gcsync_agent.robots.adapter import UnusableReading
from gcsync_agent.robots.kinds import adapter_for
from gcsync_agent.robots.plant import Plant, PlantError
from gcsync_agent.ros.host import Member
from gcsync_core.arrays import Array
from gcsync_core.model.scenario import Scenario
from gcsync_core.runtime import topics

LOCKSTEP_TIMEOUT = 10.0
"""In lock-step the robot's time stands still, so its sensor may take this many seconds."""


def robot_topic(node: Member, index: int, name: str) -> str:
    """agent_<j>/name, unless the short name has been remapped, as in -r odom:=/odom."""
    remapped = node.resolve_topic_name(name) != node.resolve_topic_name(name, only_expand=True)
    return name if remapped else topics.of_agent(index, name)


class RobotPlant(Plant):
    """In lock-step, the robot answers each command with exactly one reading."""

    def __init__(
        self,
        node: Member,
        scenario: Scenario,
        index: int,
        realtime: bool,
        on_reading: Callable[[], None],
    ) -> None:
        assert scenario.robot is not None
        super().__init__(np.zeros(scenario.outputs))
        self._node, self._realtime, self._on_reading = node, realtime, on_reading
        self._adapter = adapter = adapter_for(scenario, index)
        self._timeout = scenario.robot.sensor_timeout
        if not realtime:
            self._timeout = max(self._timeout, LOCKSTEP_TIMEOUT)
        self._rest = np.zeros(scenario.inputs)
        self._fresh_at = -math.inf
        self._stamp = (0, 0)
        self._complaint = ""
        self.has_reading = False
        self._commands = node.publisher(
            adapter.command_type, robot_topic(node, index, adapter.command_topic), topics.EVENTS
        )
        self._sensor = node.subscribe(
            adapter.sensor_type,
            robot_topic(node, index, adapter.sensor_topic),
            self._on_sensor,
            topics.SENSOR if realtime else topics.LATCHED,
        )

    def _on_sensor(self, message: Any) -> None:
        try:
            y = self._adapter.output(message)
        except UnusableReading as error:
            self._complaint = f" (the last message was unusable: {error})"
            return
        if hasattr(message, "header"):
            stamp = message.header.stamp.sec, message.header.stamp.nanosec
            if stamp == self._stamp != (0, 0):
                self._complaint = " (its stamp has stopped advancing)"
                return
            self._stamp = stamp
        self._y, self._fresh_at, self.has_reading = y, time.monotonic(), True
        self._complaint = "" if np.isfinite(y).all() else " (its values are not finite)"
        self._on_reading()

    def waiting_for(self, now: float) -> str | None:
        fresh = now - self._fresh_at <= self._timeout if self._realtime else self.has_reading
        if not fresh or not np.isfinite(self._y).all():
            return f"the robot's sensor on {self._sensor.topic_name}{self._complaint}"
        if not self._commands.get_subscription_count():
            return f"the robot to subscribe to {self._commands.topic_name}"
        return None

    def check(self, now: float) -> None:
        if not np.isfinite(self._y).all():
            raise PlantError(f"stopped its robot: {self._sensor.topic_name} has a non-finite value")
        if now - self._fresh_at > self._timeout and (self._realtime or not self.has_reading):
            raise PlantError(
                f"stopped its robot: the sensor on {self._sensor.topic_name} is stale, with no "
                f"reading for {self._timeout:g} s{self._complaint}"
            )

    def apply(self, u: Array) -> Array:
        if not self._realtime:
            self.has_reading, self._fresh_at = False, time.monotonic()
        applied = self._send(u)
        self.saturated += not np.array_equal(applied, u)
        return applied

    def stop(self) -> None:
        self._send(self._rest)

    def _send(self, u: Array) -> Array:
        message, applied = self._adapter.command(u)
        if hasattr(message, "header"):
            message.header.stamp = self._node.get_clock().now().to_msg()
        self._commands.publish(message)
        return applied
