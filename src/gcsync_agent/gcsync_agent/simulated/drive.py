"""A simulated body behind its actuators, which a world makes late, and weak or strong."""

from collections import deque
from typing import Any

from gcsync_agent.simulated.body import Body
from gcsync_core.arrays import Array
from gcsync_core.model.delay import DelayLine
from gcsync_core.model.realisation import Realisation


class Drive:
    """Strengths scale the channels of the driver's own command. Use either `step`, or the rest."""

    def __init__(self, body: Body, period: float, index: int, world: Realisation | None) -> None:
        self._body, self._period = body, period
        lateness = int(world.robots.latency_steps[index]) if world else 0
        self._strength = world.robots.actuator_gain[index] if world else 1.0
        self._line = DelayLine(lateness, body.read(None))
        self.latency = lateness * period
        self._pending: deque[tuple[float, Array]] = deque()
        self.time = 0.0
        """The seconds for which the body has moved."""

    def step(self, message: Any) -> None:
        """Take a command, and move on by one period."""
        self._body.actuate(self._line.shift(self._body.read(message) * self._strength))
        self._body.advance(self._period)
        self.time += self._period

    def command(self, message: Any) -> None:
        """Take a command now, to act after the latency."""
        self._pending.append((self.time + self.latency, self._body.read(message) * self._strength))
        self.move_to(self.time)

    def stop(self) -> None:
        """The drive's own stop, which is not late, and cancels the commands on their way."""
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
