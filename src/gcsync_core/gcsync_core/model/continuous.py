"""Converts a discrete-time model to continuous time, by inverting the zero-order hold.

    exp([[A, B], [0, 0]] dt) = [[A_d, B_d], [0, I]]

With f(z) = log(z) / (z − 1), which is smooth at 1, A = f(A_d) (A_d − I) / dt and
B = f(A_d) B_d / dt. So integrators need no special case.

The arithmetic is decimal, not SciPy's `logm`: A and B enter the fingerprint, which has to be the
same on every robot, and the last digits from LAPACK depend on the processor.
"""

from decimal import Context, Decimal, localcontext

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.protocol import discretise

_DIGITS = 60
_CONVERGED = Decimal("1e-30")
_NEAR_IDENTITY = Decimal("1e-4")
"""For (A_d − I)^8. Below it, each term of the series gains more than a digit."""
_MOST_ROUNDS = 200
_ROUNDING = Decimal("2e-15")
"""The relative error of a model that was computed in doubles."""
_SINGULAR = 1e14
"""Past this condition number, rounding the entries could put a pole exactly at the point."""
_REPRODUCED = 1e-9
_GIVE_CONTINUOUS = "Give the continuous-time model, or one with a shorter dt."


class NoContinuousModel(ValueError):
    """The model has no continuous-time counterpart. The message tells the user why."""


def to_continuous(A_d: Array, B_d: Array, dt: float) -> tuple[Array, Array]:
    """Return A and B. Of all that fit, it is the one with no frequency above π / dt."""
    _refuse_poles(A_d)
    try:
        with localcontext(Context(prec=_DIGITS)):
            given, step = _decimal(np.hstack([A_d, B_d])), _decimal(np.array([dt]))[0]
            slack = np.minimum(np.abs(given), 1) * _ROUNDING
            model = np.vectorize(_shortest)(_logarithm(given) / step, slack / step)
        A, B = (part.copy() for part in np.hsplit(model, [len(A_d)]))
        if _reproduces(A, B, A_d, B_d, dt):
            return A, B
    except ArithmeticError:
        pass
    raise NoContinuousModel(
        "is too ill-conditioned to convert: no continuous-time model in double precision was "
        f"found that reproduces it. {_GIVE_CONTINUOUS}"
    )


def _refuse_poles(A_d: Array) -> None:
    if _has_pole(A_d, 0.0):
        raise NoContinuousModel(
            "has a pole at 0, which has no continuous-time counterpart. If that state is a delay, "
            "or dies out within one step, leave it out."
        )
    for pole in np.linalg.eigvals(A_d):
        if pole.real < 0 and (pole.imag == 0 or _has_pole(A_d, pole.real)):
            raise NoContinuousModel(
                f"has a pole at {pole.real:.4g}, on the negative real axis, which has no "
                f"continuous-time counterpart: it changes sign at every step. {_GIVE_CONTINUOUS}"
            )


def _has_pole(A_d: Array, point: float) -> bool:
    """Whether `point` is an eigenvalue of A_d, to within rounding.

    The test uses a condition number that ignores units, since repeated eigenvalues compute badly.
    """
    try:
        with np.errstate(all="ignore"):
            growth = np.abs(np.linalg.inv(A_d - point * np.eye(len(A_d)))) @ np.abs(A_d)
            return bool(np.abs(np.linalg.eigvals(growth)).max() > _SINGULAR)
    except np.linalg.LinAlgError:
        return True


def _reproduces(A: Array, B: Array, A_d: Array, B_d: Array, dt: float) -> bool:
    with np.errstate(all="ignore"):
        transition, Gamma = discretise(A, dt)
        return bool(
            np.abs(transition - A_d).max() <= _REPRODUCED * np.abs(A_d).max()
            and (np.abs(Gamma @ B - B_d) <= _REPRODUCED * np.abs(B_d).max(axis=0)).all()
        )


def _decimal(values: Array) -> Array:
    """The numbers as they were typed: 0.02, not the nearest double."""
    return np.vectorize(lambda value: Decimal(repr(float(value))), otypes=[object])(values)


def _shortest(value: Decimal, slack: Decimal) -> float:
    """The number of fewest digits within `slack`, so that a sampled 0 or 1 comes back as such."""
    rounded = (Context(prec=digits).plus(value) for digits in range(1, 17))
    near = (number for number in (Decimal(0), *rounded) if abs(number - value) <= slack)
    return float(next(near, value))


def _logarithm(given: Array) -> Array:
    """[A, B] dt from [A_d, B_d]. Halves the step until a series for f converges quickly."""
    A_d, B_d = np.hsplit(given, [len(given)])
    identity = _decimal(np.eye(len(A_d)))
    for halvings in range(_MOST_ROUNDS):
        if _norm(np.linalg.matrix_power(A_d - identity, 8)) < _NEAR_IDENTITY:
            return _series(A_d, B_d, identity) * 2**halvings
        A_d = _square_root(A_d, identity)
        B_d = _solve(A_d + identity, B_d)
    raise ArithmeticError


def _series(A_d: Array, B_d: Array, identity: Array) -> Array:
    """f(A_d) = 2 Σ Z^2k / (2k + 1) (A_d + I)⁻¹, with Z = (A_d + I)⁻¹ (A_d − I)."""
    first = _solve(A_d + identity, np.hstack([A_d - identity, B_d]))
    Z = first[:, : len(A_d)]
    square, power, total = Z @ Z, identity, identity
    for k in range(1, _MOST_ROUNDS):
        power = power @ square
        total = total + power / (2 * k + 1)
        if _norm(power) < _CONVERGED:
            return 2 * total @ first
    raise ArithmeticError


def _square_root(matrix: Array, identity: Array) -> Array:
    """The principal root, by the product form of the Denman–Beavers iteration."""
    root = product = matrix
    for _ in range(_MOST_ROUNDS):
        inverse = _solve(product, identity)
        root = root @ (identity + inverse) / 2
        product = (2 * identity + product + inverse) / 4
        if _norm(product - identity) < _CONVERGED:
            return root
    raise ArithmeticError


def _solve(left: Array, right: Array) -> Array:
    """Gauss–Jordan elimination, with row pivoting."""
    rows = np.hstack([left, right])
    for k in range(len(rows)):
        best = k + int(np.argmax(np.abs(rows[k:, k])))
        rows[[k, best]] = rows[[best, k]]
        pivot = rows[k, k:] / rows[k, k]
        rows[:, k:] -= np.outer(rows[:, k], pivot)
        rows[k, k:] = pivot
    return rows[:, len(rows) :]


def _norm(matrix: Array) -> Decimal:
    return np.abs(matrix).sum(axis=1).max()
