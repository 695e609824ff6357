"""`switching_bound`: one proven cost bound for every way in which the team may change."""

import importlib.util
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import reduce

import numpy as np

from gcsync_core import limits
from gcsync_core.arrays import Array
from gcsync_core.errors import InputError
from gcsync_core.model.corners import CornerTeam, corner_teams
from gcsync_core.model.gains import Gains
from gcsync_core.model.graph import Graph
from gcsync_core.model.scenario import Scenario
from gcsync_design.certificate.dynamics.stability import MARGINAL, spectral_radius
from gcsync_design.certificate.graph.eigenvalue_range import eigenvalue_range
from gcsync_design.certificate.proof.agents_rounding import rounding_allowance
from gcsync_design.certificate.proof.prove import Guarantee
from gcsync_design.certificate.proof.proven_corner_loop import ProvenCornerLoop
from gcsync_design.certificate.proof.worst_case import FAILURES, CostBound
from gcsync_design.certificate.switching.loop import SwitchedLoop, switched_loop
from gcsync_design.certificate.switching.verification import proven_cost_per_spread

MARGINS = (1e-5, 1e-3, 3e-2)
"""How strict the solver's inequalities are made, in turn, until its matrix passes the check."""
SAMPLED_EIGENVALUES = 64
"""At so many points of [a, b], a quick test looks for instability before the solver is called."""


class Obstacle(Enum):
    """Why a team has no switching bound."""

    UNSTABLE = auto()
    """It is unstable at a fixed eigenvalue in [a, b]."""
    NO_COMMON_MATRIX = auto()
    ROUNDING = auto()
    """The solver's matrix fails the check, or the agents' own rounding could break the bound."""
    NO_SOLVER = auto()


@dataclass(frozen=True)
class TeamBound:
    """The proven bound of the nominal team or of one corner team, with its Lyapunov matrix."""

    team: CornerTeam
    P: Array
    guarantee: Guarantee


@dataclass(frozen=True)
class NoBound:
    """A corner team that has no switching bound, and the reason."""

    team: CornerTeam
    obstacle: Obstacle
    eigenvalue: float | None = None
    """For an unstable team, the eigenvalue at which it is most unstable."""


def refuse_too_large(scenario: Scenario) -> None:
    """Raise InputError if the semidefinite programs would take too long."""
    orders = [_order(scenario, team) for team in corner_teams(scenario)]
    if max(orders) > limits.SWITCHED_STATES:
        raise InputError(
            f"{scenario.name}: the proof for a team that changes needs a Lyapunov matrix of order "
            f"2 × states + outputs × delay_steps + inputs × periods of latency = {max(orders)}, "
            f"which is over the limit of {limits.SWITCHED_STATES}. A longer run.sample_period "
            "needs fewer periods of delay and latency."
        )
    if (work := sum(order**6 for order in orders)) > limits.SWITCHED_WORK:
        raise InputError(
            f"{scenario.name}: conditions: finding a Lyapunov matrix of order up to {max(orders)} "
            f"for each of {len(orders):,} corner teams is {work / limits.SWITCHED_WORK:.2g} times "
            "the limit. Each period of latency adds teams, and each tolerance doubles them."
        )


def prove_switching(
    scenario: Scenario, gains: Gains, teams: list[CornerTeam]
) -> Iterator[TeamBound | NoBound]:
    """Prove the bound of each of the scenario's corner teams in turn.

    A matrix that was saved with the gains is used if it proves a bound within the budget.
    """
    prover = _Prover(scenario, gains)
    for team, saved in zip(teams, _saved(scenario, gains, teams), strict=True):
        result: TeamBound | NoBound = NoBound(team, Obstacle.ROUNDING)
        with suppress(*FAILURES):
            result = prover.prove(team, saved)
        yield result


def with_matrices(gains: Gains, bounds: list[TeamBound]) -> Gains:
    """The gains, carrying the matrices with which their bound can be checked without a solver."""
    return replace(gains, lyapunov_matrices=np.concatenate([bound.P.ravel() for bound in bounds]))


def _order(scenario: Scenario, team: CornerTeam) -> int:
    delayed = scenario.outputs * scenario.delay_steps + scenario.inputs * team.latency_steps
    return 2 * scenario.states + delayed


def _saved(scenario: Scenario, gains: Gains, teams: list[CornerTeam]) -> list[Array | None]:
    """Each team's saved matrix. Matrices of other sizes were saved for another scenario."""
    orders = np.array([_order(scenario, team) for team in teams])
    if gains.lyapunov_matrices is None or gains.lyapunov_matrices.shape != (orders @ orders,):
        return [None] * len(teams)
    parts = np.split(gains.lyapunov_matrices, np.cumsum(orders**2)[:-1])
    return [part.reshape(order, order) for part, order in zip(parts, orders, strict=True)]


class _Prover:
    def __init__(self, scenario: Scenario, gains: Gains) -> None:
        assert scenario.team_changes
        self._ends, self._gains = eigenvalue_range(scenario), gains
        self._loops = ProvenCornerLoop(scenario, gains)
        # The agents' rounding grows with their links, so it is estimated with all links at once.
        every = (graph.weights for graph in scenario.team_changes.graphs)
        union = reduce(lambda one, other: one.maximum(other), every)
        self._scenario = replace(scenario, graph=Graph(union, scenario.graph.leader))

    def prove(self, team: CornerTeam, saved: Array | None) -> TeamBound | NoBound:
        loop = switched_loop(self._scenario, self._loops.of(team))
        known = None if saved is None else self._checked(team, loop, saved)
        if known and known.guarantee.cost(self._scenario.spread) <= self._scenario.budget:
            return known
        found = self._solved(team, loop)
        return known if known and isinstance(found, NoBound) else found

    def _solved(self, team: CornerTeam, loop: SwitchedLoop) -> TeamBound | NoBound:
        values = np.geomspace(*self._ends, SAMPLED_EIGENVALUES)
        radii = spectral_radius(loop.transitions(values))
        if not radii.max() < MARGINAL:
            return NoBound(team, Obstacle.UNSTABLE, float(values[radii.argmax()]))
        if not importlib.util.find_spec("cvxpy"):
            return NoBound(team, Obstacle.NO_SOLVER)
        from gcsync_design.certificate.switching.solver import find_common_matrix

        obstacle = Obstacle.NO_COMMON_MATRIX
        for margin in MARGINS:
            if (P := find_common_matrix(loop, self._ends, margin)) is None:
                break
            if bound := self._checked(team, loop, P):
                return bound
            obstacle = Obstacle.ROUNDING
        return NoBound(team, obstacle)

    def _checked(self, team: CornerTeam, loop: SwitchedLoop, P: Array) -> TeamBound | None:
        per_spread = proven_cost_per_spread(loop, self._ends, P)
        if not per_spread < np.inf:
            return None
        fixed, values = self._loops.of(team), np.geomspace(*self._ends, 8)
        rounding = rounding_allowance(self._scenario, self._gains, fixed, values, P)
        guarantee = Guarantee(CostBound(per_spread, 0.0), rounding)
        return TeamBound(team, P, guarantee) if guarantee.covers_rounding else None
