"""A multistart search for the cheapest gains: from Riccati gains to feasible ones to a minimum."""

from functools import cached_property, partial
from itertools import product, takewhile
from operator import gt

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.gains import Gains
from gcsync_design.optimiser import riccati
from gcsync_design.optimiser.objective import Objective
from gcsync_design.optimiser.problem import (
    FINE,
    MIDDLE,
    ROUGH,
    STAGES,
    Merit,
    MeritValue,
    Problem,
    Stage,
)

STARTS = 3
"""Enough starts to show whether there are several local minima. If so, random ones follow."""
DIVERSE = slice(3, None, 4)
"""Riccati gains of adjacent rank mostly lead to the same minimum, so every fourth is taken."""

PHASE_ONE_WEIGHTS = 0.03 * 0.35 ** np.arange(8)
"""The barrier weight in each round of `feasible`. Large moves far, small finds thin regions."""
PHASE_ONE_SLACK = 5
"""A round starts this many barrier weights from the boundary, where the slope is mild."""
PHASE_ONE_PRECISION = 10
"""A round's tolerance is its barrier weight over this. The barrier hides finer progress."""
PHASE_ONE_DEPTH = 0.05
"""A round ends once the decay rate is exceeded by this fraction, well inside the barrier."""

MOST_RANDOM_STARTS = 16
"""A cap for small plants, whose descents are too cheap for `MULTISTART_WORK` to limit them."""
LEAST_RANDOM_STARTS = 2
"""Even starts that agree may all have missed a better minimum."""
PERTURBATION = 0.6
"""The standard deviation of each entry's log: enough to leave a basin, and seldom unstable."""
RANDOM_START_ROUNDS = 4
"""A random start that is infeasible after this many rounds is dropped, as another is cheaper."""
AROUND_BEST = 4
"""One random start in this many perturbs the best result. The others perturb Riccati gains."""
SAME_MINIMUM = 0.02
"""Results whose log costs differ by less than this count as the same local minimum."""
CLEAR_OF_RATE = 1.1
"""The decay rate is an inactive constraint for gains that are this many times as fast."""
MULTISTART_WORK = 2500
"""The evaluations that random starts may take, about one second's worth."""

ATTEMPTS = 6
"""Each failed check of the full network corrects the reduced model. Two attempts mostly do."""
RESTARTS = 5
"""A cap on restarts of BFGS, where each one still gains a little."""
WORTH_A_RESTART = 0.005
"""A descent that lowers the log cost by less than this has converged."""
HOPELESS_EXCESS = 0.01
"""An input limit that is exceeded by this fraction at the last stage counts as infeasible."""
HOPELESS_RESIDUAL = 0.5
"""So does `design.settle`, if the log of the residual disagreement exceeds it by this much."""

FULL_ORDER_WORK = 3e9
"""The evaluations times order³ that a final descent on the full-order network may take."""
ONE_STAGE, TWO_STAGES = 12, 60
"""The least evaluations for one or two stages of that descent. Fewer make no progress."""


