"""The sampled network's disagreement, as a linear system with a quadratic stage cost.

Let U span the disagreement: an orthonormal basis across the ones vector, or the followers'
columns of the identity. Let e be the errors x − φ in these coordinates, L the Laplacian in them,
and φ = (Laplacian · U) ψ. Each coordinate has the state z = (ψ, e, Ce[k−1], ..., Ce[k−d]), and

    ψ[k+1] = (A_d + Γ B K_u) ψ[k] − Γ K_phi C e[k−d]
    e[k+1] = A_d e[k] + L Γ K_phi C e[k−d]

So z[k+1] = F z[k], a period costs zᵀ (M_u + M_x) z, and each of these matrices is a sum of
Kronecker products of a matrix of the graph with a matrix of the agent.

Gradients need the gains as explicit factors, so only the loop without gains is read off the
protocol's law. tests/design/test_closed_loop.py ties the rest to it.
"""

from functools import cached_property

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.closed_loop import close_loop
from gcsync_core.model.gains import Gains
from gcsync_core.model.protocol import Law, discretise
from gcsync_core.model.scenario import Scenario
from gcsync_core.model.stage_cost import period_weight
from gcsync_design.certificate.graph.blocks import Blocks, kronecker_gradient, kronecker_sum


class Loop:
    """One agent's factors of the closed loop, at the scenario's period and delay or at others."""

    def __init__(self, scenario: Scenario, period: float | None = None, delay: int | None = None):
        self.scenario = scenario
        self.period = scenario.sample_period if period is None else period
        delay = scenario.delay_steps if delay is None else delay
        n, p = scenario.states, scenario.outputs
        self.n, self.order = n, 2 * n + p * delay
        self.psi, self.e = slice(0, n), slice(n, 2 * n)
        self.A_d, self.Gamma = discretise(scenario.A, self.period)
        self.B_d = self.Gamma @ scenario.B

        no_gains = Gains(np.zeros((scenario.inputs, n)), np.zeros((n, p)))
        unforced = close_loop(
            Law(scenario.model, no_gains, self.A_d, self.Gamma), delay, np.asarray
        )
        self.open = unforced.own
        self.delayed = np.ascontiguousarray(unforced.delayed)
        """Takes C e[k−d] from z."""

    @cached_property
    def W(self) -> Array:
        """The exact weight of one period's error cost, as a form in e and its zero-order-hold
        input.
        """
        return period_weight(self.scenario.A, self.scenario.Q, self.period)

    def controller(self, gains: Gains) -> Array:
        """The state feedback loop A_d + Γ B K_u."""
        return self.A_d + self.B_d @ gains.K_u

    def observer(self, gains: Gains, eigenvalues: Array) -> Array:
        """The dynamics of z without ψ, for each eigenvalue of L."""
        own, coupled = self._dynamics_terms(gains)[:, self.n :, self.n :]
        return own + eigenvalues[:, None, None] * coupled

    def _dynamics_terms(self, gains: Gains) -> Array:
        correction = self.Gamma @ gains.K_phi @ self.delayed
        terms = np.zeros((2, self.order, self.order))
        terms[0] = self.open
        terms[0, self.psi, self.psi] = self.controller(gains)
        terms[0, self.psi] -= correction
        terms[1, self.e] = correction
        return terms

    def dynamics(self, gains: Gains, blocks: Blocks) -> Array:
        """The closed-loop matrix F of each block."""
        return kronecker_sum(blocks.dynamics_terms, self._dynamics_terms(gains))

    def stage_costs(self, gains: Gains, blocks: Blocks) -> tuple[Array, Array]:
        """The stage cost matrices of each block: M_u for the inputs and M_x for the errors."""
        n, held = self.n, gains.K_phi @ self.delayed
        terms = np.zeros((5, self.order, self.order))
        terms[0, self.psi, self.psi] = self.period * gains.K_u.T @ self.scenario.R @ gains.K_u
        terms[1, self.e, self.e] = self.W[:n, :n]
        terms[2, self.e] = self.W[:n, n:] @ held
        terms[3] = terms[2].T
        terms[4] = held.T @ self.W[n:, n:] @ held
        graph = blocks.cost_terms
        return kronecker_sum(graph[:1], terms[:1]), kronecker_sum(graph[1:], terms[1:])

    def dynamics_gradient(self, blocks: Blocks, by_F: Array) -> tuple[Array, Array]:
        """Turn a gradient by F into gradients by K_u and K_phi."""
        own, coupled = kronecker_gradient(blocks.dynamics_terms, by_F)
        by_correction = coupled[self.e] - own[self.psi]
        return self.B_d.T @ own[self.psi, self.psi], self.Gamma.T @ by_correction @ self.delayed.T

    def cost_gradient(self, gains: Gains, blocks: Blocks, by_M: Array) -> tuple[Array, Array]:
        """Turn a symmetric gradient by M_u + M_x into gradients by K_u and K_phi."""
        n, terms = self.n, kronecker_gradient(blocks.cost_terms, by_M)
        by_held = self.W[n:, :n] @ terms[2, self.e]
        by_held += self.W[n:, n:] @ gains.K_phi @ self.delayed @ terms[4]
        by_K_u = 2 * self.period * self.scenario.R @ gains.K_u @ terms[0, self.psi, self.psi]
        return by_K_u, 2 * by_held @ self.delayed.T

    def error_indices(self, size: int) -> Array:
        """The indices of e in the state of a block. All other states start at zero."""
        return (self.order * np.arange(size)[:, None] + np.arange(self.n, 2 * self.n)).ravel()
