"""MATLAB's operators, ranges, concatenation and indexing, on 2-D arrays."""

import math
import sys
from collections.abc import Callable, Sequence

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.reading.expressions import algebra
from gcsync_core.reading.expressions.error import ExpressionError, size_of
from gcsync_core.reading.expressions.work_limit import WorkLimit

RANGE_ROUNDING = 3 * sys.float_info.epsilon
"""A range reaches an end that it misses by this share, so that 0:0.1:0.3 has four entries."""


def _divide(left: Array, right: Array) -> Array:
    if not right.all():
        raise ExpressionError("division by zero.")
    return left / right


def _power(base: Array, exponent: Array) -> Array:
    if ((base == 0) & (exponent < 0)).any():
        raise ExpressionError("division by zero: 0 has a negative exponent.")
    result = base**exponent
    if np.isnan(result).any():
        raise ExpressionError(f"a negative number to a fractional power {algebra.COMPLEX}")
    return result


_ENTRYWISE: dict[str, Callable[[Array, Array], Array]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": _divide,
    "\\": lambda left, right: _divide(right, left),
    "^": _power,
}


def binary(sign: str, left: Array, right: Array, work: WorkLimit) -> Array:
    if sign == "*" and left.size != 1 and right.size != 1:
        return algebra.product(left, right, work)
    if sign == "^" and (left.size != 1 or right.size != 1):
        return algebra.power(left, right, work)
    if sign == "/" and right.size != 1:
        if left.shape[1] != right.shape[1]:
            raise _shape_error(sign, left, right, " To divide each entry, write ./")
        return algebra.solve(right.T, left.T, work).T
    if sign == "\\" and left.size != 1:
        if left.shape[0] != right.shape[0]:
            raise _shape_error(sign, left, right)
        return algebra.solve(left, right, work)
    expand(sign, left, right, work)
    return _ENTRYWISE[sign[-1]](left, right)


def expand(operation: str, left: Array, right: Array, work: WorkLimit) -> None:
    """Check that the shapes broadcast, and count the work of an element-wise operation."""
    sides = list(zip(left.shape, right.shape, strict=True))
    if any(a != b and 1 not in (a, b) for a, b in sides):
        raise _shape_error(operation, left, right)
    work.allocate(*(b if a == 1 else a for a, b in sides))


def _shape_error(operation: str, left: Array, right: Array, advice: str = "") -> ExpressionError:
    return ExpressionError(
        f"the shapes do not fit: {size_of(left.shape)} {operation} {size_of(right.shape)}.{advice}"
    )


def number(value: Array, role: str) -> float:
    if value.size != 1:
        raise ExpressionError(f"{role} must be one number, not {size_of(value.shape)}.")
    return float(value.item())


def span(operands: Sequence[Array], work: WorkLimit) -> Array:
    first, *middle, last = (number(operand, "each part of a range") for operand in operands)
    step = middle[0] if middle else 1.0
    if step == 0 or (last < first if step > 0 else last > first):
        return np.zeros((1, 0))
    steps = (last - first) / step
    work.allocate(1, np.floor(steps) + 1)
    count = math.floor(steps + (steps + 1) * RANGE_ROUNDING) + 1
    short, over = (abs(first + n * step - last) for n in (count - 1, count))
    if over < RANGE_ROUNDING * abs(last) <= short:
        count += 1
    values = first + step * np.arange(count, dtype=float)
    return (np.minimum if step > 0 else np.maximum)(values, last)[None, :]


def matrix(lengths: Sequence[int], operands: Sequence[Array], work: WorkLimit) -> Array:
    if len(set(lengths)) == 1 and all(operand.size == 1 for operand in operands):
        return np.array([operand.item() for operand in operands]).reshape(len(lengths), -1)
    rows, start = [], 0
    for length in lengths:
        rows.append(_join(operands[start : start + length], 1, work))
        start += length
    return _join(rows, 0, work)


def _join(blocks: Sequence[Array], axis: int, work: WorkLimit) -> Array:
    """Concatenate blocks. As in MATLAB, [] and empty rows or columns are skipped."""
    blocks = [block for block in blocks if block.shape != (0, 0)]
    if len({block.shape[1 - axis] for block in blocks}) > 1:
        blocks = [block for block in blocks if sum(block.shape) > 1]
    if len(blocks) < 2:
        return blocks[0] if blocks else np.zeros((0, 0))
    across = blocks[0].shape[1 - axis]
    for block in blocks:
        if block.shape[1 - axis] != across:
            relation, sides = ("beside", "rows") if axis else ("above", "columns")
            raise ExpressionError(
                f"the shapes do not fit: {size_of(blocks[0].shape)} {relation} "
                f"{size_of(block.shape)}. They need the same number of {sides}."
            )
    along = sum(block.shape[axis] for block in blocks)
    work.allocate(*((across, along) if axis else (along, across)))
    return np.concatenate(blocks, axis=axis)


def index(name: str, value: Array, subscripts: Sequence[Array], work: WorkLimit) -> Array:
    """value(rows, columns), or value(k), which counts down the columns."""
    if len(subscripts) > 2:
        raise ExpressionError(f"{name} takes one index or two, not {len(subscripts)}.")
    if len(subscripts) == 2:
        work.allocate(subscripts[0].size, subscripts[1].size)
        rows, columns = (
            _positions(name, value, subscript, length).ravel(order="F")
            for subscript, length in zip(subscripts, value.shape, strict=True)
        )
        return value[np.ix_(rows, columns)]
    work.allocate(*subscripts[0].shape)
    positions = _positions(name, value, subscripts[0], value.size)
    result = value[positions % len(value), positions // len(value)]
    if value.size != 1 and 1 in value.shape and 1 in result.shape:
        return result.reshape((1, -1) if len(value) == 1 else (-1, 1))
    return result


def _positions(name: str, value: Array, subscript: Array, length: int) -> Array:
    wrong = subscript[(subscript < 1) | (subscript > length) | (subscript != np.floor(subscript))]
    if wrong.size:
        raise ExpressionError(
            f"{name} is {size_of(value.shape)}, and has no index {wrong[0]:.10g}. "
            "Indices are whole numbers from 1. To multiply, write *."
        )
    return subscript.astype(int) - 1
