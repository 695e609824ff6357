"""A robot in the place of the model. Real and simulated robots look the same from here."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from gcsync_agent.robots.adapter import UnusableReading
from gcsync_agent.robots.commander import Commander, robot_topic
from gcsync_agent.robots.kinds import adapter_for
from gcsync_agent.robots.plant import Plant, PlantError
from gcsync_agent.ros.host import Member
from gcsync_core.arrays import Array
from gcsync_core.model.scenario import Scenario
from gcsync_core.results.failure import Cause, Failure
from gcsync_core.runtime import topics

LOCKSTEP_TIMEOUT = 10.0
"""In lock-step the robot's time stands still, so its sensor may take this many seconds."""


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
        self._clock, self._realtime, self._on_reading = node.clock, realtime, on_reading
        self._adapter = adapter = adapter_for(scenario, index)
        self._timeout = scenario.robot.sensor_timeout
        if not realtime:
            self._timeout = max(self._timeout, LOCKSTEP_TIMEOUT)
        self._fresh_at = -math.inf
        self._stamp, self._stamped_at = (0, 0), -math.inf
        self._complaint = ""
        self.has_reading = False
        self.commander = Commander(node, adapter, index)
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
        now = self._clock.now()
        if hasattr(message, "header") and self._is_frozen(message.header.stamp, now):
            self._complaint = " (its stamp has stopped advancing)"
            return
        self._y, self._fresh_at, self.has_reading = y, now, True
        self._complaint = "" if np.isfinite(y).all() else " (its values are not finite)"
        self._on_reading()

    def _is_frozen(self, stamp: Any, now: float) -> bool:
        """A stamp may repeat for one tick of a simulator's clock. Zero is no stamp at all."""
        value = stamp.sec, stamp.nanosec
        if value == self._stamp != (0, 0):
            return now - self._stamped_at >= self._clock.resolution
        self._stamp, self._stamped_at = value, now
        return False

    def _age(self) -> float:
        return self._clock.now() - self._fresh_at

    def waiting_for(self, now: float) -> str | None:
        fresh = self._age() <= self._timeout if self._realtime else self.has_reading
        if not fresh or not np.isfinite(self._y).all():
            return f"the robot's sensor on {self._sensor.topic_name}{self._complaint}"
        return self.commander.waiting_for(now)

    def check(self, now: float) -> None:
        if not np.isfinite(self._y).all():
            raise PlantError(Failure(Cause.SENSOR_NOT_FINITE, what=self._sensor.topic_name))
        if self._age() > self._timeout and (self._realtime or not self.has_reading):
            topic, timeout = self._sensor.topic_name, self._timeout
            raise PlantError(
                Failure(Cause.SENSOR_STALE, what=topic, number=timeout, other=self._complaint)
            )

    def apply(self, u: Array) -> Array:
        if not self._realtime:
            self.has_reading, self._fresh_at = False, self._clock.now()
        applied = self.commander.apply(u)
        self.saturated += not np.array_equal(applied, u)
        return applied

    def stop(self) -> None:
        self.commander.stop()
