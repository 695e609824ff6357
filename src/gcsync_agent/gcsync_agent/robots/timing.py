"""Estimates a real-time sensor's rate, and the age of its readings from their stamps."""

import math
from collections import deque
from itertools import pairwise
from statistics import median_low

LONGEST_QUEUE = 10.0
"""Seconds. No driver holds its readings back for longer, so a larger lag is a clock offset."""
NEGLIGIBLE = 0.1
"""Seconds of lag that a healthy link and a busy host cause. Less is not mentioned."""
WINDOW = 9
"""Readings over which the rate and the lag are judged, so that a single late one is ignored."""
FEWEST = 3
"""The readings that the start waits for, in order to judge the rate."""
DRIFT = 0.01
"""Seconds per second that a driver's clock may lose, without its readings counting as older."""
SLOWER = 1.2
"""Periods between readings that count as slow. A sensor at the team's own rate jitters."""


class Timing:
    """Keeps a sensor's recent arrival times and lags.

    The lag is this host's clock minus a reading's stamp: the reading's age plus any offset.
    """

    def __init__(self, period: float, timeout: float) -> None:
        self._period, self._timeout = period, timeout
        self._arrivals: deque[float] = deque(maxlen=WINDOW)
        self._lags: deque[float] = deque(maxlen=WINDOW)
        self._delays: deque[float] = deque(maxlen=WINDOW)
        self._stamp: float | None = None
        self._stamped_at = -math.inf
        self._least_delay = math.inf
        self.backlog = 0.0
        """Seconds by which recent readings are older than earlier ones, as in a growing queue."""

    def is_frozen(self, stamp: float | None, now: float, resolution: float) -> bool:
        """Whether the stamp has stopped advancing. It may repeat for one simulator clock tick."""
        if stamp is not None and stamp == self._stamp:
            return now - self._stamped_at >= resolution
        if stamp is not None and self._stamp is not None and stamp < self._stamp:
            self._forget_delays()  # The driver's clock was set back.
        self._stamp, self._stamped_at = stamp, now
        return False

    def add(self, stamp: float | None, now: float, host_stamp: float) -> None:
        """Record a reading. `now` is the run's time, which unlike `host_stamp` never jumps."""
        if self._arrivals:
            self._least_delay += DRIFT * (now - self._arrivals[-1])
        self._arrivals.append(now)
        self.backlog = 0.0
        if stamp is None:
            return
        self._lags.append(host_stamp - stamp)
        # A clock that is far from ours may be a simulator's, which has its own speed.
        if abs(self.lag) > LONGEST_QUEUE:
            self._forget_delays()
            return
        self._delays.append(now - stamp)
        if len(self._delays) == WINDOW:
            self._least_delay = min(self._least_delay, max(self._delays))
            self.backlog = max(min(self._delays) - self._least_delay, 0.0)

    def _forget_delays(self) -> None:
        self._delays.clear()
        self._least_delay = math.inf

    def forget_rate(self) -> None:
        self._arrivals.clear()

    @property
    def is_known(self) -> bool:
        return len(self._arrivals) >= FEWEST

    @property
    def is_full(self) -> bool:
        return len(self._arrivals) == WINDOW

    @property
    def interval(self) -> float:
        """Seconds between readings. A stall inflates the mean, and bursts inflate the median."""
        gaps = [later - earlier for earlier, later in pairwise(self._arrivals)]
        return min(median_low(gaps), sum(gaps) / len(gaps))

    @property
    def lag(self) -> float:
        return min(self._lags, key=abs, default=0.0)

    @property
    def may_be_too_old(self) -> bool:
        return self._timeout < self.lag <= LONGEST_QUEUE

    def is_offset(self, fresh: bool) -> bool:
        """Whether the lag is a clock offset. `fresh` says that the motion has proved it to be."""
        return fresh or not 0 <= self.lag <= LONGEST_QUEUE

    def rate_warning(self, least_interval: float) -> str | None:
        """A warning if the sensor reports less than once per period."""
        if self.interval <= SLOWER * max(self._period, least_interval):
            return None
        return (
            f"its sensor reports only every {self.interval:.2g} s, which is less than once a "
            f"period of {self._period:g} s, so steps reuse old readings. Raise its rate, or "
            "run.sample_period."
        )

    def lag_warning(self, resolution: float, fresh: bool) -> str | None:
        """A warning if the stamps lag or lead this host's clock."""
        lag = self.lag
        if abs(lag) <= max(NEGLIGIBLE, self._period) + resolution:
            return None
        if self.is_offset(fresh):
            return (
                f"its driver's clock has an offset of {abs(lag):.1f} s, "
                f"{'ahead of' if lag < 0 else 'behind'} the agent's. Its readings are used as they "
                "come. A driver may drop stamped commands for that, so synchronise the clocks, and "
                "check use_sim_time."
            )
        return (
            f"its readings are {lag:.1f} s old by their stamps, which the certificate does not "
            "cover, unless its driver's clock merely has that offset."
        )
