"""The few pairs of corner team and graph piece that a descent follows, out of many."""

from collections.abc import Mapping, Sequence

import numpy as np

from gcsync_core.arrays import Array
from gcsync_design.optimiser.corner_loop import CornerLoop, Pair

FIRST_CORNERS = 4
"""Watched from the start: as many as input error and loss make of one lateness."""
ADDED = 4
"""Corner teams per survey. One at a time would take a fresh descent for each."""
MOST_PAIRS = 24
"""Beyond this, those that matter least at a descent's start are dropped."""


def first_pairs(corners: Sequence[CornerLoop], pieces: int) -> set[Pair]:
    """The latest robots on the extreme eigenvalues, which is where trouble mostly starts."""
    latest = max(corner.lateness for corner in corners)
    late = [index for index, corner in enumerate(corners) if corner.lateness == latest]
    chosen = np.linspace(0, len(late) - 1, FIRST_CORNERS).round().astype(int)
    return {(late[index], piece) for index in chosen for piece in (0, pieces - 1)}


def revised(pairs: set[Pair], scores: Mapping[int, Array], slack: float, prune: bool) -> set[Pair]:
    """Add pairs that score over `slack` above all watched ones. Scores go by corner, then piece."""
    top = max((scores[corner][piece] for corner, piece in pairs), default=-np.inf)
    worst = sorted(scores, key=lambda corner: -scores[corner].max())[:ADDED]
    pairs = pairs | {(c, int(scores[c].argmax())) for c in worst if scores[c].max() > top + slack}
    if prune:
        return set(sorted(sorted(pairs), key=lambda pair: -scores[pair[0]][pair[1]])[:MOST_PAIRS])
    return pairs
