"""Choices and defaults shared by scenarios, commands and nodes. The first choice is the default.

This module imports nothing, so that `gcsync --help` can use it and stay quick.
"""

METHODS = ("exact", "lmi")
OBJECTIVES = ("cheapest", "fastest")
SOLVERS = ("clarabel", "scs")
CLOCKS = ("lockstep", "realtime")
NAMESPACE = "/gcsync"
DESIGN_SECONDS = 60.0
"""The time limit of the search for gains."""
WAIT_SECONDS = 120.0
"""How long a node waits for the others before it gives up."""
MOBILE_DECAY_RATE = 0.25
"""The default `design.preferred_decay_rate` of mobile robots, in 1/s. Its time constant of 4 s
keeps a teleoperated team responsive, however long the run is."""
DEFAULT_DWELL = 1.0
"""The seconds for which each of `network.graphs` is in force."""
DEFAULT_RISK = 0.001
"""The accepted probability of a failed run under `conditions`."""
SETTLE = 0.1
"""A team has converged if at most this share of its initial disagreement is left at the end."""


def is_realtime(clock: str | None, real_robots: bool) -> bool:
    """Whether a run is in real time. If `clock` is None, only a run on real robots is."""
    return clock == "realtime" if clock else real_robots
