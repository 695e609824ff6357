"""A cost bound that counts a leader's edges exactly, on a large undirected graph.

J_xphi weighs e by 2L − D, where D holds the leader's edges. In the modes' coordinates, let G stand
for D. The candidate P₀ has the block P_a − G_aa R_aᵀ R_a for mode a, and −G_ab R_aᵀ R_b between two
modes. If its residual has a norm of at most ε, the true P is at most P₀ + ε Σ_k (Fᵏ)ᵀ Fᵏ. That sum
splits by the true modes. ε allows for the errors of the computed modes too.
"""

import numpy as np

from gcsync_core.arrays import Array
from gcsync_design.certificate.arithmetic.ball import (
    EPSILON,
    UP,
    Ball,
    Unproven,
    concatenate,
    max_eigenvalue,
    max_eigenvalue_of_exact,
)
from gcsync_design.certificate.arithmetic.inequality import enclose_lyapunov, residual, state_scales
from gcsync_design.certificate.dynamics.stability import in_chunks
from gcsync_design.certificate.graph.spectrum import Spectrum
from gcsync_design.certificate.proof.prediction import error_responses
from gcsync_design.certificate.proof.proven_graph import ModeErrors
from gcsync_design.certificate.proof.proven_loop import ProvenBlocks, ProvenLoop

MOST_ERROR_STATES = 8000
"""The residual has this many rows and columns. It is formed a few rows at a time."""


def affordable(loop: ProvenLoop, followers: int) -> bool:
    """Whether the residual is small enough for `bound` to be worth its time."""
    return followers * (loop.errors.stop - loop.errors.start) <= MOST_ERROR_STATES


def _modes(values: Ball) -> ProvenBlocks:
    return ProvenBlocks.of_modes(values[None], values[None] * 2.0)


def _solutions(loop: ProvenLoop, values: Array) -> Array:
    """The approximate Lyapunov solution of each mode."""

    def solve(part: Array) -> Array:
        blocks = _modes(Ball(part))
        return enclose_lyapunov(loop.change(blocks), loop.stage(blocks)).P[0]

    return in_chunks(solve, values, loop.order)


