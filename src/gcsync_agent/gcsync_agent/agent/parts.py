"""The parts from which an agent is built. `assembly.py` makes them from a scenario."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from gcsync_agent.agent.control_loop import ControlLoop
from gcsync_agent.agent.feature import Feature
from gcsync_agent.agent.outlet import Outlet
from gcsync_agent.agent.team import Team
from gcsync_agent.clock import Clock


@dataclass(frozen=True)
class RunOptions:
    """The user's choices of how an agent starts and runs."""

    realtime: bool
    """Step on the clock, instead of in lock-step with the neighbours."""
    force: bool
    """Run even if the certificate does not cover the gains or the initial spread."""
    timeout: float
    """The most seconds to wait for the start."""
    wait_for_station: bool
    longest_pause: float | None = None
    """Seconds for which /clock may stand still, if that is not `timeout`."""
    rejoin: bool = False
    """Join a team that is already running."""


@dataclass(frozen=True)
class Parts:
    status: Any
    """The agent's AgentStatus message, which is kept up to date and sent as its heartbeat."""
    options: RunOptions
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
