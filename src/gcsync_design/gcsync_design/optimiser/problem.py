"""The constrained optimisation problem in the gains, by barrier and penalty methods."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.gains import Gains
from gcsync_core.model.scenario import Scenario
from gcsync_design.certificate.arithmetic.lyapunov import UnstableError
from gcsync_design.certificate.dynamics.loop import Loop
from gcsync_design.certificate.graph.spectrum import Spectrum
from gcsync_design.deadline import Deadline
from gcsync_design.optimiser.barrier import Barrier, LoopStack, NominalLoops
from gcsync_design.optimiser.bfgs import descend
from gcsync_design.optimiser.input_limit import InputLimit
from gcsync_design.optimiser.objective import Differentiated, NominalCost, Objective
from gcsync_design.optimiser.settling_penalty import SettlingPenalty


@dataclass(frozen=True)
class Stage:
    """The smoothing of one stage of the continuation, from a rough problem to the exact one."""

    barrier_weight: float
    """The penalties on the input limit and on the budget are weighted by its inverse."""
    sharpness: float
    """The exponent of the p-norm that smooths the largest eigenvalue."""
    tolerance: float
    settling_weight: float
    """This penalty starts below `design.settle`, so a mild weight is enough."""


ROUGH = Stage(barrier_weight=5e-3, sharpness=20, tolerance=2e-3, settling_weight=3)
MIDDLE = Stage(barrier_weight=6e-4, sharpness=150, tolerance=2e-4, settling_weight=30)
FINE = Stage(barrier_weight=6e-5, sharpness=1000, tolerance=5e-5, settling_weight=200)
STAGES = (ROUGH, MIDDLE, FINE)
"""Each stage is about ten times as exact as the one before, whose result is a good start."""
LEAST_EVALUATIONS = 300
"""Even small gains need this many, since line searches along a barrier take several each."""
EVALUATIONS_PER_GAIN = 15
"""Per entry of the gains, since BFGS learns the curvature in about one direction per step."""
LEAST_UNIT = 1e-9
"""The least scale of an entry, relative to the largest. Without it, zeros could never move."""
UNIT_ORDER = 16
"""At this order, an evaluation's arithmetic takes about as long as its Python overhead."""
MOST_UPDATES = 8
"""Updates of the active sets in one minimisation. Each adds several loops, so two mostly do."""

MeritValue = tuple[float, Array, Array, float]
"""A value, and its gradients with respect to K_u, K_phi and one extra variable."""
Merit = Callable[[Gains, float], MeritValue]
"""A merit function of the gains and the extra variable, which is a slack or a rate increase."""


def plus(terms: MeritValue, more: Differentiated, weight: float = 1.0) -> MeritValue:
    """Add a term that depends on the gains alone."""
    value, by_K_u, by_K_phi, by_extra = terms
    by_K_u, by_K_phi = by_K_u + weight * more[1], by_K_phi + weight * more[2]
    return value + weight * more[0], by_K_u, by_K_phi, by_extra


def _evaluated(merit: Merit, gains: Gains, extra: float) -> MeritValue:
    """The merit is infinite where a loop is unstable."""
    try:
        return merit(gains, extra)
    except (UnstableError, np.linalg.LinAlgError):
        return np.inf, gains.K_u, gains.K_phi, 0.0


def _units(K: Array) -> Array:
    """A scale for each entry of K: the product of a scale for its row and one for its column."""
    size = np.abs(K) + LEAST_UNIT * np.abs(K).max() if K.any() else np.ones_like(K)
    rows = np.sqrt(np.mean(size**2, axis=1, keepdims=True))
    return rows * np.sqrt(np.mean((size / rows) ** 2, axis=0, keepdims=True))


