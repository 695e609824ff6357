"""A plant in discrete time, and states that are not laid out with a row for each agent."""

import numpy as np

from gcsync_core import limits
from gcsync_core.arrays import Array
from gcsync_core.model.continuous import NoContinuousModel, to_continuous
from gcsync_core.reading.section import Section

_LAYOUT = "a row for each agent, and a column for each state"


def in_continuous_time(agent: Section, A: Array, B: Array) -> tuple[Array, Array]:
    """A and B as they are, or converted if the section has `dt`."""
    if "dt" not in agent:
        return A, B
    if agent.number("dt") <= 0:
        agent.fail("dt", "must be the model's step in seconds. For continuous time, leave it out.")
    try:
        A, B = to_continuous(A, B, agent.positive("dt"))
    except NoContinuousModel as error:
        agent.fail("A", f"with dt, this is a discrete-time model, and it {error}")
    if max(np.abs(A).max(), np.abs(B).max()) > limits.MAGNITUDE:
        agent.fail("dt", f"gives a continuous-time model over the limit of {limits.MAGNITUDE:g}.")
    return A, B


def count_agents(initial_states: Array, states: int) -> int:
    """How many agents `initial_states` is for, even in a layout that `per_agent` will refuse."""
    rows, columns = initial_states.shape
    if columns == states:
        return rows
    if rows == states:
        return columns
    if 1 in (rows, columns) and initial_states.size % states == 0:
        return initial_states.size // states
    return rows


def per_agent(
    root: Section, key: str, written: Array, flat: bool, agents: int, states: int
) -> Array:
    """A row for each agent. Other layouts are named, never guessed."""
    if states > 1 and 1 in written.shape and written.size == agents * states:
        root.fail(
            key,
            f"is one stacked vector of {written.size} numbers, but needs {_LAYOUT}. Write it as "
            f"{agents} rows of {states}. If it runs agent by agent, MATLAB's "
            f"reshape(x, {states}, {agents})' gives those rows.",
        )
    if not flat and agents != states and written.shape == (states, agents):
        root.fail(
            key,
            f"has a column for each of the {agents} agents, but needs a row for each. Please "
            "transpose it: put ' after the closing bracket, as in [1 2 3; 4 5 6]'.",
        )
    return root.fit(key, written, flat, agents, states, _LAYOUT)
