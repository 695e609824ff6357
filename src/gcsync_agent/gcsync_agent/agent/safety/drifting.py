"""Keeping apart on odometry that drifts: margins that grow, and a stop when they no longer fit."""

from typing import Any

from gcsync_agent.agent.outlet import Outlet
from gcsync_agent.agent.safety.kept_apart import KeptApart
from gcsync_agent.agent.safety.tracked import Tracked
from gcsync_agent.clock import Clock
from gcsync_agent.robots.plant import Plant
from gcsync_core.arrays import Array
from gcsync_core.model.gains import Gains
from gcsync_core.model.safety.collision_filter import Other
from gcsync_core.model.safety.odometry import DriftLimit, margin, odometry_drift
from gcsync_core.model.safety.projection import Triple
from gcsync_core.model.scenario import Scenario
from gcsync_core.results.positions import drift_stop


class KeptApartWithDrift(KeptApart):
    def start(self, gains: Gains, step: int, at: float) -> None:
        self._drift, self._limit = odometry_drift(self._scenario), DriftLimit(self._scenario)
        super().start(gains, step, at)

    def apply(self, u: Array) -> Array:
        applied = super().apply(u)
        travelled = [self.poses.travelled(j + 1) for j in range(self._scenario.agents)]
        if crowded := self._limit.crowded(self._step, self._agent - 1, travelled):
            self.stops_team = drift_stop(crowded)
        return applied

    def _obstacles(self, place: Triple) -> list[Other]:
        own = margin(self._drift, self.poses.travelled(self._agent))
        paths = (self.poses.travelled_to(fix.agent, fix.place) for fix, _ in self._others.aged())
        return [
            other._replace(margin=own + margin(self._drift, path))
            for other, path in zip(super()._obstacles(place), paths, strict=True)
        ]


def mobile_plant(
    robot: Plant, scenario: Scenario, status: Any, outlet: Outlet, clock: Clock
) -> Tracked:
    """The plant for the agent of a robot that takes up room."""
    if not scenario.keep_apart:
        return Tracked(robot, scenario, status, outlet)
    kind = KeptApartWithDrift if odometry_drift(scenario) else KeptApart
    return kind(robot, scenario, status, outlet, clock)