class Problem:
    """An objective with its constraints, and a local minimisation on them.

    By default the objective is the nominal cost. `loops` must reach the decay rate along with the
    nominal team. Work is capped by counts and not by the clock, so that a scenario always gives
    the same gains.
    """

    def __init__(
        self,
        scenario: Scenario,
        spectrum: Spectrum,
        deadline: Deadline,
        objective: Objective | None = None,
        loops: Sequence[LoopStack] = (),
    ) -> None:
        self.spectrum, self.deadline = spectrum, deadline
        self.rate, self.loop = scenario.design.decay_rate, Loop(scenario)
        self.objective = objective or NominalCost(self.loop, spectrum)
        self.barrier = Barrier(NominalLoops(scenario, spectrum), *loops)
        entries = scenario.states * (scenario.inputs + scenario.outputs)
        self.evaluations = LEAST_EVALUATIONS + EVALUATIONS_PER_GAIN * entries
        self.work = 0.0
        """The number of evaluations so far. One of a large plant counts as several."""
        self.input_limit = None
        if scenario.design.max_input is not None and scenario.spread > 0:
            self.input_limit = InputLimit(self.loop, spectrum, scenario.design.max_input)
        self.settling: SettlingPenalty | None = None
        """Set only after gains have missed `design.settle`, so that other designs stay quick."""
        self._updated_at: Gains | None = None

    def _update(self, gains: Gains, prune: bool) -> tuple[bool, bool]:
        """Return whether the barrier's active set changed, and whether the objective's did."""
        self._updated_at = gains
        slower = sum(stack.update_active_set(gains, prune) for stack in self.barrier.stacks) > 0
        stable = self.barrier.shortfall(gains, 0.0) < 0
        return slower, stable and self.objective.update_active_set(gains, prune)

    def update_active_sets(self, gains: Gains) -> None:
        """Activate the loops that are the slowest or the costliest at these gains."""
        if gains is not self._updated_at:
            self._update(gains, prune=True)

    def minimise(
        self,
        merit: Merit,
        gains: Gains,
        extra: float,
        tolerance: float,
        enough: Callable[[float], bool] = lambda _: False,
        rough: tuple[Merit, int] | None = None,
    ) -> tuple[Gains, float, float]:
        """Return the gains, the extra variable and the merit at a local minimum.

        This is constraint generation: a descent sees only the active sets, and is repeated if an
        inactive loop has become the worst. It stops early once `enough` holds for the extra
        variable. For a costly merit, `rough` is a cheap approximation and a cap on evaluations.
        """
        self.update_active_sets(gains)
        best = gains, extra, np.inf
        for _ in range(MOST_UPDATES):
            for stack in self.barrier.stacks:
                stack.rebalance(best[0])
            units = np.r_[_units(best[0].K_u).ravel(), _units(best[0].K_phi).ravel(), 1.0]
            x, value = descend(
                partial(self._scaled, merit, units),
                np.r_[best[0].K_u.ravel(), best[0].K_phi.ravel(), best[1]] / units,
                tolerance,
                rough[1] if rough else self.evaluations,
                lambda x: enough(x[-1]) or self.deadline.passed,
                partial(self._scaled, rough[0], units) if rough else None,
            )
            end = *self._unpack(x * units), value
            slower, costlier = self._update(end[0], prune=False)
            if not (slower or costlier) or np.isfinite(_evaluated(merit, *end[:2])[0]):
                best = end
                if not costlier or rough:
                    break
            if self.deadline.passed:
                break
        return best

    def _unpack(self, values: Array) -> tuple[Gains, float]:
        n, split = self.loop.n, self.loop.n * self.loop.scenario.inputs
        return Gains(values[:split].reshape(-1, n), values[split:-1].reshape(n, -1)), values[-1]

    def _scaled(self, merit: Merit, units: Array, x: Array) -> tuple[float, Array]:
        """The merit and its gradient for BFGS, whose variables are scaled to be near 1."""
        self.work += 1 + (self.loop.order / UNIT_ORDER) ** 2 + self.objective.extra_work
        self.work += self.settling.work if self.settling else 0
        value, by_K_u, by_K_phi, by_extra = _evaluated(merit, *self._unpack(x * units))
        gradient = np.concatenate([by_K_u.ravel(), by_K_phi.ravel(), [by_extra]])
        if np.isfinite(value + gradient.sum()):
            return value, gradient * units
        return np.inf, np.zeros_like(x)

    def with_constraints(
        self, stage: Stage, gains: Gains, terms: MeritValue, speed_up: float | None = None
    ) -> MeritValue:
        """Add the barrier and the input penalty. `speed_up` is a variable added to log(rate)."""
        rate, mu = self.rate * np.exp(speed_up or 0.0), stage.barrier_weight
        value, by_K_u, by_K_phi, by_extra = terms
        barrier, barrier_u, barrier_phi, by_rate, _ = self.barrier(gains, rate, 0.0)
        by_K_u, by_K_phi = by_K_u + mu * barrier_u, by_K_phi + mu * barrier_phi
        if speed_up is not None:
            by_extra += mu * rate * by_rate
        if self.input_limit:
            excess, excess_u, excess_phi = self.input_limit(gains)
            value += excess / mu
            by_K_u, by_K_phi = by_K_u + excess_u / mu, by_K_phi + excess_phi / mu
        return value + mu * barrier, by_K_u, by_K_phi, by_extra

    def with_settling(self, stage: Stage, gains: Gains, terms: MeritValue) -> MeritValue:
        return plus(terms, self.settling(gains), stage.settling_weight) if self.settling else terms

    def log_cost(self, gains: Gains) -> float:
        return _evaluated(lambda at, _: (*self.objective(at, FINE.sharpness), 0.0), gains, 0.0)[0]

    def penalised_cost(self, gains: Gains) -> float:
        excess = self.input_limit(gains)[0] if self.input_limit else 0.0
        residual = self.settling(gains)[0] if self.settling else 0.0
        return (
            self.log_cost(gains) + excess / ROUGH.barrier_weight + residual * ROUGH.settling_weight
        )
