"""What the user chooses for an agent, beside its scenario."""

from collections.abc import Callable
from dataclasses import dataclass

from gcsync_core.errors import InputError
from gcsync_core.model.scenario import Gains, Scenario
from gcsync_core.model.world import World
from gcsync_core.results.certificate import Certificate


@dataclass(frozen=True)
class AgentOptions:
    realtime: bool
    force: bool
    timeout: float
    wait_for_station: bool
    certificate: Certificate | None = None
    """Gains to use instead of the design node's."""
    certify: Callable[[Gains], Certificate] | None = None
    """Checks gains that come without a proven certificate for this scenario."""
    longest_pause: float | None = None
    """Seconds for which /clock may stand still, if that is not `timeout`."""
    rejoin: bool = False
    """Join a team that is already running."""
    world: World | None = None
    """What a simulated team injects. An agent that may drive a real robot has none."""


def check_rejoin(scenario: Scenario, rejoin: bool) -> None:
    if rejoin and scenario.robot and scenario.robot.settings.starts_at_first_reading:
        raise InputError(
            "--rejoin cannot be used with robot.origins: first_reading. A restarted agent would "
            "take its robot to be back at the start. Give the origins as numbers."
        )
