"""The package's only source of time. Code that needs the time is given a clock.

All times are in seconds. `Clock` is the host's own, and `SimulatedClock` follows a simulator.
"""

import math
import time
from collections import deque

from gcsync_core.results.failure import Cause, Failure

PAUSE = 1.0
"""Steady seconds without progress that count as a pause. Simulators tick at 10 Hz or more."""
SPEED_WINDOW = 1.0
"""Steady seconds over which a simulator's speed is measured: ten ticks of the slowest."""
SIMULATED_MARK = "+use_sim_time"
"""Follows the scenario's fingerprint in the heartbeat of an agent on simulated time, since
the released message has no field for that."""


class Clock:
    simulated = False
    speed = 1.0
    """Seconds of the run per steady second."""
    resolution = 0.0
    """The seconds for which `stamp` may stay the same."""

    def steady(self) -> float:
        """For signals, heartbeats and waits. It never pauses or jumps."""
        return time.monotonic()

    def wall(self) -> float:
        """Since the epoch, for comparing hosts."""
        return time.time()

    def now(self) -> float:
        """The run's time, for periods and sensor timeouts. It may pause, but never goes back."""
        return self.steady()

    def shared(self) -> float:
        """The time that all hosts share, in which the team agrees on its start."""
        return self.wall()

    def from_shared(self, shared: float) -> float:
        """What `now` will be at that shared time."""
        return self.now() + shared - self.shared()

    def stamp(self) -> tuple[int, int]:
        """The `sec` and `nanosec` of a message's header."""
        return as_stamp(self.wall())

    def until(self, deadline: float) -> float:
        """Steady seconds until `now` is expected to reach `deadline`."""
        return deadline - self.now()

    def waiting_for(self) -> str | None:
        """What the clock lacks before a run can start."""
        return None

    def fault(self, since: float, timeout: float) -> Failure | None:
        """Why a run must end that has relied on this clock from the steady time `since`."""
        return None


class SimulatedClock(Clock):
    """Follows the messages on /clock, called ticks here.

    A simulator may tick less often than the team steps. So between ticks the run's time goes on
    at the measured speed, but never by more than one tick. Stamps hold the last tick itself.
    """

    simulated = True

    def __init__(self, host: Clock) -> None:
        self._host = host
        self._ticks: deque[tuple[float, float]] = deque()
        """The steady time and the value of each recent tick."""
        self._stamp = (0, 0)
        self._latest = self._gap = self._offset = self._reached = 0.0
        self._advanced_at = host.steady()
        self._jump: tuple[float, Failure] | None = None

    def on_tick(self, sec: int, nanosec: int) -> None:
        value, at, ticks = sec + 1e-9 * nanosec, self.steady(), self._ticks
        if ticks and value == self._latest:
            return
        if ticks and value < self._latest:
            self._jump = at, Failure(Cause.CLOCK_JUMPED_BACK, number=self._latest - value)
            ticks.clear()
        if ticks:
            while len(ticks) > 1 and at - ticks[0][0] > SPEED_WINDOW:
                ticks.popleft()
            if at > ticks[0][0]:
                self.speed = (value - ticks[0][1]) / (at - ticks[0][0])
            # The smaller of two gaps, since one alone may be a lost tick or a leap.
            gap = value - self._latest
            self.resolution, self._gap = min(gap, self._gap), gap
        else:
            self._offset = self.now() - value
            self.resolution = self._gap = 0.0
        ticks.append((at, value))
        self._stamp, self._latest, self._advanced_at = (sec, nanosec), value, at

    def steady(self) -> float:
        return self._host.steady()

    def wall(self) -> float:
        return self._host.wall()

    def now(self) -> float:
        ahead = min(self.speed * self._still_for(), self.resolution)
        self._reached = max(self._reached, self._latest + self._offset + ahead)
        return self._reached

    def shared(self) -> float:
        return self.now() - self._offset

    def from_shared(self, shared: float) -> float:
        return shared + self._offset

    def stamp(self) -> tuple[int, int]:
        return self._stamp

    def until(self, deadline: float) -> float:
        left = deadline - self.now()
        if left <= 0:
            return left
        if self.paused:
            return math.inf
        # Once a tick is overdue, the time stands still, and waits should grow rather than spin.
        return max(left / self.speed, self._still_for() - self.resolution / self.speed)

    def _still_for(self) -> float:
        return self.steady() - self._advanced_at

    @property
    def paused(self) -> bool:
        return bool(self._ticks) and self._still_for() > PAUSE

    def waiting_for(self) -> str | None:
        if not self._ticks:
            return "/clock, since use_sim_time is set"
        if self.paused or not self._gap:
            return "/clock to advance, since the simulator is paused"
        return None

    def fault(self, since: float, timeout: float) -> Failure | None:
        if self._jump and self._jump[0] >= since:
            return self._jump[1]
        if self.paused and self._still_for() > timeout:
            return Failure(Cause.CLOCK_PAUSED, number=timeout)
        return None


def as_stamp(seconds: float) -> tuple[int, int]:
    return divmod(round(seconds * 1e9), 10**9)


def unmarked(scenario: str) -> tuple[str, bool]:
    """The fingerprint in a heartbeat's `scenario`, and whether its agent is on simulated time."""
    return scenario.removesuffix(SIMULATED_MARK), scenario.endswith(SIMULATED_MARK)
