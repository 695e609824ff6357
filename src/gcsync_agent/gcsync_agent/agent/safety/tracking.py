"""Reports where a mobile robot is, both for the monitor and in case its agent restarts."""

import math
from array import array
from collections.abc import Callable, Mapping
from typing import Any

from gcsync_msgs.msg import Track

from gcsync_agent.agent.feature import Feature, InputFilter
from gcsync_agent.agent.life_cycle import Phase
from gcsync_agent.agent.outlet import Outlet
from gcsync_agent.agent.safety.poses import Poses
from gcsync_agent.agent.safety.reappearance import Reappearance
from gcsync_agent.agent.team import Team
from gcsync_agent.robots.plant import Plant, PlantError
from gcsync_agent.robots.robot_diagnostics import TRAVELLED
from gcsync_core.arrays import Array
from gcsync_core.model.gains import Gains
from gcsync_core.model.robots.config import RobotConfig
from gcsync_core.model.safety.projection import triple
from gcsync_core.results.failure import Cause, Failure
from gcsync_core.runtime import topics

TRACK_INTERVAL = 0.5
"""Seconds between Track messages, from which the monitor finds the robots' closest approach."""


class PoseTracking(Feature, InputFilter):
    """Publishes the robot's track and pose, and checks the measured pose before a start.

    It changes no input. `pose` is from --pose, and overrides the pose that the team remembers.
    """

    def __init__(
        self,
        config: RobotConfig,
        last_step: int,
        plant: Plant,
        status: Any,
        team: Team,
        outlet: Outlet,
        pose: tuple[float, ...] | None,
    ) -> None:
        self._config, self._plant, self._given = config, plant, pose
        self._status, self._team, self._outlet = status, team, outlet
        self.last_step, self.step = last_step, 0
        self.poses = Poses(config, last_step, outlet)
        self.track = Track(agent=status.agent, instance=status.instance)
        """The next Track message. `CollisionAvoidance` fills in its own fields."""
        self._centres: list[float] = []
        self._track_sent_at, self._running = -math.inf, False

    @property
    def at_last_step(self) -> bool:
        return self.step == self.last_step

    def subscriptions(self) -> Mapping[str, Callable[[Any], None]]:
        return {topics.POSES: self._on_pose}

    def _on_pose(self, pose: Any) -> None:
        """Before a new run starts, a pose can only be left over from an earlier one."""
        if self._status.phase == Phase.RUNNING or self._team.rejoining:
            self.poses.receive(pose)

    def waiting_to_start(self, rejoining: bool) -> str | None:
        seen = Reappearance(self._config, self._plant.output(), self._plant.heading)
        last, objection = self.poses.last.get(self._config.index + 1), None
        if self._given:
            objection = seen.against_given(self._given)
            self.poses.start(0.0, frame_moved=True)
        elif rejoining and last is None:
            return "a neighbour that knows its robot's last pose. If none does, pass --pose"
        elif rejoining and last:
            objection = seen.against_last(last)
            self.poses.start(last.travelled, frame_moved=False)
            # A robot that has already driven is not expected to be at its starting pose.
            self._plant.notes.warnings.pop("origin", None)
        if objection:
            raise PlantError(Failure(Cause.REAPPEARED, what=objection))
        return None

    def start(self, gains: Gains, step: int, at: float) -> None:
        self._running = True
        self.step = self.track.first_step = step

    def record(self, wanted: Array, applied: Array, acted: bool) -> None:
        position, speed = self._add_centre(), math.hypot(*applied.tolist())
        self.poses.add(self.step, triple(position), self._plant.heading, speed)
        self.step += 1
        if self._config.drift:
            self._plant.notes.figures[TRAVELLED] = self.poses.travelled(self._config.index + 1)

    def on_peer_rejoining(self) -> None:
        self.poses.repeat()

    def tick(self, now: float) -> None:
        if self._centres and now - self._track_sent_at >= TRACK_INTERVAL:
            self._track_sent_at = now
            self._send_track()

    def stop(self) -> None:
        if self._running:
            self._running, self.track.ended = False, True
            self.poses.send(self.step, triple(self._add_centre()), self._plant.heading)
            self._send_track()

    def _add_centre(self) -> list[float]:
        """Add the robot's centre to its track, and return its measured position."""
        position: list[float] = self._plant.output().tolist()
        (x, y, *z), lead, heading = position, self._config.footprint.lead, self._plant.heading
        self._centres += x - lead * math.cos(heading), y - lead * math.sin(heading), *z
        return position

    def _send_track(self) -> None:
        self.track.centres, self._centres = array("d", self._centres), []
        self._outlet.send_track(self.track)
        self.track.first_step = self.step
