"""The latest position reports of the other robots and their ages, in real time and lock-step."""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field

from gcsync_agent.agent.team import SILENCE, STALE
from gcsync_agent.clock import Clock
from gcsync_agent.ros.position_codec import DRIVING, STOPPED, WAITING, PositionReport
from gcsync_core.model.robots.config import RobotConfig
from gcsync_core.runtime import topics

VACANT = 1.0
"""Seconds of silence, on the steady clock, after which another process may report for a robot.
The peers let an agent rejoin no sooner."""


@dataclass(slots=True)
class Known:
    """What has been received about one robot."""

    report: PositionReport
    """The report that the present step uses."""
    newest: PositionReport
    received_at: float
    ahead: float = 0.0
    """The seconds by which the sender's stamps are known to lead this agent's time."""
    early: deque[PositionReport] = field(default_factory=lambda: deque(maxlen=topics.LEAD))
    """In lock-step, the reports for future steps."""


class PositionTable(ABC):
    """Keeps a report for every other robot. A robot stays an obstacle after its agent has gone."""

    complete = True
    """Whether the present step has all the positions that it waits for."""

    def __init__(self, config: RobotConfig, clock: Clock) -> None:
        self._clock, self._period = clock, config.period
        self._known: dict[int, Known | None] = dict.fromkeys(range(1, len(config.starts) + 1))
        del self._known[config.index + 1]
        self._step, self._zero = 0, math.inf

    def start(self, step: int, at: float) -> None:
        self._zero = at
        self.reach(step)

    def reach(self, step: int) -> None:
        self._step = step

    def tick(self, now: float) -> None:  # noqa: B027
        """Housekeeping. `now` is the steady time."""

    def time(self) -> float:
        """Seconds since step 0, on which the team agrees even where its hosts' clocks differ."""
        return self._clock.now() - self._zero if self._zero < math.inf else 0.0

    def receive(self, report: PositionReport) -> None:
        known, now = self._known.get(report.agent), self._clock.steady()
        if known is None:
            if (
                report.agent not in self._known or report.phase == STOPPED
            ):  # The last of an earlier run.
                return
            known = self._known[report.agent] = Known(report, report, now)
        elif report.instance != known.newest.instance:
            if not self._takes_over(report, known, now):
                return
            known.ahead = 0.0
        elif (report.phase, report.stamp) < (known.newest.phase, known.newest.stamp):
            return
        known.newest, known.received_at = report, now
        self._take(known)

    def _takes_over(self, report: PositionReport, known: Known, now: float) -> bool:
        """Whether to believe a new process. A duplicate or a refused restart never drives."""
        vacant = known.newest.phase == STOPPED or now - known.received_at > VACANT
        if report.phase == DRIVING:
            return vacant or known.newest.phase == WAITING
        return vacant and report.phase == WAITING and self._zero == math.inf

    def missing(self) -> list[int]:
        """The agents whose positions are still needed before the start."""
        since = self._clock.steady() - STALE

        def is_located(known: Known) -> bool:
            stopped = known.newest.phase == STOPPED
            return known.newest.step > 0 if stopped else known.received_at >= since

        return [agent for agent, known in self._known.items() if not (known and is_located(known))]

    def waiting(self) -> list[PositionReport]:
        return [k.newest for k in self._known.values() if k and k.newest.phase == WAITING]

    @abstractmethod
    def _take(self, known: Known) -> None:
        """Handle `known.newest`, which has just been received."""

    @abstractmethod
    def aged(self) -> Iterator[tuple[PositionReport, float]]:
        """In the agents' order, each report with the seconds since its position was measured."""


class RealTimePositions(PositionTable):
    """A step uses the newest reports, and allows for their age."""

    def _take(self, known: Known) -> None:
        report = known.report = known.newest
        if report.phase == DRIVING and self._zero < math.inf:
            known.ahead = max(known.ahead, report.stamp - self.time())

    def aged(self) -> Iterator[tuple[PositionReport, float]]:
        now = self.time()
        for known in filter(None, self._known.values()):
            report = known.report
            # No robot moves before step 0, so a reading from before is as good as one from then.
            yield report, now - max(report.stamp - known.ahead - report.age, 0.0)


class LockStepPositions(PositionTable):
    """A step waits for every robot's position at that step, so timing cannot affect the run."""

    def __init__(self, config: RobotConfig, clock: Clock) -> None:
        super().__init__(config, clock)
        self._awaited: set[int] = set()

    @property
    def complete(self) -> bool:  # type: ignore[override]
        return not self._awaited

    def reach(self, step: int) -> None:
        self._step, self._awaited = step, set(self._known)
        now = self._clock.steady()
        for known in filter(None, self._known.values()):
            self._catch_up(known, now)

    def tick(self, now: float) -> None:
        for known in filter(None, self._known.values()):
            self._catch_up(known, now)

    def _take(self, known: Known) -> None:
        report = known.newest
        if report.phase == STOPPED:  # It counts from the next step, as this one may have begun.
            report = report._replace(step=report.step + 1)
        if not known.early or known.early[-1].step != report.step:
            known.early.append(report)
        else:
            known.early[-1] = report
        self._catch_up(known, known.received_at)

    def _catch_up(self, known: Known, now: float) -> None:
        while known.early and known.early[0].step <= self._step:
            known.report = known.early.popleft()
        newest = known.newest
        has_come = newest.phase == DRIVING and newest.step >= self._step
        if has_come or newest.phase == STOPPED or now - known.received_at > SILENCE:
            self._awaited.discard(newest.agent)

    def aged(self) -> Iterator[tuple[PositionReport, float]]:
        for known in filter(None, self._known.values()):
            yield (
                known.report,
                known.report.age + abs(self._step - known.report.step) * self._period,
            )
