"""From Riccati gains to the cheapest: first into the constraints, then down the cost."""

from functools import cached_property, partial
from itertools import product, takewhile
from operator import gt

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.gains import Gains
from gcsync_core.model.scenario import Scenario
from gcsync_design.certificate.graph.blocks import Blocks
from gcsync_design.certificate.graph.spectrum import Spectrum
from gcsync_design.deadline import Deadline
from gcsync_design.optimiser import riccati
from gcsync_design.optimiser.landscape import (
    FINE,
    MIDDLE,
    ROUGH,
    STAGES,
    Landscape,
    Merit,
    Stage,
    Terms,
)

STARTS = 3
"""Enough to show whether the cost has more than one valley. If so, more are scattered."""
UNLIKE = slice(3, None, 4)
"""Riccati gains next in rank mostly share a bandwidth and a valley, so these skip three."""

ENTRY_SOFTNESS = 0.03 * 0.35 ** np.arange(8)
"""The barrier's weight in each round of `feasible`. Soft moves far, and firm finds thin regions."""
ENTRY_SLACK = 5
"""A round starts this many times its softness from the barrier's pole, where the slope is mild."""
ENTRY_PRECISION = 10
"""A round ends when it gains under its softness over this: the barrier blurs finer gains."""
ENTRY_DEPTH = 0.05
"""A round ends this share of the rate inside the constraints, which leaves room to descend."""

MOST_SCATTERED = 16
"""A cap for small plants, whose descents are too cheap for `EXPLORING_WORK` to end them."""
LEAST_SCATTERED = 2
"""Even ends that agree may all have missed a valley."""
SCATTER = 0.6
"""The deviation of the log of each entry: far enough to leave a valley, and seldom unstable."""
SCATTERED_ROUNDS = 4
"""A scattered start that is not feasible by then is dropped, as another is cheaper."""
AROUND_BEST = 4
"""One in so many starts is scattered around the best end, and the rest around Riccati gains."""
SAME_VALLEY = 0.02
"""Ends whose log costs differ by less are taken for one minimum."""
CLEAR_OF_RATE = 1.1
"""The decay rate does not bind on gains that are this many times as fast."""
EXPLORING_WORK = 2500
"""Evaluations that scattered starts may take: about a second's worth."""

ATTEMPTS = 6
"""Each failed check of the whole network corrects the model, and few need more than two."""
RESTARTS = 5
"""A cap on the work in a valley so long that each fresh descent still gains a little."""
WORTH_A_RESTART = 0.005
"""A descent that gains less than this in log cost has arrived, not stalled."""
HOPELESS_EXCESS = 0.01
"""Inputs that pass their limit by this much under the last stage's penalty will not yield."""
HOPELESS_SHARE = 0.5
"""Nor will a share whose log passes that of `settle` by this much."""

WHOLE_SYSTEM_WORK = 3e9
"""Evaluations times order³ that a last pass over the whole system may take."""
ONE_STAGE, TWO_STAGES = 12, 60
"""The evaluations that make such a pass worth while. With fewer, line searches use them up."""


