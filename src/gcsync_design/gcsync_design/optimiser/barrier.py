"""The decay rate and the stability margins, as one smooth function of the gains.

A loop F has spectral radius below r exactly when P = (F/r)ᴴ P (F/r) + I has a solution, and
log tr P grows without bound towards that edge. Unlike the radius, it is smooth where poles meet,
which is where optimal gains put them.
"""

import numpy as np
from scipy.linalg import matrix_balance

from gcsync_core.arrays import Array
from gcsync_core.model.gains import Gains
from gcsync_core.model.scenario import Scenario
from gcsync_design.certificate.arithmetic.lyapunov import adjoint, cost_to_go, gramian, squarings
from gcsync_design.certificate.dynamics.loop import Loop
from gcsync_design.certificate.dynamics.stability import observer_radii, spectral_radius
from gcsync_design.certificate.graph.spectrum import Spectrum
from gcsync_design.optimiser.descent import NEARLY_ZERO

EDGE_SCALES = (0.8, 1.25)
PERIOD_STRETCH = 1.25
"""The margins that every design keeps. Without them, the cheapest gains would bear no change."""
SCALES_TRIED = 6
"""Between the edge scales, under 10% apart, since stable ends do not prove a stable middle."""
COMPLEX_WATCHED = 6
"""Real eigenvalues start with their two ends. Complex ones need a few around their outline."""


def balancing(F: Array) -> tuple[Array, Array]:
    """Weights and starts for `log_traces`, in the units that balance each loop of the stack."""
    identity = np.eye(F.shape[1])
    F = np.abs(F) * (1 - identity)
    scales = np.array([matrix_balance(M, permute=False, separate=True)[1][0] for M in F])
    return scales[:, :, None] ** -2 * identity, scales[:, :, None] ** 2 * identity


def log_traces(F: Array, weights: Array, starts: Array) -> tuple[float, Array]:
    """Σ log tr(P · starts) over the stack, where P = Fᴴ P F + weights, and its gradient by F."""
    powers = list(squarings(F))
    P = cost_to_go(powers, weights + 0 * F)
    traces = (P.real * starts).sum(axis=(1, 2))
    by_F = 2 * P @ F @ gramian(powers, starts) / traces[:, None, None]
    return float(np.log(traces).sum()), by_F


class Barrier:
    """Watches A_d + Γ B K_u and a few eigenvalues' observers, at the period and a longer one."""

    def __init__(self, scenario: Scenario, spectrum: Spectrum) -> None:
        self._spectrum = spectrum
        self._loops = Loop(scenario), Loop(scenario, PERIOD_STRETCH * scenario.sample_period)
        values = spectrum.eigenvalues
        values = (
            values[spectrum.sample(COMPLEX_WATCHED)] if np.iscomplexobj(values) else values[[0, -1]]
        )
        low, high = EDGE_SCALES
        # Each entry: an eigenvalue, whether the period is stretched, and whether the rate applies.
        watched = [(value, False, True) for value in values]
        watched += [(value, True, False) for value in values]
        watched += [(low * values[0], False, False), (high * values[-1], False, False)]
        self._watch(watched)

    def _watch(self, watched: list[tuple[complex, bool, bool]]) -> None:
        self.watched = list(dict.fromkeys(watched))
        values, stretched, rated = (np.array(column) for column in zip(*self.watched, strict=True))
        loops = [self._loops[int(index)] for index in stretched]
        n, size = loops[0].n, loops[0].order - loops[0].n
        self._A_d = np.array([loop.A_d for loop in self._loops])
        self._B_d = np.array([loop.B_d for loop in self._loops])
        self._open = np.array([loop.open[n:, n:] for loop in loops])
        into_error = np.array([np.eye(size, n) @ loop.Gamma for loop in loops])
        self._into_error = values[:, None, None] * into_error
        self._delayed = loops[0].delayed[:, n:]
        self._periods = np.array([loop.period for loop in (*self._loops, *loops)])
        self._rated = np.r_[True, False, rated]
        self._weights = self._starts = np.eye(size)

    def matrices(self, gains: Gains) -> Array:
        """`Loop.controller` at both periods, then each watched `Loop.observer`, as one stack."""
        n = self._A_d.shape[1]
        F = np.zeros((len(self._periods), *self._open.shape[1:]), self._into_error.dtype)
        F[:2, :n, :n] = self._A_d + self._B_d @ gains.K_u
        F[2:] = self._open + self._into_error @ (gains.K_phi @ self._delayed)
        return F

    def shortfall(self, gains: Gains, rate: float) -> float:
        """By how many 1/s the worst watched loop decays too slowly. Negative if none does."""
        radii = np.maximum(spectral_radius(self.matrices(gains)), NEARLY_ZERO)
        return float(np.max(np.log(radii) / self._periods + rate * self._rated))

    def adapt(self, gains: Gains) -> None:
        """Measure each state in the units that balance these gains' loops."""
        self._weights, self._starts = balancing(self.matrices(gains))

    def __call__(
        self, gains: Gains, rate: float, allowance: float
    ) -> tuple[float, Array, Array, float, float]:
        """The barrier when each loop may fall short by `allowance`, in 1/s.

        Also its gradients by K_u, K_phi, the rate and the allowance.
        """
        n = self._A_d.shape[1]
        stretch = np.exp((rate * self._rated - allowance) * self._periods)[:, None, None]
        F = self.matrices(gains) * stretch
        value, by_F = log_traces(F, self._weights, self._starts)
        by_rate = (by_F.conj() * F).real.sum(axis=(1, 2)) * self._periods
        by_F *= stretch
        return (
            value,
            (adjoint(self._B_d) @ by_F[:2, :n, :n].real).sum(axis=0),
            (adjoint(self._into_error) @ by_F[2:]).real.sum(axis=0) @ self._delayed.T,
            float(by_rate @ self._rated),
            -float(by_rate.sum()),
        )

    def watch_violations(self, gains: Gains, rate: float) -> bool:
        """Try every eigenvalue, and watch the worst of those that fail. True if there were any."""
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
            self._watch(self.watched + found)
        return bool(found)
