"""A simulated robot's drive, which applies a realisation's latency and actuator gain."""

from collections import deque
from typing import Any

import numpy as np

from gcsync_agent.simulated.body import Body
from gcsync_core.arrays import Array
from gcsync_core.model.realisation import Actuators, Realisation


class Drive:
    """Delays and scales the channels of the driver's command, and moves the body.

    Use `step` in lock-step. In real time, where commands arrive at any moment, use the others.
    """

    def __init__(
        self, body: Body, period: float, index: int, realisation: Realisation | None
    ) -> None:
        self._body, self._period = body, period
        self._actuators = Actuators(np.array(0), np.ones_like(body.read(None)))
        if realisation:
            robot = realisation.robots
            self._actuators = Actuators(robot.latency_steps[index], robot.actuator_gain[index])
        self.latency = self._actuators.longest_latency * period
        self._pending: deque[tuple[float, Array]] = deque()
        self.time = 0.0
        """The seconds for which the body has moved."""

    def step(self, message: Any) -> None:
        """Take a command, and move on by one period."""
        self._body.actuate(self._actuators.apply(self._body.read(message)))
        self._body.advance(self._period)
        self.time += self._period

    def command(self, message: Any) -> None:
        """Take a command now, to act after the latency."""
        self._pending.append(
            (self.time + self.latency, self._body.read(message) * self._actuators.gain)
        )
        self.move_to(self.time)

    def stop(self) -> None:
        """Stop without latency, as a drive's command timeout does, and drop pending commands."""
        self._pending.clear()
        self._body.command(None)

    def move_to(self, time: float) -> None:
        while self._pending and self._pending[0][0] <= time:
            due, values = self._pending.popleft()
            self._hold_until(due)
            self._body.actuate(values)
        self._hold_until(time)

    def _hold_until(self, time: float) -> None:
        if time > self.time:
            self._body.advance(time - self.time)
            self.time = time
