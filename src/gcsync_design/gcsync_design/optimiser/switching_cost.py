"""The objective for a team that changes: the worst switching bound of the corner teams."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.gains import Gains
from gcsync_core.model.scenario import Scenario
from gcsync_design.certificate.arithmetic.lyapunov import (
    UnstableError,
    adjoint,
    cost_to_go,
    gramian,
    squarings,
)
from gcsync_design.certificate.graph.blocks import Blocks
from gcsync_design.certificate.graph.eigenvalue_range import eigenvalue_range
from gcsync_design.certificate.graph.spectrum import Spectrum
from gcsync_design.optimiser.barrier import VERIFIED_EIGENVALUES
from gcsync_design.optimiser.common_matrix import CommonMatrix
from gcsync_design.optimiser.corner_cost import CornerCost
from gcsync_design.optimiser.corner_loop import CornerLoop
from gcsync_design.optimiser.objective import MOST_MODES, Differentiated, Objective

SMOOTHING = 0.004
"""The program's barrier weight is this over the sharpness. It has some 30 terms, not one."""
COMPARING_SHARPNESS = 150
"""Corner teams are compared at this sharpness, which is exact to about 0.1%."""
SLACK = 2e-3
"""A corner team is activated only if it raises the bound by more than this fraction."""
NEAR_WORST, MOST_ACTIVE = 0.05, 4
"""Before a descent, only so many teams stay active, within this fraction of the worst."""
SOLVE_WORK, SOLVE_ORDER = 8, 12
"""A small solve takes as long as so many nominal evaluations, and twice that at this order."""


