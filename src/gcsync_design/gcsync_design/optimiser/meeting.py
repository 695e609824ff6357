"""`settle` as a smooth function of the gains, with its exact gradient."""

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.gains import Gains
from gcsync_core.model.stage_cost import square_root
from gcsync_design.certificate.arithmetic.lyapunov import adjoint
from gcsync_design.certificate.dynamics.loop import Loop
from gcsync_design.certificate.dynamics.settling import settles_to, square, start_of, state_map
from gcsync_design.certificate.graph.blocks import Blocks
from gcsync_design.certificate.graph.spectrum import Spectrum

MOST_MODES = 16
"""More eigenvalues than this are shared out among this many."""
WHOLE_ORDER = 200
"""A one-way network up to this order is followed as a whole, in a few milliseconds."""
UNIT_ORDER = 50
"""Following one piece of this order takes about as long as all else for a small plant."""
LATER_LOOKS = 4
"""The share is also taken this often after the end, a sixteenth to an eighth of the run apart.

Otherwise the cheapest way to meet is to swing through agreement just as the run ends.
"""
LOOK_HALVINGS = 4
"""Looks are a power of two apart, so that they reuse a power of F that is at hand."""
LEAST_SPREAD = 1e-200
"""Keeps the log and its gradient finite for a team that has met exactly."""
SHARPNESS = 4
"""Of the smoothed largest look. A team that decays at the default rate is overstated by 1%."""
AIM = 0.95
"""The share of `settle` that is aimed for, since a penalty always leaves a little excess."""


def _model(loop: Loop, spectrum: Spectrum) -> tuple[Blocks, Array, bool]:
    """Small pieces, their initial errors, and whether they end just as the network does."""
    scenario = loop.scenario
    initial = scenario.initial_disagreement / np.sqrt(scenario.spread)
    if not spectrum.graph.two_way and (scenario.agents - 1) * loop.order <= WHOLE_ORDER:
        errors = (spectrum.basis.T @ initial)[None, :, :, None]
        return spectrum.project(spectrum.basis), errors, True
    values = spectrum.eigenvalues[spectrum.sample(MOST_MODES)]
    blocks = Blocks.of_modes(values, values.real)
    errors = np.zeros((len(values), blocks.L.shape[1], loop.n, loop.n))
    if not spectrum.graph.two_way:
        errors[:, 0] = square_root(initial.T @ initial / len(values))
        return blocks, errors, False
    z = spectrum.modes.vectors.T @ initial
    for index, alone in enumerate(np.eye(len(values))):
        shares = np.interp(spectrum.modes.eigenvalues, values, alone)
        errors[index, 0] = square_root((z.T * shares) @ z)
    return blocks, errors, len(values) == len(spectrum.eigenvalues)


class Meeting:
    """A large network is reduced to a few eigenvalues. `verify` corrects for what that misses."""

    def __init__(self, loop: Loop, spectrum: Spectrum, settle: float) -> None:
        self._loop, self._spectrum, self._settle = loop, spectrum, settle
        self._blocks, errors, self._exact = _model(loop, spectrum)
        self._start, self._to_states = start_of(loop, errors), state_map(loop, self._blocks)
        self._correction = 0.0
        self.work = len(self._start) * (self._start.shape[1] / UNIT_ORDER) ** 3
        """What a call costs, in evaluations of a small plant."""
        steps = loop.scenario.steps
        self._doublings = steps.bit_length()
        self._leaps = [k for k in range(self._doublings) if steps >> k & 1]
        self._leaps += [max(self._doublings - LOOK_HALVINGS, 0)] * LATER_LOOKS

    def log_share(self, gains: Gains) -> tuple[float, Array, Array]:
        """The log of the largest share left at or after the end, and its gradients."""
        powers = [self._loop.dynamics(gains, self._blocks)]
        while len(powers) < self._doublings:
            powers.append(square(powers[-1]))
        path = [self._start]
        for k in self._leaps:
            path.append(powers[k] @ path[-1])
        states = self._to_states @ np.array(path[-1 - LATER_LOOKS :])
        spreads = np.sum(states**2, axis=(1, 2, 3)) + LEAST_SPREAD
        weights = (spreads / spreads.max()) ** SHARPNESS
        value = (np.log(spreads.max()) + np.log(weights.sum()) / SHARPNESS) / 2

        by_spread = (weights / weights.sum() / spreads)[:, None, None, None]
        by_looks = list(adjoint(self._to_states) @ (states * by_spread))
        by_powers, by_Z = np.zeros((len(powers), *powers[0].shape)), np.zeros_like(self._start)
        for k, Z in zip(reversed(self._leaps), reversed(path[:-1]), strict=True):
            if by_looks:
                by_Z = by_Z + by_looks.pop()
            by_powers[k] += by_Z @ adjoint(Z)
            by_Z = adjoint(powers[k]) @ by_Z
        by_F = by_powers[-1]
        for F, direct in zip(powers[-2::-1], by_powers[-2::-1], strict=True):
            by_F = by_F @ adjoint(F) + adjoint(F) @ by_F + direct
        return float(value + self._correction), *self._loop.dynamics_gradient(self._blocks, by_F)

    def shortfall(self, gains: Gains) -> tuple[float, Array, Array]:
        """max(0, log(share / settle)), and its gradients."""
        value, by_K_u, by_K_phi = self.log_share(gains)
        excess = float(value - np.log(AIM * self._settle))
        return max(excess, 0.0), (excess > 0) * by_K_u, (excess > 0) * by_K_phi

    def __call__(self, gains: Gains) -> tuple[float, Array, Array]:
        """The square of that, which has no corner."""
        excess, by_K_u, by_K_phi = self.shortfall(gains)
        return excess**2, 2 * excess * by_K_u, 2 * excess * by_K_phi

    def verify(self, gains: Gains) -> bool:
        """Whether the real network meets. If not, the penalty learns by how much it was off."""
        share = settles_to(self._loop.scenario, gains, self._spectrum) or 0.0
        if share > self._settle and not self._exact and np.isfinite(share):
            self._correction += np.log(share) - self.log_share(gains)[0]
        return share <= self._settle
