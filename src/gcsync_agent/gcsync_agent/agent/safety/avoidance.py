"""Collision avoidance in one agent: it exchanges positions, and feeds the safety filter."""

import math
from typing import Any

from gcsync_agent.agent.outlet import Outlet
from gcsync_agent.agent.safety.other_robots import LockStepPositions, RealTimePositions
from gcsync_agent.agent.safety.poses import Poses
from gcsync_agent.agent.safety.position_uncertainty import PositionUncertainty
from gcsync_agent.clock import Clock
from gcsync_agent.robots.plant import Plant, PlantError
from gcsync_agent.ros.position_codec import DRIVING, STOPPED, WAITING, PositionReport
from gcsync_core.arrays import Array
from gcsync_core.model.gains import Gains
from gcsync_core.model.robots.config import RobotConfig
from gcsync_core.model.safety.deviation import Deviation, Standing
from gcsync_core.model.safety.odometry import margin
from gcsync_core.model.safety.projection import ZERO, Triple, triple
from gcsync_core.model.safety.safety_filter import Filtered, SafetyFilter, SpeedLimits
from gcsync_core.model.safety.separation import OtherRobot, OtherRobots, SeparationRule
from gcsync_core.results.failure import Cause, Failure
from gcsync_core.wording import name_agents, round_down

REPEAT_INTERVAL = 0.3
"""Steady seconds after which the last position report is sent again, in case it was lost."""
TIGHT_FOR = 1.0
"""Steady seconds for which robots must start too close, so that noise cannot refuse a run."""


class CollisionAvoidance:
    """The part of `MobileSafety` that `robot.keep_apart` adds."""

    def __init__(
        self,
        config: RobotConfig,
        plant: Plant,
        poses: Poses,
        status: Any,
        outlet: Outlet,
        clock: Clock,
    ) -> None:
        self._config, self._plant, self._poses = config, plant, poses
        self._outlet, self._clock, self._realtime = outlet, clock, bool(status.realtime)
        self._agent, self._instance = status.agent, status.instance
        self._rule = SeparationRule(config)
        self._others = OtherRobots(self._rule)
        self._filter = SafetyFilter(config, [SpeedLimits(config), self._others])
        self._uncertainty = PositionUncertainty(config, self._rule)
        self.positions = (RealTimePositions if self._realtime else LockStepPositions)(config, clock)
        self._step = 0
        self._sent: PositionReport | None = None
        self._sent_at, self._tight_since, self._commanded_at = -math.inf, math.inf, math.inf

    @property
    def ready(self) -> bool:
        return self.positions.complete

    def waiting_for(self) -> str | None:
        if self._clock.steady() - self._sent_at >= REPEAT_INTERVAL:
            self._announce(WAITING)
        if missing := self.positions.missing():
            return f"the position of {name_agents(missing)}"
        return self._waiting_for_spacing()

    def _waiting_for_spacing(self) -> str | None:
        """Only waiting robots count. Those that drive keep clear by themselves, as on a rejoin."""
        position, now = self._position(), self._clock.steady()
        apart = ((math.dist(position, each.place), each.agent) for each in self.positions.waiting())
        distance, other = min(apart, default=(math.inf, 0))
        if distance >= (self._config.robot.keep_apart or 0.0) + 2 * self._rule.lead:
            self._tight_since = math.inf
            return None
        self._tight_since = min(self._tight_since, now)
        pair = name_agents([self._agent, other])
        if now - self._tight_since < TIGHT_FOR:
            return f"more distance between {pair}"
        need, found = round(self._rule.spacing, 3), round_down(distance)
        raise PlantError(Failure(Cause.START_TOO_TIGHT, what=pair, number=need, other=found))

    def start(self, gains: Gains, step: int, at: float) -> None:
        self._step, self.deviation = step, Deviation(self._config.period, gains)
        self.positions.start(step, at)
        self._announce(DRIVING)

    def filter(self, u: Array) -> Filtered:
        position = self._position()
        self._others.robots = self._other_robots(position)
        return self._filter.filter(u, position, self._plant.heading)

    def record(self, wanted: Array, applied: Array, acted: bool) -> None:
        self._step, self._commanded_at = self._step + 1, self._clock.now()
        self.deviation.add(wanted, applied, acted)
        self._uncertainty.add(self._position(), triple(applied.tolist()))
        self.positions.reach(self._step)
        if self._plant.has_reading:
            self._announce(DRIVING)

    def on_reading(self) -> None:
        if not self._realtime:
            self._announce(DRIVING)

    def tick(self, now: float) -> None:
        self.positions.tick(now)
        if now - self._sent_at >= REPEAT_INTERVAL:
            self._repeat()
        notes = self._plant.notes
        if self.deviation.stuck and self.standing().held:
            notes.warn("stuck", "it is stuck, since other robots keep it from its slot.")
        else:
            notes.warnings.pop("stuck", None)

    def stop(self) -> None:
        """Report where the robot will come to rest. Later calls repeat that report."""
        if self._sent and self._sent.phase != STOPPED:
            held_for = self._clock.now() - self._commanded_at if self._realtime else 0.0
            radius = self._uncertainty.once_stopped(max(held_for, 0.0))
            self._send(STOPPED, self._position(), ZERO, radius)
        else:
            self._repeat()

    def standing(self) -> Standing:
        position = self._position()
        return self.deviation.standing(self._rule, position, self._other_robots(position))

    def _other_robots(self, position: Triple) -> list[OtherRobot]:
        """The uncertainty of this robot's own position is added to that of each other robot."""
        own_age, own_radius = self._plant.age, self._uncertainty.while_driving(position)
        drift, poses, found = self._config.drift, self._poses, []
        own_margin = margin(drift, poses.travelled(self._agent))
        for report, age in self.positions.aged():
            radius, age, extra = report.radius + own_radius, max(age, own_age), 0.0
            if drift:
                extra = own_margin + margin(drift, poses.travelled_to(report.agent, report.place))
            if report.phase == STOPPED:
                radius += self._uncertainty.speed * own_age
            elif radius:
                radius += self._config.footprint.top_speed * age
            else:
                found.append(OtherRobot(report.place, age, report.push, None, extra))
                continue
            found.append(OtherRobot(report.place, radius=radius, margin=extra))
        return found

    def _position(self) -> Triple:
        return triple(self._plant.output().tolist())

    def _announce(self, phase: int) -> None:
        position = self._position()
        self._send(phase, position, self._filter.push, self._uncertainty.while_driving(position))

    def _send(self, phase: int, position: Triple, push: Triple, radius: float) -> None:
        step, stamp, age = self._step, self.positions.time(), self._plant.age
        self._sent = PositionReport(
            self._agent, self._instance, step, stamp, age, position, push, radius, phase
        )
        self._repeat()

    def _repeat(self) -> None:
        if self._sent:
            self._sent_at = self._clock.steady()
            self._outlet.send_position(self._sent)
