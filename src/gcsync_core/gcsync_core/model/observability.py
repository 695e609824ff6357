"""The observability matrix, and the least-squares fit of a window of readings to a linear plant.

Over a window, the readings of x[k+1] = A_d x[k] + B_d u[k], y = C x obey

    y[k] = C A_dᵏ x[0] + Σ_{i<k} C A_dᵏ⁻ⁱ⁻¹ B_d u[i]

The first term is the free response, and the second is the forced response. A state estimator
solves for x[0]. Fault detection and identification project x[0] out instead, and keep the
parity-space residual, so they need no observer for hidden states or unstable plants.
"""

from functools import cached_property

import numpy as np

from gcsync_core.arrays import Array


def observability_matrix(A_d: Array, C: Array, steps: int) -> Array:
    """C A_dᵏ for k = 0, ..., `steps` − 1, stacked along a new first axis.

    Multiplied by B_d, these blocks are the Markov parameters, that is, the impulse response.
    """
    blocks = [C]
    for _ in range(steps - 1):
        blocks.append(blocks[-1] @ A_d)
    return np.array(blocks)


def forced_response(markov: Array, reading_steps: Array) -> Array:
    """The block Toeplitz matrix from a window's inputs to its readings at `reading_steps`.

    `markov` holds C A_dᵏ B_d for each step k of the window. The result is indexed by reading, by
    the step of the input, and then like one Markov parameter.
    """
    ages = reading_steps[:, None] - 1 - np.arange(len(markov))
    response = markov[np.maximum(ages, 0)]
    response[ages < 0] = 0.0
    return response


class WindowedFit:
    """Fits the free response O x[0] to a window of readings, by least squares.

    `observability` is O, with one row per reading and one column per state. Leading axes hold
    independent fits, such as one per output. A row of zeros stands for a missing reading.
    Singular values below `tolerance` are taken for rounding, and their states for unobservable.
    """

    def __init__(self, observability: Array, tolerance: float = 1e-9) -> None:
        self._observability, self._tolerance = observability, tolerance

    @cached_property
    def state_gain(self) -> Array:
        """The matrix that maps readings to the x[0] of least norm among those that fit best."""
        return np.linalg.pinv(self._observability, rcond=self._tolerance)

    @cached_property
    def basis(self) -> Array:
        """Orthonormal columns that span the free responses, padded with columns of zeros."""
        # Each state's column is scaled to 1, so that its unit cannot make it look like rounding.
        sizes = np.abs(self._observability).max(axis=-2, keepdims=True)
        scaled = np.nan_to_num(self._observability / np.where(sizes > 0, sizes, 1.0))
        return column_space(scaled, self._tolerance)

    def residual(self, readings: Array) -> Array:
        """The parity-space residual of each row of `readings`: the part that no x[0] explains."""
        return np.asarray(readings - readings @ self.basis @ self.basis.swapaxes(-1, -2))


def column_space(matrices: Array, tolerance: Array | float) -> Array:
    """For each matrix, its left singular vectors, with zeros for values up to `tolerance`."""
    vectors, values, _ = np.linalg.svd(matrices, full_matrices=False)
    return np.asarray(vectors * (values > tolerance)[..., None, :])
