"""A realisation: one seeded random draw from a team's operating conditions.

`simulate` and `run` inject the same realisation for the same seed. Agent j then obeys

    x_j[k+1] = A_d x_j[k] + Γ B (s_j ∘ u_j[k − l_j])     with its own A and B
    y_j[k]   = C x_j[k] + noise                          and its own C

where s_j is its actuator gain and l_j its latency in periods. A process draws only for the agents
that it runs, and gets the values that a draw for the whole team would give them.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model import plant
from gcsync_core.model.conditions import Conditions
from gcsync_core.model.draws import LinkChains, RobotDraws, draw_robots
from gcsync_core.model.graph import Graph
from gcsync_core.model.linear_model import LinearModel
from gcsync_core.model.parameters import Plant
from gcsync_core.model.protocol import discretise

_GROUP = 16
"""The number of agents that share a random stream. One stream per agent would slow a large
simulation, and one stream for the whole team would slow each agent's process."""
_CHUNK_VALUES = 100_000
_CHUNK_STEPS = 8, 128
"""How many values, and the least and most steps, are drawn at once. This affects only speed."""


class _Stream(IntEnum):
    ROBOTS = 1
    NOISE = 2
    LINKS = 3


@dataclass(frozen=True, eq=False)
class Realisation:
    """Each robot's true plant and actuators, the sensor noise, and the samples that links lose.

    An argument `agents` is a range of consecutive agents, and the result has one row for each.
    """

    model: LinearModel
    graph: Graph
    initial_states: Array
    conditions: Conditions
    true_plant: Callable[[Array], Plant]
    """Gives A, B and C for one row of `RobotDraws.factors`."""
    seed: int
    realtime: bool = False
    """In real time a simulated robot is read several times a period, so the monitor cannot tell
    which noise value went into which step."""

    @property
    def everyone(self) -> range:
        return range(self.graph.size)

    @cached_property
    def robots(self) -> RobotDraws:
        random = self._random(_Stream.ROBOTS, 0)
        return draw_robots(self.model, self.conditions, random, self.graph.size)

    def plant(self, agent: int) -> Plant:
        return self.true_plant(self.robots.factors[agent])

    def plants(self, agents: range) -> list[Plant]:
        """The agents' true plants. Without a parameter tolerance, one plant stands for all."""
        if agents == self.everyone:
            return self._all_plants
        return [self.plant(j) for j in (agents if self.conditions.tolerance else agents[:1])]

    @cached_property
    def _all_plants(self) -> list[Plant]:
        return [self.plant(j) for j in (self.everyone if self.conditions.tolerance else [0])]

    def actuators(self, agents: range) -> "Actuators":
        """The agents' actuators at step 0, for commands that have one row per agent."""
        robots = self.robots.rows(np.array(agents))
        return Actuators(robots.latency_steps[:, None], robots.actuator_gain)

    def noise(self, agents: range) -> Iterator[Array]:
        """For each step, the noise that is added to the agents' outputs."""
        p, groups = self.model.outputs, _groups(agents)
        streams = [self._random(_Stream.NOISE, group) for group in groups]
        own = slice(agents.start % _GROUP, agents.start % _GROUP + len(agents))

        def draw(steps: int) -> Array:
            if not self.conditions.noise.any():
                return np.zeros((steps, len(agents), p))
            drawn = np.hstack([random.standard_normal((steps, _GROUP, p)) for random in streams])
            return drawn[:, own] * self.conditions.noise

        return _by_step(draw, len(groups) * _GROUP * p)

    def links(self, agents: range) -> Iterator[Array]:
        """For each step, whether each link into these agents is up, in the order of the weights."""
        starts, groups = self.graph.weights.indptr, _groups(agents)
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


class Actuators:
    """Turns the commands u[k] into the inputs that act, s ∘ u[k − l], with u = 0 before step 0.

    `gain` is s, and has the shape of one step's commands. `latency_steps` is l, broadcast to it.
    """

    def __init__(self, latency_steps: Array, gain: Array) -> None:
        self.gain, self.longest_latency = gain, int(latency_steps.max())
        self._depth = self.longest_latency + 1
        # A ring buffer that holds each command twice, so that the last `depth` are contiguous and
        # one fixed index picks every robot's delayed command.
        self._history, self._slot = np.zeros((2, self._depth, *gain.shape)), 0
        entries = np.arange(gain.size).reshape(gain.shape)
        self._delayed = (self._depth - latency_steps) * gain.size + entries

    def apply(self, commands: Array, out: Array | None = None) -> Array:
        """Take the next step's commands, and return the inputs that act in that step."""
        if self._depth > 1:
            self._history[:, self._slot] = commands
            recent = self._history.ravel()[self._slot * commands.size :]
            commands = recent.take(self._delayed, None, out, "clip")
            self._slot = (self._slot + 1) % self._depth
        return np.multiply(commands, self.gain, out=out)

    def apply_periods(self, commands: Array) -> Array:
        """`apply` for several steps, which lie along the second axis."""
        acting = np.empty_like(commands)
        for k in range(commands.shape[1]):
            acting[:, k] = self.apply(commands[:, k])
        return acting


def multiply_per_agent(matrices: Array, vectors: Array) -> Array:
    """Multiply each agent's vectors by its own matrix. A single matrix stands for all agents."""
    if len(matrices) == 1:
        flat = vectors.reshape(-1, vectors.shape[-1]).dot(matrices[0].T)
        return flat.reshape(*vectors.shape[:-1], -1)
    return np.einsum("aij,a...j->a...i", matrices, vectors)


def discretise_plants(plants: list[Plant], period: float) -> tuple[Array, Array, Array]:
    """A_d, Γ B and C under a zero-order hold, each stacked by plant."""
    steps = [discretise(A, period) for A, _, _ in plants]
    B_d = [Gamma @ B for (_, Gamma), (_, B, _) in zip(steps, plants, strict=True)]
    return np.array([A_d for A_d, _ in steps]), np.array(B_d), np.array([C for _, _, C in plants])


class TruePlants(plant.Plant):
    """Simulates some agents' plants in a realisation. `x`, `y` and `noise` are this step's."""

    def __init__(self, realisation: Realisation, agents: range) -> None:
        plants, period = realisation.plants(agents), realisation.model.sample_period
        self._A_d, self._B_d, self._C = discretise_plants(plants, period)
        self._actuators, self._noise = realisation.actuators(agents), realisation.noise(agents)
        self._measure(realisation.initial_states[agents.start : agents.stop])

    def output(self) -> Array:
        return self.y

    def state(self) -> Array:
        return self.x

    def apply(self, u: Array) -> Array:
        forced = multiply_per_agent(self._B_d, self._actuators.apply(u))
        self._measure(multiply_per_agent(self._A_d, self.x) + forced)
        return u

    def _measure(self, x: Array) -> None:
        self.x, self.noise = x, next(self._noise)
        self.y = multiply_per_agent(self._C, x) + self.noise
