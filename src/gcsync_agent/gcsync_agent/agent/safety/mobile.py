"""The safety layer of a mobile robot: it tracks the pose, and avoids the others if asked to."""

import math
from array import array
from collections.abc import Callable
from typing import Any

from gcsync_msgs.msg import Track

from gcsync_agent.agent.feature import Feature, InputFilter
from gcsync_agent.agent.life_cycle import Ending, Event
from gcsync_agent.agent.outlet import Outlet
from gcsync_agent.agent.safety.avoidance import CollisionAvoidance
from gcsync_agent.agent.safety.poses import Poses
from gcsync_agent.agent.safety.reappearance import Reappearance
from gcsync_agent.clock import Clock
from gcsync_agent.robots.plant import Plant, PlantError
from gcsync_agent.robots.robot_diagnostics import TRAVELLED
from gcsync_agent.ros.position_codec import PositionReport
from gcsync_core.arrays import Array
from gcsync_core.model.gains import Gains
from gcsync_core.model.robots.config import RobotConfig
from gcsync_core.model.safety.deviation import Standing
from gcsync_core.model.safety.odometry import DriftLimit, Formations
from gcsync_core.model.safety.projection import triple
from gcsync_core.model.safety.safety_filter import Filtered
from gcsync_core.results.failure import Cause, Failure
from gcsync_core.wording import name_agents

TRACK_INTERVAL = 0.5
"""Seconds between Track messages, from which the monitor finds the robots' closest approach."""


class MobileSafety(Feature, InputFilter):
    """Publishes the robot's track and pose. With `keep_apart`, it also filters the inputs."""

    def __init__(
        self,
        config: RobotConfig,
        formations: Formations,
        last_step: int,
        plant: Plant,
        status: Any,
        outlet: Outlet,
        clock: Clock,
        explain_stuck: Callable[[Standing], Failure | None],
        pose: tuple[float, ...] | None = None,
    ) -> None:
        self._given = pose
        self._ending: Ending | None = None
        self._config, self._plant, self._outlet = config, plant, outlet
        self._last_step, self._explain_stuck = last_step, explain_stuck
        self._poses = Poses(config, last_step, outlet)
        self._avoidance: CollisionAvoidance | None = None
        self._drift_limit: DriftLimit | None = None
        if config.spacing:
            self._avoidance = CollisionAvoidance(config, plant, self._poses, status, outlet, clock)
            self._drift_limit = DriftLimit(config, formations) if config.drift else None
        self._track = Track(agent=status.agent, instance=status.instance)
        self._centres: list[float] = []
        self._step, self._track_sent_at = 0, -math.inf
        self._started = self._ended = False

    @property
    def ready(self) -> bool:  # type: ignore[override]
        return not self._avoidance or self._avoidance.ready or self._step == self._last_step

    def waiting_for(self, now: float) -> str | None:
        return self._avoidance.waiting_for() if self._avoidance else None

    def waiting_to_start(self, rejoining: bool) -> str | None:
        seen = Reappearance(self._config, self._plant.output(), self._plant.heading)
        last, objection = self._poses.last.get(self._config.index + 1), None
        if self._given:
            objection = seen.against_given(self._given)
            self._poses.start(0.0, frame_moved=True)
        elif rejoining and last is None:
            return "a neighbour that knows its robot's last pose. If none does, pass --pose"
        elif rejoining and last:
            objection = seen.against_last(last)
            self._poses.start(last.travelled, frame_moved=False)
            # A robot that has already driven is not expected to be at its starting pose.
            self._plant.notes.warnings.pop("origin", None)
        if objection:
            raise PlantError(Failure(Cause.REAPPEARED, what=objection))
        return None

    def start(self, gains: Gains, step: int, at: float) -> None:
        self._started = True
        self._step = self._track.first_step = step
        if self._avoidance:
            self._avoidance.start(gains, step, at)

    def filter(self, u: Array) -> Filtered:
        return self._avoidance.filter(u) if self._avoidance else Filtered(u, False)

    def record(self, wanted: Array, applied: Array, acted: bool) -> None:
        position, speed = self._add_centre(), math.hypot(*applied.tolist())
        self._poses.add(self._step, triple(position), self._plant.heading, speed)
        self._step += 1
        if self._avoidance:
            self._avoidance.record(wanted, applied, acted)
        if self._config.drift:
            self._check_drift()

    def _check_drift(self) -> None:
        index = self._config.index
        self._plant.notes.figures[TRAVELLED] = self._poses.travelled(index + 1)
        if self._drift_limit:
            travelled = [self._poses.travelled(j + 1) for j in range(len(self._config.starts))]
            if crowded := self._drift_limit.crowded(self._step, index, travelled):
                pair = name_agents([crowded.one, crowded.other])
                failure = Failure(Cause.DRIFT_LIMIT, what=pair, number=crowded.travelled)
                self._ending = Ending(Event.STOP, failure)

    def fault(self, now: float) -> Ending | None:
        return self._ending

    def on_reading(self) -> None:
        if self._avoidance:
            self._avoidance.on_reading()

    def on_position(self, report: PositionReport) -> None:
        if self._avoidance:
            self._avoidance.positions.receive(report)

    def on_pose(self, pose: Any) -> None:
        self._poses.receive(pose)

    def on_peer_rejoining(self) -> None:
        self._poses.repeat()

    def tick(self, now: float) -> None:
        if self._centres and now - self._track_sent_at >= TRACK_INTERVAL:
            self._track_sent_at = now
            self._send_track()
        if self._avoidance and self._started:
            self._avoidance.tick(now)

    def stop(self) -> None:
        standing = None
        if self._started and not self._ended:
            if self._avoidance and self._step == self._last_step:
                standing = self._avoidance.standing()
                self._track.setback, self._track.held = standing.setback, standing.held
            self._poses.send(self._step, triple(self._add_centre()), self._plant.heading)
            self._track.ended = True
            self._send_track()
        self._ended = True
        if self._avoidance:
            self._avoidance.stop()
        if standing and standing.held:  # This comes last, since computing the advice is slow.
            self.unfinished = self._explain_stuck(standing)

    def _add_centre(self) -> list[float]:
        """Add the robot's centre to its track, and return its measured position."""
        position: list[float] = self._plant.output().tolist()
        (x, y, *z), lead, heading = position, self._config.footprint.lead, self._plant.heading
        self._centres += x - lead * math.cos(heading), y - lead * math.sin(heading), *z
        return position

    def _send_track(self) -> None:
        if self._avoidance:
            self._track.acted_for = self._avoidance.deviation.acted_for
        self._track.centres, self._centres = array("d", self._centres), []
        self._outlet.send_track(self._track)
        self._track.first_step = self._step
