"""Reads and checks the link weights in `network.adjacency`, `laplacian` and `pinning`."""

import numpy as np
from scipy import sparse

from gcsync_core import limits
from gcsync_core.arrays import Array
from gcsync_core.reading.section import Section

_ROW_SUM = 1e-9
"""The relative tolerance on a row's sum. It allows for rounding, but not for a mistyped digit."""


def read_weights(network: Section, key: str) -> sparse.csr_matrix:
    """Row j holds the weights of the links into agent j. `pinning` puts a leader first."""
    matrix, _ = network.array(key)
    if matrix.shape[0] != matrix.shape[1]:
        network.fail(key, "must be square, but is {} by {}.".format(*matrix.shape))
    pinning = _read_pinning(network, len(matrix)) if "pinning" in network else None
    if key == "laplacian":
        _check_laplacian(network, matrix, pinning)
        matrix = -_off_diagonal(matrix)
    else:
        _check_adjacency(network, matrix)
    if pinning is not None:
        matrix = np.block([[np.zeros((1, len(matrix) + 1))], [pinning[:, None], matrix]])
    weights = sparse.csr_matrix(matrix)
    if key == "laplacian" and (weights.data < 1 / limits.MAGNITUDE).any():
        network.fail(key, f"holds a weight under the limit of {1 / limits.MAGNITUDE:g}.")
    return weights


def _off_diagonal(matrix: Array) -> Array:
    return matrix - np.diag(np.diag(matrix))


def _unbalanced(matrix: Array, sums: Array | float = 0.0) -> Array:
    """The rows that do not add up to `sums`."""
    return np.flatnonzero(np.abs(matrix.sum(axis=1) - sums) > _ROW_SUM * np.abs(matrix).sum(axis=1))


def _read_pinning(network: Section, followers: int) -> Array:
    pinning, _ = network.array("pinning")
    if pinning.shape == (followers, followers):
        if _off_diagonal(pinning).any():
            network.fail("pinning", "must be a vector or a diagonal matrix, but is not diagonal.")
        pinning = np.diag(pinning)
    elif 1 not in pinning.shape or pinning.size != followers:
        network.fail(
            "pinning",
            f"needs one number per follower, which makes {followers}, as a vector or a diagonal "
            "matrix. Its shape is {} by {}.".format(*pinning.shape),
        )
    if pinning.min() < 0:
        network.fail("pinning", "weights cannot be negative.")
    return pinning.ravel()


def _check_adjacency(network: Section, matrix: Array) -> None:
    if matrix.min() >= 0 and not np.diag(matrix).any():
        return
    cause = "needs a zero diagonal and no negative weights."
    if matrix.min() < 0 and np.diag(matrix).any():
        cause += " If this is a Laplacian, give it as network.laplacian."
    network.fail("adjacency", cause)


def _check_laplacian(network: Section, matrix: Array, pinning: Array | None) -> None:
    links = _off_diagonal(matrix)
    if links.max() > 0:
        i, j = np.argwhere(links > 0)[0]
        cause = f"entry ({i + 1}, {j + 1}) is {matrix[i, j]:g}, but off its diagonal a Laplacian "
        cause += "holds the weights with a minus sign."
        if matrix.min() >= 0 and not np.diag(matrix).any():
            cause += " If this is an adjacency matrix, give it as network.adjacency."
        elif links.min() >= 0 and not len(_unbalanced(matrix)):
            cause += " This one is negated."
        network.fail("laplacian", cause)
    rows = _unbalanced(matrix)
    if len(rows):
        cause = f"each row must sum to zero, but row {rows[0] + 1} sums to "
        cause += f"{matrix[rows[0]].sum():.6g}.{_why_unbalanced(matrix, pinning)}"
        lines = network.table("laplacian").lines
        network.fail("laplacian", cause, lines[rows[0]] if lines else 0)


def _why_unbalanced(matrix: Array, pinning: Array | None) -> str:
    if not len(_unbalanced(matrix.T)):
        return " The rows of its transpose do. Row j must hold the links into j, so transpose it."
    if pinning is not None and not len(_unbalanced(matrix, pinning)):
        return " Its diagonal already includes the pinning. Subtract that."
    if pinning is None and matrix.sum(axis=1)[_unbalanced(matrix)].min() > 0:
        return " If its diagonal includes the links to a leader, move those to network.pinning."
    return ""
