"""The barrier function that enforces the decay rate and the robustness margins.

A matrix F has a spectral radius below r exactly when P = (F/r)ᴴ P (F/r) + I has a positive definite
solution, and log tr P grows without bound as the radius nears r. Unlike the radius, it is smooth
where poles coincide, as they do at optimal gains.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from scipy.linalg import matrix_balance

from gcsync_core.arrays import Array
from gcsync_core.model.gains import Gains
from gcsync_core.model.scenario import Scenario
from gcsync_design.certificate.arithmetic.lyapunov import adjoint, cost_to_go, gramian, squarings
from gcsync_design.certificate.dynamics.loop import Loop
from gcsync_design.certificate.dynamics.stability import observer_radii, spectral_radius
from gcsync_design.certificate.graph.blocks import Blocks
from gcsync_design.certificate.graph.spectrum import Spectrum
from gcsync_design.optimiser.active_set import first_pairs, revised
from gcsync_design.optimiser.bfgs import NEARLY_ZERO
from gcsync_design.optimiser.corner_loop import CornerLoop, Pair, stacked

EDGE_SCALES = (0.8, 1.25)
PERIOD_STRETCH = 1.25
"""Every design stays stable with the edge weights and the sample period scaled by these factors."""
SCALES_TRIED = 6
"""Edge scales that are checked, under 10% apart, since stable ends do not prove a stable middle."""
COMPLEX_EIGENVALUES = 6
"""Complex Laplacian eigenvalues that are active at first. Of real ones, the extremes suffice."""
UPDATED_EIGENVALUES, VERIFIED_EIGENVALUES = 6, 128
"""Checked after each descent, and on final gains. Poles move smoothly with the eigenvalue."""

Gradients = tuple[Array, Array, float, float]
"""With respect to K_u, K_phi, the decay rate and the slack."""
BarrierValue = tuple[float, Array, Array, float, float]
"""The value, followed by its `Gradients`."""


class LoopStack(ABC):
    """Closed loops of one order that must be stable, and their term of the barrier function.

    A stack holds only its active set: the few loops that are likely to be the slowest.
    """

    def _activate(self, order: int, periods: Array, rated: Array) -> None:
        """Give each loop's sample period, and whether it must reach the rate or just be stable."""
        self._periods, self._rated = periods, rated
        self._weights = self._starts = np.eye(order)

    @abstractmethod
    def matrices(self, gains: Gains) -> Array:
        """The state matrices F of the active loops."""

    @abstractmethod
    def _gradients(self, gains: Gains, F: Array, by_F: Array, scale: Array) -> Gradients:
        """Apply the chain rule to a gradient with respect to F = scale · `matrices`."""

    @abstractmethod
    def add_violated(self, gains: Gains, rate: float) -> bool:
        """Check all loops, and activate the worst that fail. Return whether any failed."""

    def update_active_set(self, gains: Gains, prune: bool) -> bool:
        """Activate the slowest loops after a descent. Return whether the active set changed."""
        return False

    def shortfall(self, gains: Gains, rate: float) -> float:
        radii = np.maximum(spectral_radius(self.matrices(gains)), NEARLY_ZERO)
        return float(np.max(np.log(radii) / self._periods + rate * self._rated))

    def rebalance(self, gains: Gains) -> None:
        """Scale the states so that each loop's matrix is balanced at these gains."""
        F = np.abs(self.matrices(gains))
        identity = np.eye(F.shape[1])
        balanced = [matrix_balance(M, permute=False, separate=True) for M in F * (1 - identity)]
        scales = np.array([scale for _, (scale, _) in balanced])[:, :, None]
        self._weights, self._starts = scales**-2 * identity, scales**2 * identity

    def __call__(self, gains: Gains, rate: float, slack: float) -> BarrierValue:
        scale = np.exp((rate * self._rated - slack) * self._periods)[:, None, None]
        F = self.matrices(gains) * scale
        powers = list(squarings(F))
        P = cost_to_go(powers, self._weights + 0 * F)
        traces = (P.real * self._starts).sum(axis=(1, 2))
        by_F = 2 * P @ F @ gramian(powers, self._starts) / traces[:, None, None]
        return float(np.log(traces).sum()), *self._gradients(gains, F, by_F, scale)


class Barrier:
    """The barrier function of all the stacks together. Rates are in 1/s."""

    def __init__(self, *stacks: LoopStack) -> None:
        self.stacks = stacks

    def __call__(self, gains: Gains, rate: float, slack: float) -> BarrierValue:
        """The value and the gradients, when each loop may decay too slowly by `slack`."""
        terms = [stack(gains, rate, slack) for stack in self.stacks]
        return tuple(map(sum, zip(*terms, strict=True)))  # type: ignore[return-value]

    def shortfall(self, gains: Gains, rate: float) -> float:
        """By how much the worst active loop decays too slowly. It is negative if none does."""
        return max(stack.shortfall(gains, rate) for stack in self.stacks)

    def add_violated(self, gains: Gains, rate: float) -> bool:
        """Check all loops, and activate the worst that fail. Return whether any failed."""
        return sum(stack.add_violated(gains, rate) for stack in self.stacks) > 0


