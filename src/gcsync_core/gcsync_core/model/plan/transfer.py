"""The smooth input of least energy that takes a plant from rest to rest in a given time.

It minimises Σ g[k]ᵀ R g[k] / w[k], where the parabola w makes the input start and end at zero.
For a plant without growing modes, f = g. Otherwise f = g − K r, where K mirrors those modes as
the input of least energy does. So no power of an unstable matrix is ever formed.
"""

import numpy as np
from scipy import linalg

from gcsync_core.arrays import Array
from gcsync_core.model.plan.motions import Motion, Straight, Tabled, stride

ARRIVAL = 1e-10
"""The share of the displacement by which a step of the reference may violate the model."""
_EXACT = 1e-13
"""The error at which iterative refinement stops, and the least singular value that counts."""
_ROUNDS = 4
_GROWTHS = 1.0, 10.0
"""A mode is mirrored if it grows by more than exp of this during the leg. The second is for chains
of integrators whose poles rounding has scattered."""


def directions_of(displacements: Array) -> Array:
    """Orthonormal rows that span the rows of `displacements`."""
    _, sizes, directions = np.linalg.svd(displacements, full_matrices=False)
    return directions[sizes > _EXACT * sizes[0]]


@np.errstate(all="ignore")
def transfer(A_d: Array, B_d: Array, R: Array, displacements: Array, steps: int) -> Motion | None:
    """A motion that makes each of `displacements`, or None if the inputs cannot."""
    to_input = np.linalg.inv(np.linalg.cholesky(R))
    B_w = B_d @ to_input.T
    allowed = ARRIVAL * np.abs(displacements).max()
    if not allowed:
        return Straight(steps, np.zeros(B_d.shape))
    if np.array_equal(A_d, np.eye(len(A_d))):
        units = _units(B_w)
        straight = Straight(
            steps, np.linalg.pinv(B_w / units[:, None]).T / units[:, None] @ to_input
        )
        error = displacements @ straight.to_input @ B_d.T - displacements
        return straight if np.abs(error).max() <= allowed else None
    directions = directions_of(displacements)
    shares = displacements @ directions.T
    for growth in _GROWTHS:
        try:
            states, inputs = _solve(A_d, B_w, _mirror(A_d, B_w, growth / steps), directions, steps)
        except np.linalg.LinAlgError:
            continue
        inputs = inputs @ to_input
        residuals = np.abs(states[:-1] @ A_d.T + inputs @ B_d.T - states[1:]).max(axis=0)
        error = np.abs(shares @ states[-1] - displacements) + np.abs(shares) @ residuals
        if error.max() <= allowed:
            return Tabled(steps, directions, states[:-1], inputs)
    return None


def _solve(A_d: Array, B: Array, K: Array, targets: Array, steps: int) -> tuple[Array, Array]:
    """States up to the last step, and inputs. Each round of refinement corrects the final error.

    The corrections' states are summed. Simulating the summed input would amplify its rounding.
    """
    F, roots = A_d - B @ K, np.sqrt(stride(np.arange(steps), steps))[:, None, None]
    controllability = (_responses(F, B, steps)[::-1] * roots).reshape(-1, len(F))
    units = _units(controllability.T)
    # The Gramian would square this matrix's condition number.
    left, sizes, right = np.linalg.svd(controllability / units, full_matrices=False)
    usable = sizes > np.finfo(float).eps * sizes[0]
    # To chase rounding along a direction that is hard to reach would take a huge input.
    in_units = np.abs(targets / units).max(axis=1, keepdims=True)
    negligible = _EXACT / 100 * np.minimum(in_units, 1 / np.abs(right * units).max(axis=1))
    states, g = np.zeros((steps + 1, *targets.shape)), np.zeros((steps, len(targets), B.shape[1]))
    for _ in range(_ROUNDS):
        parts = (targets - states[-1]) / units @ right.T
        parts = np.where(usable & (np.abs(parts) > negligible), parts / sizes, 0)
        more = (left @ parts.T).reshape(steps, -1, len(targets)).swapaxes(1, 2) * roots
        states += _stepped(F, more @ B.T)
        g += more
        if not np.abs(targets - states[-1]).max() > _EXACT:
            break
    return states, g - states[:-1] @ K.T


def _units(rows: Array) -> Array:
    """Each row's length, so that the states' units do not decide what counts as reachable."""
    lengths = np.linalg.norm(rows, axis=1)
    return np.where(lengths > 0, lengths, 1.0)


def _mirror(A_d: Array, B: Array, rate: float) -> Array:
    """The feedback of least energy that turns each growing pole λ into 1/λ, and sees no other."""
    balanced, (scale, _) = linalg.matrix_balance(A_d, permute=False, separate=True)
    most = np.exp(rate)
    T, Z, stable_modes = linalg.schur(
        balanced, sort=lambda real, imag: np.hypot(real, imag) <= most
    )
    if stable_modes == len(A_d):
        return np.zeros(B.T.shape)
    growing, back = Z[:, stable_modes:].T / scale, np.linalg.inv(T[stable_modes:, stable_modes:])
    undone = back @ growing @ B
    gramian = linalg.solve_discrete_lyapunov(back, undone @ undone.T)
    return np.linalg.lstsq(gramian, undone, rcond=None)[0].T @ growing


def _responses(F: Array, B: Array, steps: int) -> Array:
    """(Fᵏ B)ᵀ for each k, by doubling."""
    responses, power = B.T[None], F.T
    while len(responses) < steps:
        responses = np.concatenate([responses, responses[: steps - len(responses)] @ power])
        power = power @ power
    return responses


def _stepped(F: Array, inputs: Array) -> Array:
    states = np.concatenate([np.zeros_like(inputs[:1]), inputs])
    step, now = F.T.copy(), states[0]
    for following in states[1:]:
        following += now.dot(step)
        now = following
    return states
