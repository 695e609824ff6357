"""One mode of the team's disagreement as a linear system, read off the protocol's law.

For a Laplacian eigenvalue λ, the state z = (φ, e, Ce[k−1], ..., Ce[k−d]) with e = x − φ obeys

    z[k+1] = (own + λ · coupled) z[k]

The law is linear, so these matrices are what one step of it does to the identity.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.delay import DelayLine
from gcsync_core.model.protocol import Law, Matrix


@dataclass(frozen=True)
class ClosedLoop(Generic[Matrix]):
    """Each matrix acts on z."""

    own: Matrix
    coupled: Matrix
    delayed: Matrix
    """Gives C e[k−d]."""
    u: Matrix
    held: Matrix
    """Gives w, per unit of λ, in e' = A e + w during the period."""


def close_loop(law: Law[Matrix], delay: int, like: Callable[[Array], Matrix]) -> ClosedLoop[Matrix]:
    """`like` turns an exact array into the law's kind of matrix."""
    n, p = law.states, law.outputs
    order = 2 * n + p * delay
    z, own, coupled = (
        like(np.eye(order)),
        like(np.zeros((order,) * 2)),
        like(np.zeros((order,) * 2)),
    )
    phi, e = z[:, :n], z[:, n : 2 * n]
    slots = [slice(first, first + p) for first in range(2 * n, order, p)]
    rest, silence = like(np.zeros((order, n))), like(np.zeros((order, p)))

    line = DelayLine.holding([z[:, slot] for slot in reversed(slots)])
    delayed = line.shift(law.output(e))
    for slot, value in zip(reversed(slots), line.in_flight, strict=True):
        own[slot] = value.T

    # z is the identity, which as a Laplacian has λ = 1.
    u, v = law.control(phi), law.mismatch(z, delayed)
    own[:n] = law.advance_protocol(phi, u, silence).T
    own[n : 2 * n] = law.advance_error(e, silence).T
    coupled[:n] = law.advance_protocol(rest, law.control(rest), v).T
    coupled[n : 2 * n] = law.advance_error(rest, v).T
    return ClosedLoop(own, coupled, delayed.T, u.T, -law.correction(v).T)
