"""How often links within the conditions would lose as much as a run saw."""

import numpy as np

from gcsync_core.arrays import Array

_TILTS = np.geomspace(1e-5, 30, 400)
"""Every tilt gives a true bound. These are close enough together to give nearly the best."""


def most_missed(chances: tuple[float, float], samples: int, links: int, risk: float) -> float:
    """The count of missed samples that `links` chains of `samples` pass with at most `risk`.

    `chances` are those of going down and of staying down. This is Chernoff's bound on the sum S,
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
