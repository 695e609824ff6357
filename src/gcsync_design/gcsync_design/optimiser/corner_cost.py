"""The objective under `conditions`: the worst cost of the corner teams, plus the cost of noise."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.gains import Gains
from gcsync_design.certificate.arithmetic.lyapunov import (
    UnstableError,
    adjoint,
    cost_to_go,
    gramian,
    squarings,
)
from gcsync_design.certificate.graph.blocks import Blocks
from gcsync_design.certificate.graph.spectrum import Spectrum
from gcsync_design.optimiser.active_set import first_pairs, revised
from gcsync_design.optimiser.corner_loop import CornerLoop, Feedback, Pair, stacked
from gcsync_design.optimiser.objective import NEGLIGIBLE, Differentiated, Objective

SLACK = 1e-4
"""A corner team is activated only if it raises the cost by more than this fraction."""
NOISIEST = 3
"""Corner teams whose noise cost is evaluated. Each needs all blocks, and they differ little."""


def _noise_input(blocks: Blocks, spectrum: Spectrum, deviations: Array, states: int) -> Array:
    """The measurement noise in each block, shaped like `Feedback.sensed`, per unit-variance source.

    A mode represents all eigenvalues that are nearest to it. A leader's noise enters every
    follower's disagreement equally.
    """
    graph, (count, size, _) = spectrum.graph, blocks.L.shape
    led = graph.leader is not None
    if count == 1 and size == graph.size - 1:
        roots = np.linalg.cholesky(np.eye(size) + led)[None]
    else:
        values = spectrum.eigenvalues
        counts = np.full(len(values), (graph.size - 1) * (1 + led) / len(values))
        if graph.undirected and spectrum.complete:
            values = spectrum.modes.eigenvalues
            counts = 1 + led * spectrum.modes.vectors.sum(axis=0) ** 2
        kept = blocks.L[:, 0, 0] + 1j * (size - 1) * blocks.L[:, 0, -1]
        nearest = np.abs(values[:, None] - kept).argmin(axis=1)
        roots = np.sqrt(np.bincount(nearest, counts, count) / size)[:, None, None] * np.eye(size)
    one = np.vstack([np.zeros((states, len(deviations))), np.diag(deviations)])
    return np.kron(roots, one).reshape(count, size, len(one), -1)


class _Solved:
    """The cost-to-go matrices of a stack of closed loops, and the cost of noise per period."""

    def __init__(self, system: Feedback, gains: Gains, noise: Array | None) -> None:
        self._system, self._gains, self._noise = system, gains, noise
        self._T = system.closure(gains)
        self._powers = list(squarings(system.step @ self._T))
        P = cost_to_go(self._powers, adjoint(self._T) @ system.weight @ self._T)
        self._ahead = system.weight + adjoint(system.step) @ P @ system.step
        self._errors = errors = system.errors(len(gains.K_phi))
        values, self._vectors = np.linalg.eigh(P[:, errors[:, None], errors])
        self.values = np.maximum(values, 0)
        self.noise_costs = np.zeros(len(P))
        if noise is not None:
            self._kick = system.through(gains, noise)
            self.noise_costs = np.sum(self._kick * (self._ahead @ self._kick), axis=(1, 2))

    def gradient(self, by_values: Array, by_noise: Array) -> Array:
        """The gradient with respect to K_u, stacked on the transpose of that to K_phi."""
        system, gains, errors = self._system, self._gains, self._errors
        Z = np.zeros((len(by_values), *[system.step.shape[1]] * 2))
        Z[:, errors[:, None], errors] = self._vectors * by_values[:, None] @ adjoint(self._vectors)
        signals, q = system.sensed, self._T
        if self._noise is None:
            q = q @ gramian(self._powers, Z)
        else:
            kick = self._kick * by_noise[:, None, None]
            Z += system.step @ kick @ adjoint(system.step @ self._kick)
            q = np.concatenate([q @ gramian(self._powers, Z), kick], axis=2)
            signals = np.concatenate([signals, self._noise], axis=3)
        by_K_u, by_K_phi = system.gradient(gains, signals, 2 * self._ahead @ q)
        return np.vstack([by_K_u, by_K_phi.T])


def _soft_maximum(values: list[Array], sharpness: float) -> tuple[float, list[Array]]:
    """(Σ value^sharpness)^(1/sharpness), and its gradient."""
    top = max(part.max() for part in values)
    if not top > 0:
        return 0.0, [0 * part for part in values]
    total = sum(np.sum((part / top) ** sharpness) for part in values)
    shares = [(part / top) ** (sharpness - 1) * total ** (1 / sharpness - 1) for part in values]
    return top * total ** (1 / sharpness), [part * (part > NEGLIGIBLE) for part in shares]


@dataclass
class _Group:
    """Blocks of one size, with their active set and their noise input."""

    blocks: Blocks
    pairs: set[Pair]
    noise: Array | None = None


class CornerCost(Objective):
    """log (the largest λmax(P) + the largest cost of noise), over the active corner teams.

    `noise` holds each output's standard deviation, scaled so that its cost in one sample period
    is that of a whole run per unit of spread.
    """

    has_active_set = True

    def __init__(
        self,
        corners: Sequence[CornerLoop],
        spectrum: Spectrum,
        noise: Array,
        model: list[Blocks] | None = None,
    ) -> None:
        super().__init__(spectrum, max(corner.order for corner in corners), model)
        self._corners, self._deviations = corners, noise
        self._groups = [_Group(part, first_pairs(corners, len(part.L))) for part in self._model]
        first, self._noisy = self._groups[0], []
        if noise.any():
            first.noise = _noise_input(first.blocks, spectrum, noise, corners[0].scenario.states)
            self._noisy = [max(first.pairs)[0]]
        self._restack()

    def _active(self) -> list[CornerLoop]:
        indices = {corner for group in self._groups for corner, _ in group.pairs}
        return [self._corners[index] for index in sorted(indices)]

    def on_model(self, model: list[Blocks]) -> "CornerCost":
        """The teams that are active here, each active on every block of the `model`."""
        other = CornerCost(self._active(), self.spectrum, self._deviations, model)
        for group in other._groups:
            group.pairs = set(product(range(len(other._corners)), range(len(group.blocks.L))))
        other._restack()
        return other

    @property
    def full_order_work(self) -> float:
        return len(self._active()) * super().full_order_work

    def _restack(self) -> None:
        self._stacks = []
        for group in self._groups:
            pairs, noise = sorted(group.pairs), None
            if group.noise is not None:
                every = range(len(group.noise))
                pairs = sorted(group.pairs | {(c, block) for c in self._noisy for block in every})
                noise = group.noise[[block for _, block in pairs]]
            self._stacks.append((stacked(self._corners, group.blocks, pairs), noise))
            if group is self._groups[0]:
                self._noise_sums = np.equal.outer(self._noisy or [-1], [c for c, _ in pairs]) * 1.0

    def _each_corner(self, gains: Gains, group: _Group) -> tuple[dict[int, Array], Array]:
        """Each block's λmax(P) and each team's noise cost. The barrier handles unstable teams."""
        tops, noises = {}, np.zeros(len(self._corners))
        for index, corner in enumerate(self._corners):
            try:
                solved = _Solved(corner.feedback(group.blocks), gains, group.noise)
                tops[index], noises[index] = solved.values[:, -1], solved.noise_costs.sum()
            except (UnstableError, np.linalg.LinAlgError):
                tops[index] = np.zeros(len(group.blocks.L))
        return tops, noises

    def noise_cost(self, gains: Gains) -> float:
        """The largest cost of noise over all corner teams, active or not."""
        group = self._groups[0]
        return 0.0 if group.noise is None else float(self._each_corner(gains, group)[1].max())

    def noise_term(self, gains: Gains, sharpness: float) -> Differentiated:
        """The cost of noise alone, over the active corner teams, and its gradients."""
        solved = _Solved(self._stacks[0][0], gains, self._stacks[0][1])
        noise, (by_sums,) = _soft_maximum([self._noise_sums @ solved.noise_costs], sharpness)
        by_K = solved.gradient(0 * solved.values, by_sums @ self._noise_sums)
        by_K_u, by_K_phi = np.split(by_K, [len(gains.K_u)])
        return noise, by_K_u, by_K_phi.T

    def update_active_set(self, gains: Gains, prune: bool) -> bool:
        changed = False
        for group in self._groups:
            tops, noises = self._each_corner(gains, group)
            slack = SLACK * (max(top.max() for top in tops.values()) + noises.max())
            pairs = revised(group.pairs, tops, slack, prune)
            changed, group.pairs = changed or pairs != group.pairs, pairs
            if group.noise is not None and noises.max() > noises[self._noisy].max() + slack:
                changed, self._noisy = True, [int(noises.argmax()), *self._noisy][:NOISIEST]
        if changed:
            self._restack()
        return changed

    def __call__(self, gains: Gains, sharpness: float) -> Differentiated:
        solved = [_Solved(system, gains, noise) for system, noise in self._stacks]
        top, by_values = _soft_maximum([part.values for part in solved], sharpness)
        noise, (by_sums,) = _soft_maximum([self._noise_sums @ solved[0].noise_costs], sharpness)
        by_K = sum(
            part.gradient(shares, by_sums @ self._noise_sums)
            for part, shares in zip(solved, by_values, strict=True)
        )
        by_K_u, by_K_phi = np.split(np.divide(by_K, top + noise), [len(gains.K_u)])
        return float(np.log(top + noise)), by_K_u, by_K_phi.T
