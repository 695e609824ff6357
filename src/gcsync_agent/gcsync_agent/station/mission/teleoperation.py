"""Teleoperation at the station: velocity commands become trajectory segments for the agents.

A segment (a Course message) begins at a future step, so that all agents apply it at the same step.
The reference governor slows commands that the robots cannot follow. This needs no ROS node.
"""

import math
from collections import deque
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from gcsync_agent.agent.life_cycle import Phase
from gcsync_agent.clock import Clock, unmarked
from gcsync_agent.ros import course_codec
from gcsync_core.accounting.telemetry import Collector
from gcsync_core.arrays import Array
from gcsync_core.model.governor import FREE_LAG, Governor, GovernorSettings, Limit, Scaling
from gcsync_core.model.robots.mobile import turned
from gcsync_core.model.scenario import Scenario
from gcsync_core.model.teleoperation import NOTICE, Formation, Route
from gcsync_core.wording import name_agents

TAKEOVER_WAIT = 2.0
"""Seconds that a station which joins a running team waits to learn the team's current segment."""
HEARTBEATS = 30
"""The run's start time is estimated from the least delayed of this many recent heartbeats."""


class TeamPose(NamedTuple):
    centre: list[float]
    heading: float
    velocity: list[float]
    """In the formation's own frame."""
    turn_rate: float


