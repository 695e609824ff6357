"""One seeded draw from a scenario's conditions, which `simulate` and `run` both play.

    x_j[k+1] = A_d x_j[k] + Γ B (s_j ∘ u_j[k − l_j])     with robot j's own A and B
    y_j[k]   = C x_j[k] + noise                          and its own C

A process draws only for the agents that it holds, and gets what the whole team would get.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.conditions import Conditions
from gcsync_core.model.draws import LinkChains, RobotDraws, draw_robots, true_plant
from gcsync_core.model.parameters import Plant
from gcsync_core.model.protocol import discretise
from gcsync_core.model.scenario import Scenario

_GROUP = 16
"""Agents that share a random stream. One each would slow a large team, and one for all an agent."""
_CHUNK_VALUES = 100_000
_CHUNK_STEPS = 8, 128
"""How much is drawn at once. The values do not depend on it."""


class _Stream(IntEnum):
    ROBOTS = 1
    NOISE = 2
    LINKS = 3


@dataclass(frozen=True, eq=False)
class Realisation:
    """`agents` is everywhere a range of consecutive agents, and gives one row for each."""

    scenario: Scenario
    conditions: Conditions
    seed: int
    realtime: bool = False
    """A simulated robot then reads several times a period, so its noise belongs to no step."""

    @property
    def everyone(self) -> range:
        return range(self.scenario.agents)

    @cached_property
    def robots(self) -> RobotDraws:
        random = self._random(_Stream.ROBOTS, 0)
        return draw_robots(self.scenario, self.conditions, random, self.scenario.agents)

    def plant(self, agent: int) -> Plant:
        return true_plant(self.scenario, self.conditions, self.robots.factors[agent])

    def plants(self, agents: range) -> list[Plant]:
        """Without a tolerance, one plant stands for all."""
        if agents == self.everyone:
            return self._all_plants
        return [self.plant(j) for j in (agents if self.conditions.tolerance else agents[:1])]

    @cached_property
    def _all_plants(self) -> list[Plant]:
        return [self.plant(j) for j in (self.everyone if self.conditions.tolerance else [0])]

    def noise(self, agents: range) -> Iterator[Array]:
        """For each step, what is added to the outputs."""
        p, groups = self.scenario.outputs, _groups(agents)
        streams = [self._random(_Stream.NOISE, group) for group in groups]
        own = slice(agents.start % _GROUP, agents.start % _GROUP + len(agents))

        def draw(steps: int) -> Array:
            if not self.conditions.noise.any():
                return np.zeros((steps, len(agents), p))
            drawn = np.hstack([random.standard_normal((steps, _GROUP, p)) for random in streams])
            return drawn[:, own] * self.conditions.noise

        return _by_step(draw, len(groups) * _GROUP * p)

    def links(self, agents: range) -> Iterator[Array]:
        """For each step, which of its samples reach these agents, in the order of the weights."""
        starts, groups = self.scenario.graph.weights.indptr, _groups(agents)
        ends = starts[
            np.minimum(_GROUP * np.arange(groups.start, groups.stop + 1), len(starts) - 1)
        ]
        chains = [
            LinkChains(self.conditions, self._random(_Stream.LINKS, group), count)
            for group, count in zip(groups, np.diff(ends).tolist(), strict=True)
        ]
        own = slice(starts[agents.start] - ends[0], starts[agents.stop] - ends[0])

        def draw(steps: int) -> Array:
            return np.hstack([chain.advance(steps) for chain in chains])[:, own]

        return _by_step(draw, int(ends[-1] - ends[0]))

    def _random(self, stream: _Stream, group: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(stream, group)))


def _groups(agents: range) -> range:
    return range(agents[0] // _GROUP, agents[-1] // _GROUP + 1)


def _by_step(draw: Callable[[int], Array], values: int) -> Iterator[Array]:
    steps = int(np.clip(_CHUNK_VALUES // max(values, 1), *_CHUNK_STEPS))
    while True:
        yield from draw(steps)


def chosen_seed(scenario: Scenario, seed: int | None) -> int:
    """The seed that was asked for, or else the scenario's own."""
    if seed is not None:
        return seed
    return scenario.robot.seed if scenario.robot else 0


def played(scenario: Scenario, seed: int | None, realtime: bool = False) -> Realisation | None:
    """The world of this seed. Without a seed, or without conditions, nothing is injected."""
    if seed is None or scenario.conditions is None:
        return None
    return Realisation(scenario, scenario.conditions, int(seed), realtime)


def asked_for(
    scenario: Scenario, seed: int | None, ideal: bool, realtime: bool = False
) -> Realisation | None:
    """The world that --seed and --ideal choose for a simulated team."""
    return None if ideal else played(scenario, chosen_seed(scenario, seed), realtime)


class Actuators:
    """From the commands u[k] to the inputs that act, s ∘ u[k − l], with u = 0 before step 0."""

    def __init__(self, world: Realisation, agents: range) -> None:
        robots = world.robots.rows(np.array(agents))
        self._strength, self._depth = robots.strength[:, None], int(robots.lateness.max())
        self._history = np.zeros((len(agents), self._depth, world.scenario.inputs))
        self._rows = np.arange(len(agents))[:, None]
        self._first = self._depth - robots.lateness[:, None]

    def apply(self, commands: Array) -> Array:
        """Take the next periods' commands, by agent, period and channel."""
        if self._depth:
            known = np.concatenate([self._history, commands], axis=1)
            self._history = known[:, -self._depth :]
            commands = known[self._rows, self._first + np.arange(commands.shape[1])]
        return commands * self._strength


def each(matrices: Array, rows: Array) -> Array:
    """Each agent's rows times its own matrix, transposed. One matrix may stand for all."""
    if len(matrices) == 1:
        flat = rows.reshape(-1, rows.shape[-1]).dot(matrices[0].T)
        return flat.reshape(*rows.shape[:-1], -1)
    return np.einsum("aij,a...j->a...i", matrices, rows)


def sampled(plants: list[Plant], period: float) -> tuple[Array, Array, Array]:
    """A_d, Γ B and C, each stacked by plant."""
    steps = [discretise(A, period) for A, _, _ in plants]
    B_d = [Gamma @ B for (_, Gamma), (_, B, _) in zip(steps, plants, strict=True)]
    return np.array([A_d for A_d, _ in steps]), np.array(B_d), np.array([C for _, _, C in plants])


class TruePlants:
    """Some agents' linear plants in a world. `x`, `y` and `noise` are this step's."""

    def __init__(self, world: Realisation, agents: range) -> None:
        scenario = world.scenario
        self._A_d, self._B_d, self._C = sampled(world.plants(agents), scenario.sample_period)
        self._actuators, self._noise = Actuators(world, agents), world.noise(agents)
        self._arrive_at(scenario.initial_states[agents.start : agents.stop])

    def advance(self, commands: Array) -> None:
        acting = self._actuators.apply(commands[:, None])[:, 0]
        self._arrive_at(each(self._A_d, self.x) + each(self._B_d, acting))

    def _arrive_at(self, x: Array) -> None:
        self.x, self.noise = x, next(self._noise)
        self.y = each(self._C, x) + self.noise
