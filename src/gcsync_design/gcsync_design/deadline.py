"""The time limit of a design, and its progress messages."""

import copy
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Progress = Callable[[str], None]
Clock = Callable[[], float]
_QUIET_SECONDS = 3.0
_POLL_SECONDS = 0.25


class _Reporter:
    """Reports the current activity, at most once in `_QUIET_SECONDS`."""

    def __init__(self, progress: Progress | None, work: str, clock: Clock) -> None:
        self._progress, self._work, self._clock = progress, work, clock
        self._started = self._last_report = clock()
        self.activity = "starting"

    def report_if_due(self) -> None:
        now = self._clock()
        if self._progress and now - self._last_report > _QUIET_SECONDS:
            self._last_report = now
            self._progress(f"{self._work} for {now - self._started:.0f} s: {self.activity}")


class Deadline:
    """A time limit that long computations poll. `cut_short` says whether the last poll was late."""

    def __init__(
        self,
        seconds: float,
        progress: Progress | None = None,
        work: str = "Designing",
        clock: Clock = time.monotonic,
    ) -> None:
        self._clock, self._end = clock, clock() + seconds
        self._reporter = _Reporter(progress, work, clock)
        self.cut_short = False

    @property
    def activity(self) -> str:
        return self._reporter.activity

    @activity.setter
    def activity(self, activity: str) -> None:
        self._reporter.activity = activity

    def share(self, fraction: float) -> "Deadline":
        """A deadline for one part of the work, which may take this fraction of the time left."""
        part = copy.copy(self)
        part._end, part.cut_short = self._clock() + fraction * self.remaining, False
        return part

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Do not count the enclosed work, such as a proof, against the time limit."""
        began = self._clock()
        yield
        self._end += self._clock() - began

    @contextmanager
    def reporting(self) -> Iterator[None]:
        """Report progress from a thread, for work such as a proof that never polls the deadline."""
        done = threading.Event()

        def keep_reporting() -> None:
            while not done.wait(_POLL_SECONDS):
                self._reporter.report_if_due()

        thread = threading.Thread(target=keep_reporting, name="progress", daemon=True)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()

    @property
    def remaining(self) -> float:
        return max(self._end - self._clock(), 0.0)

    def report(self, activity: str) -> None:
        """Set the activity and report it if that is due, without checking the time limit."""
        self.activity = activity
        self._reporter.report_if_due()

    @property
    def passed(self) -> bool:
        """Whether the time is up. Long loops poll this, so it also reports progress."""
        self._reporter.report_if_due()
        self.cut_short = self._clock() >= self._end
        return self.cut_short
