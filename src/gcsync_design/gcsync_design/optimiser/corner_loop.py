"""A corner team's disagreement as a plant under static feedback, which gives exact gradients.

In the coordinates of `certificate/dynamics/loop.py`, with the robots' true plant marked by ',
their actuator gain s and latency l, and the edge weights scaled by g:

    m[k]   = C' e[k] + L (C' − C) ψ[k]          ω = K_u ψ        w[k] = K_phi m[k−d]
    ψ[k+1] = A_d ψ + Γ B ω − g Γ w
    e[k+1] = A_d' e + L ((A_d' − A_d) ψ + s Γ' B' ω[k−l] − Γ B ω + g Γ w)

Each coordinate has the state z = (ψ, e, past m, past ω), and q = (z, ω, w). Unlike in the nominal
team, ψ acts on e. tests/design/test_corner_design.py ties this form to the certificate's.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.gains import Gains
from gcsync_core.model.protocol import discretise
from gcsync_core.model.scenario import Scenario
from gcsync_core.model.stage_cost import period_weight
from gcsync_design.certificate.arithmetic.lyapunov import adjoint
from gcsync_design.certificate.dynamics.stability import in_chunks, spectral_radius
from gcsync_design.certificate.graph.blocks import Blocks, kronecker_sum

Pair = tuple[int, int]
"""The index of a corner team, and the index of a block of the graph."""


@dataclass(frozen=True, eq=False)
class Feedback:
    """A stack of systems z[k+1] = step · q, whose periods cost qᵀ weight q."""

    step: Array
    sensed: Array
    """Selects (ψ, m[k−d]) from z. Its axes are block, coordinate, signal and state."""
    weight: Array

    @cached_property
    def _states(self) -> Array:
        size = self.sensed.shape[1]
        return np.kron(np.eye(size), np.eye(self.step.shape[2] // size, self.step.shape[1] // size))

    def through(self, gains: Gains, signals: Array) -> Array:
        """Apply the gains to signals shaped like `sensed`, and place the results as rows of q."""
        (m, n), (count, size, _, columns) = gains.K_u.shape, signals.shape
        q = np.zeros((count, size, self.step.shape[2] // size, columns))
        q[:, :, -m - n : -n] = gains.K_u @ signals[:, :, :n]
        q[:, :, -n:] = gains.K_phi @ signals[:, :, n:]
        return q.reshape(count, -1, columns)

    def closure(self, gains: Gains) -> Array:
        """T in q = T z. The loop is F = step · T."""
        return self._states + self.through(gains, self.sensed)

    def gradient(self, gains: Gains, signals: Array, by_q: Array) -> tuple[Array, Array]:
        """Turn a gradient by `through(gains, signals)` into gradients by K_u and K_phi."""
        (m, n), (count, size, _, columns) = gains.K_u.shape, signals.shape
        by_outputs = by_q.reshape(count, size, -1, columns)[:, :, -m - n :]
        by_K = (by_outputs @ adjoint(signals)).sum(axis=(0, 1))
        return by_K[:m, :n], by_K[m:, n:]

    def errors(self, n: int) -> Array:
        """The indices of the error e in z. All other states start at zero."""
        size = self.sensed.shape[1]
        return (self.step.shape[1] // size * np.arange(size)[:, None] + np.arange(n, 2 * n)).ravel()


@dataclass(frozen=True, eq=False)
class CornerLoop:
    """One corner team: identical robots with an extreme latency, actuator gain, loss and plant."""

    scenario: Scenario
    latency_steps: int
    """The input latency, in sample periods."""
    actuator_gain: Array
    """The actuator gain of each input."""
    edge_scale: float
    plant: tuple[Array, Array, Array]

    @property
    def order(self) -> int:
        s = self.scenario
        return 2 * s.states + s.outputs * s.delay_steps + s.inputs * self.latency_steps

    @property
    def is_model(self) -> bool:
        s = self.scenario
        same = all(map(np.array_equal, self.plant, (s.A, s.B, s.C)))
        return same and {*self.actuator_gain, self.edge_scale} == {1} and not self.latency_steps

    @cached_property
    def _terms(self) -> tuple[Array, Array, Array]:
        """One agent's Kronecker factors of `Feedback`. `Blocks` holds the graph's factors."""
        s, (A, B, C), order = self.scenario, self.plant, self.order
        n, m, p, h = s.states, s.inputs, s.outputs, s.sample_period
        sizes = [n, n, p * s.delay_steps, m * self.latency_steps, m]
        psi, e, past_m, past_u, u, w = np.split(np.eye(order + m + n), np.cumsum(sizes))
        (A_d, Gamma), (true_A_d, true_Gamma) = discretise(s.A, h), discretise(A, h)

        commands = np.vstack([u, past_u])
        outputs = np.stack([np.vstack([C @ e, past_m]), np.vstack([(C - s.C) @ psi, 0 * past_m])])
        into_phi, into_x = s.B @ u - self.edge_scale * w, self.actuator_gain * B @ commands[-m:]
        into_e = (true_A_d - A_d) @ psi + true_Gamma @ into_x - Gamma @ into_phi
        own = [A_d @ psi + Gamma @ into_phi, true_A_d @ e, outputs[0, :-p], commands[:-m]]
        coupled = [0 * psi, into_e, outputs[1, :-p], 0 * past_u]
        sensed = np.concatenate([np.stack([psi, 0 * psi]), outputs[:, -p:]], axis=1)

        # Within a period, e' = A' e + (A' − A) φ + a constant input, and φ' = A φ + another.
        zero = np.zeros((n, n))
        joint = np.block([[A, A - s.A], [zero, s.A]])
        W = period_weight(joint, np.block([[s.Q, zero], [zero, zero]]), h)
        direct = np.vstack([e, *[0 * e] * 3])
        mixed = np.vstack([0 * e, psi, into_x - into_phi, into_phi])
        cross = direct.T @ W @ mixed
        weight = [h * u.T @ s.R @ u, direct.T @ W @ direct, cross, cross.T, mixed.T @ W @ mixed]
        return np.stack([np.vstack(own), np.vstack(coupled)]), sensed[..., :order], np.stack(weight)

    def feedback(self, blocks: Blocks, order: int | None = None) -> Feedback:
        """The system on these blocks. A higher `order` pads it, so that teams can share a stack."""
        step, sensed, weight = self._terms
        if order is not None and order > self.order:
            idle = [self.order] * (order - self.order)
            step, weight = (np.insert(np.insert(M, idle, 0, 1), idle, 0, 2) for M in (step, weight))
            sensed = np.insert(sensed, idle, 0, 2)
        count, size, _ = blocks.L.shape
        return Feedback(
            kronecker_sum(blocks.dynamics_terms, step),
            kronecker_sum(blocks.dynamics_terms, sensed).reshape(count, size, sensed.shape[1], -1),
            kronecker_sum(blocks.cost_terms, weight),
        )

    def radii(self, gains: Gains, eigenvalues: Array) -> Array:
        """The spectral radius of the closed loop at each Laplacian eigenvalue."""

        def of(values: Array) -> Array:
            system = self.feedback(Blocks.of_modes(values, values.real))
            return spectral_radius(system.step @ system.closure(gains))

        return in_chunks(of, eigenvalues, self.order)


def stacked(corners: Sequence[CornerLoop], blocks: Blocks, pairs: Iterable[Pair]) -> Feedback:
    """The chosen systems as one stack, in sorted order."""
    pairs = sorted(pairs)
    order, parts = max(corners[corner].order for corner, _ in pairs), []
    for corner, group in groupby(pairs, lambda pair: pair[0]):
        chosen = [block for _, block in group]
        some = Blocks(blocks.L[chosen], blocks.input_weight[chosen], blocks.error_weight[chosen])
        system = corners[corner].feedback(some, order)
        parts.append((system.step, system.sensed, system.weight))
    return Feedback(*map(np.concatenate, zip(*parts, strict=True)))
