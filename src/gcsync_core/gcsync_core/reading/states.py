"""Checks that `initial_states` and formations have one row per agent, or says what is wrong."""

from gcsync_core.arrays import Array
from gcsync_core.reading.section import Section

_LAYOUT = "a row for each agent, and a column for each state"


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
