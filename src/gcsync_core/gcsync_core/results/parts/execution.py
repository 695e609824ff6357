"""How a run was executed: its clock and rate, the health of its links, and its members."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from gcsync_core.results.parts.part import Part, Rows, TextContext
from gcsync_core.wording import name_agents


@dataclass(frozen=True)
class LinkHealth:
    """Counts of the samples on one directed link, from `speaker` (the sender) to `listener`."""

    speaker: int
    listener: int
    late: int
    lost: int
    rejected: int
    clock_skew: float | None
    """The sender's clock less the receiver's, in seconds."""


@dataclass(frozen=True)
class Execution(Part):
    steps_per_second: float | None = None
    clock: str | None = None
    """lockstep or realtime. None for a simulation without ROS."""
    start_time: float | None = None
    """The time of step 0, in seconds since the epoch."""
    links: Sequence[LinkHealth] = ()

    @property
    def missed_samples(self) -> int:
        return sum(link.late + link.lost for link in self.links)

    @property
    def clock_skew(self) -> float | None:
        skews = [abs(link.clock_skew) for link in self.links if link.clock_skew is not None]
        return max(skews, default=None)

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {
            "links": [asdict(link) for link in self.links],
            "missed_samples": self.missed_samples,
            "clock_skew": self.clock_skew,
        }

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> "Execution":
        links = [LinkHealth(**link) for link in values["links"]]
        return super().from_dict({**values, "links": links})

    def rows(self, context: TextContext) -> Rows:
        facts = [f"{self.steps_per_second:.0f} steps per second"] if self.steps_per_second else []
        if self.clock:
            facts += [self.clock, f"{self.missed_samples} missed samples"]
        if self.clock == "realtime" and self.clock_skew is not None:
            facts.append(f"clocks within {1000 * self.clock_skew:.1f} ms")
        return [("Run", ", ".join(facts))] if facts else []


@dataclass(frozen=True)
class Members(Part):
    robots: Sequence[dict[str, Any]] = ()
    """For each robot, its `agent` and that agent's diagnostics about it."""
    rejoined: Sequence[int] = ()
    """The agents that were restarted, and rejoined the run."""

    def event(self) -> str:
        return f"{name_agents(self.rejoined)} rejoined" if self.rejoined else ""
