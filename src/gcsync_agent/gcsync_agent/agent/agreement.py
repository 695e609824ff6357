"""Checks that a team's agents and its monitor share one scenario, clock and set of gains."""

from dataclasses import dataclass
from enum import Enum
from typing import Any

from gcsync_agent.clock import SIMULATED_MARK, unmarked


class Difference(Enum):
    """Each value completes 'agent 2 has ... than agent 1'."""

    SCENARIO = "another scenario"
    CLOCK = "another --clock"
    SIMULATED_TIME = "another use_sim_time"
    GAINS = "other gains"


@dataclass(frozen=True)
class RunIdentity:
    """What identifies a run. A field is None if it is not known yet, or is not to be compared."""

    scenario: str
    steps: int
    gains: str | None = None
    realtime: bool | None = None
    simulated: bool | None = None
    """Whether periods follow /clock."""

    @classmethod
    def of(cls, status: Any) -> "RunIdentity":
        scenario, simulated = unmarked(status.scenario)
        return cls(scenario, status.steps, status.gains or None, status.realtime, simulated)

    def write_to(self, status: Any) -> None:
        status.scenario = self.scenario + (SIMULATED_MARK if self.simulated else "")
        status.steps, status.realtime = self.steps, bool(self.realtime)
        status.gains = self.gains or ""

    def difference(self, other: "RunIdentity") -> Difference | None:
        """The first field that both identities know, and in which they differ."""
        pairs = {
            Difference.SCENARIO: ((self.scenario, self.steps), (other.scenario, other.steps)),
            Difference.CLOCK: (self.realtime, other.realtime),
            Difference.SIMULATED_TIME: (self.simulated, other.simulated),
            Difference.GAINS: (self.gains, other.gains),
        }
        known = ((kind, pair) for kind, pair in pairs.items() if None not in pair)
        return next((kind for kind, (ours, theirs) in known if ours != theirs), None)


def is_younger(own: Any, other: Any) -> bool:
    """Compare two heartbeats. Of two processes with the same node name, the younger exits."""
    return bool((own.created, own.instance) > (other.created, other.instance))
