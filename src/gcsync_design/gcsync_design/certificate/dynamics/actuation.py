"""The delay margin and the gain margin at the plant's input, with all robots alike.

With the actuator gain s and a latency of ℓ steps, the plant gets s u[k−ℓ] while the protocol state
φ assumes u[k]. So the error of `loop.py` is driven by
Γ B (s u[k−ℓ] − u[k]), and at the eigenvalue λ the command is u = λ K_u ψ.

A long latency makes a large matrix, and stability can come and go with ℓ. So latency is judged in
frequency, for every ℓ at once. Let τ be the eigenvalues of the model's transfer from an error in
the input to u, and μ = τ / (1 + τ). By Nyquist's criterion, the unstable roots are the net turns
of μ exp(−jωℓ) around 1. These follow from the phases of μ where |μ| = 1, or Re τ = −1/2.
"""

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.gains import Gains
from gcsync_design.certificate.dynamics.loop import Loop
from gcsync_design.certificate.dynamics.stability import (
    FURTHEST,
    MARGINAL,
    find_boundary,
    in_chunks,
    spectral_radius,
)
from gcsync_design.certificate.graph.blocks import Blocks

POINTS_PER_DECADE = 30
AROUND_A_POLE = np.tan(np.linspace(-1.4, 1.4, 15))
"""Frequencies beside a lightly damped pole, in units of its distance from the unit circle."""
HALVINGS = 20
"""Bisection steps for each crossover frequency. Its phase is then right to about 1e-7 of a turn."""


def input_error_range(loop: Loop, gains: Gains, eigenvalues: Array) -> tuple[float, float]:
    """The gain margin: the range of actuator gains around 1 for which the network is stable."""
    own, at_one = loop.dynamics(gains, Blocks.of_modes(np.arange(2.0), np.ones(2)))
    coupled = at_one - own
    input_path = np.zeros_like(own)
    input_path[loop.e, loop.psi] = loop.B_d @ gains.K_u

    def stable(gain: float) -> bool:
        def radii(values: Array) -> Array:
            return spectral_radius(
                own + values[:, None, None] * (coupled + (gain - 1) * input_path)
            )

        # The extremes fail first as a rule, and then the rest need not be looked at.
        parts = (eigenvalues[[0, -1]], eigenvalues[1:-1])
        return all(in_chunks(radii, p, loop.order).max() < MARGINAL for p in parts if len(p))

    return find_boundary(stable, 1.0, 1 / 1.2), find_boundary(stable, 1.0, 1.2)


def most_latency_steps(loop: Loop, gains: Gains, eigenvalues: Array) -> int:
    """The delay margin in steps: every latency up to it is stable. It is capped at FURTHEST."""
    # The negative frequencies of λ are the positive ones of its conjugate.
    values = np.r_[eigenvalues, eigenvalues[eigenvalues.imag != 0].conj()]
    partners = np.r_[np.arange(len(eigenvalues)), np.flatnonzero(eigenvalues.imag)]
    sides = np.where(values.imag == 0, 2, 1)

    grids = _frequencies(loop, gains, values)
    owners = np.repeat(np.arange(len(values)), [len(grid) for grid in grids])
    omega = np.concatenate(grids)
    above = _transfer(loop, gains, values[owners], omega).real < -0.5
    points, ranks = np.nonzero((above[1:] != above[:-1]) & (np.diff(owners) == 0)[:, None])

    low, high, owner, falls = omega[points], omega[points + 1], owners[points], above[points, ranks]
    for _ in range(HALVINGS):
        middle = (low + high) / 2
        tau = _transfer(loop, gains, values[owner], middle)[np.arange(len(points)), ranks]
        before = (tau.real < -0.5) == falls
        low, high = np.where(before, middle, low), np.where(before, high, middle)

    latency_steps, phases = np.arange(1, int(FURTHEST) + 1), np.angle(tau / (1 + tau))[:, None]
    turns = (phases - middle[:, None] * latency_steps) // (2 * np.pi) - phases // (2 * np.pi)
    roots = np.zeros((len(eigenvalues), len(latency_steps)))
    np.add.at(roots, partners[owner], (np.where(falls, -1, 1) * sides[owner])[:, None] * turns)
    at_the_end = above[omega == np.pi].sum(axis=1)
    np.add.at(roots, partners, (sides * at_the_end / 2)[:, None] * latency_steps)
    unstable = roots.any(axis=0)
    return int(unstable.argmax()) if unstable.any() else len(latency_steps)


def _frequencies(loop: Loop, gains: Gains, eigenvalues: Array) -> list[Array]:
    """For each λ, rising frequencies up to π. τ changes quickly only near the model's poles."""
    controller = np.linalg.eigvals(loop.controller(gains))
    even = np.linspace(0, np.pi, 16 * (loop.scenario.delay_steps + 2))[1:]
    grids = []
    for value in eigenvalues:
        poles = np.r_[controller, np.linalg.eigvals(loop.observer(gains, value[None])[0])]
        angles, gaps = np.abs(np.angle(poles)), np.maximum(1 - np.abs(poles), 1 - MARGINAL)
        lowest = np.log10(np.abs(1 - poles).min().clip(1 - MARGINAL, 1) / 1000)
        wide = np.logspace(lowest, 0, int(-lowest * POINTS_PER_DECADE))
        sharp = gaps < angles / 3
        near = angles[sharp, None] + gaps[sharp, None] * AROUND_A_POLE
        grids.append(np.unique(np.r_[even, wide, near[(near > 0) & (near < np.pi)]]))
    return grids


def _transfer(loop: Loop, gains: Gains, eigenvalues: Array, omega: Array) -> Array:
    """τ by rising real part, with one row for each pair of a λ and a frequency."""
    correction = loop.Gamma @ gains.K_phi @ loop.scenario.C
    controller, identity = loop.controller(gains), np.eye(loop.n)

    def of(rows: Array) -> Array:
        z = np.exp(1j * omega[rows])[:, None, None]
        coupling = eigenvalues[rows, None, None] * z**-loop.scenario.delay_steps * correction
        e = np.linalg.solve(z * identity - loop.A_d - coupling, loop.B_d[None])
        T = -gains.K_u @ np.linalg.solve(z * identity - controller, coupling @ e)
        return T[:, 0] if T.shape[1] == 1 else np.sort(np.linalg.eigvals(T), axis=1)

    return in_chunks(of, np.arange(len(omega)), 2 * loop.n)
