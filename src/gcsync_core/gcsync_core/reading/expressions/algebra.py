"""MATLAB's matrix product, division, inverse, exponential and power, for expressions."""

import math

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.reading.expressions.error import ExpressionError, size_of
from gcsync_core.reading.expressions.work_limit import WorkLimit

COMPLEX = "is complex. Only real numbers can be used."
DECOMPOSITION_PRODUCTS = 30
"""Singular values or eigenvalues take about the time of this many matrix products."""
EIGENVECTOR_CONDITION = 1e6
"""Past this, a power through the eigenvectors would keep fewer than ten digits."""
IMAGINARY_ROUNDING = 1e-9
"""The share of a real power that the condition above lets rounding make imaginary."""


def product(left: Array, right: Array, work: WorkLimit) -> Array:
    if left.shape[1] != right.shape[0]:
        raise ExpressionError(
            f"the shapes do not fit: {size_of(left.shape)} * {size_of(right.shape)}. "
            "The first needs as many columns as the second has rows."
        )
    work.allocate(left.shape[0], right.shape[1])
    work.multiply(left.size * right.shape[1])
    return left @ right


def solve(matrix: Array, right: Array, work: WorkLimit) -> Array:
    """The X of matrix X = right, by least squares if there are more equations than unknowns."""
    rows, columns = matrix.shape
    work.allocate(columns, right.shape[1])
    work.multiply((DECOMPOSITION_PRODUCTS * columns + right.shape[1]) * matrix.size)
    if not matrix.size:
        return np.zeros((columns, right.shape[1]))
    if rows == columns:
        if _is_singular(matrix):
            raise ExpressionError(f"the {size_of(matrix.shape)} matrix is singular: no inverse.")
        return np.linalg.solve(matrix, right)
    if rows < columns or np.linalg.matrix_rank(matrix) < columns:
        raise ExpressionError(
            "this division by a matrix has no single answer. To divide each entry, write ./"
        )
    return np.linalg.pinv(matrix) @ right


def _is_singular(matrix: Array) -> bool:
    """Whether the matrix is singular, with rows and columns scaled so that units do not count."""
    for axis in (1, 0):
        largest = np.abs(matrix).max(axis=axis, keepdims=True)
        if not largest.all():
            return True
        matrix = matrix / largest
    return bool(np.linalg.matrix_rank(matrix) < len(matrix))


def order(matrix: Array, operation: str) -> int:
    if matrix.shape[0] != matrix.shape[1]:
        raise ExpressionError(f"{operation} needs a square matrix, not {size_of(matrix.shape)}.")
    return len(matrix)


def inverse(matrix: Array, work: WorkLimit) -> Array:
    return solve(matrix, np.eye(order(matrix, "inv")), work)


def exponential(matrix: Array, work: WorkLimit) -> Array:
    from scipy.linalg import expm

    size = order(matrix, "expm")
    norm = float(np.abs(matrix).sum())
    if not math.isfinite(norm):
        raise ExpressionError("the matrix is too large for its exponential to be found.")
    work.allocate(size, size)
    squarings = math.log2(1 + norm)
    work.spend(squarings)
    work.multiply((DECOMPOSITION_PRODUCTS + squarings) * size**3)
    return expm(matrix) if size else matrix


def power(base: Array, exponent: Array, work: WorkLimit) -> Array:
    """MATLAB's `base ^ exponent`, where one is a square matrix and the other a number."""
    matrix = exponent if base.size == 1 else base
    if 1 not in (base.size, exponent.size) or matrix.shape[0] != matrix.shape[1]:
        raise ExpressionError(
            f"the shapes do not fit: {size_of(base.shape)} ^ {size_of(exponent.shape)}. "
            "It takes a square matrix and a number. For a power of each entry, write .^"
        )
    if not matrix.size:
        return matrix
    work.allocate(*matrix.shape)
    if base.size == 1 or not exponent.item().is_integer():
        return _power_by_eigenvalues(base, exponent, work)
    times = int(exponent.item())
    work.spend(times.bit_length())
    work.multiply(2 * times.bit_length() * len(base) ** 3)
    return np.linalg.matrix_power(inverse(base, work) if times < 0 else base, abs(times))


def _power_by_eigenvalues(base: Array, exponent: Array, work: WorkLimit) -> Array:
    matrix = exponent if base.size == 1 else base
    work.multiply(4 * DECOMPOSITION_PRODUCTS * len(matrix) ** 3)
    symmetric = np.array_equal(matrix, matrix.T)
    values, vectors = np.linalg.eigh(matrix) if symmetric else np.linalg.eig(matrix)
    if not np.linalg.cond(vectors) < EIGENVECTOR_CONDITION:
        raise ExpressionError("this power needs a matrix with a full set of eigenvectors.")
    values = values.astype(complex)
    powers = base.item() ** values if base.size == 1 else values ** exponent.item()
    result = (vectors * powers) @ np.linalg.inv(vectors)
    if np.abs(result.imag).max() > IMAGINARY_ROUNDING * np.abs(result).max():
        raise ExpressionError(f"this power {COMPLEX}")
    return result.real
