"""The last known pose of each robot in the team, which outlives that robot's agent."""

import math
from collections import deque
from typing import Any

from gcsync_msgs.msg import RobotPose

from gcsync_agent.agent.outlet import Outlet
from gcsync_core.model.robots.motion import MotionLimits
from gcsync_core.model.safety.odometry import Odometer
from gcsync_core.model.safety.projection import Triple
from gcsync_core.model.scenario import Scenario

INTERVAL = 0.25
"""Seconds of the run between two messages about one robot."""
UNTIL_STOPPED = 1.0
"""Seconds from an agent's death or freeze until its guard has stopped the robot."""
LATELY = 1.0
"""Seconds over which a robot's speed and turn rate are taken."""


class Poses:
    """Publishes the pose of this agent's robot, and remembers those of all robots."""

    def __init__(self, scenario: Scenario, agent: int, outlet: Outlet) -> None:
        self._scenario, self._agent, self._outlet = scenario, agent, outlet
        self._period = period = scenario.sample_period
        self._limits = MotionLimits().widened(scenario.conditions, period)
        self._steps_between = max(round(INTERVAL / period), 1)
        self._recent: deque[tuple[float, float]] = deque(maxlen=math.ceil(LATELY / period) + 1)
        """Each step's commanded speed, and the heading."""
        self._odometer, self._frame_moved = Odometer(scenario), False
        self.last: dict[int, Any] = {}
        """The latest RobotPose of each agent, by its number."""

    def start(self, travelled: float, frame_moved: bool) -> None:
        self._odometer, self._frame_moved = Odometer(self._scenario, travelled), frame_moved

    def hear(self, pose: Any) -> None:
        known = self.last.get(pose.agent)
        total = sum(pose.position) + pose.heading + pose.reach + pose.turn_reach + pose.travelled
        fits = 1 <= pose.agent <= self._scenario.agents and pose.step <= self._scenario.steps
        if fits and math.isfinite(total) and (known is None or pose.step >= known.step):
            self.last[pose.agent] = pose

    def repeat(self) -> None:
        """For an agent that rejoins, and has missed the messages of agents that are gone."""
        for pose in list(self.last.values()):
            self._outlet.send_pose(pose)

    def travelled(self, agent: int) -> float:
        if agent == self._agent:
            return self._odometer.travelled
        return self.last[agent].travelled if agent in self.last else 0.0

    def travelled_to(self, agent: int, position: Triple) -> float:
        """The same for another robot that is now at `position`, in case messages were lost."""
        known = self.last.get(agent)
        since = known.position if known else self._scenario.initial_states[agent - 1]
        return self.travelled(agent) + math.dist(since, position[: len(since)])

    def add(self, step: int, position: Triple, heading: float, speed: float) -> None:
        """Call once in each period, with the speed that has just been commanded."""
        self._recent.append((speed, heading))
        self._odometer.add(position)
        if len(self._recent) == 1 or step % self._steps_between == 0:
            self.send(step, position, heading)

    def send(self, step: int, position: Triple, heading: float) -> None:
        limits, strongest = self._limits, 1 + self._limits.strength
        speed = strongest * max((speed for speed, _ in self._recent), default=0.0)
        turn_rate = strongest * self._turn_rate()
        seconds = self._steps_between * self._period + UNTIL_STOPPED + limits.latency
        pose = RobotPose(
            agent=self._agent,
            step=step,
            position=position,
            heading=heading,
            reach=speed * seconds + speed**2 / (2 * limits.acceleration),
            turn_reach=turn_rate * seconds + turn_rate**2 / (2 * limits.turn_acceleration),
            travelled=self._odometer.travelled,
            frame_moved=self._frame_moved,
        )
        self.last[self._agent] = pose
        self._outlet.send_pose(pose)

    def _turn_rate(self) -> float:
        """The fastest of late, each over a whole interval so that noise counts little."""
        headings, lag = [heading for _, heading in self._recent], self._steps_between
        pairs = zip(headings, headings[lag:], strict=False)
        turns = [abs(math.remainder(after - before, math.tau)) for before, after in pairs]
        if not turns:  # A robot that has only just started may turn in any way.
            return math.pi
        return max(turns) / (lag * self._period)