class Teleoperation:
    def __init__(
        self,
        scenario: Scenario,
        statuses: Mapping[int, Any],
        collector: Collector,
        clock: Clock,
        send: Callable[[Any], None],
        tell: Callable[[str], None],
    ) -> None:
        """`statuses` is `Membership.statuses`. `send` publishes a Course message."""
        self._scenario, self._statuses, self._collector = scenario, statuses, collector
        self._clock, self._send, self._tell = clock, send, tell
        self._formation = Formation.after_plan(
            scenario.formation, scenario.plan, scenario.sample_period
        )
        self._route = Route()
        self._governor = Governor(GovernorSettings.of(scenario.robot_config()))
        self._mentioned: set[Limit] = set()
        self._first_free = scenario.plan.legs[-1].end if scenario.plan else 0
        self._running: Any = None
        """The last heartbeat of a running agent."""
        self._start_estimates: deque[float] = deque(maxlen=HEARTBEATS)
        self._saw_waiting = False
        self._steers_from = math.inf
        self._waiting: Sequence[float] | None = None
        """A command that waits for the next tick, because its step already had a segment."""

    def on_status(self, index: int, status: Any) -> None:
        """Estimate the run's start time from a heartbeat, so that clocks need not agree."""
        if not self._is_member(index, status.instance):
            return
        self._saw_waiting |= status.phase == Phase.WAITING and not status.start_time
        if status.phase != Phase.RUNNING:
            return
        now, period = self._clock.steady(), self._scenario.sample_period
        if self._running is None:
            self._steers_from = now + TAKEOVER_WAIT * (not (self._saw_waiting and not status.step))
        self._running = status
        elapsed = min(status.stamp - status.start_time, (status.step + 1) * period)
        self._start_estimates.append(
            now - (max(elapsed, status.step * period) if status.step else elapsed)
        )

    def on_shortfall(self, report: Any) -> None:
        if report.course.step > self._route.latest.step:
            course = course_codec.decode(report.course)
            if course and self._is_member(report.agent - 1, report.instance):
                self._route.add(course)

    def _is_member(self, index: int, instance: int) -> bool:
        return index in self._statuses and self._statuses[index].instance == instance

    def _why_unavailable(self) -> str | None:
        """Why the station cannot know the team's current step, and so cannot steer. Else None."""
        if self._running is None:
            return "the team has not started"
        if not self._running.realtime:
            return "the team runs in lock-step. Use --clock realtime"
        if unmarked(self._running.scenario)[1] and not self._clock.simulated:
            return "the agents follow /clock. Give the station use_sim_time too"
        return None

    def _step(self) -> float:
        """The team's current step, including the fraction of the sample period."""
        if self._why_unavailable():
            return costs.steps if (costs := self._collector.live.costs) else 0
        if unmarked(self._running.scenario)[1]:
            elapsed = self._clock.shared() - self._running.start_time
        else:
            elapsed = self._clock.steady() - min(self._start_estimates)
        return float(np.clip(elapsed / self._scenario.sample_period, 0, self._scenario.steps))

    def command(self, twist: Sequence[float]) -> None:
        """`twist` is the three linear values, and then the three angular ones."""
        if not all(map(math.isfinite, twist)):
            self._tell("A command on team/cmd_vel was dropped, since it is not finite.")
            return
        self._waiting = None
        self._steer([*twist[:3], twist[5]])

    def _steer(self, command: Sequence[float]) -> None:
        latest, period = self._route.latest, self._scenario.sample_period
        step = math.ceil(self._step() + NOTICE / period)
        velocity, scaling = self._governor.limit(self._formation, command)
        if not (any(velocity) or scaling or any(latest.velocity_at(step))):
            if step <= latest.step:
                self._waiting = command
            return
        reason = self._why_unavailable()
        if not reason and step < self._first_free:
            reason = f"the plan has the team until {self._first_free * period:g} s"
        if reason:
            self._tell(f"team/cmd_vel is ignored, since {reason}.")
        elif step <= latest.step:
            self._waiting = command
        elif self._clock.steady() >= self._steers_from and step < self._scenario.steps:
            course = self._formation.next_segment(latest, step, velocity)
            self._route.add(course)
            self._send(course_codec.encode(course))
            if scaling and scaling.limit not in self._mentioned:
                self._mentioned.add(scaling.limit)
                self._tell(self._why_slowed(scaling, scaling.factor / max(map(abs, command))))

    def _why_slowed(self, scaling: Scaling, share: float) -> str:
        who = name_agents([index + 1 for index in scaling.robots]) if scaling.robots else ""
        if scaling.limit is Limit.GAP:
            return (
                f"team/cmd_vel is slowed to {100 * share:.2g}% of the command, since the slots of "
                f"{who} are {scaling.metres:.3g} m apart, and the filter of robot.keep_apart would "
                "hold them back. Widen the formation, or lower robot.keep_apart, to go faster."
            )
        if scaling.limit is Limit.LAG:
            return (
                f"team/cmd_vel is slowed, since {who} lags {scaling.metres:.2g} m behind its "
                f"reference, and the limit for full speed is {FREE_LAG:g} m. Its robot may be "
                "weak, late or held back."
            )
        return (
            f"team/cmd_vel is slowed, so that no robot needs more than "
            f"{self._governor.settings.top_speed:.3g} m/s."
        )

    def _observe_lags(self) -> None:
        if lags := self._collector.lags:
            step = self._step()
            velocities = self._formation.velocities(self._route.at(step).velocity_at(step))
            speeds = np.delete(np.linalg.norm(velocities, axis=1), list(self._governor.lost))
            speed = float(speeds.max(initial=0.0))
            self._governor.observe(lags.measure(self._governor.lost), speed, self._clock.now())

    def tick(self, lost: Collection[int] = ()) -> None:
        """The `lost` robots no longer slow the team. Its centre and its slots stay as they were."""
        self._governor.lost = lost
        self._observe_lags()
        latest, (waiting, self._waiting) = self._route.latest, (self._waiting, None)
        if waiting:
            self._steer(waiting)
        if latest.step and self._route.latest is latest:
            self._send(course_codec.encode(latest))
            self._route.at(self._step())

    def team_pose(self) -> TeamPose:
        """The formation's pose and velocity now: the last telemetry, advanced by the reference."""
        step, plan = self._step(), self._scenario.plan
        live = self._collector.live
        known = live.states - live.references - self._scenario.formation
        if len(self._governor.lost) < len(known):
            known = np.delete(known, list(self._governor.lost), axis=0)
        known = known[np.isfinite(known).all(axis=1)]
        if not len(known):
            known = self._scenario.initial_states - self._scenario.formation
        centre: Array = known.mean(axis=0) + self._scenario.formation.mean(axis=0)
        heading, velocity, turn_rate = 0.0, [0.0] * len(centre), 0.0
        if plan:
            k, period = math.floor(step), self._scenario.sample_period
            r, f = (part.mean(axis=0) for part in plan.at(k))
            turn = plan.heading(k + 1) - plan.heading(k)
            centre = centre + r + (step - k) * period * f
            heading = plan.heading(k) + (step - k) * turn
            velocity, turn_rate = turned(f.tolist(), -heading), turn / period
        if (course := self._route.at(step)).step:
            *shift, heading = course.pose_at(step, self._scenario.sample_period)
            *velocity, turn_rate = course.velocity_at(step)
            centre = centre + shift[: len(centre)]
        return TeamPose([*centre.tolist(), 0.0][:3], heading, [*velocity, 0.0][:3], turn_rate)
