"""BFGS for functions that are infinite outside their domain and nearly nonsmooth inside it.

SciPy's strong Wolfe line searches give up on both. Bisection on the weak Wolfe conditions does not
(Lewis and Overton's rule for nonsmooth BFGS).
"""

from collections.abc import Callable

import numpy as np

from gcsync_core.arrays import Array

Function = Callable[[Array], tuple[float, Array]]
"""Returns the value and the gradient."""

NEARLY_ZERO = 1e-300
"""Replaces a zero in a denominator or a logarithm."""
DIFFERENCE = 1e-7
"""The finite-difference step, at which rounding and truncation errors are about equal."""
FIXED_CURVATURE = 1e14
"""Times `DIFFERENCE`, the curvature that fixes a variable whose every step leaves the domain."""
LEAST_CURVATURE = 1e-3
"""Keeps the first step along a flat direction finite."""
LONGEST_STEP = 2
"""The limit on a line search's first step. Variables are near 1, so more is seldom stable."""
SUFFICIENT_DECREASE, CURVATURE_CONDITION = 1e-4, 0.9
"""Wolfe's c₁ and c₂, as Nocedal and Wright advise for quasi-Newton methods."""
TRIALS = 25
BACKTRACK = 4
"""The factor by which a rejected step shrinks. `TRIALS` such steps reach the rounding error."""
LEAST_SLOPE = 1e-4
"""The descent ends when a step promises less than this fraction of the tolerance."""
WINDOW = 8
"""Progress is judged over this many steps, because single steps stall at kinks."""


def inverse_hessian(function: Function, x: Array, stop: Callable[[Array], bool]) -> Array | None:
    """A positive definite inverse Hessian by finite differences, or None once `stop` holds."""
    columns, gradient = [], function(x)[1]
    for step in np.eye(len(x)) * DIFFERENCE:
        if stop(x):
            return None
        value, moved = function(x + step)
        if not np.isfinite(value):
            step = -step
            value, moved = function(x + step)
        columns.append(
            (moved - gradient) / step.sum() if np.isfinite(value) else abs(step) * FIXED_CURVATURE
        )
    hessian = np.nan_to_num(np.array(columns))
    values, vectors = np.linalg.eigh((hessian + hessian.T) / 2)
    return (vectors / np.maximum(np.abs(values), LEAST_CURVATURE)) @ vectors.T


def descend(
    function: Function,
    x: Array,
    tolerance: float,
    evaluations: int,
    stop: Callable[[Array], bool],
    hessian_of: Function | None = None,
) -> tuple[Array, float]:
    """Minimise until `WINDOW` steps gain less than `tolerance`, or the evaluations are used up.

    `hessian_of` is a cheaper function with nearly the same Hessian.
    """
    value, gradient = function(x)
    if not np.isfinite(value) or stop(x):
        return x, value
    H = inverse_hessian(hessian_of or function, x, stop)
    if H is None:
        return x, value
    history = [value]
    while evaluations > 0 and not stop(x):
        direction = -H @ gradient
        slope = gradient @ direction
        if not slope < -LEAST_SLOPE * tolerance:
            break
        low, high, found = 0.0, np.inf, None
        length = min(1.0, LONGEST_STEP / np.abs(direction).max())
        for _ in range(TRIALS):
            evaluations -= 1
            trial, trial_gradient = function(x + length * direction)
            if not trial <= value + SUFFICIENT_DECREASE * length * slope:
                high = length
            else:
                low, found = length, (length * direction, trial, trial_gradient)
                if trial_gradient @ direction >= CURVATURE_CONDITION * slope:
                    break
            if (found and evaluations <= 0) or stop(x):
                break
            length = 2 * low if high == np.inf else (low + high) / 2 if low else high / BACKTRACK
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
        if len(history) > WINDOW and history[-1 - WINDOW] - value < tolerance:
            break
    return x, value
