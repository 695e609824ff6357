"""Discrete Lyapunov equations for stacks of matrices, by repeated squaring.

P = Σ_k (Fᵏ)ᴴ M Fᵏ is summed in blocks that double in length. SciPy's solver takes one matrix at
a time and returns a finite answer for an unstable F. This sum takes a thousand at once, is not
affected by the states' units, and converges only if F is stable.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from gcsync_core.arrays import Array

MOST_SQUARINGS = 44


class UnstableError(ArithmeticError):
    """The powers of F do not die out."""


def adjoint(F: Array) -> Array:
    return F.swapaxes(-1, -2).conj()


def squarings(F: Array) -> Iterator[Array]:
    """Yield F, F², F⁴, ... until they vanish. Raises UnstableError if they do not."""
    for _ in range(MOST_SQUARINGS):
        size = abs(np.vdot(F, F))
        if size < 1e-26:
            return
        if not size < 1e150:
            break
        yield F
        F = F @ F
        if F.shape[-1] > 100:
            F[np.abs(F) < 1e-100] = 0  # Subnormal numbers slow the products tenfold.
    raise UnstableError


def cost_to_go(powers: Iterable[Array], M: Array) -> Array:
    """Solve P = Fᴴ P F + M, given `squarings(F)`."""
    for F in powers:
        M = M + adjoint(F) @ M @ F
    return M


def gramian(powers: Iterable[Array], Z: Array) -> Array:
    """Solve Y = F Y Fᴴ + Z, given `squarings(F)`."""
    for F in powers:
        Z = Z + F @ Z @ adjoint(F)
    return Z
