"""A bound that counts a leader's edges exactly, on a two-way graph too large for one piece.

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
    top,
    top_of,
)
from gcsync_design.certificate.arithmetic.inequality import enclose, residual, sizes
from gcsync_design.certificate.dynamics.stability import in_chunks
from gcsync_design.certificate.graph.spectrum import Spectrum
from gcsync_design.certificate.proof.graph_pieces import ModeErrors
from gcsync_design.certificate.proof.prediction import error_responses
from gcsync_design.certificate.proof.proven_loop import Pieces, ProvenLoop

MOST_ERROR_STATES = 8000
"""The residual has this many rows and columns. It is formed a few rows at a time."""


def affordable(terms: ProvenLoop, followers: int) -> bool:
    return followers * (terms.errors.stop - terms.errors.start) <= MOST_ERROR_STATES


def _modes(values: Ball) -> Pieces:
    return Pieces.of_modes(values[None], values[None] * 2.0)


def _solutions(terms: ProvenLoop, values: Array) -> Array:
    def solve(part: Array) -> Array:
        pieces = _modes(Ball(part))
        return enclose(terms.change(pieces), terms.stage(pieces)).P[0]

    return in_chunks(solve, values, terms.order)


def _cross_residual(terms: ProvenLoop, values: Array, R: Array, shares: Array) -> float:
    """The norm of G_ab ((R_a F_a)ᵀ R_b F_b − R_aᵀ R_b + M_ab), given |G_ab| ≤ shares_a shares_b."""
    errors, count = terms.errors, len(values)
    change = terms.change(_modes(Ball(values)))[0, :, errors, errors]
    M, order = terms.weights[1:, errors, errors], R.shape[-1]
    scale, scaled = Ball(shares)[:, None, None], (Ball(shares) * values)[:, None, None]
    now = scale * R.swapaxes(0, 1)
    moved = now @ change
    identity = np.eye(order)
    # The residual sums left_aᵀ right_b over these, as M_ab = M₁ + λ_b M₂ + λ_a M₃ + λ_a λ_b M₄.
    pairs = [
        (moved, now + moved),
        (now, moved),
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
    lengths, doubts = (
        [np.linalg.norm(part(side), axis=1) for side in (left, right)]
        for part in (Ball.most, lambda side: side.rad)
    )
    rounding = left.shape[0] * EPSILON * lengths[0] @ lengths[1]
    return float(
        (np.sqrt(squares) + rounding + doubts[0] @ lengths[1] + lengths[0] @ doubts[1]) * UP**8
    )


def _inexact_modes(
    terms: ProvenLoop, values: Array, pinning: float, errors: ModeErrors, P: float
) -> float:
    """What the residual can gain if Λ and G are replaced by the true L and D, for ‖P₀‖ ≤ P."""
    largest = values.max()
    in_L = errors.residual + 3 * errors.skew * largest
    in_weight = 2 * in_L + 4 * pinning * (errors.skew + 2 * EPSILON * len(values))
    largest += in_L
    own, coupled = terms.changes.norm()
    _, M1, M2, _, M4 = terms.weights.norm()
    in_stage = in_weight * (M1 + 2 * largest * M2 + largest**2 * M4)
    in_stage += (2 * largest + 2 * pinning) * in_L * 2 * (M2 + largest * M4)
    return float(2 * P * in_L * coupled * (1 + own + largest * coupled) + in_stage) * UP


def _sum_of_powers(terms: ProvenLoop, values: Array, error: float) -> float:
    """λmax of Σ_k (Fᵏ)ᵀ Fᵏ, as a form in the initial error."""

    def solve(part: Array) -> Array:
        found = enclose(
            terms.change(_modes(Ball(part, error))),
            Ball(np.eye(terms.order)[None, None].repeat(len(part), 1)),
        )
        if not found.proven.all():
            raise Unproven
        return top(terms.start.T @ (Ball(found.P[0]) + found.X[0]) @ terms.start)

    return float(in_chunks(solve, values, terms.order).max())


def _top_of_candidate(terms: ProvenLoop, P: Array, R: Array, pinned: Array, shares: Array) -> float:
    count, n = len(P), terms.states
    own = terms.start.T @ P @ terms.start
    responses = R.swapaxes(0, 1) @ terms.start[terms.errors]
    flat = responses.mid.swapaxes(0, 1).reshape(len(R), -1)
    candidate = (flat.T @ flat).reshape(count, n, count, n)
    candidate *= -(pinned.T @ pinned)[:, None, :, None]
    each = np.arange(count)
    candidate[each, :, each, :] += own.mid
    length, doubt = (
        np.linalg.norm(shares * part.norm()) for part in (responses, Ball(responses.rad))
    )
    rounding = (len(R) + len(pinned) + 4) * EPSILON * length**2 + 2 * length * doubt
    rounding += Ball(own.rad + EPSILON * own.most()).norm().max()
    return float(top_of(candidate.reshape(count * n, -1)) + 2 * rounding)


def bound(terms: ProvenLoop, spectrum: Spectrum, errors: ModeErrors) -> tuple[float, float]:
    """Return the bound on λmax(P), and the part of it that allows for rounding."""
    values, pinning = spectrum.modes.eigenvalues, spectrum.pinning
    # Norms are tight only where the states weigh alike. Powers of two have exact inverses.
    units = 2.0 ** np.round(np.log2(sizes(_solutions(terms, values).max(axis=0))))
    terms = terms.transformed(slice(None), Ball(np.diag(units)), Ball(np.diag(1 / units)))

    P, R = _solutions(terms, values), error_responses(terms, values)
    pinned = np.sqrt(pinning[pinning > 0, None]) * spectrum.modes.vectors[pinning > 0]
    shares = np.linalg.norm(pinned, axis=0) * UP
    pieces = _modes(Ball(values))
    size = Ball(P).norm().max() + np.sum((shares * Ball(R.swapaxes(0, 1)).norm()) ** 2)
    epsilon = (
        residual(terms.change(pieces), Ball(P), terms.stage(pieces)).norm().max()
        + _cross_residual(terms, values, R, shares)
        + _inexact_modes(terms, values, pinning.max(), errors, size * UP)
    )
    slack = float(epsilon * _sum_of_powers(terms, values, errors.eigenvalues) * UP)
    return (_top_of_candidate(terms, P, R, pinned, shares) + slack) * UP, slack
