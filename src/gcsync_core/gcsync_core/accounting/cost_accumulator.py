"""Accumulates the exact cost of a run, including the time between samples."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from gcsync_core.accounting.true_error import weighing
from gcsync_core.arrays import Array
from gcsync_core.model.common_motion import trusted_steps
from gcsync_core.model.gains import Gains
from gcsync_core.model.graph import Graph
from gcsync_core.model.realisation import Realisation
from gcsync_core.model.scenario import Scenario
from gcsync_core.model.stage_cost import period_weight, square_root
from gcsync_core.model.switching import Switched
from gcsync_core.model.topology import Topology


@dataclass(frozen=True)
class Periods:
    """Consecutive periods of the team, indexed by agent, period and channel. NaN means unknown."""

    first_step: int
    x: Array
    phi: Array
    u: Array
    """The protocol's part of the input that was commanded."""
    v: Array
    """The consensus error that acted during each period."""
    r: Array | None = None
    f: Array | None = None
    """The reference and the feedforward. None is zero. `x` is the true state, and so includes r."""
    deviation: Array | None = None
    """x − r, where that is known without the rounding of the difference."""
    correction: Array | None = None
    """The part of r that compensates for actuator gain errors. The goal is r minus this part."""
    topology: Topology | None = field(default=None, kw_only=True)
    """The agents and links that were counted. The accumulator sets it for its observers."""

    @property
    def whole_input(self) -> Array:
        """u + f, which is the command to the plant."""
        return self.u if self.f is None else self.u + self.f


Observer = Callable[[Periods, Array], None]
"""Takes periods, and one row of J_u and J_xphi for the start of each of them."""
_Members = slice | list[int]


class CostAccumulator:
    """Sums J_u, J_xphi and J_plan. Unknown values add nothing, so the sums are then lower bounds.

    Between samples, the plants move like the nominal model, or like those of the `realisation`.
    Each period counts the links and the members that the `topology` has at its step.
    """

    def __init__(
        self,
        scenario: Scenario,
        gains: Gains,
        observers: list[Observer],
        realisation: Realisation | None = None,
        topology: Topology | None = None,
    ) -> None:
        self.realisation = realisation
        if realisation:
            self._actuators = realisation.actuators(realisation.everyone)
            self._weigh = weighing(scenario, realisation, gains)
        self.J_u = 0.0
        self.J_xphi = 0.0
        self.J_plan = 0.0
        self.steps = 0
        self.peak_input = 0.0
        self.trusted_steps = trusted_steps(scenario, realisation)
        self._scenario = scenario
        self._observers = observers

        # Each cost is a sum of squares, after a product with the square root of its weight.
        n = scenario.states
        to_held_input = block_diag(np.eye(n), -gains.K_phi)
        W = period_weight(scenario.A, scenario.Q, scenario.sample_period)
        root = square_root(to_held_input.T @ W @ to_held_input)
        self._e_root, self._v_root = root[:n], root[n:]
        self._u_root = square_root(scenario.R * scenario.sample_period)
        self._offsets = scenario.formation[:, None] if scenario.formation.any() else None

        self.topology = topology or scenario.new_topology()
        self._team = Switched(self.topology, self._team_at)
        pairs = sparse.triu(self.topology.all_links.pairs)
        self.batch = int(np.clip(20_000 // (scenario.agents + pairs.nnz), 1, 500))
        """How many periods `add` should get at once, so that its arrays stay small."""

    @property
    def total(self) -> float:
        return self.J_u + self.J_xphi

    def add(self, periods: Periods) -> None:
        """Count the next periods. The one at the scenario's last step only holds the end states."""
        count, first = periods.x.shape[1], periods.first_step
        counted = min(max(self.trusted_steps - first, 0), count)
        costs = np.zeros((count + 1, 2))
        costs[0] = self.J_u, self.J_xphi
        errors = self._weighted_errors(periods) if counted else None
        for span, members, differences in self._spans(first, count):
            if periods.f is not None:
                planned = _squares(_product(periods.f[members, span], self._u_root))
                self.J_plan += float(planned[: self._scenario.steps - first - span.start].sum())
            span = slice(span.start, min(span.stop, counted))
            if errors is not None and span.start < span.stop:
                rows, own = costs[1:][span], errors[:, span]
                across = differences @ own.reshape(len(own), -1)
                rows[:, 0] = _squares(_product(periods.u[members, span], self._u_root))
                rows[:, 1] = _squares(across.reshape(-1, *own.shape[1:]))
                inputs = np.abs(periods.whole_input[members, span])
                self.peak_input = float(np.fmax.reduce(inputs, None, initial=self.peak_input))
        running = np.cumsum(costs, axis=0)
        self.J_u, self.J_xphi = running[-1].tolist()
        self.steps = min(first + count, self._scenario.steps)
        for observer in self._observers:
            observer(replace(periods, topology=self.topology), running[:-1])

    def _spans(self, first: int, count: int) -> Iterator[tuple[slice, _Members, sparse.csr_matrix]]:
        """Split a batch where the topology changes, and give each span its `_team_at`."""
        start = 0
        while start < count:
            members, differences = self._team.at(first + start)
            stop = int(min(self._team.valid_until - first, count))
            yield slice(start, stop), members, differences
            start = stop

    def _team_at(self, step: int) -> tuple[_Members, sparse.csr_matrix]:
        """The agents whose inputs count at this step, and the incidence matrix of their links."""
        everyone = self.topology.is_fixed
        members = slice(None) if everyone else self.topology.members_at(step)
        return members, weighted_incidence(self.topology.graph_at(step))

    def _weighted_errors(self, periods: Periods) -> Array:
        """Vectors whose squared distance between two agents is that pair's cost in a period."""
        # φ + r obeys the protocol's equation under the whole input.
        phi = periods.phi if periods.r is None else periods.phi + periods.r
        if self.realisation:
            whole = periods.whole_input
            return self._weigh(
                periods.x, phi, whole, self._actuators.apply_periods(whole), periods.v
            )
        e = periods.x - phi if periods.deviation is None else periods.deviation - periods.phi
        if self._offsets is not None:
            e -= self._offsets
        weighted = _product(e, self._e_root)
        weighted += _product(periods.v, self._v_root)
        return weighted


def weighted_incidence(graph: Graph) -> sparse.csr_matrix:
    """Maps agents' values to differences over links, whose squares sum with J_xphi's weights."""
    pairs = sparse.triu(graph.pairs).tocoo()
    identity = sparse.identity(graph.size, format="csr")
    differences = identity[pairs.row] - identity[pairs.col]
    return sparse.csr_matrix(sparse.diags(np.sqrt(pairs.data)) @ differences)


def _product(values: Array, matrix: Array) -> Array:
    """`values @ matrix` as one matrix product, which NumPy does far faster than a stack."""
    return (values.reshape(-1, len(matrix)) @ matrix).reshape(*values.shape[:2], matrix.shape[1])


def _squares(values: Array) -> Array:
    """For each period, which is the second axis, the sum of the squares that are not NaN."""
    rows, count, channels = values.shape
    values = values.reshape(rows, count * channels)
    if count == 1:
        sums = np.array([np.vdot(values, values)])
    else:
        sums = np.einsum("ij,ij->j", values, values)
    if np.isnan(sums).any():
        sums = np.nansum(values**2, axis=0)
    return sums.reshape(count, -1).sum(axis=1)
