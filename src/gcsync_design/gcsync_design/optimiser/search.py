"""An interior-point search for gains: first into the constraints, then down the objective."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from operator import gt

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.scenario import Gains, Scenario
from gcsync_design.certificate.loop import Blocks, Loop
from gcsync_design.certificate.lyapunov import UnstableError
from gcsync_design.certificate.spectrum import Spectrum
from gcsync_design.deadline import Deadline
from gcsync_design.optimiser import riccati
from gcsync_design.optimiser.barrier import Barrier
from gcsync_design.optimiser.descent import Function, descend
from gcsync_design.optimiser.input_limit import InputLimit
from gcsync_design.optimiser.objective import cost_model, log_worst_cost


@dataclass(frozen=True)
class Stage:
    softness: float
    """The weight of the barrier. Penalties are weighted by its inverse."""
    sharpness: float
    tolerance: float


STAGES = (Stage(5e-3, 20, 2e-3), Stage(6e-4, 150, 2e-4), Stage(6e-5, 1000, 5e-5))
STARTS = 3
MOST_SCATTERED = 16
EXPLORING_WORK = 2500
"""Evaluations that scattered starts may take. Those of a large plant count as several."""
HOPELESS_EXCESS = 0.01
"""Inputs that pass their limit by this much under the last stage's penalty will not yield."""
WHOLE_SYSTEM_WORK = 3e9
"""Evaluations times order³ that a last pass over the whole system may take."""

Merit = Callable[[Gains, float], tuple[float, Array, Array, float]]
"""Of the gains and one more variable: a value, and its gradients by K_u, K_phi and that one."""


def _units(K: Array) -> Array:
    """A natural size for each entry: the product of a unit for its row and one for its column."""
    size = np.abs(K) + 1e-9 * np.abs(K).max() if K.any() else np.ones_like(K)
    rows = np.sqrt(np.mean(size**2, axis=1, keepdims=True))
    return rows * np.sqrt(np.mean((size / rows) ** 2, axis=0, keepdims=True))


