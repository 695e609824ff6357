"""A robot in the place of the model. Real and simulated robots look the same from here."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from gcsync_agent.robots.commander import Commander
from gcsync_agent.robots.kinds import adapter_for
from gcsync_agent.robots.plant import Plant, PlantError
from gcsync_agent.robots.sensor import Sensor
from gcsync_agent.robots.wiring import robot_topic
from gcsync_agent.ros.host import Member
from gcsync_core.arrays import Array
from gcsync_core.model.scenario import Scenario
from gcsync_core.runtime import topics


class RobotPlant(Plant):
    """Joins a robot's sensor side and its command side."""

    def __init__(
        self,
        node: Member,
        scenario: Scenario,
        index: int,
        realtime: bool,
        on_reading: Callable[[], None],
        pose: tuple[float, ...] | None = None,
    ) -> None:
        assert scenario.robot is not None
        super().__init__(np.zeros(scenario.outputs))
        self._realtime, self._on_reading = realtime, on_reading
        self._adapter = adapter = adapter_for(scenario, index)
        if pose:
            adapter.stand_at(pose)
        self._sensor = Sensor(scenario, index, adapter, node.clock, realtime, self.notes)
        self.has_reading = self._heard = False
        self.commander = Commander(node, adapter, index, self.notes)
        qos = topics.SENSOR if realtime else topics.LATCHED
        self._readings = node.subscribe(
            adapter.sensor_type,
            robot_topic(node, index, adapter.sensor_topic),
            self._on_sensor,
            replace(qos, depth=max(qos.depth, adapter.burst)),
        )
        self._sensor.topic = self._readings.topic_name

    @property
    def heading(self) -> float:
        return self._adapter.heading

    @property
    def age(self) -> float:
        return self._sensor.age

    def _on_sensor(self, message: Any) -> None:
        self._heard, sensor = True, self._sensor
        if sensor.hear(message):
            self._y, self.trusted, self.has_reading = sensor.y, sensor.trusted, True
            self._on_reading()

    def waiting_for(self, now: float) -> str | None:
        unheard = self.commander.waiting_for(now)
        if failure := self._sensor.refusal():
            raise PlantError(failure)
        awaited = self._sensor.waiting_for()
        if awaited and not self._heard:
            awaited += self.commander.wiring.why_silent(self._readings)
        return awaited or unheard

    def check(self, now: float) -> None:
        if failure := self._sensor.fault():
            raise PlantError(failure)

    def apply(self, u: Array) -> Array:
        if failure := self._sensor.objection_to(u):
            raise PlantError(failure)
        self.has_reading = self._realtime
        applied = self.commander.apply(u)
        self._sensor.commanded(applied)
        return applied

    def fit(self, ended: bool) -> list[float]:
        return self._sensor.watch.values(ended) if self._sensor.watch else []

    def stop(self) -> None:
        self.commander.stop()

    def keep_stopping(self, replaced: bool) -> bool:
        return self.commander.keep_stopping(replaced)
