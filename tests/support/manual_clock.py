"""A clock that moves only when a test moves it."""

from gcsync_agent.clock import Clock

EPOCH = 1.7e9


class ManualClock(Clock):
    """For simulated time, wrap it in a SimulatedClock, and call that one's `on_tick`."""

    def __init__(self, time=1000.0, skew=0.0):
        self.time, self.skew = time, skew

    def advance(self, seconds):
        self.time += seconds

    def steady(self):
        return self.time

    def wall(self):
        return EPOCH + self.time + self.skew
