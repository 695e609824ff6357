"""The predicted costs J_u and J_xphi from the scenario's initial states. They are not proven."""

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.stage_cost import square_root
from gcsync_design.certificate.arithmetic.ball import Ball
from gcsync_design.certificate.arithmetic.lyapunov import gramian, squarings
from gcsync_design.certificate.dynamics.stability import in_chunks
from gcsync_design.certificate.graph.spectrum import Spectrum
from gcsync_design.certificate.proof.proven_graph import WholeGraph
from gcsync_design.certificate.proof.proven_loop import ProvenBlocks, ProvenLoop

MOST_RESPONSE_ROWS = 400


def _costs(loop: ProvenLoop, blocks: ProvenBlocks, z: Array) -> Array:
    """One row of J_u and J_xphi for each block, which starts at its row of z."""
    F = loop.change(blocks).mid + np.eye(z.shape[1])
    Y = gramian(squarings(F), z[:, :, None] * z[:, None, :])
    stages = (loop.stage(blocks, part).mid for part in (slice(1), slice(1, None)))
    return np.column_stack([np.einsum("aij,aij->a", M, Y) for M in stages])


def costs_of_whole(
    loop: ProvenLoop, whole_graph: WholeGraph, initial: Array
) -> tuple[float, float]:
    """J_u and J_xphi from the initial disagreement, with the graph solved as one block."""
    z = whole_graph.start.mid @ initial @ loop.start.mid.T
    J_u, J_xphi = _costs(loop, whole_graph.blocks, z.reshape(1, -1))[0]
    return float(J_u), float(J_xphi)


def costs_by_modes(loop: ProvenLoop, spectrum: Spectrum, initial: Array) -> tuple[float, float]:
    """J_u and J_xphi from the initial disagreement, summed over an undirected graph's modes.

    J_xphi weighs e by 2L − D, where D holds the leader's edges. All but D splits by mode.
    """
    modes, pinning = spectrum.modes, spectrum.pinning
    z = modes.vectors.T @ initial @ loop.start.mid.T
    if not len(z):
        return 0.0, 0.0

    def solve(rows: Array) -> Array:
        return _costs(
            loop, ProvenBlocks.of_modes(Ball(rows[:, 0]), Ball(2 * rows[:, 0])), rows[:, 1:]
        )

    J_u, J_xphi = in_chunks(solve, np.column_stack([modes.eigenvalues, z]), loop.order).sum(axis=0)
    if pinning.any():
        pinned = np.sqrt(pinning[pinning > 0, None]) * modes.vectors[pinning > 0]
        responses = error_responses(loop, modes.eigenvalues)
        J_xphi -= np.sum((pinned @ np.einsum("rai,ai->ar", responses, z[:, loop.errors])) ** 2)
    return float(J_u), float(J_xphi)


def error_responses(loop: ProvenLoop, eigenvalues: Array) -> Array:
    """R with ∫ e_aᵀ Q e_b dt = z_a(0)ᵀ R[:, a]ᵀ R[:, b] z_b(0), for all modes a and b.

    Its last axis covers `terms.errors`. Rows that carry nothing are dropped as R doubles.
    """
    own, coupled = loop.changes.mid[:, loop.errors, loop.errors]
    M, order = loop.weights.mid[1:, loop.errors, loop.errors], len(own)
    root = square_root(np.block([[M[0], M[1]], [M[2], M[3]]])).T
    R = root[:, None, :order] + eigenvalues[:, None] * root[:, None, order:]
    for F in squarings(np.eye(order) + own + eigenvalues[:, None, None] * coupled):
        later = (R.swapaxes(0, 1) @ F).swapaxes(0, 1)
        rows = np.concatenate([R, later]).reshape(2 * len(R), -1)
        scaled = rows / np.maximum(np.linalg.norm(rows, axis=0), 1e-150)
        energies, rotation = np.linalg.eigh(scaled @ scaled.T)
        kept = rotation[:, energies >= 1e-15 * energies[-1]][:, -MOST_RESPONSE_ROWS:]
        R = (kept.T @ rows).reshape(-1, *R.shape[1:])
    return R
