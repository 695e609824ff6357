"""The network's disagreement as a linear system whose matrices are in ball arithmetic.

Each coordinate of the disagreement has the state z = (φ, e, Ce[k−1], ..., Ce[k−d]). With L the
Laplacian in these coordinates, G_u the weight of φ and G the weight of e,

    z[k+1] − z[k] = (I ⊗ Δ₀ + L ⊗ Δ₁) z[k]
    stage cost    = zᵀ (G_u ⊗ M₀ + G ⊗ M₁ + G L ⊗ M₂ + Lᵀ G ⊗ M₂ᵀ + Lᵀ G L ⊗ M₄) z

`ProvenLoop` holds the agent's factors, read off the protocol's law, and `ProvenBlocks` the graph's.
"""

from dataclasses import dataclass, replace

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.closed_loop import close_loop
from gcsync_core.model.gains import Gains
from gcsync_core.model.protocol import Law
from gcsync_core.model.scenario import Scenario
from gcsync_design.certificate.arithmetic.ball import Ball, stack
from gcsync_design.certificate.arithmetic.exponential import Sampled, sampled
from gcsync_design.certificate.graph.blocks import Blocks


@dataclass(frozen=True)
class ProvenBlocks:
    """A stack of decoupled blocks of a Laplacian, as `Blocks` but in ball arithmetic."""

    L: Ball
    input_weight: Ball
    error_weight: Ball

    @classmethod
    def of_modes(cls, eigenvalues: Ball, error_weights: Ball) -> "ProvenBlocks":
        """One block for each real eigenvalue."""
        L = eigenvalues[..., None, None]
        return cls(L, Ball(np.ones(L.shape)), error_weights[..., None, None])

    @classmethod
    def representing(cls, eigenvalues: Array) -> "ProvenBlocks":
        """Blocks that behave much like a graph with these eigenvalues, real or complex."""
        modes = Blocks.of_modes(eigenvalues, 2 * np.abs(eigenvalues))
        identity = np.broadcast_to(np.eye(modes.L.shape[1]), modes.L.shape)
        return cls(Ball(modes.L), Ball(identity), Ball(modes.error_weight))


def _kronecker_sum(graph: Ball, agent: Ball) -> Ball:
    """Σ_t graph[t] ⊗ agent[t], for each block."""
    count, *blocks, size, _ = graph.shape
    order = agent.shape[-1]
    products = graph.reshape(count, -1).T @ agent.reshape(count, -1)
    by_entry = products.reshape(*blocks, size, size, order, order)
    return by_entry.swapaxes(-3, -2).reshape(*blocks, size * order, size * order)


@dataclass(frozen=True)
class ProvenLoop:
    """One agent's Kronecker factors of the closed loop and of its stage cost."""

    plant: Sampled
    changes: Ball
    """Δ₀ and Δ₁."""
    weights: Ball
    """M₀ to M₄."""
    from_user: Ball
    """Takes z from the user's coordinates to those of this loop."""
    to_user: Ball
    separated: bool = True
    """Whether the separation principle holds, so that φ does not act on e. It fails at corners."""

    @property
    def states(self) -> int:
        return self.plant.change.shape[0]

    @property
    def order(self) -> int:
        return self.changes.shape[-1]

    @property
    def is_transformed(self) -> bool:
        """Whether the loop is in other state coordinates than the user's."""
        return not np.array_equal(self.from_user.mid, np.eye(self.order))

    @property
    def errors(self) -> slice:
        """The states on which J_xphi depends. No other state acts on them."""
        return slice(self.states if self.separated else 0, self.order)

    @property
    def start(self) -> Ball:
        """Takes an initial error to z. All else starts at zero."""
        return self.from_user[:, self.states : 2 * self.states]

    def change(self, blocks: ProvenBlocks) -> Ball:
        """F − I."""
        identity = Ball(np.eye(blocks.L.shape[-1]))
        return _kronecker_sum(stack([identity, blocks.L]), self.changes)

    def stage(self, blocks: ProvenBlocks, part: slice = slice(None)) -> Ball:
        """The stage cost matrix of each block, or the sum of some of its five terms."""
        GL = blocks.error_weight @ blocks.L
        graph = stack([blocks.input_weight, blocks.error_weight, GL, GL.T, blocks.L.T @ GL])
        return _kronecker_sum(graph[part], self.weights[part])

    def transformed(self, block: slice, forward: Ball, backward: Ball) -> "ProvenLoop":
        """The same system, with z[block] replaced by forward · z[block]."""
        changes, weights = self.changes.copy(), self.weights.copy()
        from_user, to_user = self.from_user.copy(), self.to_user.copy()
        for matrix, left in ((changes, forward), (weights, backward.T), (from_user, forward)):
            matrix[..., block, :] = left @ matrix[..., block, :]
        for matrix in (changes, weights, to_user):
            matrix[..., block] = matrix[..., block] @ backward
        return replace(self, changes=changes, weights=weights, from_user=from_user, to_user=to_user)

    def in_doubles(self) -> "ProvenLoop":
        plant = Sampled(*(ball.in_doubles() for ball in vars(self.plant).values()))
        balls = self.changes, self.weights, self.from_user, self.to_user
        changes, weights, from_user, to_user = (ball.in_doubles() for ball in balls)
        return ProvenLoop(plant, changes, weights, from_user, to_user, self.separated)


def proven_loop_of(scenario: Scenario, gains: Gains, precise: bool = False) -> ProvenLoop:
    """The nominal team's closed loop, in decimals if `precise` and otherwise in doubles."""
    plant = sampled(scenario.A, scenario.Q, scenario.sample_period, precise)
    n, like = scenario.states, plant.change.like
    loop = close_loop(
        Law(scenario.model, gains, plant.change, plant.Gamma), scenario.delay_steps, like
    )
    order, phi, e = loop.own.shape[0], slice(0, n), slice(n, 2 * n)

    # Under A_d − I the law gives increments of φ and e, but the delayed values come whole.
    changes = stack([loop.own, loop.coupled])
    changes[0, 2 * n :] -= np.eye(order)[2 * n :]

    weights, u, held = like(np.zeros((5, order, order))), loop.u[:, phi], loop.held
    weights[0, phi, phi] = u.T @ scenario.R @ u * scenario.sample_period
    weights[1, e, e] = plant.W[:n, :n]
    weights[2, e] = plant.W[:n, n:] @ held
    weights[3] = weights[2].T
    weights[4] = held.T @ plant.W[n:, n:] @ held
    return ProvenLoop(plant, changes, weights, like(np.eye(order)), like(np.eye(order)))
