"""The plant of an agent that drives a robot. Real and simulated robots look the same from here."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from gcsync_agent.clock import Clock
from gcsync_agent.robots.kinds import adapter_for
from gcsync_agent.robots.plant import Plant, PlantError
from gcsync_agent.robots.sensor import Sensor
from gcsync_core.arrays import Array
from gcsync_core.model.robots.config import RobotConfig


class DriverLink(Protocol):
    """The transport to a robot's driver. It passes sensor messages to `RobotPlant.on_message`."""

    sensor_topic: str
    command_type: Any

    def waiting_for(self) -> str | None:
        """Why commands cannot reach the driver yet. Raises PlantError if they never can."""

    def why_silent(self) -> str:
        """A remark on why no sensor message has arrived, to append to a waiting message."""

    def send(self, message: Any) -> None:
        """Send a command. Raises PlantError if this agent may no longer drive the robot."""

    def stop(self) -> None:
        """Send the stop command."""

    def keep_stopping(self, replaced: bool) -> bool:
        """Repeat the stop command, and return whether it has yet to arrive."""


class RobotPlant(Plant):
    """Turns sensor messages into checked outputs, and inputs into command messages.

    It has no ROS endpoints: `connect` makes the link that has them. `on_reading` is called after
    each new reading, and `pose` overrides the scenario's starting pose.
    """

    def __init__(
        self,
        config: RobotConfig,
        clock: Clock,
        realtime: bool,
        connect: Callable[["RobotPlant"], DriverLink],
        on_reading: Callable[[], None],
        pose: tuple[float, ...] | None = None,
    ) -> None:
        super().__init__(np.zeros(config.model.outputs))
        self._realtime, self._on_reading = realtime, on_reading
        self.adapter = adapter_for(config)
        if pose:
            self.adapter.set_initial_pose(pose)
        self._sensor = Sensor(config, self.adapter, clock, realtime, self.notes)
        self.has_reading = self._has_message = False
        self._link = connect(self)
        self._sensor.topic = self._link.sensor_topic

    @property
    def heading(self) -> float:
        return self.adapter.heading

    @property
    def age(self) -> float:
        return self._sensor.age

    def on_message(self, message: Any) -> None:
        """Take a message from the sensor topic."""
        self._has_message, sensor = True, self._sensor
        if sensor.receive(message):
            self._y, self.trusted, self.has_reading = sensor.y, sensor.trusted, True
            self._on_reading()

    def waiting_for(self, now: float) -> str | None:
        unconnected = self._link.waiting_for()
        if failure := self._sensor.refusal():
            raise PlantError(failure)
        awaited = self._sensor.waiting_for()
        if awaited and not self._has_message:
            awaited += self._link.why_silent()
        return awaited or unconnected

    def check(self, now: float) -> None:
        if failure := self._sensor.fault():
            raise PlantError(failure)

    def apply(self, u: Array) -> Array:
        if failure := self._sensor.objection_to(u):
            raise PlantError(failure)
        self.has_reading = self._realtime
        message, applied = self.adapter.command(u, self._link.command_type)
        self._link.send(message)
        self._sensor.commanded(applied)
        return applied

    def fit(self, ended: bool) -> list[float]:
        return self._sensor.identifier.values(ended) if self._sensor.identifier else []

    def stop(self) -> None:
        self._link.stop()

    def keep_stopping(self, replaced: bool) -> bool:
        return self._link.keep_stopping(replaced)
