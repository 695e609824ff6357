"""A tail bound on lost samples, to tell whether a run's packet loss exceeded its conditions."""

import numpy as np

from gcsync_core.arrays import Array

_TILTS = np.geomspace(1e-5, 30, 400)
"""Values of t in Chernoff's bound, each of which is valid. The best is among them, or near."""


def most_missed(chances: tuple[float, float], samples: int, links: int, risk: float) -> float:
    """The number of lost samples that `links` exceed with probability `risk` or less.

    Each link carries `samples` samples, and `chances` are its probabilities of going down and of
    staying down. This is Chernoff's bound on the number S of lost samples,
    P(S ≥ k) ≤ E[exp(tS)] / exp(tk). With λ and r the Perron root and vector of the chain's matrix
    times diag(1, exp(t)), each link has E[exp(tS)] ≤ λⁿ · πᵀr / min(r).
    """
    goes, stays = chances
    if not goes:
        return 0.0
    boost, loss = np.exp(_TILTS), goes / (goes + 1 - stays)
    up, down = 1 - goes, stays * boost
    root = (up + down) / 2 + np.sqrt(((up - down) / 2) ** 2 + goes * (1 - stays) * boost)
    ratio: Array = (root - up) / (goes * boost)
    with np.errstate(all="ignore"):
        start = np.log((1 - loss + loss * ratio) / np.minimum(ratio, 1))
    return float(np.nanmin((links * (samples * np.log(root) + start) - np.log(risk)) / _TILTS))