class Search:
    def __init__(
        self,
        scenario: Scenario,
        spectrum: Spectrum,
        deadline: Deadline,
        land: Landscape | None = None,
    ) -> None:
        self.land = land or Landscape(scenario, spectrum, deadline)
        self._rate, self._barrier, self._deadline = self.land.rate, self.land.barrier, deadline

    def _rank(self, gains: Gains) -> tuple[float, float]:
        shortfall = self._barrier.shortfall(gains, self._rate)
        if not shortfall < 0:
            return shortfall, np.inf
        return 0.0, (self.land.penalised_cost if self.land.meeting else self.land.log_cost)(gains)

    @cached_property
    def _riccati_parts(self) -> tuple[list[Array], list[Array]]:
        loop, eigenvalues = self.land.loop, self.land.spectrum.eigenvalues
        K_us = riccati.controllers(loop, self._rate)
        return K_us, riccati.observers(loop, self._rate, eigenvalues)

    @cached_property
    def riccati_gains(self) -> list[Gains]:
        """The cheapest first, of those that meet the constraints. Then the nearest misses."""
        K_us, K_phis = self._riccati_parts
        K_phis = sorted(K_phis, key=lambda K_phi: self._rank(Gains(K_us[0], K_phi)))
        K_u = min(K_us, key=lambda K_u: self._rank(Gains(K_u, K_phis[0])))
        return [Gains(K_u, K_phi) for K_phi in K_phis]

    def feasible(self, gains: Gains, rounds: int | None = None) -> Gains | None:
        """Move gains inside the constraints, by driving the allowed shortfall below zero."""
        self.land.notice(gains)
        for softness in ENTRY_SOFTNESS[:rounds]:
            shortfall = self._barrier.shortfall(gains, self._rate)
            if shortfall < 0 or not np.isfinite(shortfall) or self._deadline.passed:
                break
            unit = shortfall + self._rate

            def merit(
                gains: Gains, allowed: float, mu: float = softness, unit: float = unit
            ) -> Terms:
                value, by_K_u, by_K_phi, _, by_allowed = self._barrier(
                    gains, self._rate, allowed * unit
                )
                return allowed + mu * value, mu * by_K_u, mu * by_K_phi, 1 + mu * unit * by_allowed

            inside = partial(gt, -ENTRY_DEPTH * self._rate / unit)
            start = shortfall / unit + ENTRY_SLACK * softness
            gains = self.land.minimise(merit, gains, start, softness / ENTRY_PRECISION, inside)[0]
        return gains if self._barrier.shortfall(gains, self._rate) < 0 else None

    def starts(self, others: list[Gains], count: int = STARTS) -> list[Gains]:
        """Feasible gains to descend from, as unlike one another as can be had cheaply."""
        candidates = self.riccati_gains
        found: list[Gains] = []
        for gains in [candidates[0], *others, *candidates[UNLIKE]]:
            if found and self._deadline.passed:
                break
            if len(found) < count and (inside := self.feasible(gains)):
                found.append(inside)
        return found

    def meeting_start(self) -> Gains | None:
        """The pair of Riccati gains that does best once `settle` counts too."""
        pairs = (Gains(K_u, K_phi) for K_u, K_phi in product(*self._riccati_parts))
        in_time = takewhile(lambda _: not self._deadline.passed, pairs)
        best = min(in_time, key=self._rank, default=None)
        return best and self.feasible(best)

    def _merit(self, stage: Stage, pieces: list[Blocks] | None = None) -> Merit:
        def merit(gains: Gains, _: float) -> Terms:
            terms = self.land.with_walls(stage, gains, self.land.cost(stage, gains, pieces))
            return self.land.with_meeting(stage, gains, terms)

        return merit

    def _step(self, stage: Stage, gains: Gains) -> Gains:
        return self.land.minimise(self._merit(stage), gains, 0.0, stage.tolerance)[0]

    def _whole_step(self, gains: Gains) -> Gains:
        """Descend on the whole system, where the small model may be off and time allows."""
        spectrum = self.land.spectrum
        evaluations = min(int(WHOLE_SYSTEM_WORK / self.land.whole_work), self.land.evaluations)
        if self.land.trusted or evaluations < ONE_STAGE:
            return gains
        whole = [spectrum.project(spectrum.basis)]
        for stage in (ROUGH, MIDDLE) if evaluations > TWO_STAGES else (MIDDLE,):
            merit, rough = self._merit(stage, whole), (self._merit(stage), evaluations)
            gains = self.land.minimise(merit, gains, 0.0, stage.tolerance, rough=rough)[0]
        return gains

    def holds(self, gains: Gains) -> bool:
        """Whether the whole network keeps the rate, the margins and the input limit.

        If not, the model takes note.
        """
        if self._barrier.watch_violations(gains, self._rate):
            return False
        inside, limit = self._barrier.shortfall(gains, self._rate) < 0, self.land.input_limit
        return inside and (limit is None or limit.verify(gains))

    def meets(self, gains: Gains) -> bool:
        """The same for `settle`, once it is being designed for."""
        return self.land.meeting is None or self.land.meeting.verify(gains)

    def cheapest(self, starts: list[Gains]) -> Gains:
        """The cheapest gains found. They may still break a constraint, so ask `holds`."""
        return self.polished(self._explore(starts))

    def polished(self, gains: Gains) -> Gains:
        """The same, within the valley of these gains."""
        land = self.land
        for attempt in range(ATTEMPTS):
            if self._deadline.passed:
                break
            for stage in STAGES if attempt else (MIDDLE, FINE):
                gains = self._descend(stage, gains)
            if land.input_limit and land.input_limit(gains)[0] > HOPELESS_EXCESS**2:
                break
            if land.meeting and land.meeting(gains)[0] > HOPELESS_SHARE**2:
                break
            gains = self._whole_step(gains)
            if self.holds(gains) and self.meets(gains):
                break
            if self._deadline.passed or not (inside := self.feasible(gains)):
                break
            gains = inside
        return gains

    def _explore(self, starts: list[Gains]) -> Gains:
        """Descend roughly from many starts, and return the best end.

        The cost has several valleys, above all where the decay rate binds. The best of them can
        be far from any Riccati gain. So more starts are scattered where that is the case.
        """
        ends = [self._step(ROUGH, gains) for gains in starts]
        # Each descent balances the barrier in its own way, so their merits do not compare.
        costs = [self.land.penalised_cost(gains) for gains in ends]
        random, enough = np.random.default_rng(0), self.land.work + EXPLORING_WORK
        for count in range(MOST_SCATTERED):
            best = ends[int(np.argmin(costs))]
            clear = self._barrier.shortfall(best, CLEAR_OF_RATE * self._rate) < 0
            plain = count >= LEAST_SCATTERED and np.ptp(costs) < SAME_VALLEY and clear
            if plain or self.land.work > enough or self._deadline.passed:
                break
            around = best
            if (count + 1) % AROUND_BEST:
                around = random.choice(np.array(self.riccati_gains))
            K_u, K_phi = (
                K * np.exp(SCATTER * random.standard_normal(K.shape))
                for K in (around.K_u, around.K_phi)
            )
            if start := self.feasible(Gains(K_u, K_phi), SCATTERED_ROUNDS):
                ends.append(self._step(ROUGH, start))
                costs.append(self.land.penalised_cost(ends[-1]))
        return ends[int(np.argmin(costs))]

    def _descend(self, stage: Stage, gains: Gains) -> Gains:
        """A descent can stall in a curved valley. Starting it afresh moves it on."""
        for _ in range(RESTARTS):
            before = self.land.penalised_cost(gains)
            gains = self._step(stage, gains)
            if not before - self.land.penalised_cost(gains) > WORTH_A_RESTART:
                break
        return gains


class ResumedSearch(Search):
    """Goes on from `earlier` gains, which a whole search found for much the same problem."""

    def __init__(self, scenario: Scenario, land: Landscape, earlier: Gains) -> None:
        super().__init__(scenario, land.spectrum, land.deadline, land)
        self._earlier = earlier

    def starts(self, others: list[Gains], count: int = STARTS) -> list[Gains]:
        inside = self.feasible(self._earlier)
        return [inside] if inside else super().starts(others, count)

    def _explore(self, starts: list[Gains]) -> Gains:
        return min((self._step(ROUGH, gains) for gains in starts), key=self.land.penalised_cost)
