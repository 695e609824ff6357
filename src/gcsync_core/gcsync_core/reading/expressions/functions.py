"""The functions and constants that an expression can name."""

import math
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.reading.expressions import algebra
from gcsync_core.reading.expressions.error import ExpressionError, size_of
from gcsync_core.reading.expressions.operators import expand, number
from gcsync_core.reading.expressions.work_limit import WorkLimit

DIAG_ADVICE = "For a diagonal matrix, write diag([a, b])."


@dataclass(frozen=True)
class Function:
    compute: Callable[..., Array]
    """Takes the work limit, then the arguments."""
    least: int = 1
    most: float = 1


def call(name: str, arguments: Sequence[Array], work: WorkLimit) -> Array:
    function = FUNCTIONS[name]
    least, most = function.least, function.most
    if not least <= len(arguments) <= most:
        more = "" if most == least else " or more" if most == math.inf else f" to {most}"
        raise ExpressionError(
            f"{name} takes {least}{more} argument{'' if most == 1 else 's'} in parentheses, "
            f"not {len(arguments)}.{f' {DIAG_ADVICE}' if name == 'diag' else ''}"
        )
    return function.compute(work, *arguments)


def _entrywise(
    name: str, compute: Callable[[Array], Array], work: WorkLimit, value: Array
) -> Array:
    work.allocate(*value.shape)
    result = compute(value)
    if not (finite := np.isfinite(result)).all():
        cause = algebra.COMPLEX if np.isnan(result[~finite][0]) else "is not finite."
        raise ExpressionError(f"{name}({value[~finite][0]:.10g}) {cause}")
    return result


def _pairwise(
    name: str, compute: Callable[[Array, Array], Array], work: WorkLimit, left: Array, right: Array
) -> Array:
    expand(name, left, right, work)
    return compute(left, right)


def _sind(degrees: Array) -> Array:
    """The sine of an angle in degrees. It is exact at the multiples of 90."""
    turned = np.fmod(degrees, 360)
    return np.where(turned % 180 == 0, 0.0, np.sin(np.deg2rad(turned)))


def _cosd(degrees: Array) -> Array:
    return _sind(np.fmod(degrees, 360) + 90)


def _round(value: Array) -> Array:
    """Round as MATLAB does: halves go away from zero, and not to the even number."""
    whole = np.trunc(value)
    return whole + np.sign(value) * (np.abs(value - whole) >= 0.5)


def _whole(value: Array, role: str) -> int:
    found = number(value, role)
    if not found.is_integer():
        raise ExpressionError(f"{role} must be a whole number, not {found!r}.")
    return int(found)


def _sides(sizes: Sequence[Array]) -> tuple[int, int]:
    """The shape that (), (n), (rows, columns) or ([rows columns]) names. A negative size is 0."""
    if len(sizes) == 1 and sizes[0].shape == (1, 2):
        sizes = list(sizes[0].T)
    sides = [max(_whole(size, "a size"), 0) for size in sizes] or [1]
    return sides[0], sides[-1]


def _filled(fill: Callable[[int, int], Array], work: WorkLimit, *sizes: Array) -> Array:
    rows, columns = _sides(sizes)
    work.allocate(float(rows), float(columns))
    return fill(rows, columns)


def _diag(work: WorkLimit, value: Array, offset: Array | None = None) -> Array:
    k = 0 if offset is None else _whole(offset, "the second argument of diag")
    if 1 in value.shape:
        side = float(value.size) + abs(float(k))
        work.allocate(side, side)
        return np.diag(value.ravel(), k)
    if value.shape == (0, 0):
        return value
    work.allocate(min(value.shape), 1)
    return np.diagonal(value, min(max(k, -value.shape[0]), value.shape[1]))[:, None]


def _kron(work: WorkLimit, result: Array, *factors: Array) -> Array:
    for factor in factors:
        rows, columns = len(result) * len(factor), result.shape[1] * factor.shape[1]
        work.allocate(rows, columns)
        result = (result[:, None, :, None] * factor[None, :, None, :]).reshape(rows, columns)
    return result


def _blkdiag(work: WorkLimit, *blocks: Array) -> Array:
    shape = sum(len(block) for block in blocks), sum(block.shape[1] for block in blocks)
    work.allocate(*shape)
    result, row, column = np.zeros(shape), 0, 0
    for block in blocks:
        result[row : row + len(block), column : column + block.shape[1]] = block
        row, column = row + len(block), column + block.shape[1]
    return result


def _repmat(work: WorkLimit, value: Array, *sizes: Array) -> Array:
    return _kron(work, _filled(_ones, work, *sizes), value)


def _ones(rows: int, columns: int) -> Array:
    return np.ones((rows, columns))