class Search:
    """Work is capped by counts, not by the clock, so a scenario always gives the same gains."""

    def __init__(self, scenario: Scenario, spectrum: Spectrum, deadline: Deadline) -> None:
        self._scenario, self._spectrum, self._deadline = scenario, spectrum, deadline
        self.rate = scenario.design.decay_rate
        self._loop = Loop(scenario)
        self._barrier = Barrier(scenario, spectrum)
        self._pieces, self._trusted = cost_model(self._loop, spectrum)
        self._evaluations = 300 + 15 * scenario.states * (scenario.inputs + scenario.outputs)
        self._work = 0.0
        self._input_limit = None
        if scenario.design.max_input is not None and scenario.spread > 0:
            self._input_limit = InputLimit(self._loop, spectrum, scenario.design.max_input)

    def _minimise(
        self,
        merit: Merit,
        gains: Gains,
        extra: float,
        tolerance: float,
        enough: Callable[[float], bool] = lambda _: False,
        rough: tuple[Merit, int] | None = None,
    ) -> tuple[Gains, float, float]:
        """Return the gains, the extra variable and the merit where the descent ends.

        For a costly merit, `rough` is a cheap likeness of it, and a smaller cap on evaluations.
        """
        self._barrier.adapt(gains)
        units = np.r_[_units(gains.K_u).ravel(), _units(gains.K_phi).ravel(), 1.0]

        def unpack(x: Array) -> tuple[Gains, float]:
            values, split = x * units, gains.K_u.size
            K_u, K_phi = values[:split], values[split:-1]
            return Gains(K_u.reshape(gains.K_u.shape), K_phi.reshape(gains.K_phi.shape)), x[-1]

        def scaled(of: Merit) -> Function:
            def function(x: Array) -> tuple[float, Array]:
                self._work += 1 + (self._loop.order / 16) ** 2
                with contextlib.suppress(UnstableError, np.linalg.LinAlgError):
                    value, by_K_u, by_K_phi, by_extra = of(*unpack(x))
                    gradient = np.concatenate([by_K_u.ravel(), by_K_phi.ravel(), [by_extra]])
                    if np.isfinite(value + gradient.sum()):
                        return value, gradient * units
                return np.inf, np.zeros_like(x)

            return function

        x, value = descend(
            scaled(merit),
            np.r_[gains.K_u.ravel(), gains.K_phi.ravel(), extra] / units,
            tolerance,
            rough[1] if rough else self._evaluations,
            lambda x: enough(x[-1]) or self._deadline.passed,
            scaled(rough[0]) if rough else None,
        )
        return *unpack(x), value

    def _log_cost(self, gains: Gains) -> float:
        try:
            return log_worst_cost(self._loop, self._pieces, gains, STAGES[-1].sharpness)[0]
        except (UnstableError, np.linalg.LinAlgError):
            return np.inf

    def _rank(self, gains: Gains) -> tuple[float, float]:
        shortfall = self._barrier.shortfall(gains, self.rate)
        return (0.0, self._log_cost(gains)) if shortfall < 0 else (shortfall, np.inf)

    @cached_property
    def riccati_gains(self) -> list[Gains]:
        """The cheapest first, of those that meet the constraints. Then the nearest misses."""
        K_us = riccati.controllers(self._loop, self.rate)
        K_phis = riccati.observers(self._loop, self.rate, self._spectrum.eigenvalues)
        K_phis.sort(key=lambda K_phi: self._rank(Gains(K_us[0], K_phi)))
        K_u = min(K_us, key=lambda K_u: self._rank(Gains(K_u, K_phis[0])))
        return [Gains(K_u, K_phi) for K_phi in K_phis]

    def feasible(self, gains: Gains, rounds: int = 8) -> Gains | None:
        """Move gains inside the constraints, by driving the allowed shortfall below zero."""
        for softness in 0.03 * 0.35 ** np.arange(rounds):
            shortfall = self._barrier.shortfall(gains, self.rate)
            if shortfall < 0 or not np.isfinite(shortfall) or self._deadline.passed:
                break
            unit = shortfall + self.rate

            def merit(
                gains: Gains, allowed: float, mu: float = softness, unit: float = unit
            ) -> tuple[float, Array, Array, float]:
                value, by_K_u, by_K_phi, _, by_allowed = self._barrier(
                    gains, self.rate, allowed * unit
                )
                return allowed + mu * value, mu * by_K_u, mu * by_K_phi, 1 + mu * unit * by_allowed

            inside = -0.05 * self.rate / unit
            start = shortfall / unit + 5 * softness
            gains = self._minimise(merit, gains, start, softness / 10, partial(gt, inside))[0]
        return gains if self._barrier.shortfall(gains, self.rate) < 0 else None

    def starts(self, others: list[Gains], count: int = STARTS) -> list[Gains]:
        """Feasible gains to descend from, as unlike one another as can be had cheaply."""
        candidates = self.riccati_gains
        found: list[Gains] = []
        for gains in [candidates[0], *others, *candidates[3::4]]:
            if len(found) < count and (inside := self.feasible(gains)):
                found.append(inside)
        return found

    def _merit(self, stage: Stage, pieces: list[Blocks], log_budget: float | None) -> Merit:
        """The log of the cost. With `log_budget`, minus the log of the rate, within that cost."""
        mu = stage.softness

        def merit(gains: Gains, speed_up: float) -> tuple[float, Array, Array, float]:
            rate = self.rate if log_budget is None else self.rate * np.exp(speed_up)
            wall, wall_u, wall_phi, by_rate, _ = self._barrier(gains, rate, 0.0)
            value, by_K_u, by_K_phi = log_worst_cost(self._loop, pieces, gains, stage.sharpness)
            by_speed_up = 0.0
            if log_budget is not None:
                over = max(value - log_budget, 0.0)
                weight = mu + 2 * over / mu
                value = mu * value + over**2 / mu - speed_up
                by_K_u, by_K_phi = weight * by_K_u, weight * by_K_phi
                by_speed_up = mu * rate * by_rate - 1
            by_K_u, by_K_phi = by_K_u + mu * wall_u, by_K_phi + mu * wall_phi
            if self._input_limit:
                excess, excess_u, excess_phi = self._input_limit(gains)
                value += excess / mu
                by_K_u, by_K_phi = by_K_u + excess_u / mu, by_K_phi + excess_phi / mu
            return value + mu * wall, by_K_u, by_K_phi, by_speed_up

        return merit

    def _step(
        self, stage: Stage, gains: Gains, speed_up: float = 0.0, log_budget: float | None = None
    ) -> tuple[Gains, float, float]:
        deadbeat = np.log(2 / (self.rate * self._loop.period))
        merit = self._merit(stage, self._pieces, log_budget)
        return self._minimise(
            merit, gains, speed_up, stage.tolerance, lambda s: s > max(deadbeat, 0)
        )

    def _whole_step(self, gains: Gains) -> Gains:
        """Descend on the whole system, where the small model may be off and time allows."""
        order = (self._scenario.agents - 1) * self._loop.order
        evaluations = min(int(WHOLE_SYSTEM_WORK / order**3), self._evaluations)
        if self._trusted or evaluations < 12:
            return gains
        whole = [self._spectrum.project(self._spectrum.basis)]
        for stage in STAGES[:2] if evaluations > 60 else STAGES[1:2]:
            rough = self._merit(stage, self._pieces, None), evaluations
            merit = self._merit(stage, whole, None)
            gains = self._minimise(merit, gains, 0.0, stage.tolerance, rough=rough)[0]
        return gains

    def holds(self, gains: Gains) -> bool:
        """Whether the whole network meets every constraint. If not, the model takes note."""
        if self._barrier.watch_violations(gains, self.rate):
            return False
        inside = self._barrier.shortfall(gains, self.rate) < 0
        return inside and (self._input_limit is None or self._input_limit.verify(gains))

    def cheapest(self, starts: list[Gains]) -> Gains:
        """The cheapest gains found. They may still break a constraint, so ask `holds`."""
        gains = self._explore(starts)
        for attempt in range(6):
            for stage in STAGES[0 if attempt else 1 :]:
                gains = self._settle(stage, gains)
            if self._input_limit and self._input_limit(gains)[0] > HOPELESS_EXCESS**2:
                break
            gains = self._whole_step(gains)
            if self.holds(gains) or self._deadline.passed or not (inside := self.feasible(gains)):
                break
            gains = inside
        return gains

    def _explore(self, starts: list[Gains]) -> Gains:
        """Descend roughly from many starts, and return the best end.

        The cost has several valleys, above all where the decay rate binds. The best of them can
        be far from any Riccati gain. So more starts are scattered where that is the case.
        """
        ends = [self._step(STAGES[0], gains)[0] for gains in starts]
        # Each descent balances the barrier in its own way, so their merits do not compare.
        costs = [self._penalised_cost(gains) for gains in ends]
        random, enough = np.random.default_rng(0), self._work + EXPLORING_WORK
        for count in range(MOST_SCATTERED):
            best = ends[int(np.argmin(costs))]
            plain = np.ptp(costs) < 0.02 and self._barrier.shortfall(best, 1.1 * self.rate) < 0
            if (count >= 2 and plain) or self._work > enough or self._deadline.passed:
                break
            around = random.choice(np.array(self.riccati_gains)) if count % 4 < 3 else best
            K_u, K_phi = (
                K * np.exp(0.6 * random.standard_normal(K.shape))
                for K in (around.K_u, around.K_phi)
            )
            if start := self.feasible(Gains(K_u, K_phi), rounds=4):
                ends.append(self._step(STAGES[0], start)[0])
                costs.append(self._penalised_cost(ends[-1]))
        return ends[int(np.argmin(costs))]

    def _settle(self, stage: Stage, gains: Gains) -> Gains:
        """A descent can stall in a curved valley. Starting it afresh moves it on."""
        for _ in range(5):
            before = self._penalised_cost(gains)
            gains = self._step(stage, gains)[0]
            if not before - self._penalised_cost(gains) > 0.005:
                break
        return gains

    def _penalised_cost(self, gains: Gains) -> float:
        excess = self._input_limit(gains)[0] if self._input_limit else 0.0
        return self._log_cost(gains) + excess / STAGES[0].softness

    def _speed_up(
        self, stage: Stage, gains: Gains, speed_up: float, log_budget: float
    ) -> tuple[Gains, float, float]:
        """Descend afresh for as long as that raises the rate, as `_settle` does for the cost."""
        for _ in range(6):
            before = speed_up
            gains, speed_up, merit = self._step(stage, gains, speed_up, log_budget)
            if speed_up - before < 0.01:
                break
        return gains, speed_up, merit

    def _explore_speed(self, cheapest: Gains, log_budget: float) -> tuple[Gains, float]:
        """The fastest gains need not lie in the cheapest valley, so try Riccati gains too."""
        enough = self._work + 2 * EXPLORING_WORK
        ends = [self._speed_up(STAGES[0], cheapest, 0.0, log_budget)]
        for start in self.starts([]):
            if self._work < enough:
                ends.append(self._speed_up(STAGES[0], start, 0.0, log_budget))
        return min(ends, key=lambda end: end[2])[:2]

    def fastest(self, gains: Gains, cost_of: Callable[[Gains], float], most: float) -> Gains:
        """From gains that hold, the fastest found whose true `cost_of` is at most `most`."""
        best, log_most = gains, np.log(most) - 5e-4
        log_budget, speed_up = log_most - np.log(cost_of(gains)) + self._log_cost(gains), 0.0
        for attempt in range(8):
            if not speed_up:
                gains, speed_up = self._explore_speed(gains, log_budget)
            for stage in STAGES[1:]:
                gains, speed_up, _ = self._speed_up(stage, gains, speed_up, log_budget)
            cost, rate = cost_of(gains), self.rate * np.exp(speed_up)
            if self._barrier.watch_violations(gains, rate) or not np.isfinite(cost):
                gains, speed_up = best, 0.0
            elif cost <= most and self.holds(gains):
                best = gains
                at_budget = self._log_cost(gains) > log_budget - 0.01
                if cost > 0.99 * most or not at_budget or attempt >= 4:
                    break
            if self._deadline.passed:
                break
            if speed_up:
                # Aim the model's cost so that the true cost lands just inside the budget.
                reached = min(self._log_cost(gains), log_budget)
                log_budget = reached + log_most - np.log(cost) - 2e-4 * 2**attempt
        return best
