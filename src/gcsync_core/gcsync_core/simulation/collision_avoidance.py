"""Collision avoidance in the simulator, where robots know each other's positions without delay."""

import math

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.gains import Gains
from gcsync_core.model.robots.settings import GROUND_TRUTH
from gcsync_core.model.safety.centres import FAR_GONE, Centres, Trailers
from gcsync_core.model.safety.deviation import Deviation, DeviationSnapshot
from gcsync_core.model.safety.obstacles import Obstacle, Obstacles
from gcsync_core.model.safety.odometry import DriftLimit, Odometer, margin
from gcsync_core.model.safety.projection import ZERO, Triple, triple
from gcsync_core.model.safety.safety_filter import SafetyFilter, SpeedLimits
from gcsync_core.model.safety.separation import OtherRobot, OtherRobots, SeparationRule
from gcsync_core.model.scenario import Scenario
from gcsync_core.results.advice import saturation_advice
from gcsync_core.results.avoidance import with_avoidance
from gcsync_core.results.failure import Failure
from gcsync_core.results.positions import drift_stop, with_positions
from gcsync_core.results.summary import Summary
from gcsync_core.wording import name_agents


class Odometers:
    """The length of each robot's path. Only a team with `robot.drift` needs it."""

    def __init__(self, scenario: Scenario) -> None:
        self._each = [Odometer(scenario.robot_config(j)) for j in range(scenario.agents)]

    def add(self, positions: Array) -> list[float]:
        """Take one position for each robot, and return the lengths so far."""
        for odometer, position in zip(self._each, positions.tolist(), strict=True):
            odometer.add(position)
        return [odometer.travelled for odometer in self._each]


class TeamSafetyFilter:
    """Applies each robot's safety filter and then its limits, as agents with `keep_apart` do."""

    def __init__(self, scenario: Scenario, gains: Gains) -> None:
        assert scenario.robot
        self._settings, self._period = scenario.robot.settings, scenario.sample_period
        config = scenario.robot_config()
        self._others = OtherRobots(SeparationRule(config))
        self._standing = Obstacles(self._others.rule)
        sources = SpeedLimits(config), self._others, self._standing
        self._filters = [SafetyFilter(config, sources) for _ in range(scenario.agents)]
        self._deviations = [Deviation(self._period, gains) for _ in range(scenario.agents)]
        self._trailers = Trailers(config)
        self.lost: list[int] = []
        """The robots whose agents are lost. They stand still, and the others must avoid them."""
        self._obstacles: dict[int, Obstacle] = {}
        """The lost robots, from the step after their loss, when the others have learnt of it."""
        self._applied = np.zeros((scenario.agents, scenario.inputs))
        self.saturated: set[int] = set()
        """The agents whose limits cut a command that the filter had left alone."""
        self._input_limits = self._settings.input_limits
        self.demands = [0.0] * len(self._input_limits)
        """The most that those commands asked of each of the robot's input limits."""
        self._drift, self._step = config.drift, 0
        self._odometers, self._limit = Odometers(scenario), DriftLimit(config, scenario.formations)
        self._margins = [0.0] * scenario.agents
        self.stop: Failure | None = None
        """Set once the margins for `robot.drift` no longer fit into the formation."""

    def deviations(self, x: Array) -> dict[int, DeviationSnapshot]:
        """What avoidance has done to each robot, by agent number, if the robots are now at `x`."""
        team = [OtherRobot(triple(position)) for position in x.tolist()]
        return {
            j + 1: deviation.snapshot(
                self._others.rule,
                team[j].position,
                [other for i, other in enumerate(team) if i != j and i not in self._obstacles],
                self._obstacles_of(j),
            )
            for j, deviation in enumerate(self._deviations)
            if j not in self.lost
        }

    def apply(self, x: Array, measured: Array, u: Array) -> Array:
        """The safe inputs for the wanted inputs `u`, given the true and the measured positions."""
        if not np.abs([measured, u]).max() < FAR_GONE:
            return u
        if self._drift:
            self._follow_drift(measured)
        if self.stop:
            return np.zeros_like(u)
        self._trailers.follow(x[:, None])
        positions = [triple(position) for position in measured.tolist()]
        team = [OtherRobot(q, 0.0, b.push) for q, b in zip(positions, self._filters, strict=True)]
        pushing = any(other.push != ZERO for other in team)
        applied, headings = u.copy(), self._trailers.headings.tolist()
        for j, near in enumerate(self._near(measured, u, pushing)):
            if j in self.lost:
                continue
            wanted = u[j]
            safe, acted = wanted, False
            if len(near) > 1 or team[j].push != ZERO or self._obstacles:
                driving = (i for i in near if i != j and i not in self._obstacles)
                self._others.robots = [self._seen_by(j, i, team[i]) for i in driving]
                self._standing.obstacles = self._obstacles_of(j)
                safe, acted = self._filters[j].filter(wanted, positions[j], headings[j])
            applied[j] = limited = self._settings.limit(safe, headings[j], self._period)[1]
            self._deviations[j].add(wanted, limited, acted)
            if not acted and limited.tolist() != wanted.tolist():
                self.saturated.add(j + 1)
                asked = [limit.demand(wanted[None]) for limit in self._input_limits]
                self.demands = list(map(max, self.demands, asked))
        self._obstacles = {
            j: self._obstacles.get(j) or self._obstacle(j, positions[j]) for j in self.lost
        }
        self._applied = applied
        return applied

    def _obstacle(self, j: int, position: Triple) -> Obstacle:
        """The disc that the agent of robot `j` would report, as it stops that robot."""
        speed = math.hypot(*self._applied[j].tolist())
        return Obstacle(j + 1, position, self._others.rule.coasting_radius(speed))

    def _obstacles_of(self, j: int) -> list[Obstacle]:
        return [
            each._replace(radius=each.radius + self._margins[j] + self._margins[i])
            for i, each in self._obstacles.items()
        ]

    def _follow_drift(self, measured: Array) -> None:
        travelled = self._odometers.add(measured)
        self._margins = [margin(self._drift, length) for length in travelled]
        found = (self._limit.crowded(self._step, j, travelled) for j in range(len(travelled)))
        if crowded := next(filter(None, found), None):
            self.stop = self.stop or drift_stop(crowded)
        self._step += 1

    def _seen_by(self, j: int, i: int, other: OtherRobot) -> OtherRobot:
        return other._replace(margin=self._margins[j] + self._margins[i]) if self._drift else other

    def _near(self, positions: Array, u: Array, pushing: bool) -> list[list[int]]:
        """For each robot, itself and all robots that are near enough to affect its filter."""
        from scipy.spatial import cKDTree

        rule, speeds = self._others.rule, np.linalg.norm(u, axis=1).tolist()
        tree, widest = cKDTree(positions), 2 * max(self._margins)
        if not pushing:
            nearest = (tree.query(positions, k=2)[0][:, 1] - widest).tolist()
            if all(d > rule.clearance(speed) for d, speed in zip(nearest, speeds, strict=True)):
                return [[j] for j in range(len(positions))]
        ranges = [rule.range(speed) + widest for speed in speeds]
        return list(tree.query_ball_point(positions, ranges, return_sorted=True))