def _reshape(work: WorkLimit, value: Array, *sizes: Array) -> Array:
    """MATLAB's reshape, in column-major order. One size may be [], and is then inferred."""
    if len(sizes) == 2 and (sizes[0].size == 0) != (sizes[1].size == 0):
        known = max(_whole(sizes[0] if sizes[0].size else sizes[1], "a size"), 1)
        sizes = tuple(
            size if size.size else np.array([[value.size // known]], float) for size in sizes
        )
    elif len(sizes) == 1 and sizes[0].size == 1:
        raise ExpressionError("reshape needs the rows and the columns.")
    rows, columns = _sides(sizes)
    work.allocate(float(rows), float(columns))
    if rows * columns != value.size:
        raise ExpressionError(
            f"the shapes do not fit: {size_of(value.shape)} cannot become {rows}×{columns}."
        )
    return value.reshape((rows, columns), order="F")


def _linspace(work: WorkLimit, first: Array, last: Array, count: Array | None = None) -> Array:
    points = 100 if count is None else max(_whole(count, "the number of points"), 0)
    work.allocate(1, float(points))
    start, stop = (number(end, "each end of linspace") for end in (first, last))
    return np.linspace(stop if points == 1 else start, stop, points)[None, :]


def _axis(dimension: Array) -> int:
    if number(dimension, "the dimension") not in (1, 2):
        raise ExpressionError("the dimension must be 1 or 2.")
    return int(dimension.item()) - 1


def _sum(work: WorkLimit, value: Array, dimension: Array | None = None) -> Array:
    if dimension is None and value.shape == (0, 0):
        return np.zeros((1, 1))
    axis = int(len(value) == 1) if dimension is None else _axis(dimension)
    work.allocate(max(len(value), 1), max(value.shape[1], 1))
    return value.sum(axis=axis, keepdims=True)


def _size(work: WorkLimit, value: Array, dimension: Array | None = None) -> Array:
    sides = value.shape if dimension is None else [value.shape[_axis(dimension)]]
    return np.array([sides], dtype=float)


def _constant(value: float) -> Function:
    return Function(lambda work: np.array([[value]]), 0, 0)


_ENTRYWISE: dict[str, Callable[[Array], Array]] = {
    **{"sqrt": np.sqrt, "exp": np.exp, "log": np.log, "log2": np.log2, "log10": np.log10},
    **{"abs": np.abs, "sign": np.sign, "floor": np.floor, "ceil": np.ceil, "round": _round},
    **{"sin": np.sin, "cos": np.cos, "tan": np.tan},
    **{"asin": np.arcsin, "acos": np.arccos, "atan": np.arctan},
    **{"sinh": np.sinh, "cosh": np.cosh, "tanh": np.tanh},
    **{"asinh": np.arcsinh, "acosh": np.arccosh, "atanh": np.arctanh},
    **{"deg2rad": np.deg2rad, "rad2deg": np.rad2deg, "sind": _sind, "cosd": _cosd},
    "tand": lambda x: _sind(x) / _cosd(x),
    "asind": lambda x: np.rad2deg(np.arcsin(x)),
    "acosd": lambda x: np.rad2deg(np.arccos(x)),
    "atand": lambda x: np.rad2deg(np.arctan(x)),
    "sec": lambda x: 1 / np.cos(x),
    "csc": lambda x: 1 / np.sin(x),
    "cot": lambda x: 1 / np.tan(x),
    "asec": lambda x: np.arccos(1 / x),
    "acsc": lambda x: np.arcsin(1 / x),
    "acot": lambda x: np.arctan(1 / x),
}
_PAIRWISE: dict[str, Callable[[Array, Array], Array]] = {
    "atan2": np.arctan2,
    "atan2d": lambda y, x: np.rad2deg(np.arctan2(y, x)),
    "hypot": np.hypot,
    "min": np.minimum,
    "max": np.maximum,
}
FUNCTIONS: dict[str, Function] = {
    **{name: Function(partial(_entrywise, name, f)) for name, f in _ENTRYWISE.items()},
    **{name: Function(partial(_pairwise, name, f), 2, 2) for name, f in _PAIRWISE.items()},
    "pi": _constant(math.pi),
    "eps": _constant(sys.float_info.epsilon),
    "zeros": Function(partial(_filled, lambda rows, columns: np.zeros((rows, columns))), 0, 2),
    "ones": Function(partial(_filled, _ones), 0, 2),
    "eye": Function(partial(_filled, np.eye), 0, 2),
    "diag": Function(_diag, 1, 2),
    "kron": Function(_kron, 2, math.inf),
    "blkdiag": Function(_blkdiag, 1, math.inf),
    "inv": Function(lambda work, value: algebra.inverse(value, work)),
    "expm": Function(lambda work, value: algebra.exponential(value, work)),
    "transpose": Function(lambda work, value: value.T),
    "repmat": Function(_repmat, 2, 3),
    "reshape": Function(_reshape, 2, 3),
    "linspace": Function(_linspace, 2, 3),
    "sum": Function(_sum, 1, 2),
    "size": Function(_size, 1, 2),
    "numel": Function(lambda work, value: np.array([[float(value.size)]])),
    "length": Function(lambda work, v: np.array([[float(max(v.shape) if v.size else 0)]])),
}
