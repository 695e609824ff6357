"""The closed-loop matrices of one Laplacian mode of the team's disagreement.

For a Laplacian eigenvalue λ, the state z = (φ, e, Ce[k−1], ..., Ce[k−d]) with e = x − φ obeys

    z[k+1] = (own + λ · coupled) z[k]

The protocol is linear, so the matrices are found by applying one step of it to the identity. The
certificate therefore analyses the same code that the agents run.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.corners import CornerTeam
from gcsync_core.model.delay import DelayLine
from gcsync_core.model.protocol import Law, Matrix, SampledPlant


@dataclass(frozen=True)
class ClosedLoop(Generic[Matrix]):
    """The closed loop of the nominal team. Each matrix acts on z."""

    own: Matrix
    coupled: Matrix
    delayed: Matrix
    """Gives C e[k−d]."""
    u: Matrix
    held: Matrix
    """Gives w, per unit of λ, in e' = A e + w during the period."""


def close_loop(law: Law[Matrix], delay: int, like: Callable[[Array], Matrix]) -> ClosedLoop[Matrix]:
    """Build the nominal closed loop. `like` converts an exact array to the law's matrix type."""
    n, p = law.states, law.outputs
    order = 2 * n + p * delay
    z, own, coupled = (like(start) for start in (np.eye(order), *np.zeros((2, order, order))))
    phi, e = z[:, :n], z[:, n : 2 * n]
    slots = [slice(first, first + p) for first in range(2 * n, order, p)]
    zero_state, zero_v = like(np.zeros((order, n))), like(np.zeros((order, p)))

    line = DelayLine.holding([z[:, slot] for slot in reversed(slots)])
    delayed = line.shift(law.output(e))
    for slot, value in zip(reversed(slots), line.in_flight, strict=True):
        own[slot] = value.T

    # z is the identity, which as a Laplacian has λ = 1.
    u, v = law.control(phi), law.mismatch(z, delayed)
    own[:n] = law.advance_protocol(phi, u, zero_v).T
    own[n : 2 * n] = law.advance_error(e, zero_v).T
    coupled[:n] = law.advance_protocol(zero_state, law.control(zero_state), v).T
    coupled[n : 2 * n] = law.advance_error(zero_state, v).T
    return ClosedLoop(own, coupled, delayed.T, u.T, -law.correction(v).T)


@dataclass(frozen=True)
class CornerStep(Generic[Matrix]):
    """A corner team's closed loop, on z = (φ, e, delayed signals, late commands), newest first."""

    own: Matrix
    coupled: Matrix
    u: Matrix
    applied: Matrix
    """Gives the input that reaches the plant."""
    correction: Matrix
    """Gives K_phi v, per unit of λ."""


def close_corner(
    law: Law[Matrix],
    robot: SampledPlant[Matrix],
    team: CornerTeam,
    delay: int,
    like: Callable[[Array], Matrix],
) -> CornerStep[Matrix]:
    """As `close_loop`, for robots that are not the law's model. Here φ acts on e."""
    n, p, m = law.states, law.outputs, team.plant[1].shape[1]
    first_command = 2 * n + p * delay
    order = first_command + m * team.latency_steps
    z, own, coupled = (like(start) for start in (np.eye(order), *np.zeros((2, order, order))))
    phi, zero_state, zero_v = z[:, :n], like(np.zeros((order, n))), like(np.zeros((order, p)))
    x = phi + z[:, n : 2 * n]

    def delayed_by(newest: Matrix, first: int, width: int, steps: int) -> Matrix:
        slots = [slice(first + width * k, first + width * (k + 1)) for k in reversed(range(steps))]
        line = DelayLine.holding([z[:, slot] for slot in slots])
        oldest = line.shift(newest)
        for slot, value in zip(slots, line.in_flight, strict=True):
            own[slot] = value.T
        return oldest

    u, signal = law.control(phi), law.signal(robot.output(x), phi)
    applied = delayed_by(u, first_command, m, team.latency_steps) * team.actuator_gain
    v = law.mismatch(z, delayed_by(signal, 2 * n, p, delay)) * team.edge_scale
    next_phi = law.advance_protocol(phi, u, zero_v)
    own[:n] = next_phi.T
    own[n : 2 * n] = (robot.advance_plant(x, applied) - next_phi).T
    coupled[:n] = law.advance_protocol(zero_state, law.control(zero_state), v).T
    coupled[n : 2 * n] = law.advance_error(zero_state, v).T
    return CornerStep(own, coupled, u.T, applied.T, law.correction(v).T)
