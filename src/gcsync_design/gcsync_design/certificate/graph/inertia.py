"""Inertia tests: proofs that a sparse symmetric matrix has at most 0 or 1 negative eigenvalues.

Both tests allow for their own rounding. False means only that the claim was not proven.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from gcsync_core.arrays import Array

EPS = float(np.finfo(float).eps)
"""Twice the error of one operation. The spare half covers the rounding of the error bounds."""
UNDERFLOW = 1e-290
"""More than all the underflows of one row can add up to."""
PROBES = 8
UNSEEN = 1e-4
"""A Gaussian probe has a smaller component along a given direction with probability 0.8e-4.

For all probes at once, that probability is 2e-33.
"""
MOST_STEPS = 3000
"""The limit on conjugate gradient steps, about as many as the Lanczos estimate gets."""


def symmetric_factors(M: sparse.spmatrix) -> SuperLU:
    """A sparse LU factorisation with diagonal pivots, so that it is L D Lᵀ up to rounding."""
    options = {"SymmetricMode": True, "Equil": False}
    return splu(sparse.csc_matrix(M), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)


def _factor_errors(factors: SuperLU) -> Array:
    """Row sums of a bound on |M − L D Lᵀ|, where D is the diagonal of U.

    Elimination in any order gives |M − L U| ≤ γ |L| |U|, where γ counts the terms of a row of L
    (Higham, Accuracy and Stability of Numerical Algorithms, Theorem 9.3).
    """
    L, U = factors.L, factors.U
    ones, terms = np.ones(L.shape[0]), np.bincount(L.indices) + 4
    asymmetry = abs(U - sparse.diags(U.diagonal()) @ L.T) @ ones
    L = abs(L)
    errors = EPS * terms * (L @ (abs(U) @ ones)) + (1 + 1e-6) * (L @ asymmetry)
    return errors[factors.perm_c] + UNDERFLOW


def proven_by_factors(M: sparse.spmatrix, negatives: int) -> bool:
    """Whether M has at most this many negative eigenvalues, by Sylvester's law of inertia.

    If M − diag(slack) = L D Lᵀ + E, and the slack covers the row sums of |E|, then M ⪰ L D Lᵀ.
    """
    slack = 64 * EPS * (abs(M) @ np.ones(M.shape[0]))
    for _ in range(3):
        try:
            factors = symmetric_factors(M - sparse.diags(slack))
        except RuntimeError:  # A pivot is exactly zero.
            return False
        if (factors.perm_r != factors.perm_c).any() or np.sum(factors.U.diagonal() < 0) > negatives:
            return False
        errors = _factor_errors(factors) + EPS * (np.abs(M.diagonal()) + slack)
        if (errors <= slack).all():
            return True
        if not np.isfinite(errors).all():
            return False
        slack = np.maximum(slack, 4 * errors)
    return False


def _dots(a: Array, b: Array) -> Array:
    return np.einsum("ij,ij->j", a, b)


def proven_by_probes(M: sparse.spmatrix, lift: float, random: np.random.Generator) -> bool:
    """Whether M + lift · 11ᵀ is positive definite. A false True has a chance below 2e-33.

    Conjugate gradients take r ← r − α S p and p ← r + β p, from a Gaussian r = p. With any α and
    β ≥ 0, the part of r along an eigenvector whose eigenvalue is not positive can shrink only by
    rounding. So if r and all rounding end below UNSEEN, that part began below UNSEEN.
    """
    size = M.shape[0]
    if not (M.diagonal() + lift > 0).all():
        return False
    # Scaling keeps the inertia, and speeds the iteration. By powers of two it is exact.
    units = np.ldexp(1.0, -(np.frexp(np.abs(M.diagonal()) + lift)[1] // 2))
    S = sparse.csr_matrix(sparse.diags(units) @ M @ sparse.diags(units))
    w = np.sqrt(lift) * units
    rounding = sparse.diags(EPS * (np.diff(S.indptr) + 4)) @ abs(S)
    per_product = np.sqrt(rounding.sum(axis=0).max() * rounding.sum(axis=1).max())
    per_product += EPS * (size + 4) * (w @ w)

    r = random.standard_normal((size, PROBES))
    p, squares, lost = r.copy(), _dots(r, r), np.zeros(PROBES)
    for _ in range(MOST_STEPS):
        image = S @ p
        if lift:
            image += w[:, None] * (w @ p)
        curvature, length = _dots(p, image), np.sqrt(_dots(p, p))
        if not (curvature > 0).all():
            return False
        alpha = squares / curvature
        image *= alpha
        r -= image
        before, squares = squares, _dots(r, r)
        beta = squares / before
        p *= beta
        p += r
        lost += (alpha * per_product + EPS * beta) * length + 2 * EPS * np.sqrt(squares)
        if not (lost < UNSEEN / 2).all():
            return False
        if (np.sqrt(squares) < UNSEEN / 2).all():
            return True
    return False