def _cross_residual(loop: ProvenLoop, values: Array, R: Array, shares: Array) -> float:
    """The norm of G_ab ((R_a F_a)ᵀ R_b F_b − R_aᵀ R_b + M_ab), given |G_ab| ≤ shares_a shares_b."""
    errors, count = loop.errors, len(values)
    change = loop.change(_modes(Ball(values)))[0, :, errors, errors]
    M, order = loop.weights[1:, errors, errors], R.shape[-1]
    scale, scaled = Ball(shares)[:, None, None], (Ball(shares) * values)[:, None, None]
    now = scale * R.swapaxes(0, 1)
    stepped = now @ change
    identity = np.eye(order)
    # The residual sums left_aᵀ right_b over these, as M_ab = M₁ + λ_b M₂ + λ_a M₃ + λ_a λ_b M₄.
    pairs = [
        (stepped, now + stepped),
        (now, stepped),
        (scale * identity, scale * M[0] + scaled * M[1]),
        (scaled * identity, scale * M[2] + scaled * M[3]),
    ]
    left, right = (
        concatenate(side, axis=1).swapaxes(0, 1).reshape(-1, count * order)
        for side in zip(*pairs, strict=True)
    )
    squares = sum(
        np.sum((left.mid[:, rows].T @ right.mid) ** 2)
        for rows in np.array_split(np.arange(count * order), count * order // 256 + 1)
    )
    # Errors are bounded row by row, so that the large R meets only the small R (F − I).
    lengths, radii = (
        [np.linalg.norm(part(side), axis=1) for side in (left, right)]
        for part in (Ball.max_abs, lambda side: side.rad)
    )
    rounding = left.shape[0] * EPSILON * lengths[0] @ lengths[1]
    return float(
        (np.sqrt(squares) + rounding + radii[0] @ lengths[1] + lengths[0] @ radii[1]) * UP**8
    )


def _inexact_modes(
    loop: ProvenLoop, values: Array, pinning: float, errors: ModeErrors, P: float
) -> float:
    """What the residual can gain if Λ and G are replaced by the true L and D, for ‖P₀‖ ≤ P."""
    largest = values.max()
    in_L = errors.residual + 3 * errors.skew * largest
    in_weight = 2 * in_L + 4 * pinning * (errors.skew + 2 * EPSILON * len(values))
    largest += in_L
    own, coupled = loop.changes.norm()
    _, M1, M2, _, M4 = loop.weights.norm()
    in_stage = in_weight * (M1 + 2 * largest * M2 + largest**2 * M4)
    in_stage += (2 * largest + 2 * pinning) * in_L * 2 * (M2 + largest * M4)
    return float(2 * P * in_L * coupled * (1 + own + largest * coupled) + in_stage) * UP


def _sum_of_powers(loop: ProvenLoop, values: Array, error: float) -> float:
    """λmax of Σ_k (Fᵏ)ᵀ Fᵏ, as a form in the initial error."""

    def solve(part: Array) -> Array:
        found = enclose_lyapunov(
            loop.change(_modes(Ball(part, error))),
            Ball(np.eye(loop.order)[None, None].repeat(len(part), 1)),
        )
        if not found.proven.all():
            raise Unproven
        return max_eigenvalue(loop.start.T @ (Ball(found.P[0]) + found.X[0]) @ loop.start)

    return float(in_chunks(solve, values, loop.order).max())


def _max_eigenvalue_of_candidate(
    loop: ProvenLoop, P: Array, R: Array, pinned: Array, shares: Array
) -> float:
    count, n = len(P), loop.states
    own = loop.start.T @ P @ loop.start
    responses = R.swapaxes(0, 1) @ loop.start[loop.errors]
    flat = responses.mid.swapaxes(0, 1).reshape(len(R), -1)
    candidate = (flat.T @ flat).reshape(count, n, count, n)
    candidate *= -(pinned.T @ pinned)[:, None, :, None]
    each = np.arange(count)
    candidate[each, :, each, :] += own.mid
    length, radius = (
        np.linalg.norm(shares * part.norm()) for part in (responses, Ball(responses.rad))
    )
    rounding = (len(R) + len(pinned) + 4) * EPSILON * length**2 + 2 * length * radius
    rounding += Ball(own.rad + EPSILON * own.max_abs()).norm().max()
    return float(max_eigenvalue_of_exact(candidate.reshape(count * n, -1)) + 2 * rounding)


def bound(loop: ProvenLoop, spectrum: Spectrum, errors: ModeErrors) -> tuple[float, float]:
    """Return the bound on λmax(P), and the part of it that allows for rounding."""
    values, pinning = spectrum.modes.eigenvalues, spectrum.pinning
    # Norms are tight only where the states weigh alike. Powers of two have exact inverses.
    units = 2.0 ** np.round(np.log2(state_scales(_solutions(loop, values).max(axis=0))))
    loop = loop.transformed(slice(None), Ball(np.diag(units)), Ball(np.diag(1 / units)))

    P, R = _solutions(loop, values), error_responses(loop, values)
    pinned = np.sqrt(pinning[pinning > 0, None]) * spectrum.modes.vectors[pinning > 0]
    shares = np.linalg.norm(pinned, axis=0) * UP
    blocks = _modes(Ball(values))
    size = Ball(P).norm().max() + np.sum((shares * Ball(R.swapaxes(0, 1)).norm()) ** 2)
    epsilon = (
        residual(loop.change(blocks), Ball(P), loop.stage(blocks)).norm().max()
        + _cross_residual(loop, values, R, shares)
        + _inexact_modes(loop, values, pinning.max(), errors, size * UP)
    )
    slack = float(epsilon * _sum_of_powers(loop, values, errors.eigenvalues) * UP)
    return (_max_eigenvalue_of_candidate(loop, P, R, pinned, shares) + slack) * UP, slack
