"""A change of state coordinates that makes a highly non-normal closed loop well conditioned.

Huge gains that nearly cancel lose their digits in the user's coordinates. In those that make the
cost a sum of squares, nothing cancels. They are found, and the agent's matrices are carried over to
them, in decimals. The proof then runs in doubles as usual, whatever the size of the graph.
"""

import decimal

import numpy as np

from gcsync_core.arrays import Array
from gcsync_design.certificate.arithmetic.ball import Ball, Unproven
from gcsync_design.certificate.arithmetic.lyapunov import MOST_SQUARINGS, UnstableError
from gcsync_design.certificate.proof.proven_loop import ProvenBlocks, ProvenLoop

DIGITS = decimal.Context(prec=90, traps=[])
MOST_ORDER = 130
"""The largest order that is transformed. Its decimal products take about a minute in all."""
REGULARISATION = decimal.Decimal("1e-30")
"""The share of the stage cost that every state gets, so that P is definite."""


def _cost_to_go(F: Array, M: Array) -> Array:
    for _ in range(MOST_SQUARINGS):
        size = np.abs(F.astype(float)).max()
        if size < 1e-20:
            return M
        if not size < 1e60:
            break
        M, F = M + F.swapaxes(-1, -2) @ M @ F, F @ F
    raise UnstableError


def _sum_of_squares(P: Array) -> tuple[Ball, Ball]:
    """A unit triangular V for which P = Vᵀ D V with a diagonal D, and the inverse of V."""
    P, identity = P.copy(), Ball(np.eye(len(P))).in_decimals()
    V = identity.copy()
    for row in range(len(P) - 1):
        if not P[row, row] > 0:
            raise Unproven
        V.mid[row, row + 1 :] = P[row, row + 1 :] / P[row, row]
        P[row + 1 :, row + 1 :] -= np.outer(P[row + 1 :, row], V.mid[row, row + 1 :])
    # N is nilpotent, so (I − N)⁻¹ = (I + N)(I + N²)(I + N⁴)... ends.
    N, inverse = identity - V, identity
    for _ in range(len(P).bit_length()):
        inverse, N = inverse + inverse @ N, N @ N
    return V, inverse


def conditioned(loop: ProvenLoop, eigenvalues: Array) -> ProvenLoop:
    """Convert a loop from decimals to doubles, in coordinates that suit these eigenvalues."""
    blocks = ProvenBlocks.representing(eigenvalues)
    order, n = loop.order * blocks.L.shape[-1], loop.states
    if order > MOST_ORDER:
        return loop.in_doubles()
    identity, M = loop.changes.like(np.eye(order)).mid, loop.stage(blocks).mid
    P = _cost_to_go(loop.change(blocks).mid + identity, M + REGULARISATION * M.max() * identity)
    for block in (slice(0, n), slice(n, 2 * n)):
        shares = [part[block, block] / np.trace(part[block, block]) for part in P]
        loop = loop.transformed(block, *_sum_of_squares(np.sum(shares, axis=0)))
    return loop.in_doubles()
