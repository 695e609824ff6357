"""A mobile robot whose centre is reported to the monitor, which finds how close robots came."""

import math
from array import array
from typing import Any

from gcsync_msgs.msg import Track

from gcsync_agent.agent.outlet import Outlet
from gcsync_agent.agent.reporter import REALTIME_INTERVAL
from gcsync_agent.robots.plant import Plant
from gcsync_agent.ros.position_codec import Fix
from gcsync_core.arrays import Array
from gcsync_core.model.scenario import Gains, Scenario
from gcsync_core.results.failure import Failure


class Tracked(Plant):
    """Stands between an agent and its robot, and changes nothing that passes."""

    stuck: Failure | None = None
    """Set after the last step, if others still keep the robot from its place."""

    def __init__(self, robot: Plant, scenario: Scenario, status: Any, outlet: Outlet) -> None:
        assert scenario.footprint
        self._robot, self._scenario, self._outlet = robot, scenario, outlet
        self._lead, self.notes = scenario.footprint.lead, robot.notes
        self._track = Track(agent=status.agent, instance=status.instance)
        self._centres: list[float] = []
        self._step, self._reported_at = 0, -math.inf
        self._started = self._ended = False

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

    def fit(self, ended: bool) -> list[float]:
        return self._robot.fit(ended)

    def start(self, gains: Gains, step: int, at: float) -> None:
        """`step` is this agent's first, and `at` the time of step 0 on the run's clock."""
        self._started = True
        self._step = self._track.first_step = step

    def on_reading(self) -> None:
        """The robot has a new output."""

    def on_position(self, fix: Fix) -> None:
        """Some robot has said where it is."""

    def tick(self, now: float) -> None:
        """Housekeeping, until the agent ends. `now` is the steady time."""
        if self._centres and now - self._reported_at >= REALTIME_INTERVAL:
            self._reported_at = now
            self._report()

    def apply(self, u: Array) -> Array:
        applied = self._robot.apply(u)
        self._note_centre()
        self._step += 1
        return applied

    def stop(self) -> None:
        self._robot.stop()
        if self._started and not self._ended:
            self._note_centre()
            self._track.ended = True
            self._report()
        self._ended = True

    def _note_centre(self) -> None:
        centre, heading = self._robot.output().tolist(), self._robot.heading
        centre[0] -= self._lead * math.cos(heading)
        centre[1] -= self._lead * math.sin(heading)
        self._centres += centre

    def _report(self) -> None:
        self._track.centres, self._centres = array("d", self._centres), []
        self._outlet.send_track(self._track)
        self._track.first_step = self._step
