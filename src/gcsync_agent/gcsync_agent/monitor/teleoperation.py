"""The station's side of steering: commands become courses. It needs no ROS."""

import math
from collections import deque
from collections.abc import Callable, Mapping, Sequence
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

LISTENING = 2.0
"""Steady seconds for which a station that finds the team running listens for an earlier course."""
HEARTBEATS = 30
"""Of so many, the quickest says when the run began."""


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
        """`statuses` is the roster's. `send` publishes a course."""
        self._scenario, self._statuses, self._collector = scenario, statuses, collector
        self._clock, self._send, self._tell = clock, send, tell
        self._formation, self._route = (
            Formation.after_plan(scenario.formation, scenario.plan, scenario.sample_period),
            Route(),
        )
        self._governor = Governor(GovernorSettings.of(scenario.robot_config()))
        self._mentioned: set[Limit] = set()
        self._first_free = scenario.plan.legs[-1].end if scenario.plan else 0
        self._running: Any = None
        """The last heartbeat of a running agent."""
        self._origins: deque[float] = deque(maxlen=HEARTBEATS)
        self._saw_waiting = False
        self._listens_until = math.inf
        self._waiting: Sequence[float] | None = None
        """A command that came when its step already had a course."""

    def hear_status(self, index: int, status: Any) -> None:
        """The agent's own clock says how far the run is, so the station's need not agree."""
        if not self._counts(index, status.instance):
            return
        self._saw_waiting |= status.phase == Phase.WAITING and not status.start_time
        if status.phase != Phase.RUNNING:
            return
        now, period = self._clock.steady(), self._scenario.sample_period
        if self._running is None:
            self._listens_until = now + LISTENING * (not (self._saw_waiting and not status.step))
        self._running = status
        elapsed = min(status.stamp - status.start_time, (status.step + 1) * period)
        self._origins.append(now - (max(elapsed, status.step * period) if status.step else elapsed))

    def hear_shortfall(self, report: Any) -> None:
        if report.course.step > self._route.latest.step:
            course = course_codec.decode(report.course)
            if course and self._counts(report.agent - 1, report.instance):
                self._route.add(course)

    def _counts(self, index: int, instance: int) -> bool:
        return index in self._statuses and self._statuses[index].instance == instance

    def _obstacle(self) -> str | None:
        """Why the station cannot tell the team's step."""
        if self._running is None:
            return "the team has not started"
        if not self._running.realtime:
            return "the team runs in lock-step. Use --clock realtime"
        if unmarked(self._running.scenario)[1] and not self._clock.simulated:
            return "the agents follow /clock. Give the station use_sim_time too"
        return None

    def _step(self) -> float:
        """Where the team is in its run, with the fraction of the period."""
        if self._obstacle():
            return self._collector.ledger.steps if self._collector.ledger else 0
        if unmarked(self._running.scenario)[1]:
            elapsed = self._clock.shared() - self._running.start_time
        else:
            elapsed = self._clock.steady() - min(self._origins)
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
        obstacle = self._obstacle()
        if not obstacle and step < self._first_free:
            obstacle = f"the plan has the team until {self._first_free * period:g} s"
        if obstacle:
            self._tell(f"team/cmd_vel is ignored, since {obstacle}.")
        elif step <= latest.step:
            self._waiting = command
        elif self._clock.steady() >= self._listens_until and step < self._scenario.steps:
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
                f"team/cmd_vel is slowed to {100 * share:.2g}% of the command, since the places of "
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
            speed = float(np.linalg.norm(velocities, axis=1).max())
            self._governor.observe(lags.measure(), speed, self._clock.now())

    def tick(self) -> None:
        self._observe_lags()
        latest, (waiting, self._waiting) = self._route.latest, (self._waiting, None)
        if waiting:
            self._steer(waiting)
        if latest.step and self._route.latest is latest:
            self._send(course_codec.encode(latest))
            self._route.at(self._step())

    def whereabouts(self) -> TeamPose:
        """Telemetry comes in batches, so the references since the last one bridge its age."""
        step, plan = self._step(), self._scenario.plan
        known = self._collector.states - self._collector.references - self._scenario.formation
        known = known[np.isfinite(known).all(axis=1)]
        if not len(known):
            known = self._scenario.initial_states - self._scenario.formation
        centre: Array = known.mean(axis=0) + self._scenario.formation.mean(axis=0)
        heading, velocity, turn_rate = 0.0, [0.0] * len(centre), 0.0
        if plan:
            k, period = math.floor(step), self._scenario.sample_period
            r, f = (part.mean(axis=0) for part in plan.at(k))
            turn = plan.heading(k + 1) - plan.heading(k)
            centre, heading = (
                centre + r + (step - k) * period * f,
                plan.heading(k) + (step - k) * turn,
            )
            velocity, turn_rate = turned(f.tolist(), -heading), turn / period
        if (course := self._route.at(step)).step:
            *shift, heading = course.pose_at(step, self._scenario.sample_period)
            *velocity, turn_rate = course.velocity_at(step)
            centre = centre + shift[: len(centre)]
        return TeamPose([*centre.tolist(), 0.0][:3], heading, [*velocity, 0.0][:3], turn_rate)
