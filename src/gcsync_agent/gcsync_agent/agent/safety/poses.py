"""The last known pose of each robot in the team, which outlives that robot's agent."""

import math
from collections import deque
from typing import Any

from gcsync_msgs.msg import RobotPose

from gcsync_agent.agent.outlet import Outlet
from gcsync_agent.robots.checks.thresholds import SPEED_MEMORY
from gcsync_core.model.robots.config import RobotConfig
from gcsync_core.model.safety.odometry import Odometer
from gcsync_core.model.safety.projection import Triple

INTERVAL = 0.25
"""Seconds of the run between two messages about one robot."""
UNTIL_STOPPED = 1.0
"""Seconds from an agent's death or freeze until its watchdog has stopped the robot."""


class Poses:
    """Publishes the pose of this agent's robot, and remembers those of all robots."""

    def __init__(self, config: RobotConfig, last_step: int, outlet: Outlet) -> None:
        self._config, self._agent, self._outlet = config, config.index + 1, outlet
        self._period = period = config.period
        self._last_step = last_step
        self._steps_between = max(round(INTERVAL / period), 1)
        self._recent: deque[tuple[float, float]] = deque(
            maxlen=math.ceil(SPEED_MEMORY / period) + 1
        )
        """Each step's commanded speed, and the heading."""
        self._odometer, self._frame_moved = Odometer(config), False
        self.last: dict[int, Any] = {}
        """The latest RobotPose of each agent, by its number."""

    def start(self, travelled: float, frame_moved: bool) -> None:
        self._odometer, self._frame_moved = Odometer(self._config, travelled), frame_moved

    def receive(self, pose: Any) -> None:
        known = self.last.get(pose.agent)
        total = sum(pose.position) + pose.heading + pose.reach + pose.turn_reach + pose.travelled
        fits = 1 <= pose.agent <= len(self._config.starts) and pose.step <= self._last_step
        if fits and math.isfinite(total) and (known is None or pose.step >= known.step):
            self.last[pose.agent] = pose

    def repeat(self) -> None:
        """Send all known poses again, since an agent that rejoins has missed them."""
        for pose in list(self.last.values()):
            self._outlet.send_pose(pose)

    def travelled(self, agent: int) -> float:
        """The last known length of a robot's path, in metres."""
        if agent == self._agent:
            return self._odometer.travelled
        return self.last[agent].travelled if agent in self.last else 0.0

    def travelled_to(self, agent: int, position: Triple) -> float:
        """The path length of a robot that is now at `position`, even if messages were lost."""
        known = self.last.get(agent)
        since = known.position if known else self._config.starts[agent - 1]
        return self.travelled(agent) + math.dist(since, position[: len(since)])

    def add(self, step: int, position: Triple, heading: float, speed: float) -> None:
        """Call once in each period, with the speed that has just been commanded."""
        self._recent.append((speed, heading))
        self._odometer.add(position)
        if len(self._recent) == 1 or step % self._steps_between == 0:
            self.send(step, position, heading)

    def send(self, step: int, position: Triple, heading: float) -> None:
        """Publish the pose, with how far the robot can still move if this agent dies now."""
        limits = self._config.limits
        largest_gain = 1 + limits.gain_error
        speed = largest_gain * max((speed for speed, _ in self._recent), default=0.0)
        turn_rate = largest_gain * self._turn_rate()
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
        """The highest recent turn rate, averaged over whole intervals to suppress noise."""
        headings, lag = [heading for _, heading in self._recent], self._steps_between
        pairs = zip(headings, headings[lag:], strict=False)
        turns = [abs(math.remainder(after - before, math.tau)) for before, after in pairs]
        if not turns:  # A robot that has only just started may turn in any way.
            return math.pi
        return max(turns) / (lag * self._period)
