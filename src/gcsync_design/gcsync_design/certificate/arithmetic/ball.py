"""Ball (midpoint-radius) arithmetic on arrays: each true entry is within `rad` of `mid`.

`mid` holds doubles, or decimals with the digits of the current context. The error of a matrix
product is the standard one for sums in any order, k · unit · |A| |B| (Higham, Accuracy and
Stability of Numerical Algorithms, section 3.5), so BLAS may do the work.
"""

import decimal
from collections.abc import Callable, Sequence
from typing import Any, Union

import numpy as np

from gcsync_core.arrays import Array

EPSILON = 2.0**-52
"""Twice the rounding of one operation on doubles, which covers all terms of higher order."""
UP = 1 + 1e-9
"""Radii are sums of positive doubles. This factor covers their rounding, up to 1e6 terms."""
TINY = 1e-200
"""Covers underflow, and is large enough to keep slow subnormal numbers out of the products."""

Operand = Union["Ball", Array, float]
_as_decimals = np.frompyfunc(decimal.Decimal, 1, 1)


class Unproven(ArithmeticError):
    """Rounding is too large for the claim to be shown. The claim may still be true."""


class Ball:
    """An array whose operations carry a rigorous bound on their rounding error, entry by entry."""

    __array_ufunc__ = None  # An array on the left leaves the operation to this class.

    def __init__(self, mid: Any, rad: Any = 0.0) -> None:
        self.mid: Array = np.asarray(mid)
        if self.mid.dtype != object:
            self.mid = self.mid.astype(float, copy=False)
        self.rad: Array = rad if np.shape(rad) == self.shape else np.full(self.shape, rad)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.mid.shape

    @property
    def precise(self) -> bool:
        """Whether the midpoints are high-precision decimals rather than doubles."""
        return bool(self.mid.dtype == object)

    @property
    def _unit(self) -> float:
        return 10.0 ** (1 - decimal.getcontext().prec) if self.precise else EPSILON

    @property
    def _size(self) -> Array:
        return np.abs(self.mid.astype(float, copy=False))

    def max_abs(self) -> Array:
        """An upper bound on each entry's absolute value."""
        return (self._size + self.rad) * UP

    def norm(self) -> Array:
        """An upper bound on each matrix's Frobenius norm, and so on its spectral norm."""
        return np.sqrt(np.sum((self.max_abs() + TINY**0.5) ** 2, axis=(-2, -1))) * UP

    def in_decimals(self) -> "Ball":
        return self if self.precise else Ball(np.asarray(_as_decimals(self.mid), object), self.rad)

    def in_doubles(self) -> "Ball":
        if not self.precise:
            return self
        return Ball(self.mid.astype(float), (self.rad + EPSILON * self._size) * UP + TINY)

    def like(self, other: Operand) -> "Ball":
        """Convert `other` to a ball of at least this precision. Plain numbers count as exact."""
        ball = other if isinstance(other, Ball) else Ball(other)
        return ball.in_decimals() if self.precise else ball

    def _pair(self, other: Operand) -> tuple["Ball", "Ball"]:
        other = self.like(other)
        return other.like(self), other

    def _rounded(self, mid: Array, rad: Array) -> "Ball":
        exact = Ball(mid)
        return Ball(exact.mid, (rad + self._unit * exact._size) * UP + TINY)

    def __neg__(self) -> "Ball":
        return self * -1.0 if self.precise else Ball(-self.mid, self.rad)

    def __add__(self, other: Operand) -> "Ball":
        a, b = self._pair(other)
        return a._rounded(a.mid + b.mid, a.rad + b.rad)

    def __sub__(self, other: Operand) -> "Ball":
        a, b = self._pair(other)
        return a._rounded(a.mid - b.mid, a.rad + b.rad)

    def __rsub__(self, other: Operand) -> "Ball":
        return self.like(other) - self

    def __mul__(self, other: Operand) -> "Ball":
        a, b = self._pair(other)
        return a._rounded(a.mid * b.mid, a._size * b.rad + a.rad * (b._size + b.rad))

    def __truediv__(self, divisor: int) -> "Ball":
        return self._rounded(self.mid / divisor, self.rad / abs(divisor))

    __radd__, __rmul__ = __add__, __mul__

    def __matmul__(self, other: Operand) -> "Ball":
        a, b = self._pair(other)
        left, right, terms = a._size, b._size, a.shape[-1]
        if terms > 32 and not a.precise:  # A zero adds no rounding, and most graphs are sparse.
            terms = min(np.count_nonzero(left, -1).max(), np.count_nonzero(right, -2).max())
        rad = left @ (terms * a._unit * right + b.rad)
        if a.rad.any():
            rad += a.rad @ (right + b.rad)
        return Ball(a.mid @ b.mid, rad * UP + TINY)

    def __rmatmul__(self, other: Operand) -> "Ball":
        return self.like(other) @ self

    def dot(self, other: Operand) -> "Ball":
        """`@` for two matrices. Exact rows of the identity only select, and round nothing."""
        if not self.rad.any():
            ones = self.mid == 1
            if (ones | (self.mid == 0)).all() and ones.sum(axis=1).max() <= 1:
                b = self.like(other)
                padded = concatenate([b, b.like(np.zeros((1, b.shape[1])))], 0)
                return padded[np.where(ones.any(axis=1), ones.argmax(axis=1), -1)]
        return self @ other

    def _rearranged(self, move: Callable[[Array], Array]) -> "Ball":
        return Ball(move(self.mid), move(self.rad))

    def __getitem__(self, index: Any) -> "Ball":
        return self._rearranged(lambda values: values[index])

    def __setitem__(self, index: Any, value: Operand) -> None:
        ball = self.like(value)
        self.mid[index], self.rad[index] = ball.mid, ball.rad

    def copy(self) -> "Ball":
        return self._rearranged(np.copy)

    def reshape(self, *shape: int) -> "Ball":
        return self._rearranged(lambda values: values.reshape(shape))

    def swapaxes(self, first: int, second: int) -> "Ball":
        return self._rearranged(lambda values: values.swapaxes(first, second))

    @property
    def T(self) -> "Ball":
        """Each matrix of a stack, transposed."""
        return self.swapaxes(-1, -2)


