"""The model's barrier, with the decay rate asked of every corner team too."""

from collections.abc import Sequence

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.gains import Gains
from gcsync_core.model.scenario import Scenario
from gcsync_design.certificate.arithmetic.lyapunov import adjoint
from gcsync_design.certificate.dynamics.stability import in_chunks, spectral_radius
from gcsync_design.certificate.graph.blocks import Blocks
from gcsync_design.certificate.graph.spectrum import Spectrum
from gcsync_design.optimiser.barrier import Barrier, balancing, log_traces
from gcsync_design.optimiser.corner_loop import CornerLoop, Pair, stacked
from gcsync_design.optimiser.descent import NEARLY_ZERO
from gcsync_design.optimiser.watch_list import first_pairs, revised

SURVEYED_EIGENVALUES, VERIFIED_EIGENVALUES = 6, 128
"""Tried after every descent, and on finished gains. Poles move smoothly with the eigenvalue."""


def _modes(values: Array) -> Blocks:
    return Blocks.of_modes(values, values.real)


class CornerBarrier(Barrier):
    """`corners` must hold at least one team, and need not hold the model."""

    def __init__(
        self, scenario: Scenario, spectrum: Spectrum, corners: Sequence[CornerLoop]
    ) -> None:
        super().__init__(scenario, spectrum)
        self._corners, self._period = corners, scenario.sample_period
        self._values = spectrum.eigenvalues[spectrum.sample(SURVEYED_EIGENVALUES)]
        self._follow(first_pairs(corners, len(self._values)))

    def _follow(self, pairs: set[Pair]) -> None:
        self._pairs, self._stack = pairs, stacked(self._corners, _modes(self._values), pairs)
        self._units: tuple[Array, Array] = (np.eye(self._stack.step.shape[1]),) * 2

    def _loops_of_corners(self, gains: Gains) -> Array:
        return self._stack.step @ self._stack.closure(gains)

    def _radii(self, corner: CornerLoop, gains: Gains, values: Array) -> Array:
        return in_chunks(
            lambda part: spectral_radius(corner.dynamics(gains, _modes(part))), values, corner.order
        )

    def survey(self, gains: Gains, prune: bool) -> bool:
        """Watch the slowest corner teams. True if that changed the list."""
        radii = {i: self._radii(team, gains, self._values) for i, team in enumerate(self._corners)}
        pairs = revised(self._pairs, radii, 0.0, prune)
        if changed := pairs != self._pairs:
            self._follow(pairs)
        return changed

    def shortfall(self, gains: Gains, rate: float) -> float:
        radius = max(spectral_radius(self._loops_of_corners(gains)).max(), NEARLY_ZERO)
        return max(super().shortfall(gains, rate), float(np.log(radius)) / self._period + rate)

    def adapt(self, gains: Gains) -> None:
        super().adapt(gains)
        self._units = balancing(self._loops_of_corners(gains))

    def __call__(
        self, gains: Gains, rate: float, allowance: float
    ) -> tuple[float, Array, Array, float, float]:
        stack, stretch = self._stack, np.exp((rate - allowance) * self._period)
        F = self._loops_of_corners(gains) * stretch
        more, by_F = log_traces(F, *self._units)
        more_u, more_phi = stack.gradient(gains, stack.sensed, stretch * adjoint(stack.step) @ by_F)
        slope = float(np.vdot(by_F, F)) * self._period
        value, by_K_u, by_K_phi, by_rate, by_allowance = super().__call__(gains, rate, allowance)
        return (
            value + more,
            by_K_u + more_u,
            by_K_phi + more_phi,
            by_rate + slope,
            by_allowance - slope,
        )

    def watch_violations(self, gains: Gains, rate: float) -> bool:
        values = self._spectrum.eigenvalues[self._spectrum.sample(VERIFIED_EIGENVALUES)]
        radii = np.array([self._radii(corner, gains, values) for corner in self._corners])
        if found := not radii.max() < np.exp(-rate * self._period):
            corner, index = np.unravel_index(radii.argmax(), radii.shape)
            if values[index] not in self._values:
                self._values = np.append(self._values, values[index])
            piece = np.flatnonzero(self._values == values[index])[0]
            self._follow(self._pairs | {(int(corner), int(piece))})
        return super().watch_violations(gains, rate) or found
