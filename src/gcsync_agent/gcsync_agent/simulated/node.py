"""The ROS node of a simulated robot, which stands still until its first command."""

import math
from collections.abc import Callable
from typing import Any

from std_msgs.msg import Float64MultiArray

from gcsync_agent.clock import as_stamp
from gcsync_agent.robots.kinds import adapter_for
from gcsync_agent.robots.wiring import robot_topic
from gcsync_agent.ros.host import Host, Member
from gcsync_agent.simulated.body import Noise, RealisationNoise
from gcsync_agent.simulated.drive import Drive
from gcsync_agent.simulated.kinds import body_for
from gcsync_agent.simulated.physics import Diverged
from gcsync_core.errors import RunError
from gcsync_core.model.realisation import Realisation
from gcsync_core.model.scenario import Scenario
from gcsync_core.runtime import topics

IDLE_INTERVAL = 0.1
"""Seconds between the readings of a robot that nobody drives."""


class SimulatedRobot(Member):
    """In lock-step, each command advances the robot by one period and triggers one reading.

    In real time the robot follows the clock, reports several times a period, and stops when
    commands cease, as a real drive does. It also stops when /clock jumps backwards.
    """

    def __init__(
        self,
        host: Host,
        scenario: Scenario,
        index: int,
        realtime: bool,
        seed: int,
        realisation: Realisation | None,
    ) -> None:
        assert scenario.robot is not None
        super().__init__(host, topics.robot_node(index), realtime)
        self._body, self._realtime = body_for(scenario, index, realisation), realtime
        deviation = scenario.robot.noise
        self._noise = (
            RealisationNoise(deviation, realisation, index)
            if realisation
            else Noise(deviation, seed, index)
        )
        self._period = scenario.sample_period
        self._drive = Drive(self._body, self._period, index, realisation)
        self._interval = min(max(self._period / 4, min(0.005, self._period / 2)), 0.02)
        self._command_timeout = max(0.5, 3 * self._period) + self._drive.latency
        self._index, self._subject = index, f"the simulated robot of agent {index + 1}"
        self._started_at, self._commanded_at = math.inf, -math.inf
        self._truth_at = -math.inf
        self._trusted_since = self.clock.steady()

        adapter = adapter_for(scenario.robot_config(index))
        self._reading = adapter.sensor_type()
        sensor_topic = robot_topic(self, index, adapter.sensor_topic)
        self._sensor = self.publisher(adapter.sensor_type, sensor_topic, topics.LATCHED)
        self._truth = self.publisher(Float64MultiArray, topics.ground_truth(index), topics.EVENTS)
        command_topic = robot_topic(self, index, adapter.command_topic)
        self.subscribe(adapter.command_types[0], command_topic, self._on_command, topics.EVENTS)
        self._report()
        if realtime:
            self.deadline = self.clock.now()

    def _on_command(self, message: Any) -> None:
        if self._realtime:
            now = self._commanded_at = self.clock.now()
            self._started_at = min(self._started_at, now)
            self._catch_up(now)
            self._move(self._drive.command, message)
            self.deadline = min(self.deadline, self._next_reading(now, self._interval))
        else:
            self._step(message)

    def _step(self, message: Any) -> None:
        self._move(self._drive.step, message)
        self._report()

    def _next_reading(self, now: float, interval: float) -> float:
        return now + interval

    @property
    def _time(self) -> float:
        return self._drive.time

    def _move(self, how: Callable[[Any], None], argument: Any) -> None:
        try:
            how(argument)
        except Diverged as error:
            raise RunError(f"{self._subject} diverged at {self._time:.3g} s: {error}") from error

    def _catch_up(self, now: float) -> None:
        self._move(self._drive.move_to, now - self._started_at)

    def on_deadline(self, now: float) -> None:
        self._catch_up(now)
        if self.clock.fault(self._trusted_since, timeout=math.inf):
            self._trusted_since, self._commanded_at = self.clock.steady(), -math.inf
        driven = now - self._commanded_at <= self._command_timeout
        if not driven:
            self._drive.stop()
        self._report()
        self.deadline = self._next_reading(now, self._interval if driven else IDLE_INTERVAL)

    def _report(self) -> None:
        self._body.measure(self._reading, self._noise)
        if hasattr(self._reading, "header"):
            stamp = self._reading.header.stamp
            stamp.sec, stamp.nanosec = (
                self.clock.stamp() if self._realtime else as_stamp(self._time)
            )
        self._sensor.publish(self._reading)
        self._report_truth()

    def _report_truth(self) -> None:
        if self._time - self._truth_at > 0.9 * self._period:
            self._truth_at = self._time
            self._truth.publish(Float64MultiArray(data=self._true_values()))

    def _true_values(self) -> list[float]:
        return [self._time, *self._body.state().tolist()]