class Search:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._rate, self._barrier, self._deadline = problem.rate, problem.barrier, problem.deadline

    def _rank(self, gains: Gains) -> tuple[float, float]:
        shortfall = self._barrier.shortfall(gains, self._rate)
        if not shortfall < 0:
            return shortfall, np.inf
        problem = self.problem
        return 0.0, problem.penalised_cost(gains) if problem.settling else problem.log_cost(gains)

    @cached_property
    def _riccati_parts(self) -> tuple[list[Array], list[Array]]:
        loop, eigenvalues = self.problem.loop, self.problem.objective.spectrum.eigenvalues
        K_us = riccati.controllers(loop, self._rate)
        return K_us, riccati.observers(loop, self._rate, eigenvalues)

    @cached_property
    def riccati_gains(self) -> list[Gains]:
        """Starting gains: the feasible ones by cost, and then the others by their shortfall."""
        K_us, K_phis = self._riccati_parts
        K_phis = sorted(K_phis, key=lambda K_phi: self._rank(Gains(K_us[0], K_phi)))
        K_u = min(K_us, key=lambda K_u: self._rank(Gains(K_u, K_phis[0])))
        return [Gains(K_u, K_phi) for K_phi in K_phis]

    def feasible(self, gains: Gains, rounds: int | None = None) -> Gains | None:
        """Phase I: make the gains feasible, by minimising a slack on the decay rate."""
        self.problem.update_active_sets(gains)
        for weight in PHASE_ONE_WEIGHTS[:rounds]:
            shortfall = self._barrier.shortfall(gains, self._rate)
            if shortfall < 0 or not np.isfinite(shortfall) or self._deadline.passed:
                break
            unit = shortfall + self._rate

            def merit(
                gains: Gains, allowed: float, mu: float = weight, unit: float = unit
            ) -> MeritValue:
                value, by_K_u, by_K_phi, _, by_allowed = self._barrier(
                    gains, self._rate, allowed * unit
                )
                return allowed + mu * value, mu * by_K_u, mu * by_K_phi, 1 + mu * unit * by_allowed

            inside = partial(gt, -PHASE_ONE_DEPTH * self._rate / unit)
            start = shortfall / unit + PHASE_ONE_SLACK * weight
            gains = self.problem.minimise(
                merit, gains, start, weight / PHASE_ONE_PRECISION, inside
            )[0]
        return gains if self._barrier.shortfall(gains, self._rate) < 0 else None

    def starts(self, others: list[Gains], count: int = STARTS) -> list[Gains]:
        """Up to `count` diverse feasible starts, from Riccati gains and from `others`."""
        candidates = self.riccati_gains
        found: list[Gains] = []
        for gains in [candidates[0], *others, *candidates[DIVERSE]]:
            if found and self._deadline.passed:
                break
            if len(found) < count and (inside := self.feasible(gains)):
                found.append(inside)
        return found

    def settling_start(self) -> Gains | None:
        """The pair of Riccati gains that is best when the settling penalty is included."""
        pairs = (Gains(K_u, K_phi) for K_u, K_phi in product(*self._riccati_parts))
        in_time = takewhile(lambda _: not self._deadline.passed, pairs)
        best = min(in_time, key=self._rank, default=None)
        return best and self.feasible(best)

    def _merit(self, stage: Stage, objective: Objective | None = None) -> Merit:
        cost = objective or self.problem.objective

        def merit(gains: Gains, _: float) -> MeritValue:
            terms = self.problem.with_constraints(
                stage, gains, (*cost(gains, stage.sharpness), 0.0)
            )
            return self.problem.with_settling(stage, gains, terms)

        return merit

    def _step(self, stage: Stage, gains: Gains) -> Gains:
        return self.problem.minimise(self._merit(stage), gains, 0.0, stage.tolerance)[0]

    def _full_order_step(self, gains: Gains) -> Gains:
        """Descend on the full-order network, if the reduced one is inexact and work allows."""
        problem, spectrum, objective = self.problem, self.problem.spectrum, self.problem.objective
        evaluations = min(int(FULL_ORDER_WORK / objective.full_order_work), problem.evaluations)
        if objective.exact or evaluations < ONE_STAGE:
            return gains
        problem.update_active_sets(gains)
        whole = objective.on_model([spectrum.project(spectrum.basis)])
        for stage in (ROUGH, MIDDLE) if evaluations > TWO_STAGES else (MIDDLE,):
            merit, rough = self._merit(stage, whole), (self._merit(stage), evaluations)
            gains = self.problem.minimise(merit, gains, 0.0, stage.tolerance, rough=rough)[0]
        return gains

    def holds(self, gains: Gains) -> bool:
        """Whether the full network keeps all constraints. Those that it violates become active."""
        if self._barrier.add_violated(gains, self._rate):
            return False
        inside, limit = self._barrier.shortfall(gains, self._rate) < 0, self.problem.input_limit
        return inside and (limit is None or limit.verify(gains))

    def settles(self, gains: Gains) -> bool:
        """Whether the full network reaches `design.settle`, once that penalty is in use."""
        return self.problem.settling is None or self.problem.settling.verify(gains)

    def cheapest(self, starts: list[Gains]) -> Gains:
        """The cheapest gains found. They may still violate a constraint, so check `holds`."""
        return self.polished(self._multistart(starts))

    def polished(self, gains: Gains) -> Gains:
        """Refine the gains to the nearest local minimum. Check `holds` afterwards."""
        problem = self.problem
        for attempt in range(ATTEMPTS):
            if self._deadline.passed:
                break
            for stage in STAGES if attempt else (MIDDLE, FINE):
                gains = self._descend(stage, gains)
            if problem.input_limit and problem.input_limit(gains)[0] > HOPELESS_EXCESS**2:
                break
            if problem.settling and problem.settling(gains)[0] > HOPELESS_RESIDUAL**2:
                break
            gains = self._full_order_step(gains)
            if self.holds(gains) and self.settles(gains):
                break
            if self._deadline.passed or not (inside := self.feasible(gains)):
                break
            gains = inside
        return gains

    def _multistart(self, starts: list[Gains]) -> Gains:
        """Run the rough stage from many starts, and return the best result.

        The cost has several local minima, above all where the decay rate is an active constraint.
        The best can be far from any Riccati gain, so random starts are added in that case.
        """
        ends = [self._step(ROUGH, gains) for gains in starts]
        # Each descent balances the barrier in its own way, so their merits do not compare.
        costs = [self.problem.penalised_cost(gains) for gains in ends]
        random, enough = np.random.default_rng(0), self.problem.work + MULTISTART_WORK
        for count in range(MOST_RANDOM_STARTS):
            best = ends[int(np.argmin(costs))]
            clear = self._barrier.shortfall(best, CLEAR_OF_RATE * self._rate) < 0
            plain = count >= LEAST_RANDOM_STARTS and np.ptp(costs) < SAME_MINIMUM and clear
            if plain or self.problem.work > enough or self._deadline.passed:
                break
            around = best
            if (count + 1) % AROUND_BEST:
                around = random.choice(np.array(self.riccati_gains))
            K_u, K_phi = (
                K * np.exp(PERTURBATION * random.standard_normal(K.shape))
                for K in (around.K_u, around.K_phi)
            )
            if start := self.feasible(Gains(K_u, K_phi), RANDOM_START_ROUNDS):
                ends.append(self._step(ROUGH, start))
                costs.append(self.problem.penalised_cost(ends[-1]))
        return ends[int(np.argmin(costs))]

    def _descend(self, stage: Stage, gains: Gains) -> Gains:
        """Restart BFGS while it makes progress, since it can stall in a curved valley."""
        for _ in range(RESTARTS):
            before = self.problem.penalised_cost(gains)
            gains = self._step(stage, gains)
            if not before - self.problem.penalised_cost(gains) > WORTH_A_RESTART:
                break
        return gains


class ResumedSearch(Search):
    """Refines the `earlier` gains, which a full search found for a similar problem."""

    def __init__(self, problem: Problem, earlier: Gains) -> None:
        super().__init__(problem)
        self._earlier = earlier

    def starts(self, others: list[Gains], count: int = STARTS) -> list[Gains]:
        inside = self.feasible(self._earlier)
        return [inside] if inside else super().starts(others, count)

    def _multistart(self, starts: list[Gains]) -> Gains:
        return min((self._step(ROUGH, gains) for gains in starts), key=self.problem.penalised_cost)
