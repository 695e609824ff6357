"""A robot whose commands pass the filter that keeps it from the others."""

import math
from typing import Any

from gcsync_agent.agent.outlet import Outlet
from gcsync_agent.agent.reporter import WAITING_INTERVAL
from gcsync_agent.agent.safety.other_robots import OthersInLockStep, OthersInRealTime
from gcsync_agent.agent.safety.position_uncertainty import PositionUncertainty
from gcsync_agent.agent.safety.tracked import Tracked
from gcsync_agent.clock import Clock
from gcsync_agent.robots.plant import Plant, PlantError
from gcsync_agent.ros.position_codec import DRIVING, STOPPED, WAITING, PositionReport
from gcsync_core.arrays import Array
from gcsync_core.model.gains import Gains
from gcsync_core.model.safety.collision_filter import ZERO, CollisionFilter, Other, triple
from gcsync_core.model.safety.deviation import Deviation, Standing
from gcsync_core.model.safety.projection import Triple
from gcsync_core.model.scenario import Scenario
from gcsync_core.results.avoidance import stuck_team
from gcsync_core.results.failure import Cause, Failure
from gcsync_core.wording import name_agents, round_down

TIGHT_FOR = 1.0
"""Steady seconds for which a start must be too tight, so that noise does not refuse it."""


class KeptApart(Tracked):
    """To the protocol the filter is one more limit: `apply` returns what it has left of u."""

    def __init__(
        self, robot: Plant, scenario: Scenario, status: Any, outlet: Outlet, clock: Clock
    ) -> None:
        super().__init__(robot, scenario, status, outlet)
        assert scenario.keep_apart
        assert scenario.footprint
        self._clock, self._realtime = clock, bool(status.realtime)
        self._instance = status.instance
        self._least = scenario.keep_apart + 2 * self._lead
        self._top_speed = scenario.footprint.top_speed
        self._barrier = CollisionFilter(scenario)
        self._doubt = PositionUncertainty(scenario, self._barrier)
        kind = OthersInRealTime if self._realtime else OthersInLockStep
        self._others = kind(scenario, status.agent - 1, clock)
        self._sent: PositionReport | None = None
        self._sent_at, self._tight_since, self._commanded_at = -math.inf, math.inf, math.inf
        self._saturated = 0

    @property
    def has_reading(self) -> bool:  # type: ignore[override]
        is_over = self._step == self._scenario.steps
        return self._robot.has_reading and (is_over or self._others.complete)

    @property
    def saturated(self) -> int:  # type: ignore[override]
        """Only commands that the filter had left alone count."""
        return self._saturated

    def waiting_for(self, now: float) -> str | None:
        if awaited := self._robot.waiting_for(now):
            return awaited
        if self._clock.steady() - self._sent_at >= WAITING_INTERVAL:
            self._announce(WAITING)
        if missing := self._others.missing():
            return f"the position of {name_agents(missing)}"
        return self._waiting_for_room()

    def _waiting_for_room(self) -> str | None:
        """Robots that already drive keep clear by themselves, as when this agent rejoins."""
        place, now = self._place(), self._clock.steady()
        apart = ((math.dist(place, fix.place), fix.agent) for fix in self._others.waiting())
        distance, other = min(apart, default=(math.inf, 0))
        if distance >= self._least:
            self._tight_since = math.inf
            return None
        self._tight_since = min(self._tight_since, now)
        pair = name_agents([self._agent, other])
        if now - self._tight_since < TIGHT_FOR:
            return f"room between {pair}"
        need, found = round(self._barrier.spacing, 3), round_down(distance)
        raise PlantError(Failure(Cause.START_TOO_TIGHT, what=pair, number=need, other=found))

    def start(self, gains: Gains, step: int, at: float) -> None:
        super().start(gains, step, at)
        self._setback = Deviation(self._scenario, gains)
        self._gains = gains
        self._others.start(step, at)
        self._announce(DRIVING)

    def on_reading(self) -> None:
        if not self._realtime:
            self._announce(DRIVING)

    def on_position(self, fix: PositionReport) -> None:
        self._others.hear(fix)

    def tick(self, now: float) -> None:
        super().tick(now)
        if not self._started:
            return
        self._others.tick(now)
        if now - self._sent_at >= WAITING_INTERVAL:
            self._repeat()
        if self._setback.stuck and self._standing().held:
            self.notes.warn("stuck", "it is stuck, since other robots keep it from its place.")
        else:
            self.notes.warnings.pop("stuck", None)

    def apply(self, u: Array) -> Array:
        place = self._place()
        safe = self._barrier.filter(u, place, self._robot.heading, self._obstacles(place))
        applied = super().apply(safe)
        self._commanded_at = self._clock.now()
        self._saturated += safe is u and applied is not u
        self._setback.add(u, applied, acted=safe is not u)
        self._doubt.add(place, triple(applied.tolist()))
        self._others.reach(self._step)
        if self._robot.has_reading:
            self._announce(DRIVING)
        return applied

    def _obstacles(self, place: Triple) -> list[Other]:
        """What is uncertain about this robot's own place counts against each of the others."""
        own_age, own_radius = self._robot.age, self._doubt.while_driving(place)
        found = []
        for fix, age in self._others.aged():
            radius = fix.radius + own_radius
            if fix.phase == STOPPED:
                radius += self._doubt.speed * own_age
                found.append(Other(fix.place, radius=radius))
            elif radius:
                found.append(Other(fix.place, radius=radius + self._top_speed * max(age, own_age)))
            else:
                found.append(Other(fix.place, max(age, own_age), fix.push))
        return found

    def stop(self) -> None:
        """The agent repeats this for a while, and so its last word, which may get lost."""
        first = not self._ended
        if first and self._started:
            self._conclude()
        super().stop()
        if not first:
            self._repeat()
        elif self._sent:
            held_for = self._clock.now() - self._commanded_at if self._realtime else 0.0
            radius = self._doubt.once_stopped(max(held_for, 0.0))
            self._send(STOPPED, self._place(), ZERO, radius)
        if first and self._track.held:  # Working out the advice must not delay the stop.
            standing = Standing(self._setback.acted_for, self._track.setback, True)
            self.stuck = stuck_team({self._agent: standing}, self._scenario, self._gains)

    def _conclude(self) -> None:
        if self._step == self._scenario.steps:
            _, self._track.setback, self._track.held = self._standing()

    def _standing(self) -> Standing:
        place = self._place()
        return self._setback.standing(self._barrier, place, self._obstacles(place))

    def _report(self) -> None:
        self._track.acted_for = self._setback.acted_for
        super()._report()

    def _announce(self, phase: int) -> None:
        place = self._place()
        self._send(phase, place, self._barrier.push, self._doubt.while_driving(place))

    def _send(self, phase: int, place: Triple, push: Triple, radius: float) -> None:
        step, stamp, age = self._step, self._others.time(), self._robot.age
        self._sent = PositionReport(
            self._agent, self._instance, step, stamp, age, place, push, radius, phase
        )
        self._repeat()

    def _repeat(self) -> None:
        if self._sent:
            self._sent_at = self._clock.steady()
            self._outlet.send_position(self._sent)
