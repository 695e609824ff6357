"""Collision avoidance in one agent: it exchanges positions, and feeds the safety filter."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from gcsync_msgs import msg

from gcsync_agent.agent.feature import Feature, InputFilter
from gcsync_agent.agent.life_cycle import LIVE, Ending, Event
from gcsync_agent.agent.outlet import Outlet
from gcsync_agent.agent.safety.lost_robots import LostRobots
from gcsync_agent.agent.safety.other_robots import LockStepPositions, RealTimePositions
from gcsync_agent.agent.safety.position_uncertainty import PositionUncertainty
from gcsync_agent.agent.safety.speed_bound import SpeedBound
from gcsync_agent.agent.safety.tracking import PoseTracking
from gcsync_agent.clock import Clock
from gcsync_agent.robots.plant import Plant, PlantError
from gcsync_agent.ros.position_codec import DRIVING, STOPPED, WAITING, PositionReport
from gcsync_core.arrays import Array
from gcsync_core.model.gains import Gains
from gcsync_core.model.robots.config import RobotConfig
from gcsync_core.model.safety.deviation import Deviation, DeviationSnapshot
from gcsync_core.model.safety.obstacles import Obstacle, Obstacles
from gcsync_core.model.safety.odometry import DriftLimit, Formations, margin
from gcsync_core.model.safety.projection import ZERO, Triple, triple
from gcsync_core.model.safety.safety_filter import Filtered, SafetyFilter, SpeedLimits
from gcsync_core.model.safety.separation import OtherRobot, OtherRobots, SeparationRule
from gcsync_core.results.failure import Cause, Failure
from gcsync_core.results.lost_robot_text import SET_STOPS_WITHIN, slot_covered
from gcsync_core.runtime import topics
from gcsync_core.wording import name_agents, round_down

REPEAT_INTERVAL = 0.3
"""Steady seconds after which the last position report is sent again, in case it was lost."""
TIGHT_FOR = 1.0
"""Steady seconds for which robots must start too close, so that noise cannot refuse a run."""
EXPLAIN_AFTER = 2.0
"""Seconds of silence after which an agent says why it halts. A stop is acknowledged sooner."""


class CollisionAvoidance(Feature, InputFilter):
    """The input filter of an agent with `robot.keep_apart`.

    It must precede `tracking` among the agent's features, since it completes the last Track.
    `explain_stuck` words the failure of a robot that is still blocked after the last step.
    """

    def __init__(
        self,
        config: RobotConfig,
        formations: Formations,
        plant: Plant,
        tracking: PoseTracking,
        status: Any,
        outlet: Outlet,
        clock: Clock,
        explain_stuck: Callable[[DeviationSnapshot], Failure | None],
    ) -> None:
        self._config, self._plant, self._tracking = config, plant, tracking
        self._outlet, self._clock, self._realtime = outlet, clock, bool(status.realtime)
        self._agent, self._status, self._explain_stuck = status.agent, status, explain_stuck
        self._rule = SeparationRule(config)
        self._others, self._standing = OtherRobots(self._rule), Obstacles(self._rule)
        self._lost = LostRobots(config, self._rule, clock, self._realtime)
        self._speed_bound = SpeedBound(config)
        sources = SpeedLimits(config), self._others, self._standing, self._lost
        self._filter = SafetyFilter(config, sources)
        self._unlocated: list[int] = []
        """The agents that are long silent or have ended, and whose robots may still be moving."""
        self._uncertainty = PositionUncertainty(config, self._rule)
        self._positions = (RealTimePositions if self._realtime else LockStepPositions)(
            config, clock
        )
        self._step = 0
        self._drift_limit = DriftLimit(config, formations) if config.drift else None
        self._ending: Ending | None = None
        self._sent: PositionReport | None = None
        self._sent_at, self._tight_since, self._commanded_at = -math.inf, math.inf, math.inf

    @property
    def ready(self) -> bool:  # type: ignore[override]
        return self._positions.complete or self._tracking.at_last_step

    def subscriptions(self) -> Mapping[str, Callable[[Any], None]]:
        return {
            topics.POSITIONS: self._on_position,
            topics.SPEED_BOUNDS: self._lost.on_speed_bound,
            topics.STANDSTILLS: self._lost.on_standstill,
        }

    def _on_position(self, report: PositionReport) -> None:
        if self._status.phase in LIVE:
            self._positions.receive(report)

    def waiting_for(self, now: float) -> str | None:
        if self._clock.steady() - self._sent_at >= REPEAT_INTERVAL:
            self._announce(WAITING)
        if missing := self._positions.missing():
            return f"the position of {name_agents(missing)}"
        return self._waiting_for_spacing()

    def _waiting_for_spacing(self) -> str | None:
        """Only waiting robots count. Those that drive keep clear by themselves, as on a rejoin."""
        position, now = self._position(), self._clock.steady()
        apart = (
            (math.dist(position, each.place), each.agent) for each in self._positions.waiting()
        )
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
        self._deviation = Deviation(self._config.period, gains)
        self._step = step
        self._positions.start(step, at)
        if predecessor := self._tracking.poses.last.get(self._agent):
            self._lost.take_slot(predecessor, self._position())
        self._announce_speed()
        self._announce(DRIVING)

    def filter(self, u: Array) -> Filtered:
        position = self._position()
        self._locate_others(position)
        return self._filter.filter(u, position, self._plant.heading)

    def record(self, wanted: Array, applied: Array, acted: bool) -> None:
        self._tracking.record(wanted, applied, acted)
        self._step, self._commanded_at = self._step + 1, self._clock.now()
        self._deviation.add(wanted, applied, acted)
        if acted:
            self._tracking.track.acted_for = self._deviation.acted_for
        self._uncertainty.add(self._position(), triple(applied.tolist()))
        self._announce_speed()
        self._positions.reach(self._step)
        if self._plant.has_reading:
            self._announce(DRIVING)
        if self._drift_limit:
            self._check_drift(self._drift_limit)

    def _announce_speed(self) -> None:
        if (bound := self._speed_bound.add(self._uncertainty.speed)) is not None:
            self._outlet.send_speed_bound(
                msg.SpeedBound(agent=self._agent, instance=self._status.instance, speed=bound)
            )

    def _check_drift(self, limit: DriftLimit) -> None:
        travelled = [self._tracking.poses.travelled(j + 1) for j in range(len(self._config.starts))]
        if crowded := limit.crowded(self._step, self._config.index, travelled):
            pair = name_agents([crowded.one, crowded.other])
            failure = Failure(Cause.DRIFT_LIMIT, what=pair, number=crowded.travelled)
            self._ending = Ending(Event.STOP, failure)

    def fault(self, now: float) -> Ending | None:
        return self._ending

    def on_reading(self) -> None:
        if not self._realtime:
            self._announce(DRIVING)

    def tick(self, now: float) -> None:
        self._positions.tick(now)
        if now - self._sent_at >= REPEAT_INTERVAL:
            self._repeat()
        notes = self._plant.notes
        if self._deviation.stuck and self._snapshot().held:
            notes.warn("stuck", "it is stuck, since other robots keep it from its slot.")
        else:
            notes.warnings.pop("stuck", None)
        if reason := self._why_halted():
            notes.warn("halted", reason)
        else:
            notes.warnings.pop("halted", None)

    def _why_halted(self) -> str | None:
        if self._lost.isolated_for > EXPLAIN_AFTER:
            return (
                "it halts, since it has contact with no majority of the team. By "
                "robot.stops_within, the others assume that it stands still."
            )
        if self._unlocated and self._deviation.held:
            return (
                f"it halts, since the lost robot of {name_agents(self._unlocated)} is not known to "
                f"stand. No stop was acknowledged, so the others wait. {SET_STOPS_WITHIN}"
            )
        return None

    def stop(self) -> None:
        """Report where the robot will come to rest. Later calls repeat that report."""
        if not self._sent or self._sent.phase == STOPPED:
            self._repeat()
            return
        has_finished = self._sent.phase == DRIVING and self._tracking.at_last_step
        if self._realtime:
            held_for = max(self._clock.now() - self._commanded_at, 0.0)
            radius = self._uncertainty.once_stopped(held_for)
        else:
            radius = self._uncertainty.once_stopped_in_lock_step(self._position())
            if self._sent.phase == DRIVING and self._plant.has_reading:
                self._announce(DRIVING)  # The others' present step must not depend on timing.
        self._send(STOPPED, self._position(), ZERO, radius)
        if has_finished:  # This comes after the report, since computing the advice is slow.
            final, track = self._snapshot(), self._tracking.track
            track.setback, track.held = final.distance, final.held
            self.unfinished = self._explain_stuck(final) if final.held else None
            if final.covered_by:
                self._plant.notes.warn("stuck", slot_covered(final.covered_by))

    def _snapshot(self) -> DeviationSnapshot:
        position = self._position()
        self._locate_others(position)
        others, obstacles = self._others.robots, self._standing.obstacles
        return self._deviation.snapshot(self._rule, position, others, obstacles)

    def _locate_others(self, position: Triple) -> None:
        """Update the constraint sources. This robot's uncertainty adds to that of the others."""
        own_age, own_radius = self._plant.age, self._uncertainty.while_driving(position)
        own_travel = self._uncertainty.speed * own_age
        aged, lost, rule = list(self._positions.aged()), self._lost, self._rule
        last_step = self._tracking.last_step
        lost.update([each for each in aged if each[0].step < last_step])
        robots, self._unlocated = [], []
        for report, age in aged:
            if lost.stands(report):
                continue
            if age - report.age > EXPLAIN_AFTER and report.step < last_step:
                self._unlocated.append(report.agent)
            place, radius, age = report.place, report.radius + own_radius, max(age, own_age)
            extra = self._drift_margin(report.agent, place)
            if report.phase == STOPPED and report.step >= last_step:  # It has finished the run.
                robots.append(OtherRobot(place, radius=radius + own_travel, margin=extra))
            elif report.phase == STOPPED:  # Until its stop is acknowledged, it may drive on.
                silence = max(age - report.age, 0.0)
                robots.append(OtherRobot(place, rule.fresh_for + silence, margin=extra + radius))
            elif radius:
                radius += self._config.footprint.top_speed * age
                robots.append(OtherRobot(place, radius=radius, margin=extra))
            else:
                robots.append(OtherRobot(place, age, report.push, None, extra))
        own = own_radius + own_travel
        self._standing.obstacles = [
            Obstacle(agent, centre, radius + own + self._drift_margin(agent, centre))
            for agent, centre, radius in lost.obstacles
        ]
        self._others.robots = robots

    def _drift_margin(self, agent: int, position: Triple) -> float:
        """The extra spacing from the robot of `agent`, for the drift of both robots' odometry."""
        if not (drift := self._config.drift):
            return 0.0
        poses = self._tracking.poses
        theirs = poses.travelled_to(agent, position)
        return margin(drift, poses.travelled(self._agent)) + margin(drift, theirs)

    def _position(self) -> Triple:
        return triple(self._plant.output().tolist())

    def _announce(self, phase: int) -> None:
        position = self._position()
        self._send(phase, position, self._filter.push, self._uncertainty.while_driving(position))

    def _send(self, phase: int, position: Triple, push: Triple, radius: float) -> None:
        step, stamp, age = self._step, self._positions.time(), self._plant.age
        self._sent = PositionReport(
            self._agent, self._status.instance, step, stamp, age, position, push, radius, phase
        )
        self._repeat()

    def _repeat(self) -> None:
        if self._sent:
            self._sent_at = self._clock.steady()
            self._outlet.send_position(self._sent)
