"""The landscape of a design for corner teams.

A descent follows only a few of them. All are surveyed where it ends, and it goes on, or starts
again, if one that it did not follow has become the slowest or the costliest.
"""

import contextlib
from collections.abc import Callable, Sequence

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.gains import Gains
from gcsync_core.model.scenario import Scenario
from gcsync_design.certificate.arithmetic.lyapunov import UnstableError
from gcsync_design.certificate.graph.blocks import Blocks
from gcsync_design.certificate.graph.spectrum import Spectrum
from gcsync_design.deadline import Deadline
from gcsync_design.optimiser.corner_barrier import CornerBarrier
from gcsync_design.optimiser.corner_cost import CornerCost, noise_on
from gcsync_design.optimiser.corner_loop import CornerLoop
from gcsync_design.optimiser.landscape import Landscape, Merit, Stage, Terms
from gcsync_design.optimiser.objective import cost_model

SURVEYS = 8
"""For one descent. Each adds several teams, so few need more than two."""


class CornerLandscape(Landscape):
    """`noise` holds each output's deviation, scaled so that a period's cost counts per spread."""

    merits_compare = False

    def __init__(
        self,
        scenario: Scenario,
        spectrum: Spectrum,
        deadline: Deadline,
        corners: Sequence[CornerLoop],
        noise: Array,
    ) -> None:
        super().__init__(scenario, spectrum, deadline)
        self._corners, self._deviations = corners, noise
        self._order = max(corner.order for corner in corners)
        self.pieces, self.trusted = cost_model(self.loop, spectrum, self._order)
        if others := [corner for corner in corners if not corner.is_model]:
            self.barrier = CornerBarrier(scenario, spectrum, others)
        self.costs = self._costs_on(self.pieces, corners)
        self._whole: tuple[list[Blocks], CornerCost] | None = None
        self._noticed: Gains | None = None

    def _costs_on(self, pieces: list[Blocks], corners: Sequence[CornerLoop]) -> CornerCost:
        noise = None
        if self._deviations.any():
            noise = noise_on(pieces[0], self.spectrum, self._deviations, self.loop.n)
        return CornerCost(corners, pieces, noise)

    @property
    def whole_work(self) -> float:
        return len(self.costs.watched) * ((self.spectrum.graph.size - 1) * self._order) ** 3

    def cost(self, stage: Stage, gains: Gains, pieces: list[Blocks] | None = None) -> Terms:
        costs = self.costs
        if pieces:
            if not self._whole or self._whole[0] is not pieces:
                watched = [self._corners[index] for index in sorted(costs.watched)]
                self._whole = pieces, self._costs_on(pieces, watched)
                self._whole[1].watch_all()
            costs = self._whole[1]
        return *costs(gains, stage.sharpness), 0.0

    def _survey(self, gains: Gains, prune: bool) -> tuple[bool, bool]:
        """Whether the barrier's list changed, and whether that of the costs did."""
        self._noticed = gains
        slower = isinstance(self.barrier, CornerBarrier) and self.barrier.survey(gains, prune)
        return slower, self.barrier.shortfall(gains, 0.0) < 0 and self.costs.survey(gains, prune)

    def notice(self, gains: Gains) -> None:
        if gains is not self._noticed:
            self._survey(gains, prune=True)

    def minimise(
        self,
        merit: Merit,
        gains: Gains,
        extra: float,
        tolerance: float,
        enough: Callable[[float], bool] = lambda _: False,
        rough: tuple[Merit, int] | None = None,
    ) -> tuple[Gains, float, float]:
        self.notice(gains)
        best = gains, extra, np.inf
        for _ in range(SURVEYS):
            end = super().minimise(merit, *best[:2], tolerance, enough, rough)
            slower, costlier = self._survey(end[0], prune=False)
            if not slower or self._inside(merit, *end[:2]):
                best = end
                if not costlier or rough:
                    break
            if self.deadline.passed:
                break
        return best

    def _inside(self, merit: Merit, gains: Gains, extra: float) -> bool:
        with contextlib.suppress(UnstableError, np.linalg.LinAlgError):
            return bool(np.isfinite(merit(gains, extra)[0]))
        return False
