"""The time limit of a design, and its progress messages."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Progress = Callable[[str], None]
_QUIET_SECONDS = 3.0


class Deadline:
    def __init__(
        self, seconds: float, progress: Progress | None = None, work: str = "Designing"
    ) -> None:
        self._started = self._last_report = time.monotonic()
        self._end = self._started + seconds
        self._progress, self._work = progress, work
        self.activity = "starting"
        self.cut_short = False

    def share(self, fraction: float) -> "Deadline":
        """A deadline for one part of the work, which may take this share of the time left."""
        part = Deadline(fraction * self.remaining, self._progress, self._work)
        part._started, part.activity = self._started, self.activity
        return part

    @contextmanager
    def paused(self) -> Iterator[None]:
        """For work that comes on top of the limit."""
        began = time.monotonic()
        yield
        self._end += time.monotonic() - began

    @property
    def remaining(self) -> float:
        return max(self._end - time.monotonic(), 0.0)

    def report(self, activity: str) -> None:
        """Show progress now and then. Work that the limit must not cut short calls only this."""
        self.activity, now = activity, time.monotonic()
        if self._progress and now - self._last_report > _QUIET_SECONDS:
            self._last_report = now
            self._progress(f"{self._work} for {now - self._started:.0f} s: {self.activity}")

    @property
    def passed(self) -> bool:
        """Long loops ask this often, so it is also where progress is reported."""
        self.report(self.activity)
        self.cut_short = time.monotonic() >= self._end
        return self.cut_short
