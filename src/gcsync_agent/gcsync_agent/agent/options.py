"""What the user chooses for an agent, beside its scenario."""

from collections.abc import Callable
from dataclasses import dataclass

from gcsync_core.model.scenario import Gains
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
