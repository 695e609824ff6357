"""Reads `formation` and `assign_places`: each agent's offset, and which slot it takes."""

import numpy as np

from gcsync_core import limits
from gcsync_core.arrays import Array
from gcsync_core.model.graph import Graph
from gcsync_core.model.plan.slot_assignment import assign
from gcsync_core.reading import states
from gcsync_core.reading.section import Section


def first_drifting_state(A: Array, displacements: Array) -> tuple[int, int] | None:
    """The first (row, state), counted from 1, at which A times a displacement is not zero."""
    moving = np.abs(displacements @ A.T) > 1e-12 * (np.abs(displacements) @ np.abs(A.T))
    if not moving.any():
        return None
    row, state = np.argwhere(moving)[0].tolist()
    return row + 1, state + 1


def read_formation(
    root: Section, A: Array, graph: Graph, initial_states: Array
) -> tuple[Array, Array | None]:
    """Each agent's offset and, with `assign_places`, the row of `formation` that it was given."""
    formation = np.zeros_like(initial_states)
    if "formation" in root:
        formation = states.per_agent(root, "formation", *root.array("formation"), *formation.shape)
        if found := first_drifting_state(A, formation - formation[0]):
            root.fail(
                "formation",
                "the plant cannot hold these offsets: state {1} of agent {0} would drift from "
                "that of agent 1. A times the difference of two offsets must be zero.".format(
                    *found
                ),
            )
    if not root.read("assign_places"):
        return formation, None
    refuse_large_assignment(root, graph.size, 1)
    # The others gather at an agent with no incoming link, even if it is not named the leader.
    root_agent = graph.sources[0] if not graph.senders_to(graph.sources[0]) else None
    slots = assign(initial_states, formation, root_agent)
    return formation[slots], slots


def refuse_large_assignment(root: Section, agents: int, formations: int) -> None:
    if formations * agents**2 > limits.ASSIGNED_PAIRS:
        root.fail(
            "assign_places",
            f"the formations times the square of the agents make {formations * agents**2:,}, "
            f"which is over the limit of {limits.ASSIGNED_PAIRS:,}.",
        )
