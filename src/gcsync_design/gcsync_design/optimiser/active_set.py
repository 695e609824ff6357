"""The active set: the few corner teams and graph blocks that a descent evaluates, out of many."""

from collections.abc import Mapping, Sequence

import numpy as np

from gcsync_core.arrays import Array
from gcsync_design.optimiser.corner_loop import CornerLoop, Pair

FIRST_CORNERS = 4
"""Corner teams that are active at first: input error and loss make four for each latency."""
ADDED = 4
"""Corner teams added per update. Adding one at a time would take a new descent for each."""
MOST_PAIRS = 24
"""Beyond this many, the pairs with the lowest scores are dropped before a descent."""


def first_pairs(corners: Sequence[CornerLoop], count: int) -> set[Pair]:
    """The longest latency with the first and last of `count` blocks, which is mostly the worst."""
    latest = max(corner.latency_steps for corner in corners)
    late = [index for index, corner in enumerate(corners) if corner.latency_steps == latest]
    chosen = np.linspace(0, len(late) - 1, FIRST_CORNERS).round().astype(int)
    return {(late[index], block) for index in chosen for block in (0, count - 1)}


def revised(pairs: set[Pair], scores: Mapping[int, Array], slack: float, prune: bool) -> set[Pair]:
    """Add pairs whose `scores[corner][block]` exceed all active ones by more than `slack`."""
    top = max((scores[corner][block] for corner, block in pairs), default=-np.inf)
    worst = sorted(scores, key=lambda corner: -scores[corner].max())[:ADDED]
    pairs = pairs | {(c, int(scores[c].argmax())) for c in worst if scores[c].max() > top + slack}
    if prune:
        return set(sorted(sorted(pairs), key=lambda pair: -scores[pair[0]][pair[1]])[:MOST_PAIRS])
    return pairs