class RangeSpectrum(Spectrum):
    """The first graph of a team that changes, with a grid over [a, b] as its `eigenvalues`."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.ends = eigenvalue_range(scenario)

    @cached_property
    def eigenvalues(self) -> Array:
        return np.geomspace(*self.ends, VERIFIED_EIGENVALUES)


class _TeamCost:
    """One corner team's bound, from its loops at λ = a and b, and that of its mean at λ = 0.

    The inequality is convex in λ, but for terms of second order in the sample period. So the ends
    stand for the interval here, and the certificate covers the rest.

    `CornerLoop` divides every state but e by λ. A common matrix needs states that do not jump when
    λ does, so that is undone.
    """

    def __init__(self, corner: CornerLoop, ends: tuple[float, float]) -> None:
        s, changes = corner.scenario, corner.scenario.team_changes
        assert changes
        self._period = s.sample_period
        self._floor_share = changes.lost_agents / s.agents * (s.graph.leader is None)
        values, scales = np.array([*ends, 0.0])[:, None, None], np.array([*ends, 1.0])[:, None]
        self._system = corner.feedback(Blocks(values, scales[:, None] ** 2, 2 * values))
        errors = self._system.errors(s.states)
        is_error = np.isin(np.arange(corner.order), errors)
        self._rows = np.where(is_error, 1.0, scales)[:, :, None]
        self._columns = adjoint(1 / self._rows)
        self._rows[-1, errors] = self._columns[-1, :, errors] = 0  # The mean has no error e.
        self._program = CommonMatrix(errors)

    def __call__(self, gains: Gains, sharpness: float, slack: float) -> tuple[float, Array, float]:
        """The log of the bound, its gradient by K_u stacked on K_phiᵀ, and that by `slack`."""
        system, rows = self._system, self._rows * np.exp(-slack * self._period)
        T = system.closure(gains) * self._columns
        F, W = rows * (system.step @ T), adjoint(T) @ system.weight @ T
        powers = list(squarings(F[-1]))
        mean_cost = cost_to_go(powers, W[-1])
        floor = self._floor_share * mean_cost
        bound = self._program(F[:-1], W[:-1], floor, SMOOTHING / sharpness)

        by_mean = gramian(powers, self._floor_share * bound.by_floor)
        by_F = np.array([*bound.by_F, 2 * mean_cost @ F[-1] @ by_mean])
        by_W = np.array([*bound.by_W, by_mean])
        by_T = adjoint(system.step) @ (rows * by_F) + 2 * system.weight @ T @ by_W
        by_K_u, by_K_phi = system.gradient(gains, system.sensed, by_T * self._columns)
        return bound.value, np.vstack([by_K_u, by_K_phi.T]), -self._period * float(np.vdot(by_F, F))


class SwitchingCost(Objective):
    """log (the largest λmax(P_ee) + the largest cost of noise), over the active corner teams.

    Each team has its own common Lyapunov matrix P. `noise` is as in `CornerCost`.
    """

    def __init__(
        self, corners: Sequence[CornerLoop], spectrum: RangeSpectrum, noise: Array
    ) -> None:
        self._noisy = bool(noise.any())
        values = np.geomspace(*spectrum.ends, MOST_MODES)
        model = [Blocks.of_modes(values, 2 * values)]
        order = max(corner.order for corner in corners)
        super().__init__(spectrum, order, model)
        self.on_fixed_graphs = CornerCost(corners, spectrum, noise, model)
        """The worst cost at a fixed λ: a quick lower bound, which is often nearly attained."""
        self._teams = [_TeamCost(corner, spectrum.ends) for corner in corners]
        self._active = [0]
        self.has_active_set = len(corners) > 1

    def on_model(self, model: list[Blocks]) -> "SwitchingCost":
        """The bound depends on the network only through [a, b]."""
        return self

    @property
    def extra_work(self) -> float:
        return len(self._active) * SOLVE_WORK * (1 + (self._order / SOLVE_ORDER) ** 3)

    def _log_bound(self, index: int, gains: Gains, slack: float) -> float:
        try:
            return self._teams[index](gains, COMPARING_SHARPNESS, slack)[0]
        except (UnstableError, np.linalg.LinAlgError):
            return np.inf

    def is_finite(self, gains: Gains, slack: float = 0.0) -> bool:
        """Whether every corner team has a common matrix. The first that has none becomes active."""
        for index in dict.fromkeys([*self._active, *range(len(self._teams))]):
            if self._log_bound(index, gains, slack) == np.inf:
                self._active = sorted({*self._active, index})
                return False
        return True

    def update_active_set(self, gains: Gains, prune: bool) -> bool:
        changed = self._noisy and self.on_fixed_graphs.update_active_set(gains, prune)
        if not self.has_active_set:
            return changed
        bounds = np.array([self._log_bound(index, gains, 0.0) for index in range(len(self._teams))])
        active, worst = self._active, int(bounds.argmax())
        if bounds[worst] > bounds[active].max() + SLACK:
            active = [*active, worst]
        if prune and bounds[worst] < np.inf:
            near = [index for index in active if bounds[index] > bounds[worst] - NEAR_WORST]
            active = sorted(near, key=lambda index: -bounds[index])[:MOST_ACTIVE]
        changed, self._active = changed or sorted(active) != self._active, sorted(active)
        return changed

    def discounted(
        self, gains: Gains, sharpness: float, slack: float
    ) -> tuple[float, Array, Array, float]:
        """The log of the bound if all loops decayed faster by `slack` (1/s), with gradients."""
        solved = [self._teams[index](gains, sharpness, slack) for index in self._active]
        values, by_K, by_slack = (np.array(part) for part in zip(*solved, strict=True))
        value = np.logaddexp.reduce(sharpness * values) / sharpness
        shares = np.exp(sharpness * (values - value))
        by_K_u, by_K_phi = np.split(np.tensordot(shares, by_K, 1), [len(gains.K_u)])
        return float(value), by_K_u, by_K_phi.T, float(shares @ by_slack)

    def __call__(self, gains: Gains, sharpness: float) -> Differentiated:
        value, by_K_u, by_K_phi, _ = self.discounted(gains, sharpness, 0.0)
        if not self._noisy:
            return value, by_K_u, by_K_phi
        noise, noise_u, noise_phi = self.on_fixed_graphs.noise_term(gains, sharpness)
        bound = np.exp(value)
        total = bound + noise
        by_K_u, by_K_phi = bound * by_K_u + noise_u, bound * by_K_phi + noise_phi
        return float(np.log(total)), by_K_u / total, by_K_phi / total
