"""A mobile robot whose centre is reported to the monitor, which finds how close robots came."""

import math
from array import array
from typing import Any

from gcsync_msgs.msg import Track

from gcsync_agent.agent.outlet import Outlet
from gcsync_agent.agent.reporter import REALTIME_INTERVAL
from gcsync_agent.agent.safety.poses import Poses
from gcsync_agent.agent.safety.reappearance import Reappearance
from gcsync_agent.robots.plant import Plant, PlantError
from gcsync_agent.robots.robot_diagnostics import TRAVELLED
from gcsync_agent.ros.position_codec import PositionReport
from gcsync_core.arrays import Array
from gcsync_core.model.gains import Gains
from gcsync_core.model.safety.collision_filter import triple
from gcsync_core.model.safety.odometry import odometry_drift
from gcsync_core.model.safety.projection import Triple
from gcsync_core.model.scenario import Scenario
from gcsync_core.results.failure import Cause, Failure


class Tracked(Plant):
    """Stands between an agent and its robot, and changes nothing that passes."""

    stuck: Failure | None = None
    """Set after the last step, if others still keep the robot from its place."""
    stops_team: Failure | None = None
    """Set once no robot of the team may drive on."""

    def __init__(self, robot: Plant, scenario: Scenario, status: Any, outlet: Outlet) -> None:
        assert scenario.footprint
        self._robot, self._scenario, self._outlet = robot, scenario, outlet
        self._lead, self.notes = scenario.footprint.lead, robot.notes
        self._track = Track(agent=status.agent, instance=status.instance)
        self._centres: list[float] = []
        self._step, self._reported_at = 0, -math.inf
        self._started = self._ended = False
        self._agent, self.poses = status.agent, Poses(scenario, status.agent, outlet)

    @property
    def has_reading(self) -> bool:  # type: ignore[override]
        return self._robot.has_reading

    @property
    def trusted(self) -> bool:  # type: ignore[override]
        return self._robot.trusted

    @property
    def saturated(self) -> int:  # type: ignore[override]
        return self._robot.saturated

    @property
    def heading(self) -> float:
        return self._robot.heading

    @property
    def age(self) -> float:
        return self._robot.age

    def output(self) -> Array:
        return self._robot.output()

    def waiting_for(self, now: float) -> str | None:
        return self._robot.waiting_for(now)

    def check(self, now: float) -> None:
        self._robot.check(now)

    def keep_stopping(self, replaced: bool) -> bool:
        return self._robot.keep_stopping(replaced)

    def fit(self, ended: bool) -> list[float]:
        return self._robot.fit(ended)

    def waiting_to_start(self, rejoining: bool, given: tuple[float, ...] | None) -> str | None:
        """Call this last before a start. Raise PlantError if the robot cannot be where it seems.

        `given` is the pose from --pose, which counts for more than what the team remembers.
        """
        seen = Reappearance(self._scenario, self._agent - 1, self.output(), self.heading)
        last, objection = self.poses.last.get(self._agent), None
        if given:
            objection = seen.against_given(given)
            self.poses.start(0.0, frame_moved=True)
        elif rejoining and last is None:
            return "a neighbour that knows its robot's last pose. If none does, pass --pose"
        elif rejoining and last:
            objection = seen.against_last(last)
            self.poses.start(last.travelled, frame_moved=False)
            self.notes.warnings.pop("origin", None)  # The robot has left its start, as it should.
        if objection:
            raise PlantError(Failure(Cause.REAPPEARED, what=objection))
        return None

    def start(self, gains: Gains, step: int, at: float) -> None:
        """`step` is this agent's first, and `at` the time of step 0 on the run's clock."""
        self._started = True
        self._step = self._track.first_step = step

    def on_reading(self) -> None:
        """The robot has a new output."""

    def on_position(self, fix: PositionReport) -> None:
        """Some robot has said where it is."""

    def tick(self, now: float) -> None:
        """Housekeeping, until the agent ends. `now` is the steady time."""
        if self._centres and now - self._reported_at >= REALTIME_INTERVAL:
            self._reported_at = now
            self._report()

    def apply(self, u: Array) -> Array:
        applied = self._robot.apply(u)
        self._note_centre()
        self.poses.add(self._step, self._place(), self.heading, math.hypot(*applied.tolist()))
        if odometry_drift(self._scenario):
            self.notes.figures[TRAVELLED] = self.poses.travelled(self._agent)
        self._step += 1
        return applied

    def stop(self) -> None:
        self._robot.stop()
        if self._started and not self._ended:
            self._note_centre()
            self.poses.send(self._step, self._place(), self.heading)
            self._track.ended = True
            self._report()
        self._ended = True

    def _place(self) -> Triple:
        return triple(self._robot.output().tolist())

    def _note_centre(self) -> None:
        centre, heading = self._robot.output().tolist(), self._robot.heading
        centre[0] -= self._lead * math.cos(heading)
        centre[1] -= self._lead * math.sin(heading)
        self._centres += centre

    def _report(self) -> None:
        self._track.centres, self._centres = array("d", self._centres), []
        self._outlet.send_track(self._track)
        self._track.first_step = self._step
