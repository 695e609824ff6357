"""The interfaces of an agent's optional parts: its safety filter, and features with hooks."""

from collections.abc import Callable, Mapping
from typing import Any

from gcsync_agent.agent.life_cycle import Ending
from gcsync_core.arrays import Array
from gcsync_core.model.gains import Gains
from gcsync_core.results.failure import Failure


class InputFilter:
    """Stands between the controller and the plant. This base class lets every input pass."""

    ready = True
    """Whether the filter has what it needs for the next step. Only lock-step waits for this."""

    def filter(self, u: Array) -> tuple[Array, bool]:
        """Return a safe input, and whether the filter acted. `u` itself must not be changed."""
        return u, False

    def record(self, wanted: Array, applied: Array, acted: bool) -> None:
        """Learn what the plant applied in this step, after the filter and its own limits."""


class Feature:
    """An optional part of an agent. The agent calls each hook on all its features, in order.

    A feature overrides the hooks that it needs. `now` is always the steady time.
    """

    unfinished: Failure | None = None
    """Set if the agent has taken all its steps but has not done its job, as a stuck robot has."""

    def subscriptions(self) -> Mapping[str, Callable[[Any], None]]:
        """A handler for each team-wide topic that the feature needs, by the topic's name."""
        return {}

    def waiting_for(self, now: float) -> str | None:
        """What the feature lacks, once the plant is ready. Raise PlantError to refuse the run."""
        return None

    def waiting_to_start(self, rejoining: bool) -> str | None:
        """Like `waiting_for`, but asked later, once it is known whether the agent rejoins."""
        return None

    def waiting_for_team(self, now: float) -> str | None:
        """What the agent that names the start time still lacks, once all agents are ready."""
        return None

    def objection(self, now: float) -> Failure | None:
        """A reason why the team must not run. It is asked before the start and during the run."""
        return None

    def start(self, gains: Gains, step: int, at: float) -> None:
        """The run starts at `step`. `at` is the time of step 0 on the run's clock."""

    def on_reading(self) -> None:
        """The plant has a new output, during the run."""

    def on_peer_rejoining(self) -> None:
        """A neighbour has restarted, and waits to rejoin the run."""

    def before_step(self, now: float) -> None:
        """A real-time step is about to begin."""

    def can_end_step(self, step: int) -> bool:
        """Whether lock-step may go on from this step to the next."""
        return True

    def tick(self, now: float) -> None:
        """Do periodic housekeeping during the run."""

    def fault(self, now: float) -> Ending | None:
        """How the run must end, if it must. Asked at each tick, reading and real-time step."""
        return None

    def stop(self) -> None:
        """The plant has just been told to stop. This is repeated for a while after the end."""

    def end(self, now: float) -> None:
        """The agent has ended. This is called once, after the first `stop`."""