def stack(balls: Sequence[Ball]) -> Ball:
    """Stack along a new first axis, after broadcasting to one shape."""
    return Ball(
        np.stack(np.broadcast_arrays(*(ball.mid for ball in balls))),
        np.stack(np.broadcast_arrays(*(ball.rad for ball in balls))),
    )


def concatenate(balls: Sequence[Ball], axis: int) -> Ball:
    mids, rads = [ball.mid for ball in balls], [ball.rad for ball in balls]
    return Ball(np.concatenate(mids, axis), np.concatenate(rads, axis))


def inverse(A: Ball) -> Ball:
    """Enclose the inverse of A. Raises Unproven if A is too close to singular.

    For any approximate inverse X, A⁻¹ = X + (I − X A) A⁻¹, which bounds the error of X.
    """
    try:
        X = np.linalg.inv(A.mid)
    except np.linalg.LinAlgError:
        raise Unproven from None
    rows = (np.eye(len(X)) - X @ A).max_abs().sum(axis=1) * UP
    if not rows.max() < 0.5:
        raise Unproven
    return Ball(X, 2 * UP * np.outer(rows, np.abs(X).max(axis=0)) + TINY)


def _cholesky_error(order: int) -> float:
    """The norm of a Cholesky factorisation's backward error, on a unit diagonal (Higham, 10.5)."""
    return (order + 2) ** 2 * EPSILON


def proven_definite(A: Array) -> Array:
    """Which of a stack of symmetric matrices, taken as exact, are proven positive definite."""
    shifted, each = A.reshape(-1, *A.shape[-2:]).copy(), np.arange(A.shape[-1])
    shifted[:, each, each] *= 1 - _cholesky_error(len(each))
    shifted[:, each, each] -= TINY

    def factors(part: Array) -> list[bool]:
        try:
            return [bool(np.isfinite(np.linalg.cholesky(part)).all())] * len(part)
        except np.linalg.LinAlgError:
            half = len(part) // 2
            return factors(part[:half]) + factors(part[half:]) if half else [False]

    return np.reshape(factors(shifted), A.shape[:-2])


def max_eigenvalue_of_exact(P: Array) -> Array:
    """Proven upper bounds on λmax for a stack of symmetric matrices that are taken as exact.

    The bound is tight for nearly positive semidefinite matrices. Only the lower triangle is read.
    """
    if not np.isfinite(P).all():
        raise Unproven
    order = P.shape[-1]
    upper = np.abs(np.linalg.eigvalsh(P)).max(axis=-1) * (1 + 8 * _cholesky_error(order)) + 4 * TINY
    gap, each = -P, np.arange(order)
    gap[..., each, each] += upper[..., None]
    return np.where(proven_definite(gap), upper * (1 + 4 * EPSILON), np.inf)


def max_eigenvalue(P: Ball) -> Array:
    """Proven upper bounds on λmax of every symmetric matrix within each ball of a stack."""
    return (
        max_eigenvalue_of_exact(P.mid) + np.maximum(P.rad, P.T.rad).sum(axis=-1).max(axis=-1)
    ) * UP
