"""Where one agent is sent: its plan, live steering, and the common correction on top of both."""

import math
from array import array
from collections import deque
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from gcsync_msgs.msg import Shortfall

from gcsync_agent.agent.correction_rounds import Rounds
from gcsync_agent.agent.outlet import Outlet
from gcsync_agent.agent.period import Vector
from gcsync_agent.clock import Clock
from gcsync_agent.ros import course_codec
from gcsync_core.arrays import Array
from gcsync_core.model.correction import Correction, round_steps
from gcsync_core.model.scenario import Scenario
from gcsync_core.model.teleoperation import Formation, Steered
from gcsync_core.runtime import topics

FURTHEST_COURSE = 2.0
"""Seconds. A course that is further ahead belongs to another run, and would shut out this one's."""


class Guidance(NamedTuple):
    """Of one period. `r` and `f` include the correction, whose part of r is `shift`."""

    r: Array
    f: Array
    shift: Array


class Guide:
    """Follows the scenario's plan."""

    active = True
    """Whether the next step must call `begin`."""

    def __init__(self, scenario: Scenario, index: int) -> None:
        self._scenario, self._index = scenario, index
        self._rest = np.zeros(scenario.states)
        self._planned = self._plan_from(0)

    def _plan_from(self, step: int) -> Iterator[tuple[Array, Array]] | None:
        plan = self._scenario.plan
        return plan.follow(step, slice(self._index, self._index + 1)) if plan else None

    def skip_to(self, step: int) -> None:
        self._planned = self._plan_from(step)

    def begin(self, step: int, y: Vector, phi: Vector, trusted: bool) -> Guidance | None:
        """Call it once for each step. None is a reference and a feedforward of zero."""
        if self._planned is None:
            return None
        r, f = next(self._planned)
        return Guidance(r[0], f[0], self._rest)

    def can_end(self, step: int) -> bool:
        return True

    def on_course(self, message: Any, step: int) -> None:
        """The station steers. `step` is the one that the agent has reached."""

    def on_shortfall(self, report: Any, step: int) -> None:
        """An agent has sent its part of a round."""

    def end(self) -> None:
        """The agent takes no more steps."""


class MobileGuide(Guide):
    """Also takes steering, and corrects. Without a plan it rests until the first course."""

    def __init__(self, scenario: Scenario, status: Any, clock: Clock, outlet: Outlet) -> None:
        index = status.agent - 1
        super().__init__(scenario, index)
        self._clock, self._outlet, self._realtime = clock, outlet, bool(status.realtime)
        self._report = Shortfall(agent=status.agent, instance=status.instance)
        self._steered = Steered(Formation.after_plan(scenario), index)
        self._correction, self._rounds = Correction(scenario), Rounds(scenario)
        self._interval, self._offset = round_steps(scenario), scenario.formation[index]
        self._first_error = scenario.initial_states[index] - self._offset
        """An agent that rejoins has to take the scenario's word for it."""
        self._first_step = 0
        self._early: deque[Any] = deque(maxlen=topics.SHORTFALLS.depth)
        self._started = self._reported = False

    def skip_to(self, step: int) -> None:
        super().skip_to(step)
        self._first_step = step

    def on_course(self, message: Any, step: int) -> None:
        course, route = course_codec.decode(message), self._steered.route
        furthest = step + 3 + FURTHEST_COURSE / self._scenario.sample_period
        if self._started and self._realtime and course and course.step <= furthest:
            is_first = not route.latest.step
            route.add(course)
            if is_first and self._first_step:
                self._steered.jump_to(step)
            self.active = True

    def on_shortfall(self, report: Any, step: int) -> None:
        if not self._started:
            self._early.append(report)
        elif report.agent != self._report.agent:
            self._rounds.hear(report)
            if report.course.step > self._steered.route.latest.step:
                self.on_course(report.course, step)

    def _start(self, step: int, y: Vector) -> None:
        """Agents that have ended may be of an earlier run, whose reports are still latched."""
        self._started = True
        ended = {report.instance for report in self._early if report.ended}
        early = [report for report in self._early if report.instance not in ended]
        self._early.clear()
        for report in sorted(early, key=lambda report: report.step):
            self._rounds.hear(report)
        if not step:
            self._first_error = y - self._offset
        elif early:
            last = max(early, key=lambda report: report.step)
            self.on_course(last.course, step)
            if len(last.shift) == len(y) and math.isfinite(sum(last.shift)):
                self._correction.shift = np.array(last.shift)
                self._correction.shortfall = np.array(last.shift)

    def begin(self, step: int, y: Vector, phi: Vector, trusted: bool) -> Guidance | None:
        if not self._started:
            self._start(step, y)
        planned, steered = super().begin(step, y, phi, trusted), self._steered
        if planned is None and not steered.route.latest.step:
            self.active = False
            return None
        shift = self._correction.shift
        r, f, _ = planned or (self._rest, self._rest, None)
        r = r + shift
        if steered.route.latest.step:
            r, f = r + steered.shift, f + steered.advance(step)
        if step % self._interval == 0:
            error = y - self._offset - r - phi
            self._send(step, (self._first_error - error).tolist() if trusted else [])
        if (shortfall := self._rounds.take(step - self._interval)) is not None:
            self._correction.shortfall = shortfall
        return Guidance(r, f + self._correction.advance(), shift)

    def can_end(self, step: int) -> bool:
        """Lock-step waits for the round that the next step uses, so that a run can be repeated."""
        due = step + 1 - self._interval
        if self._realtime or due % self._interval or due < self._first_step:
            return True
        return self._rounds.is_over(due, self._clock.steady())

    def end(self) -> None:
        if self._reported:
            self._report.ended = True
            self._send(self._report.step, [])

    def _send(self, step: int, shortfall: Vector) -> None:
        report, self._reported = self._report, True
        report.step, report.shortfall = step, array("d", shortfall)
        report.shift = array("d", self._correction.shift.tolist())
        report.course = course_codec.encode(self._steered.route.latest)
        self._rounds.hear(report)
        self._outlet.send_shortfall(report)


def is_guided_together(scenario: Scenario, realtime: bool) -> bool:
    """Whether the team may come to need courses, or the rounds of the correction."""
    return bool(scenario.footprint and (realtime or scenario.plan))


def guide_for(scenario: Scenario, status: Any, clock: Clock, outlet: Outlet) -> Guide | None:
    """None for an agent that nothing can send anywhere."""
    if is_guided_together(scenario, status.realtime):
        return MobileGuide(scenario, status, clock, outlet)
    return Guide(scenario, status.agent - 1) if scenario.plan else None
