"""Adds up the exact cost of a run, between samples too."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from gcsync_core.accounting.true_error import weighing
from gcsync_core.arrays import Array
from gcsync_core.model.common_motion import trusted_steps
from gcsync_core.model.gains import Gains
from gcsync_core.model.realisation import Realisation
from gcsync_core.model.scenario import Scenario
from gcsync_core.model.stage_cost import period_weight, square_root


@dataclass(frozen=True)
class Periods:
    """Consecutive periods of the team, indexed by agent, period and channel. NaN means unknown."""

    first_step: int
    x: Array
    phi: Array
    u: Array
    """The protocol's part of the input that was commanded."""
    v: Array
    """The mismatch that acted during each period."""
    r: Array | None = None
    f: Array | None = None
    """The reference and the feedforward. None is zero. `x` is the true state, and so includes r."""
    unplanned: Array | None = None
    """x − r, where that is known without the rounding of the difference."""
    correction: Array | None = None
    """The part of r that makes up for weak actuators. Each agent was sent to r less this."""

    @property
    def whole_input(self) -> Array:
        return self.u if self.f is None else self.u + self.f


Observer = Callable[[Periods, Array], None]
"""Takes periods, and one row of J_u and J_xphi for the start of each of them."""


class CostAccumulator:
    """Adds up the costs. Unknown values add nothing, so the totals are then lower bounds.

    Between samples the plants move like the model, or like those of the `world` that is played.
    """

    def __init__(
        self,
        scenario: Scenario,
        gains: Gains,
        observers: list[Observer],
        world: Realisation | None = None,
    ) -> None:
        self.world = world
        if world:
            self._actuators, self._weigh = (
                world.actuators(world.everyone),
                weighing(scenario, world, gains),
            )
        self.J_u = 0.0
        self.J_xphi = 0.0
        self.J_plan = 0.0
        self.steps = 0
        self.peak_input = 0.0
        self.trusted_steps = trusted_steps(scenario, world)
        self._scenario = scenario
        self._observers = observers

        n = scenario.states
        to_held_input = block_diag(np.eye(n), -gains.K_phi)
        W = period_weight(scenario.A, scenario.Q, scenario.sample_period)
        root = square_root(to_held_input.T @ W @ to_held_input)
        self._e_root, self._v_root = root[:n], root[n:]
        self._u_root = square_root(scenario.R * scenario.sample_period)
        self._offsets = scenario.formation[:, None] if scenario.formation.any() else None

        pairs = sparse.triu(scenario.graph.pairs).tocoo()
        identity = sparse.identity(scenario.agents, format="csr")
        differences = identity[pairs.row] - identity[pairs.col]
        self._differences = sparse.csr_matrix(sparse.diags(np.sqrt(pairs.data)) @ differences)
        self.batch = int(np.clip(20_000 // (scenario.agents + pairs.nnz), 1, 500))
        """How many periods `add` should get at once, so that its arrays stay small."""

    @property
    def total(self) -> float:
        return self.J_u + self.J_xphi

    def add(self, periods: Periods) -> None:
        """Count the next periods. The one at the scenario's last step only holds the end states."""
        count = periods.x.shape[1]
        counted = int(np.clip(self.trusted_steps - periods.first_step, 0, count))
        costs = np.zeros((count + 1, 2))
        costs[0] = self.J_u, self.J_xphi
        if counted:
            costs[1 : counted + 1] = self._costs(periods)[:counted]
            peak = np.fmax.reduce(np.abs(periods.whole_input[:, :counted]), axis=None, initial=0.0)
            self.peak_input = max(self.peak_input, float(peak))
        if periods.f is not None:
            acted = _squares(_product(periods.f, self._u_root), count)
            self.J_plan += float(acted[: self._scenario.steps - periods.first_step].sum())
        running = np.cumsum(costs, axis=0)
        self.J_u, self.J_xphi = running[-1].tolist()
        self.steps = min(periods.first_step + count, self._scenario.steps)
        for observer in self._observers:
            observer(periods, running[:-1])

    def _costs(self, periods: Periods) -> Array:
        agents, count, _ = periods.x.shape
        across = self._differences @ self._weighted_errors(periods).reshape(agents, -1)
        return np.column_stack(
            [_squares(_product(periods.u, self._u_root), count), _squares(across, count)]
        )

    def _weighted_errors(self, periods: Periods) -> Array:
        # φ + r obeys the protocol's equation under the whole input.
        phi = periods.phi if periods.r is None else periods.phi + periods.r
        if self.world:
            whole = periods.whole_input
            return self._weigh(
                periods.x, phi, whole, self._actuators.apply_periods(whole), periods.v
            )
        e = periods.x - phi if periods.unplanned is None else periods.unplanned - periods.phi
        if self._offsets is not None:
            e -= self._offsets
        weighted = _product(e, self._e_root)
        weighted += _product(periods.v, self._v_root)
        return weighted


def _product(values: Array, matrix: Array) -> Array:
    """`values @ matrix` as one matrix product, which NumPy does far faster than a stack."""
    return (values.reshape(-1, len(matrix)) @ matrix).reshape(*values.shape[:2], -1)


def _squares(values: Array, count: int) -> Array:
    """For each of `count` periods, the sum of the squares that are known."""
    values = values.reshape(len(values), -1)
    if count == 1:
        sums = np.array([np.vdot(values, values)])
    else:
        sums = np.einsum("ij,ij->j", values, values)
    if np.isnan(sums).any():
        sums = np.nansum(values**2, axis=0)
    return sums.reshape(count, -1).sum(axis=1)
