"""BFGS for functions that are infinite outside their domain and have near-corners inside.

SciPy's strong Wolfe searches give up on both. Bisection on the weak Wolfe conditions does not
(Lewis and Overton's rule for nonsmooth BFGS).
"""

from collections.abc import Callable

import numpy as np

from gcsync_core.arrays import Array

Function = Callable[[Array], tuple[float, Array]]
"""Returns the value and the gradient."""


def inverse_curvature(function: Function, x: Array, gradient: Array) -> Array:
    """A positive definite inverse Hessian from differences, for variables that are near 1."""
    columns = []
    for step in np.eye(len(x)) * 1e-7:
        value, moved = function(x + step)
        if not np.isfinite(value):
            step = -step
            value, moved = function(x + step)
        columns.append((moved - gradient) / step.sum() if np.isfinite(value) else abs(step) * 1e14)
    hessian = np.nan_to_num(np.array(columns))
    values, vectors = np.linalg.eigh((hessian + hessian.T) / 2)
    return (vectors / np.maximum(np.abs(values), 1e-3)) @ vectors.T


def descend(
    function: Function,
    x: Array,
    tolerance: float,
    evaluations: int,
    stop: Callable[[Array], bool],
    curvature_of: Function | None = None,
) -> tuple[Array, float]:
    """Go on until eight steps gain less than `tolerance`, or the evaluations are used up.

    `curvature_of` is a cheaper function with much the same Hessian.
    """
    value, gradient = function(x)
    if not np.isfinite(value) or stop(x):
        return x, value
    H = inverse_curvature(curvature_of or function, x, (curvature_of or function)(x)[1])
    history = [value]
    while evaluations > 0 and not stop(x):
        direction = -H @ gradient
        slope = gradient @ direction
        if not slope < -1e-4 * tolerance:
            break
        low, high, length, found = 0.0, np.inf, min(1.0, 2 / np.abs(direction).max()), None
        for _ in range(25):
            evaluations -= 1
            trial, trial_gradient = function(x + length * direction)
            if not trial <= value + 1e-4 * length * slope:
                high = length
            else:
                low, found = length, (length * direction, trial, trial_gradient)
                if trial_gradient @ direction >= 0.9 * slope:
                    break
            if found and evaluations <= 0:
                break
            length = 2 * low if high == np.inf else (low + high) / 2 if low else high / 4
        if found is None:
            break
        step, value, new_gradient = found
        change, x, gradient = new_gradient - gradient, x + step, new_gradient
        if (curvature := step @ change) > 0:
            image = H @ change
            cross = np.outer(image, step)
            H = H + (1 + change @ image / curvature) * np.outer(step, step) / curvature
            H -= (cross + cross.T) / curvature
        history.append(value)
        if len(history) > 8 and history[-9] - value < tolerance:
            break
    return x, value