class PositionMonitor:
    """Tracks mobile robots' closest approach and travel, and holds their safety filter, if any."""

    def __init__(self, scenario: Scenario, gains: Gains) -> None:
        self._scenario, self._centres = scenario, Centres(scenario.robot_config())
        self.safety_filter = TeamSafetyFilter(scenario, gains) if scenario.keep_apart else None
        self._odometers, self._travelled = Odometers(scenario), 0.0

    @property
    def may_stop(self) -> bool:
        """Whether the team may end early, so that the simulation has to look after each step."""
        return bool(self.safety_filter and self._scenario.robot_config().drift)

    @property
    def stop(self) -> Failure | None:
        return self.safety_filter.stop if self.safety_filter else None

    def add(self, first_step: int, positions: Array) -> None:
        """Take the true positions of the next steps, by agent, step and axis."""
        self._centres.follow(first_step, positions)
        for step in positions.swapaxes(0, 1) if self._scenario.robot_config().drift else ():
            self._travelled = max(self._odometers.add(step))

    def extend(self, summary: Summary) -> Summary:
        """Add the results on positions and collision avoidance to the run's summary."""
        assert summary.final_states is not None
        deviations = (
            self.safety_filter.deviations(summary.final_states) if self.safety_filter else {}
        )
        if self.safety_filter and (cut := self.safety_filter.saturated):
            advice = saturation_advice(self._scenario, self.safety_filter.demands)
            violation = f"The robot's limits cut the commands of {name_agents(cut)}. {advice}"
            summary = summary.with_departures(violation)
        if self.stop:
            # As in a run, only a team that reaches its last step can be stuck.
            deviations = {
                j: DeviationSnapshot(s.acted_for, 0.0, False) for j, s in deviations.items()
            }
            summary = summary.with_failures([self.stop])
        summary = with_avoidance(summary, self._scenario, self._centres.closest, deviations)
        return with_positions(summary, self._scenario, GROUND_TRUTH, self._travelled)
