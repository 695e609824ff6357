"""`design.max_input` as a penalty on the peak inputs from the scenario's initial states."""

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.gains import Gains
from gcsync_design.certificate.arithmetic.lyapunov import adjoint
from gcsync_design.certificate.dynamics.inputs import peak_inputs
from gcsync_design.certificate.dynamics.loop import Loop
from gcsync_design.certificate.graph.blocks import Blocks
from gcsync_design.certificate.graph.large_graph import krylov_basis
from gcsync_design.certificate.graph.spectrum import Spectrum
from gcsync_design.optimiser.objective import Differentiated

MOST_AGENTS = 24
"""The agents with the largest inputs that are checked at first. `verify` adds any others."""
MOST_MODES, MOST_ORDER = 40, 120
"""The size of the reduced undirected and directed network. It keeps a call to milliseconds."""
TIME_CONSTANTS = 2
"""Inputs peak early, so the first horizon is only this many time constants."""
FIRST_DOUBLINGS, MOST_DOUBLINGS = (6, 11), 15
"""The log₂ of the horizon in steps: its first range, and a cap, since all steps are stored."""
SPARE_DOUBLINGS = 2
"""The horizon grows to 2 to 4 times the step of a missed peak, which moves with the gains."""
TARGET_FRACTION = 0.999
"""The penalty starts at this fraction of the limit, since it always leaves a small excess."""
OVERCORRECTION, MOST_CORRECTION = 1.001, 1.05
"""After a violation, the target drops by a little more than the excess, but by 5% at most."""


class InputLimit:
    """The penalty, on the Krylov space of the initial states. `verify` corrects that reduction."""

    def __init__(self, loop: Loop, spectrum: Spectrum, limits: Array) -> None:
        scenario, graph = loop.scenario, spectrum.graph
        self._loop, self.limits = loop, limits
        self._targets = TARGET_FRACTION * limits
        initial = scenario.initial_disagreement
        size = max(MOST_MODES if graph.undirected else MOST_ORDER // loop.order, 2 * loop.n)
        basis = krylov_basis([lambda V: graph.disagreement(graph.laplacian @ V)], initial, size)
        self._blocks = spectrum.project(basis)
        if graph.undirected:
            values, rotation = np.linalg.eigh(self._blocks.L[0])
            self._blocks, basis = Blocks.of_modes(values, values), basis @ rotation
        self._to_agents = graph.laplacian @ basis
        self._start = np.zeros((basis.shape[1], loop.order))
        self._start[:, loop.e] = basis.T @ initial
        self._agents = np.argsort(-np.linalg.norm(graph.laplacian @ initial, axis=1))[:MOST_AGENTS]
        steps = TIME_CONSTANTS / (scenario.design.decay_rate * loop.period)
        self._doublings = int(np.clip(np.ceil(np.log2(steps)), *FIRST_DOUBLINGS))

    def __call__(self, gains: Gains) -> Differentiated:
        """Σ max(0, log(peak / limit))² over agents and channels, and its gradients."""
        loop, powers = self._loop, [self._loop.dynamics(gains, self._blocks)]
        # The trajectory doubles in length with each power of F.
        Z = self._start.reshape(len(powers[0]), -1, 1)
        for _ in range(self._doublings):
            Z = np.concatenate([Z, powers[-1] @ Z], axis=2)
            powers.append(powers[-1] @ powers[-1])
        psi = Z.reshape(*self._start.shape, -1)[:, loop.psi]
        to_agents = self._to_agents[self._agents]
        u = to_agents @ (gains.K_u @ psi).reshape(len(psi), -1)
        u = u.reshape(len(to_agents), len(gains.K_u), -1)
        when, peaks = np.abs(u).argmax(axis=2), np.abs(u).max(axis=2)
        excess = np.log(np.maximum(peaks / self._targets, 1))
        by_K_u = np.zeros_like(gains.K_u)
        if not excess.any():
            return 0.0, by_K_u, np.zeros_like(gains.K_phi)

        by_Z = np.zeros((*self._start.shape, Z.shape[2]))
        for agent, channel in np.argwhere(excess):
            step = when[agent, channel]
            share = 2 * excess[agent, channel] / u[agent, channel, step] * to_agents[agent]
            by_K_u[channel] += share @ psi[:, :, step]
            by_Z[:, loop.psi, step] += np.outer(share, gains.K_u[channel])
        by_Z, by_F = by_Z.reshape(Z.shape), np.zeros_like(powers[0])
        for F in reversed(powers[:-1]):
            early, late = np.split(by_Z, 2, axis=2)
            by_F = by_F @ adjoint(F) + adjoint(F) @ by_F + late @ adjoint(Z[:, :, : late.shape[2]])
            by_Z = early + adjoint(F) @ late
        through_F = loop.dynamics_gradient(self._blocks, by_F)
        return float(np.sum(excess**2)), by_K_u + through_F[0], through_F[1]

    def verify(self, gains: Gains) -> bool:
        """Whether the full network keeps the limits. If it does not, tighten the penalty."""
        peaks, step = peak_inputs(self._loop.scenario, gains)
        ratios = peaks / self.limits
        if ratios.max() <= 1:
            return True
        doublings = min(int(np.log2(step + 1)) + SPARE_DOUBLINGS, MOST_DOUBLINGS)
        busiest = np.argsort(-ratios.max(axis=1))[:MOST_AGENTS]
        if doublings <= self._doublings and busiest[0] in self._agents:
            self._targets /= np.clip(OVERCORRECTION * ratios.max(axis=0), 1, MOST_CORRECTION)
        self._doublings = max(self._doublings, doublings)
        self._agents = np.union1d(self._agents, busiest)
        return False
