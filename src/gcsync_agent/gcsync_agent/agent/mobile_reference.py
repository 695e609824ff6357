"""The part of a mobile robot's reference that arrives in messages while the team runs.

Teleoperation comes from the station, as trajectory segments in `Course` messages. The correction
for actuator gain errors is agreed among the agents, in rounds of `Shortfall` messages. Those also
repeat the latest segment, so that an agent that has missed it, or that rejoins, catches up.
"""

import math
from array import array
from collections import deque
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from gcsync_msgs.msg import InitialError, Shortfall

from gcsync_agent.agent.correction_rounds import CorrectionRounds
from gcsync_agent.agent.feature import Feature
from gcsync_agent.agent.life_cycle import LIVE, Phase
from gcsync_agent.agent.outlet import Outlet
from gcsync_agent.agent.reporter import LOCKSTEP_INTERVAL
from gcsync_agent.agent.team import REALTIME_SILENCE
from gcsync_agent.clock import Clock
from gcsync_agent.ros import course_codec
from gcsync_core.arrays import Array
from gcsync_core.model.correction import Correction, round_steps
from gcsync_core.model.reference import Feedback, ReferenceSource, Setpoint
from gcsync_core.model.robots.config import RobotConfig
from gcsync_core.model.teleoperation import TeleoperationSource
from gcsync_core.runtime import topics

FURTHEST_SEGMENT = 2.0
"""Seconds. A segment that starts later is from another run, and would block those of this one."""


class MobileReference(Feature, ReferenceSource):
    """List it after the plan. Without a plan it adds nothing until teleoperation begins."""

    def __init__(
        self,
        config: RobotConfig,
        offset: Array,
        teleoperation: TeleoperationSource,
        rounds: CorrectionRounds,
        status: Any,
        clock: Clock,
        outlet: Outlet,
    ) -> None:
        """`offset` is the agent's offset in the formation, and `status` its heartbeat."""
        self._status, self._clock, self._outlet = status, clock, outlet
        self._teleoperation, self._rounds = teleoperation, rounds
        self._correction, self._offset = Correction(config), offset
        self._period, self._round_steps = config.period, round_steps(config.period)
        self._index = config.index
        self._patience = max(round(REALTIME_SILENCE / config.period), 2 * self._round_steps)
        """The steps for which a real-time round stays open for a silent agent."""
        self._report = Shortfall(agent=status.agent, instance=status.instance)
        self._early_reports: deque[Any] = deque(maxlen=topics.SHORTFALLS.depth)
        self._first_step = self._step = 0
        self._started = False
        self._first_round = self._reported_at = math.inf

    def subscriptions(self) -> Mapping[str, Callable[[Any], None]]:
        return {
            topics.COURSE: self._on_segment,
            topics.SHORTFALL: self._on_shortfall,
            topics.INITIAL_ERRORS: self._on_initial_error,
        }

    def add_to(self, total: Setpoint | None, step: int, feedback: Feedback) -> Setpoint | None:
        self._step = step
        if not self._started:
            self._begin(step, feedback.y)
        total = self._teleoperation.add_to(total, step, feedback)
        if total is None:
            return None
        shift = self._correction.shift
        r = total.r + shift
        if step % self._round_steps == 0:
            self._join_round(step, feedback.y - self._offset - r - feedback.phi, feedback.trusted)
        if (shortfall := self._rounds.take(step - self._round_steps)) is not None:
            self._correction.shortfall = shortfall
        return Setpoint(r, total.f + self._correction.advance(), shift)

    def can_end_step(self, step: int) -> bool:
        """Lock-step waits for the round that the next step uses, so that a run is repeatable."""
        due = step + 1 - self._round_steps
        if due % self._round_steps or due < self._first_step:
            return True
        return self._rounds.is_over(due, self._clock.steady())

    def tick(self, now: float) -> None:
        """In lock-step, an agent that is only held up repeats its report, to show that it lives."""
        if not self._status.realtime and now - self._reported_at >= LOCKSTEP_INTERVAL:
            self._reported_at = now
            self._outlet.send_shortfall(self._report)

    def on_peer_rejoining(self) -> None:
        for agent in list(self._rounds.initial_errors):
            self._send_initial_error(agent)

    def end(self, now: float) -> None:
        if self._reported_at < math.inf:
            self._report.ended = True
            self._send(self._report.step, [])

    def _join_round(self, step: int, error: Array, trusted: bool) -> None:
        term = self._rounds.initial_error(self._index) - error
        self._send(step, term.tolist() if trusted else [])
        self._first_round = min(self._first_round, step)
        if self._status.realtime and step - self._patience >= self._first_round:
            self._rounds.expect_reports_from(step - self._patience)

    def _on_initial_error(self, message: Any) -> None:
        """The latest message counts, since a latched one may be left from an earlier run."""
        agent, error = message.agent - 1, np.array(message.error)
        is_measured_here = agent == self._index and self._started and not self._first_step
        if error.shape == self._offset.shape and np.isfinite(error).all() and not is_measured_here:
            self._rounds.initial_errors[agent] = error

    def _on_segment(self, message: Any) -> None:
        status, segment = self._status, course_codec.decode(message)
        if not (self._started and status.phase == Phase.RUNNING and status.realtime and segment):
            return
        if segment.step <= self._step + 3 + FURTHEST_SEGMENT / self._period:
            is_first = not self._teleoperation.route.latest.step
            self._teleoperation.route.add(segment)
            if is_first and self._first_step:
                self._teleoperation.jump_to(self._step)

    def _on_shortfall(self, report: Any) -> None:
        if not self._started:
            self._early_reports.append(report)
        elif report.agent != self._report.agent and self._status.phase in LIVE:
            self._rounds.add(report, self._clock.steady())
            if report.course.step > self._teleoperation.route.latest.step:
                self._on_segment(report.course)

    def _begin(self, step: int, y: Array) -> None:
        """Use the reports that came early, except latched ones from an earlier run."""
        self._started, self._first_step = True, step
        ended = {report.instance for report in self._early_reports if report.ended}
        early = [report for report in self._early_reports if report.instance not in ended]
        self._early_reports.clear()
        for report in sorted(early, key=lambda report: report.step):
            self._rounds.add(report, self._clock.steady())
        if not step:
            self._rounds.initial_errors[self._index] = y - self._offset
            self._send_initial_error(self._index)
        elif early:
            last = max(early, key=lambda report: report.step)
            self._on_segment(last.course)
            if len(last.shift) == len(y) and math.isfinite(sum(last.shift)):
                self._correction.shift = np.array(last.shift)
                self._correction.shortfall = np.array(last.shift)
        if step and not self._status.realtime:
            self._send(step, [])  # The others may be waiting for a round of the process before.

    def _send_initial_error(self, agent: int) -> None:
        error = array("d", self._rounds.initial_error(agent).tolist())
        self._outlet.send_initial_error(InitialError(agent=agent + 1, error=error))

    def _send(self, step: int, shortfall: list[float]) -> None:
        report, self._reported_at = self._report, self._clock.steady()
        report.step, report.shortfall = step, array("d", shortfall)
        report.shift = array("d", self._correction.shift.tolist())
        report.course = course_codec.encode(self._teleoperation.route.latest)
        self._rounds.add(report, self._reported_at)
        self._outlet.send_shortfall(report)
