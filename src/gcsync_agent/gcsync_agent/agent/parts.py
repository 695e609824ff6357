"""The parts from which an agent is built. `assembly.py` makes them from a scenario."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from gcsync_agent.agent.control_loop import ControlLoop
from gcsync_agent.agent.feature import Feature
from gcsync_agent.agent.options import AgentOptions
from gcsync_agent.agent.outlet import Outlet
from gcsync_agent.agent.team import Team
from gcsync_agent.clock import Clock


@dataclass(frozen=True)
class Parts:
    status: Any
    """The agent's AgentStatus message, which is kept up to date and sent as its heartbeat."""
    options: AgentOptions
    loop: ControlLoop
    team: Team
    features: Sequence[Feature]
    clock: Clock
    outlet: Outlet
    drives_robot: bool
    sends_counts: bool
    """Whether the agent reports statistics of lost samples and noise on the `counts` topic."""
    sends_references: bool
    """Whether a References message accompanies each batch of telemetry."""

    @property
    def name(self) -> str:
        return f"agent {self.status.agent}"
