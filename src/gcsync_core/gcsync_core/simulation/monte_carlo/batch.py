"""Runs one batch of Monte Carlo trials. Its size and its seed do not depend on the machine."""

import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.conditions import Conditions
from gcsync_core.model.delay import DelayLine
from gcsync_core.model.draws import LinkChains, RobotDraws, draw_robots
from gcsync_core.model.gains import Gains
from gcsync_core.model.plan.plan import Plan
from gcsync_core.model.realisation import Actuators
from gcsync_core.model.scenario import Scenario
from gcsync_core.simulation.monte_carlo.changes import DrawnChanges, with_unit_weights
from gcsync_core.simulation.monte_carlo.products import GraphMatrices, squares
from gcsync_core.simulation.monte_carlo.teams import (
    ModelStep,
    ModelTeams,
    Teams,
    VariedStep,
    VariedTeams,
)
from gcsync_core.simulation.team_correction import TeamCorrection, is_corrected

_ROBOTS = 6912
"""Robots in a batch: few enough for the cache, and enough that threads seldom wait for the GIL."""
_TRIALS = 16, 1152
"""The range of a batch's size. Four of the largest hold the trials of the default risk."""
_VARIED_SHARE = 4
"""Robots with matrices of their own fill the cache sooner, so their batches are smaller."""
_VALUES = 8_000_000
"""The numbers that a batch may take, unless two trials need more."""
_STRETCH = 16
"""The most steps for which links are drawn at once, and between two recentrings."""
_GROWTH = 4.0
"""The common motion grows by at most exp of this between two recentrings."""


@dataclass(frozen=True, eq=False)
class Outcomes:
    """One entry per trial. Overflow leaves values that are not finite."""

    cost: Array
    spread: Array
    """The final spread S."""
    alike: Array
    """Whether all robots of the trial were identical."""


class _PlanFollower:
    """Steps teams under their plan. Latency and input error act on its inputs as on any other."""

    def __init__(self, scenario: Scenario, plan: Plan, trials: int) -> None:
        self._graph = scenario.graph
        self._steps = pairwise(plan.follow())
        self.correction = TeamCorrection(scenario, (trials,)) if is_corrected(scenario) else None

    def advance(self, teams: Teams, actuators: Actuators, changes: DrawnChanges | None) -> None:
        (r, f), (next_r, _) = next(self._steps)
        whole = teams.u + f.T[:, :, None]
        if self.correction:
            # Its sum stays in the states. All agents share it, so no cost or signal sees it.
            shares = changes.shares(self._graph).T if changes else None
            whole += self.correction.advance(teams.signals.T, shares).T[:, None]
        actuators.apply(whole, teams.applied)
        teams.advance_on_plan(r, f, next_r)


class Batches:
    """What all batches of one scenario and one pair of gains share. Threads only read it."""

    def __init__(self, scenario: Scenario, conditions: Conditions, gains: Gains) -> None:
        self._scenario, self._conditions = scenario, conditions
        links = scenario.new_topology().all_links
        self._graph = GraphMatrices(with_unit_weights(links) if scenario.team_changes else links)
        self._step = (VariedStep if conditions.tolerance else ModelStep)(
            scenario, conditions, gains
        )
        growth = np.linalg.eigvals(scenario.A).real.max() * scenario.sample_period
        self._stretch = max(int(_GROWTH / max(growth, _GROWTH / _STRETCH)), 1)

        history = 2 * scenario.inputs * conditions.latency_steps(scenario.sample_period)
        per_robot = self._step.values + history + scenario.outputs * scenario.delay_steps
        per_link = self._step.sizes[0] + scenario.outputs + _STRETCH
        values = scenario.agents * per_robot + links.weights.nnz * per_link
        size = int(np.clip(_ROBOTS // scenario.agents, *_TRIALS))
        size = min(size // _VARIED_SHARE if conditions.tolerance else size, _VALUES // values)
        self.size = 2 * max(math.ceil(size / 2), 1)
        """Even, so that every other trial can have identical robots."""

    def run(self, seed: tuple[int, ...]) -> Iterator[int | Outcomes]:
        """Yield the number of steps done now and then, and at last the outcomes."""
        scenario, conditions, graph = self._scenario, self._conditions, self._graph
        random = np.random.Generator(np.random.SFC64(seed))
        alike = np.arange(self.size) % 2 == 1
        own = np.arange(scenario.agents * self.size).reshape(-1, self.size)
        robots = draw_robots(scenario.model, conditions, random, own.size)
        robots = robots.rows(np.where(alike, own[0], own).ravel())
        teams = yield from self._teams(robots, random)
        actuators = Actuators(
            robots.latency_steps.reshape(teams.u.shape[1:]),
            np.ascontiguousarray(robots.actuator_gain.T).reshape(teams.u.shape),
        )
        links = graph.across_links.rows
        chains = LinkChains(conditions, random, links * self.size) if conditions.loss else None
        changes = DrawnChanges(scenario, self.size, random) if scenario.team_changes else None
        delay = DelayLine(scenario.delay_steps, np.zeros_like(teams.v))
        differences = np.empty((scenario.outputs, links, self.size))
        pair_errors = np.empty((len(teams.weighted_e), graph.across_pairs.rows, self.size))
        cost = np.zeros(self.size)
        follower = _PlanFollower(scenario, scenario.plan, self.size) if scenario.plan else None
        for first in range(0, scenario.steps, self._stretch):
            yield first
            count = min(self._stretch, scenario.steps - first)
            up = chains.advance(count).reshape(count, links, -1) if chains else None
            for step in range(count):
                if changes:
                    changes.advance_to(first + step)
                if up is None and not changes:
                    graph.consensus_error.apply(teams.signals, teams.v)
                else:
                    graph.across_links.apply(teams.signals, differences)
                    if up is not None:
                        differences *= up[step].astype(float)
                    if changes:
                        differences *= changes.link_weights
                    graph.sum_by_receiver.apply(differences, teams.v)
                if scenario.delay_steps:
                    teams.v[:] = delay.shift(teams.v.copy())
                if follower:
                    follower.advance(teams, actuators, changes)
                else:
                    actuators.apply(teams.u, teams.applied)
                    teams.advance()
                graph.across_pairs.apply(teams.weighted_e, pair_errors)
                if changes:
                    teams.weighted_u *= changes.present
                    pair_errors *= changes.pair_roots
                cost += squares(teams.weighted_u)
                cost += squares(pair_errors)
            if changes:  # Left alone, a lost agent with an unstable plant would swamp the others.
                teams.copy_states(changes.stand_ins())
            # The correction reads the common motion, which for such robots does not grow.
            if not (follower and follower.correction):
                teams.recentre()
        if changes:
            disagreement = changes.disagreement(scenario.graph, teams.states())
        else:
            disagreement = scenario.graph.disagreement(teams.states().transpose(1, 0, 2))
        yield Outcomes(cost, squares(disagreement), alike)

    def _teams(
        self, robots: RobotDraws, random: np.random.Generator
    ) -> Generator[int, None, Teams]:
        """Build and return the batch's teams.

        Computing many true plants takes long, so this yields in between, to allow a stop.
        """
        scenario, step = self._scenario, self._step
        if isinstance(step, ModelStep):
            return ModelTeams(scenario, step, self.size, random)
        distinct, which = np.unique(robots.factors, axis=0, return_inverse=True)
        plants = []
        for factors in distinct:
            yield 0
            plants.append(step.plant(factors))
        return VariedTeams(scenario, step, plants, which.reshape(scenario.agents, -1), random)
