"""Decides which lost robots are known to stand, and within which disc.

A robot is known to stand once its driver has acknowledged a stop command, or by
`robot.stops_within`. The latter rests on silence, which may also be a broken network. So only the
majority of a team relies on it, and an agent that loses contact with the majority halts its robot.
"""

import math
from collections.abc import Sequence
from typing import Any

from gcsync_agent.agent.safety.poses import INTERVAL, UNTIL_STOPPED
from gcsync_agent.clock import Clock
from gcsync_agent.robots.checks.thresholds import POSITION_SLACK, SIGMAS
from gcsync_agent.ros.position_codec import STOPPED, PositionReport
from gcsync_core.model.robots.config import RobotConfig
from gcsync_core.model.safety.obstacles import Obstacle
from gcsync_core.model.safety.projection import Triple, triple
from gcsync_core.model.safety.safety_filter import Constraints
from gcsync_core.model.safety.separation import SeparationRule

ISOLATION, ISOLATION_PERIODS = 0.25, 2.5
"""An agent halts after these seconds without contact to a majority, or these periods if longer."""
TRUSTED_FOR = 2.5
"""Seconds of silence for which a robot's last speed bound is believed. A watchdog acts sooner, so
after a longer silence the agent was alive, and may have announced a bound that was lost."""

Process = tuple[int, int]
"""An agent's number and its instance."""


class LostRobots:
    """Call `update` at each step, and then read the attributes.

    As a constraint source, it halts the robot of an agent that is cut off from the team.
    """

    def __init__(
        self, config: RobotConfig, rule: SeparationRule, clock: Clock, realtime: bool
    ) -> None:
        self._rule, self._clock, self._realtime = rule, clock, realtime
        self._agent, self._period = config.index + 1, config.period
        self._stops_within = config.robot.stops_within
        self._patience = max(ISOLATION, ISOLATION_PERIODS * config.period)
        self._slack = POSITION_SLACK + SIGMAS * config.position_noise
        self._speeds: dict[Process, float] = {}
        """The highest speed bound since each process's last position."""
        self._newest_speeds: dict[Process, float] = {}
        self._stopped_at: dict[Process, float] = {}
        self._gone: set[Process] = set()
        """Those that have stood for so long that they no longer count towards a majority."""
        self._standing: dict[Process, Obstacle] = {}
        self._replaced: list[Obstacle] = []
        """Robots whose slots spares have taken."""
        self.obstacles: list[Obstacle] = []
        self.isolated_for = 0.0
        """With `stops_within`: the seconds since positions last came from a majority."""

    def constrain(self, found: Constraints, position: Triple, heading: float, speed: float) -> None:
        found.halt |= self.isolated_for > self._patience

    def on_speed_bound(self, message: Any) -> None:
        process = message.agent, message.instance
        if message.speed >= 0:
            self._newest_speeds[process] = message.speed
            self._speeds[process] = max(self._speeds.get(process, 0.0), message.speed)

    def on_standstill(self, message: Any) -> None:
        """The message's age is in steady seconds, so it says nothing about simulated time."""
        age = message.age if 0 < message.age < math.inf and not self._clock.simulated else 0.0
        self._stopped_at.setdefault((message.agent, message.instance), self._clock.now() - age)

    def take_slot(self, last: Any, position: Triple) -> None:
        """This agent rejoins with a robot at `position`. `last` is its predecessor's RobotPose."""
        driven_for = INTERVAL + self._patience + (self._stops_within or 0.0)
        radius = last.reach * max(driven_for / UNTIL_STOPPED, 1.0)
        self._keep_if_spare(Obstacle(self._agent, triple(list(last.position)), radius), position)

    def stands(self, report: PositionReport) -> bool:
        return (report.agent, report.instance) in self._standing

    def update(self, aged: Sequence[tuple[PositionReport, float]]) -> None:
        """Take each other robot's report, with the seconds since its position was measured."""
        if self._stops_within is not None and self._realtime:
            self.isolated_for = self._silence_of_majority(aged)
        before, self._standing = self._standing, {}
        for report, age in aged:
            process, silence = (report.agent, report.instance), max(age - report.age, 0.0)
            if (radius := self._radius(report, silence)) < math.inf:
                self._standing[process] = Obstacle(report.agent, report.place, radius)
            elif silence <= self._period and process in self._speeds:
                self._speeds[process] = self._newest_speeds[process]
            for (agent, instance), obstacle in before.items():
                if agent == report.agent and instance != report.instance:
                    self._keep_if_spare(obstacle, report.place)
        self.obstacles = [*self._standing.values(), *self._replaced]

    def _keep_if_spare(self, obstacle: Obstacle, position: Triple) -> None:
        """A robot that rejoins from outside the disc may be another one, so the disc stays.

        That is only so with `stops_within`. Other teams are told to remove the old robot first.
        """
        is_elsewhere = math.dist(position, obstacle.position) > obstacle.radius + self._slack
        if is_elsewhere and self._stops_within is not None:
            self._replaced.append(obstacle)

    def _radius(self, report: PositionReport, silence: float) -> float:
        """How far from its reported position a robot comes to rest. Infinite if that is unknown."""
        process = (report.agent, report.instance)
        rule = self._rule
        stopped = report.phase == STOPPED
        if stopped and not self._realtime:  # In lock-step, a robot moves only when it is told to.
            return report.radius
        speed, radius = self._speeds.get(process, math.inf), math.inf
        if process in self._stopped_at:
            since = self._clock.now() - self._stopped_at[process]
            moved_for = max(silence - since, 0.0) if self._realtime else self._period
            radius = self._travel(report, moved_for, speed if moved_for < TRUSTED_FOR else math.inf)
        if self._stops_within is None:
            return radius
        # An agent that is only cut off goes on commanding for a while, and then halts.
        moved_for = self._stops_within + (0.0 if stopped else self._patience)
        has_majority = self.isolated_for <= self._patience
        if silence <= rule.fresh_for and not stopped:
            self._gone.discard(process)
        elif stopped or has_majority or process in self._gone:
            radius = min(radius, self._travel(report, moved_for, speed))
            if silence > moved_for + rule.fresh_for:
                self._gone.add(process)
        return radius

    def _travel(self, report: PositionReport, seconds: float, speed: float) -> float:
        """The radius of a robot that kept its speed for `seconds` after it sent `report`."""
        if report.phase == STOPPED:  # Its radius already allows for braking.
            coasting = self._rule.stopping_radius(0.0, speed)
            return report.radius + self._rule.stopping_radius(seconds, speed) - coasting
        return report.radius + self._rule.stopping_radius(report.age + seconds, speed)

    def _silence_of_majority(self, aged: Sequence[tuple[PositionReport, float]]) -> float:
        """Of exactly half of the robots that may still drive, the lowest number is a majority."""
        silences = {self._agent: 0.0}
        for report, age in aged:
            process = report.agent, report.instance
            if not (
                report.phase == STOPPED or process in self._gone or process in self._stopped_at
            ):
                silences[report.agent] = age - report.age
        votes = sorted([*silences.values(), *[silences[min(silences)]] * (1 - len(silences) % 2)])
        return votes[len(votes) // 2]
