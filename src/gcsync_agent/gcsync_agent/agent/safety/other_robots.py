"""What an agent knows of the other robots' places, and how old that is, on either clock."""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field

from gcsync_agent.agent.team import SILENCE, STALE
from gcsync_agent.clock import Clock
from gcsync_agent.ros.position_codec import DRIVING, STOPPED, WAITING, PositionReport
from gcsync_core.model.scenario import Scenario
from gcsync_core.runtime import topics

VACANT = 1.0
"""Steady seconds of silence after which another process may speak for a robot. Its peers let
it rejoin no sooner."""


@dataclass(slots=True)
class Known:
    fix: PositionReport
    """The one to go by."""
    newest: PositionReport
    heard_at: float
    ahead: float = 0.0
    """By how much its stamps are known to lead this agent's time."""
    early: deque[PositionReport] = field(default_factory=lambda: deque(maxlen=topics.LEAD))
    """In lock-step, those of steps that are still to come."""


class Others(ABC):
    """No robot is ever forgotten."""

    complete = True
    """Whether the present step has all the places that it waits for."""

    def __init__(self, scenario: Scenario, index: int, clock: Clock) -> None:
        self._clock, self._period = clock, scenario.sample_period
        self._known: dict[int, Known | None] = dict.fromkeys(range(1, scenario.agents + 1))
        del self._known[index + 1]
        self._step, self._zero = 0, math.inf

    def start(self, step: int, at: float) -> None:
        self._zero = at
        self.reach(step)

    def reach(self, step: int) -> None:
        self._step = step

    def tick(self, now: float) -> None:  # noqa: B027
        """Housekeeping. `now` is the steady time."""

    def time(self) -> float:
        """Since step 0. The team agrees on that moment even where its hosts' clocks differ."""
        return self._clock.now() - self._zero if self._zero < math.inf else 0.0

    def hear(self, fix: PositionReport) -> None:
        known, now = self._known.get(fix.agent), self._clock.steady()
        if known is None:
            if fix.agent not in self._known or fix.phase == STOPPED:  # The last of an earlier run.
                return
            known = self._known[fix.agent] = Known(fix, fix, now)
        elif fix.instance != known.newest.instance:
            if not self._takes_over(fix, known, now):
                return
            known.ahead = 0.0
        elif (fix.phase, fix.stamp) < (known.newest.phase, known.newest.stamp):
            return
        known.newest, known.heard_at = fix, now
        self._take(known)

    def _takes_over(self, fix: PositionReport, known: Known, now: float) -> bool:
        """A duplicate or a refused restart may be wrong about the place. Neither ever drives."""
        vacant = known.newest.phase == STOPPED or now - known.heard_at > VACANT
        if fix.phase == DRIVING:
            return vacant or known.newest.phase == WAITING
        return vacant and fix.phase == WAITING and self._zero == math.inf

    def missing(self) -> list[int]:
        """The agents whose places the start still needs."""
        since = self._clock.steady() - STALE

        def is_placed(known: Known) -> bool:
            stopped = known.newest.phase == STOPPED
            return known.newest.step > 0 if stopped else known.heard_at >= since

        return [agent for agent, known in self._known.items() if not (known and is_placed(known))]

    def waiting(self) -> list[PositionReport]:
        return [k.newest for k in self._known.values() if k and k.newest.phase == WAITING]

    @abstractmethod
    def _take(self, known: Known) -> None:
        """`known.newest` has just come."""

    @abstractmethod
    def aged(self) -> Iterator[tuple[PositionReport, float]]:
        """In the agents' order, each place with the seconds since it was measured."""


class OthersInRealTime(Others):
    def _take(self, known: Known) -> None:
        fix = known.fix = known.newest
        if fix.phase == DRIVING and self._zero < math.inf:
            known.ahead = max(known.ahead, fix.stamp - self.time())

    def aged(self) -> Iterator[tuple[PositionReport, float]]:
        now = self.time()
        for known in filter(None, self._known.values()):
            fix = known.fix
            # No robot moves before step 0, so a reading from before is as good as one from then.
            yield fix, now - max(fix.stamp - known.ahead - fix.age, 0.0)


class OthersInLockStep(Others):
    """A step waits for every robot's place at that step, so a run does not depend on timing."""

    def __init__(self, scenario: Scenario, index: int, clock: Clock) -> None:
        super().__init__(scenario, index, clock)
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
        if not known.early or known.early[-1].step != known.newest.step:
            known.early.append(known.newest)
        else:
            known.early[-1] = known.newest
        self._catch_up(known, known.heard_at)

    def _catch_up(self, known: Known, now: float) -> None:
        while known.early and known.early[0].step <= self._step:
            known.fix = known.early.popleft()
        newest = known.newest
        has_come = newest.phase == DRIVING and newest.step >= self._step
        if has_come or newest.phase == STOPPED or now - known.heard_at > SILENCE:
            self._awaited.discard(newest.agent)

    def aged(self) -> Iterator[tuple[PositionReport, float]]:
        for known in filter(None, self._known.values()):
            yield known.fix, known.fix.age + abs(self._step - known.fix.step) * self._period
