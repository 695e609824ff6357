"""`design.settle` as a penalty on the residual: the fraction of disagreement left at the end."""

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.gains import Gains
from gcsync_core.model.stage_cost import square_root
from gcsync_design.certificate.arithmetic.lyapunov import adjoint
from gcsync_design.certificate.dynamics.loop import Loop
from gcsync_design.certificate.dynamics.settling import settles_to, square, start_of, state_map
from gcsync_design.certificate.graph.blocks import Blocks
from gcsync_design.certificate.graph.spectrum import Spectrum
from gcsync_design.optimiser.objective import Differentiated

MOST_MODES = 16
"""A network with more Laplacian eigenvalues is interpolated onto this many."""
WHOLE_ORDER = 200
"""A directed network up to this order is not reduced, since it takes only milliseconds."""
UNIT_ORDER = 50
"""One block of this order takes about as long as the rest of a small plant's evaluation."""
LATER_SAMPLES = 4
"""The residual is also sampled this often after the end, 1/16 to 1/8 of the run apart.

Otherwise the cheapest gains would oscillate through consensus just as the run ends.
"""
SAMPLE_HALVINGS = 4
"""Those samples are a power of two steps apart, so that they reuse a computed power of F."""
LEAST_SPREAD = 1e-200
"""Keeps the log and its gradient finite for a team in exact consensus."""
SHARPNESS = 4
"""The exponent of the smooth maximum over the samples. At the default rate it adds 1%."""
TARGET_FRACTION = 0.95
"""The penalty starts at this fraction of `settle`, since it always leaves a small excess."""


def _model(loop: Loop, spectrum: Spectrum) -> tuple[Blocks, Array, bool]:
    """The reduced network's blocks and initial errors, and whether its residual is exact."""
    scenario = loop.scenario
    initial = scenario.initial_disagreement / np.sqrt(scenario.spread)
    if not spectrum.graph.undirected and (scenario.agents - 1) * loop.order <= WHOLE_ORDER:
        errors = (spectrum.basis.T @ initial)[None, :, :, None]
        return spectrum.project(spectrum.basis), errors, True
    values = spectrum.eigenvalues[spectrum.sample(MOST_MODES)]
    blocks = Blocks.of_modes(values, values.real)
    errors = np.zeros((len(values), blocks.L.shape[1], loop.n, loop.n))
    if not spectrum.graph.undirected:
        errors[:, 0] = square_root(initial.T @ initial / len(values))
        return blocks, errors, False
    z = spectrum.modes.vectors.T @ initial
    for index, alone in enumerate(np.eye(len(values))):
        shares = np.interp(spectrum.modes.eigenvalues, values, alone)
        errors[index, 0] = square_root((z.T * shares) @ z)
    return blocks, errors, len(values) == len(spectrum.eigenvalues)


class SettlingPenalty:
    """The penalty, on a network reduced to a few modes. `verify` corrects the reduction's error."""

    def __init__(self, loop: Loop, spectrum: Spectrum, settle: float) -> None:
        self._loop, self._spectrum, self._settle = loop, spectrum, settle
        self._blocks, errors, self._exact = _model(loop, spectrum)
        self._start, self._to_states = start_of(loop, errors), state_map(loop, self._blocks)
        self._correction = 0.0
        self.work = len(self._start) * (self._start.shape[1] / UNIT_ORDER) ** 3
        """The work of one call, in evaluations of a small plant."""
        steps = loop.scenario.steps
        self._doublings = steps.bit_length()
        self._leaps = [k for k in range(self._doublings) if steps >> k & 1]
        self._leaps += [max(self._doublings - SAMPLE_HALVINGS, 0)] * LATER_SAMPLES

    def log_residual(self, gains: Gains) -> Differentiated:
        """The log of the largest residual at or after the end of the run, and its gradients."""
        powers = [self._loop.dynamics(gains, self._blocks)]
        while len(powers) < self._doublings:
            powers.append(square(powers[-1]))
        path = [self._start]
        for k in self._leaps:
            path.append(powers[k] @ path[-1])
        states = self._to_states @ np.array(path[-1 - LATER_SAMPLES :])
        spreads = np.sum(states**2, axis=(1, 2, 3)) + LEAST_SPREAD
        weights = (spreads / spreads.max()) ** SHARPNESS
        value = (np.log(spreads.max()) + np.log(weights.sum()) / SHARPNESS) / 2

        by_spread = (weights / weights.sum() / spreads)[:, None, None, None]
        by_samples = list(adjoint(self._to_states) @ (states * by_spread))
        by_powers, by_Z = np.zeros((len(powers), *powers[0].shape)), np.zeros_like(self._start)
        for k, Z in zip(reversed(self._leaps), reversed(path[:-1]), strict=True):
            if by_samples:
                by_Z = by_Z + by_samples.pop()
            by_powers[k] += by_Z @ adjoint(Z)
            by_Z = adjoint(powers[k]) @ by_Z
        by_F = by_powers[-1]
        for F, direct in zip(powers[-2::-1], by_powers[-2::-1], strict=True):
            by_F = by_F @ adjoint(F) + adjoint(F) @ by_F + direct
        return float(value + self._correction), *self._loop.dynamics_gradient(self._blocks, by_F)

    def shortfall(self, gains: Gains) -> Differentiated:
        """max(0, log(residual / settle)), and its gradients."""
        value, by_K_u, by_K_phi = self.log_residual(gains)
        excess = float(value - np.log(TARGET_FRACTION * self._settle))
        return max(excess, 0.0), (excess > 0) * by_K_u, (excess > 0) * by_K_phi

    def __call__(self, gains: Gains) -> Differentiated:
        """The square of `shortfall`, which is differentiable, and its gradients."""
        excess, by_K_u, by_K_phi = self.shortfall(gains)
        return excess**2, 2 * excess * by_K_u, 2 * excess * by_K_phi

    def verify(self, gains: Gains) -> bool:
        """Whether the full network reaches `settle`. If it does not, correct the penalty."""
        residual = settles_to(self._loop.scenario, gains, self._spectrum) or 0.0
        if residual > self._settle and not self._exact and np.isfinite(residual):
            self._correction += np.log(residual) - self.log_residual(gains)[0]
        return residual <= self._settle