class NominalLoops(LoopStack):
    """The nominal team at the decay rate, and with the gain and sample-period margins.

    By the separation principle, its poles are those of the controller A_d + Γ B K_u and of one
    observer per Laplacian eigenvalue. These blocks have half the order of `CornerLoops`.
    """

    def __init__(self, scenario: Scenario, spectrum: Spectrum) -> None:
        self._spectrum = spectrum
        self._loops = Loop(scenario), Loop(scenario, PERIOD_STRETCH * scenario.sample_period)
        values = spectrum.eigenvalues
        values = (
            values[spectrum.sample(COMPLEX_EIGENVALUES)]
            if np.iscomplexobj(values)
            else values[[0, -1]]
        )
        low, high = EDGE_SCALES
        # Each entry: an eigenvalue, whether the period is stretched, and whether the rate applies.
        active = [(value, False, True) for value in values]
        active += [(value, True, False) for value in values]
        active += [(low * values[0], False, False), (high * values[-1], False, False)]
        self._select(active)

    def _select(self, active: list[tuple[complex, bool, bool]]) -> None:
        self.active = list(dict.fromkeys(active))
        values, stretched, rated = (np.array(column) for column in zip(*self.active, strict=True))
        loops = [self._loops[int(index)] for index in stretched]
        n, size = loops[0].n, loops[0].order - loops[0].n
        self._A_d = np.array([loop.A_d for loop in self._loops])
        self._B_d = np.array([loop.B_d for loop in self._loops])
        self._open = np.array([loop.open[n:, n:] for loop in loops])
        into_error = np.array([np.eye(size, n) @ loop.Gamma for loop in loops])
        self._into_error = values[:, None, None] * into_error
        self._delayed = loops[0].delayed[:, n:]
        periods = np.array([loop.period for loop in (*self._loops, *loops)])
        self._activate(size, periods, np.r_[True, False, rated])

    def matrices(self, gains: Gains) -> Array:
        """`Loop.controller` at both sample periods, followed by each active `Loop.observer`."""
        n = self._A_d.shape[1]
        F = np.zeros((len(self._periods), *self._open.shape[1:]), self._into_error.dtype)
        F[:2, :n, :n] = self._A_d + self._B_d @ gains.K_u
        F[2:] = self._open + self._into_error @ (gains.K_phi @ self._delayed)
        return F

    def _gradients(self, gains: Gains, F: Array, by_F: Array, scale: Array) -> Gradients:
        n = self._A_d.shape[1]
        by_rate = (by_F.conj() * F).real.sum(axis=(1, 2)) * self._periods
        by_F *= scale
        by_K_u = (adjoint(self._B_d) @ by_F[:2, :n, :n].real).sum(axis=0)
        by_K_phi = (adjoint(self._into_error) @ by_F[2:]).real.sum(axis=0) @ self._delayed.T
        return by_K_u, by_K_phi, float(by_rate @ self._rated), -float(by_rate.sum())

    def add_violated(self, gains: Gains, rate: float) -> bool:
        values, found = self._spectrum.eigenvalues, []
        cases = [(1.0, False, True), (1.0, True, False)]
        cases += [(scale, False, False) for scale in np.geomspace(*EDGE_SCALES, SCALES_TRIED)]
        for scale, stretched, rated in cases:
            loop = self._loops[stretched]
            limit = np.exp(-rate * rated * loop.period)
            radii = observer_radii(loop, gains, scale * values)
            if not radii.max() < limit:
                found.append((scale * values[radii.argmax()], stretched, rated))
        if found:
            self._select(self.active + found)
        return bool(found)


class CornerLoops(LoopStack):
    """Corner teams at the decay rate. Their controller and observer do not separate."""

    def __init__(self, spectrum: Spectrum, corners: Sequence[CornerLoop]) -> None:
        self._spectrum, self._corners = spectrum, corners
        self._period = corners[0].scenario.sample_period
        self._values = spectrum.eigenvalues[spectrum.sample(UPDATED_EIGENVALUES)]
        self._select(first_pairs(corners, len(self._values)))

    def _select(self, pairs: set[Pair]) -> None:
        modes = Blocks.of_modes(self._values, self._values.real)
        self._pairs, self._stack = pairs, stacked(self._corners, modes, pairs)
        self._activate(self._stack.step.shape[1], np.array([self._period]), np.array([True]))

    def matrices(self, gains: Gains) -> Array:
        return self._stack.step @ self._stack.closure(gains)

    def _gradients(self, gains: Gains, F: Array, by_F: Array, scale: Array) -> Gradients:
        stack, by_rate = self._stack, float(np.vdot(by_F, F)) * self._period
        by_K = stack.gradient(gains, stack.sensed, scale * adjoint(stack.step) @ by_F)
        return *by_K, by_rate, -by_rate

    def update_active_set(self, gains: Gains, prune: bool) -> bool:
        radii = {i: team.radii(gains, self._values) for i, team in enumerate(self._corners)}
        pairs = revised(self._pairs, radii, 0.0, prune)
        if changed := pairs != self._pairs:
            self._select(pairs)
        return changed

    def add_violated(self, gains: Gains, rate: float) -> bool:
        values = self._spectrum.eigenvalues[self._spectrum.sample(VERIFIED_EIGENVALUES)]
        radii = np.array([corner.radii(gains, values) for corner in self._corners])
        if found := not radii.max() < np.exp(-rate * self._period):
            corner, index = np.unravel_index(radii.argmax(), radii.shape)
            if values[index] not in self._values:
                self._values = np.append(self._values, values[index])
            block = np.flatnonzero(self._values == values[index])[0]
            self._select(self._pairs | {(int(corner), int(block))})
        return found
