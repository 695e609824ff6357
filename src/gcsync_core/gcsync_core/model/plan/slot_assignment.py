"""Assigns agents to the slots of a formation, for the least total squared distance."""

import numpy as np

from gcsync_core.arrays import Array

_GRAIN = 2.0**-36
"""Costs are rounded to this share of the largest, so that all machines break ties alike."""


def assign(states: Array, offsets: Array, anchor: int | None = None) -> Array:
    """The row of `offsets` for each row of `states`. If the written order is as good, it stays.

    Moving the whole formation adds the same to every choice. But the formation of a team with an
    `anchor` forms around that agent, and so moves with its choice. With d_j the vector from the
    centred state to the centred slot, Σ|d_j − d_anchor|² = Σ|d_j|² + N |d_anchor|².
    """
    from scipy.optimize import linear_sum_assignment
    from scipy.spatial.distance import cdist

    costs = cdist(states - states.mean(axis=0), offsets - offsets.mean(axis=0), "sqeuclidean")
    if anchor is not None:
        costs[anchor] *= len(costs) + 1
    if largest := costs.max():
        costs = np.round(costs / largest / _GRAIN)
    agents, slots = linear_sum_assignment(costs)
    return agents if np.trace(costs) <= costs[agents, slots].sum() + len(costs) else slots


def as_written(offsets: Array, slots: Array | None) -> Array:
    """Offsets in the agents' order, back in the order in which they were given."""
    return offsets if slots is None else offsets[np.argsort(slots)]
