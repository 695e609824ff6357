"""A validated description of a network. `reading` builds it, and all other code trusts it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gcsync_core.arrays import Array, digest
from gcsync_core.errors import InputError
from gcsync_core.model import keys
from gcsync_core.model.conditions import Conditions
from gcsync_core.model.gains import Gains
from gcsync_core.model.graph import Graph
from gcsync_core.model.key_types import json_values
from gcsync_core.model.linear_model import LinearModel
from gcsync_core.model.parameters import Parameters, Plant
from gcsync_core.model.plan.plan import Plan
from gcsync_core.model.plan.slot_assignment import as_written
from gcsync_core.model.robots.config import RobotConfig, StateScale
from gcsync_core.model.robots.settings import Footprint, Robot
from gcsync_core.model.team_changes import TeamChanges
from gcsync_core.model.topology import Topology
from gcsync_core.options import METHODS, OBJECTIVES


@dataclass(frozen=True, eq=False)
class DesignGoal:
    """The `design` section: what the gains must achieve besides keeping the budget."""

    decay_rate: float
    """The least rate at which disagreement must die out, in 1/s."""
    method: str = METHODS[0]
    objective: str = OBJECTIVES[0]
    max_input: Array | None = None
    """One limit per input channel."""
    settle: float | None = None
    """The share of the initial disagreement that may be left at the end. None leaves it free."""
    preferred_decay_rate: float | None = None
    """A higher rate that is aimed for, as far as the budget and the limits on inputs allow."""


@dataclass(frozen=True, eq=False)
class Scenario:
    """A consensus problem: identical agents, their graph, their cost budget and their run.

    Make one with `gcsync.load` or `gcsync.build`, which validate it. `to_dict()` returns the
    content of its scenario file.

    Attributes
    ----------
    name : str
        The name in results and reports.
    A, B, C : ndarray
        One agent's plant in continuous time: x' = A x + B u, y = C x.
    Q, R : ndarray
        The cost weights of the disagreement between neighbours, and of the inputs.
    budget : float
        The limit on the team's total cost.
    agents : int
        The number of agents, with the leader.
    initial_states, formation : ndarray, shape (agents, states)
        Each agent's initial state, and its offset from the common state.
    spread : float
        The squared norm of the initial disagreement.
    sample_period, duration : float
        The period of the controllers and the length of a run, in seconds.
    steps, delay_steps : int
        The length of a run and the communication delay, in sample periods.
    gains : Gains or None
        The gains that the scenario gives, if any.

    Examples
    --------
    >>> import gcsync
    >>> scenario = gcsync.load("leaderless")
    >>> scenario.initial_states.shape == (scenario.agents, len(scenario.A))
    True
    """

    name: str
    A: Array
    B: Array
    C: Array
    graph: Graph = field(repr=False)
    Q: Array
    R: Array
    budget: float
    initial_states: Array
    formation: Array
    """One state offset per agent, all zero when the scenario has no formation."""
    sample_period: float
    duration: float
    delay_steps: int
    design: DesignGoal
    gains: Gains | None = None
    robot: Robot | None = None
    conditions: Conditions | None = None
    parameters: Parameters | None = field(default=None, repr=False)
    """None if the scenario was written in plain numbers."""
    warnings: tuple[str, ...] = field(default=(), repr=False)
    """Warnings about ambiguous values in the file, such as a comma that may be a decimal comma."""
    plan: Plan | None = field(default=None, repr=False)
    places: Array | None = field(default=None, repr=False)
    """With `assign_places`, the row of the written formation that each agent has in `formation`."""
    team_changes: TeamChanges | None = field(default=None, repr=False)
    """None if the graph is fixed and nothing may be lost. Otherwise `graph` is its first graph."""

    def new_topology(self) -> Topology:
        """The scenario's graphs taking turns, with nothing lost yet. Each run needs its own."""
        if changes := self.team_changes:
            return Topology(changes.graphs, changes.dwell_steps(self.sample_period))
        return Topology([self.graph])

    @cached_property
    def model(self) -> LinearModel:
        """What all agents share and what never changes: the plant's model and the timing."""
        return LinearModel(self.A, self.B, self.C, self.sample_period, self.delay_steps)

    def robot_config(self, index: int = 0) -> RobotConfig:
        """The settings of the robot of agent `index` + 1. The scenario must have a robot."""
        assert self.robot
        return RobotConfig(
            index, self.robot, self.model, self.conditions, self.initial_states, self._state_scale
        )

    @cached_property
    def _state_scale(self) -> StateScale:
        weight = float(np.linalg.norm(self.Q, 2))
        return StateScale(
            magnitude=np.maximum(np.abs(self.initial_states), np.abs(self.formation)).max(axis=0),
            disagreement=np.abs(self.initial_disagreement).max(axis=0),
            affordable=math.sqrt(self.budget / weight) if weight else None,
        )

    @property
    def formations(self) -> list[tuple[int, Array]]:
        """The offsets of each formation, after the step from which the team heads for it."""
        legs = self.plan.legs if self.plan else ()
        return [(0, self.formation), *((leg.first, leg.after.offsets) for leg in legs)]

    @property
    def agents(self) -> int:
        return self.graph.size

    @property
    def states(self) -> int:
        return int(self.A.shape[0])

    @property
    def inputs(self) -> int:
        return int(self.B.shape[1])

    @property
    def outputs(self) -> int:
        return int(self.C.shape[0])

    @property
    def steps(self) -> int:
        return round(self.duration / self.sample_period)

    @property
    def footprint(self) -> Footprint | None:
        """None unless the agents are robots whose states are positions in space."""
        return self.robot.settings.footprint if self.robot else None

    @property
    def keep_apart(self) -> float | None:
        return self.robot.keep_apart if self.robot else None

    @cached_property
    def initial_disagreement(self) -> Array:
        """Each agent's initial x − offset, relative to the team's mean or to the leader.

        Knuth's two-sum recovers the rounding error of x − offset, which matters for large offsets.
        """
        x, offsets, first = self.initial_states, self.formation, self.graph.leader or 0
        rounded = x - offsets
        taken = x - rounded
        rest = (x - (rounded + taken)) + (taken - offsets)
        return self.graph.disagreement((rounded - rounded[first]) + (rest - rest[first]))

    @cached_property
    def spread(self) -> float:
        """S = Σ|x_j(0) − mean|², or Σ|x_j(0) − x_leader(0)|², after the formation's offsets."""
        return float(np.sum(self.initial_disagreement**2))

    @cached_property
    def fingerprint(self) -> str:
        """A hash of all that the certificate depends on, apart from the gains."""
        weights, leader = self.graph.weights, self.graph.leader
        return digest(
            *(self.A, self.B, self.C, self.Q, self.R, self.initial_states, self.formation),
            *(weights.indptr, weights.indices, weights.data),
            [-1 if leader is None else leader, self.budget, self.sample_period, self.delay_steps],
            *self._condition_ingredients(),
            *self._motion_ingredients(),
            *(self.team_changes.ingredients() if self.team_changes else ()),
        )

    @cached_property
    def run_fingerprint(self) -> str:
        """A hash of all that the nodes of a run must agree on, even if the gains do not need it."""
        parts = self._dwell_ingredients()
        if self.robot and self.robot.stops_within is not None:
            parts += [list(b"stops_within"), self.robot.stops_within]
        return digest(list(self.fingerprint.encode()), *parts) if parts else self.fingerprint

    def _dwell_ingredients(self) -> list[ArrayLike]:
        changes = self.team_changes
        if not changes or len(changes.graphs) == 1:
            return []
        return [list(b"dwell"), changes.dwell_steps(self.sample_period)]

    def _motion_ingredients(self) -> list[ArrayLike]:
        parts: list[ArrayLike] = [list(b"keep_apart"), self.keep_apart] if self.keep_apart else []
        if self.keep_apart and self.robot and self.robot.drift:
            parts += [list(b"drift"), self.robot.drift]
        parts += self.plan.ingredients() if self.plan else []
        return parts if self.places is None else [*parts, list(b"assign_places")]

    def _condition_ingredients(self) -> list[ArrayLike]:
        """The arrays that `conditions` adds to the fingerprint.

        Monte Carlo trials also depend on the duration, the dwell and the parameters' roles.
        """
        if not (conditions := self.conditions):
            return []
        parts: list[ArrayLike] = [
            [
                conditions.loss,
                conditions.burst or 0,
                conditions.latency,
                conditions.input_error,
                conditions.risk,
                self.duration,
            ],
            conditions.noise,
            *self._dwell_ingredients(),
        ]
        if conditions.tolerance and self.parameters:
            for name, share in sorted(conditions.tolerance.items()):
                parts += [list(name.encode()), share]
            parts += self.parameters.plant_ingredients()
        return parts

    def plant_with(self, changes: Mapping[str, float]) -> Plant:
        """A, B and C for other values of scalar parameters. Derived parameters are recomputed.

        Raises InputError for other names, and for values that give no plant of the same shape.
        """
        if not changes:
            return self.A, self.B, self.C
        if self.parameters is None:
            raise InputError(f"{self.name}: the scenario has no parameters.")
        A, B, C = self.parameters.plant(changes)
        if (B.shape, C.shape) != (self.B.shape, self.C.shape):
            raise InputError(f"{self.name}: the size of the plant depends on {', '.join(changes)}.")
        return A, B, C

    def to_dict(self) -> dict[str, Any]:
        """The scenario in the layout of a scenario file, with every default written out."""
        changes = self.team_changes
        network: dict[str, Any] = {"agents": self.agents, "directed": True}
        if changes and len(changes.graphs) > 1:
            network["graphs"] = [{"edges": _edges(graph)} for graph in changes.graphs]
            network["dwell"] = changes.dwell_steps(self.sample_period) * self.sample_period
        else:
            network["edges"] = _edges(self.graph)
        if self.graph.leader is not None:
            network["leader"] = self.graph.leader + 1
        document = {
            "name": self.name,
            "agent": json_values(self, (key for key in keys.AGENT if key.required)),
            "network": network,
            "cost": json_values(self, keys.COST),
            "initial_states": self.initial_states.tolist(),
            "run": json_values(self, keys.RUN),
            "design": json_values(self.design, keys.DESIGN),
        }
        if self.formation.any():
            document["formation"] = as_written(self.formation, self.places).tolist()
        if self.places is not None:
            document["assign_places"] = True
        if self.plan:
            document["plan"] = [leg.to_dict() for leg in self.plan.legs]
        if self.gains:
            document["gains"] = json_values(self.gains, keys.GAINS)
        if self.robot:
            settings: Any = self.robot.settings
            document["robot"] = json_values(self.robot, keys.ROBOT) | json_values(
                settings, fields(settings)
            )
        if self.conditions:
            document["conditions"] = self.conditions.to_dict()
        if changes and changes.allows_losses:
            document["conditions"] = document.get("conditions", {}) | json_values(
                changes, keys.LOSSES
            )
        return document | (self.parameters.to_dict() if self.parameters else {})


def _edges(graph: Graph) -> list[list[float]]:
    """Each link as [sender, receiver, weight], with agents numbered from 1."""
    links = graph.weights.tocoo()
    edges = zip(links.col.tolist(), links.row.tolist(), links.data.tolist(), strict=True)
    return [[sender + 1, receiver + 1, weight] for sender, receiver, weight in edges]
