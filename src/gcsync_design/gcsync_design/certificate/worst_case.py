"""The exact cost of the sampled network: z₀ᵀ P z₀ for its initial states, λmax(P) at worst."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from gcsync_core.arrays import Array
from gcsync_core.cost import square_root
from gcsync_core.scenario import Gains
from gcsync_design.certificate.loop import Blocks, Loop
from gcsync_design.certificate.lyapunov import cost_to_go, squarings
from gcsync_design.certificate.spectrum import Spectrum
from gcsync_design.certificate.stability import in_chunks, peak_over

EXACT_AGENTS = 50
"""Up to here, a leader's edges are always counted exactly."""
DENSE_ORDER = 6000
"""The largest P that is formed to count a leader's edges exactly."""


@dataclass(frozen=True)
class Costs:
    per_spread: float
    """λmax(P), or an upper bound on it."""
    J_u: float
    J_xphi: float


def costs(loop: Loop, gains: Gains, spectrum: Spectrum) -> Costs:
    """Raises UnstableError if the cost does not converge."""
    if spectrum.graph.two_way:
        return _by_modes(loop, gains, spectrum)
    P_u, P_x = _matrices(loop, gains, spectrum.project(spectrum.basis))[0]
    z = (spectrum.basis.T @ loop.scenario.initial_disagreement).ravel()
    return Costs(_top(P_u + P_x), float(z @ P_u @ z), float(z @ P_x @ z))


def _top(P: Array) -> float:
    return float(eigh(P, eigvals_only=True, subset_by_index=[len(P) - 1] * 2, overwrite_a=True)[0])


def _matrices(loop: Loop, gains: Gains, blocks: Blocks) -> Array:
    """For each piece, P of J_u and P of J_xphi, as forms in the initial error."""
    stage = np.stack(loop.stage_costs(gains, blocks), axis=1)
    P = cost_to_go(squarings(loop.dynamics(gains, blocks)[:, None]), stage)
    errors = loop.error_indices(blocks.L.shape[1])
    return P[:, :, errors[:, None], errors]


def _mode_matrices(loop: Loop, gains: Gains, eigenvalues: Array) -> tuple[Array, Array]:
    """For each mode, P of J_u, and P of J_xphi per unit of weight."""

    def solve(part: Array) -> Array:
        return _matrices(loop, gains, Blocks.of_modes(part, np.ones(len(part))))

    P = in_chunks(solve, eigenvalues, loop.order)
    return P[:, 0], P[:, 1]


def _tops(P_u: Array, P_x: Array, weights: Array) -> Array:
    return np.linalg.eigvalsh(P_u + weights[:, None, None] * P_x)[:, -1]


def _by_modes(loop: Loop, gains: Gains, spectrum: Spectrum) -> Costs:
    """J_xphi weighs e by 2L − D, where D holds the leader's edges. All but D splits by mode."""
    graph, modes, pinning = spectrum.graph, spectrum.modes, spectrum.pinning
    z = modes.vectors.T @ loop.scenario.initial_disagreement
    pinned = np.sqrt(pinning[pinning > 0, None]) * modes.vectors[pinning > 0]
    J_u = J_xphi = 0.0
    if len(z):
        P_u, P_x = _mode_matrices(loop, gains, modes.eigenvalues)
        J_u = float(np.einsum("ai,aij,aj->", z, P_u, z))
        J_xphi = float(np.einsum("a,ai,aij,aj->", 2 * modes.eigenvalues, z, P_x, z))
        if len(pinned):
            responses = _error_responses(loop, gains, modes.eigenvalues)
            J_xphi -= float(np.sum((pinned @ np.einsum("rai,ai->ar", responses, z)) ** 2))

    # D is at least its least entry, so these weights can only overstate the cost.
    least = pinning[graph.followers].min()
    if not spectrum.complete:
        upper = peak_over(
            lambda grid: _tops(*_mode_matrices(loop, gains, grid), 2 * grid - least), spectrum
        )
        return Costs(upper * (1 + 1e-4), J_u, J_xphi)
    upper = float(_tops(P_u, P_x, 2 * modes.eigenvalues - least).max())
    if len(pinned) and z.size <= DENSE_ORDER:
        lower = _tops(P_u, P_x, 2 * modes.eigenvalues - np.sum(pinned**2, axis=0)).max()
        if graph.size <= EXACT_AGENTS or upper > 1.02 * lower:
            count, n = z.shape
            flat = responses.reshape(len(responses), -1)
            P = (flat.T @ flat).reshape(count, n, count, n)
            P *= -(pinned.T @ pinned)[:, None, :, None]
            each = np.arange(count)
            P[each, :, each, :] += P_u + 2 * modes.eigenvalues[:, None, None] * P_x
            upper = _top(P.reshape(z.size, z.size))
    return Costs(upper, J_u, J_xphi)


def _error_responses(loop: Loop, gains: Gains, eigenvalues: Array) -> Array:
    """R with ∫ e_aᵀ Q e_b dt = e_a(0)ᵀ R[:, a]ᵀ R[:, b] e_b(0), for all modes a and b.

    Rows that carry nothing are dropped as R doubles. R only counts what is taken off the cost,
    so dropping a row cannot understate the bound.
    """
    n, root = loop.n, square_root(loop.W).T
    held = (gains.K_phi @ loop.delayed)[:, n:]
    own = root[:, :n] @ np.eye(n, loop.order - n)
    R = own[:, None] + eigenvalues[:, None] * (root[:, n:] @ held)[:, None]
    for F in squarings(loop.observer(gains, eigenvalues)):
        later = (R.swapaxes(0, 1) @ F).swapaxes(0, 1)
        rows = np.concatenate([R, later]).reshape(2 * len(R), -1)
        scaled = rows / np.maximum(np.linalg.norm(rows, axis=0), 1e-150)
        strengths, rotation = np.linalg.eigh(scaled @ scaled.T)
        kept = rotation[:, strengths >= 1e-15 * strengths[-1]][:, -400:]
        R = (kept.T @ rows).reshape(-1, *R.shape[1:])
    return R[:, :, :n]
