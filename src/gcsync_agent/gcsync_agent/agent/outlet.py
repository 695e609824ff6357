"""The outputs of an agent's logic, apart from the commands to its plant: messages and warnings."""

from typing import Any, Protocol

from gcsync_agent.ros.position_codec import PositionReport
from gcsync_agent.ros.versions import VersionCheck
from gcsync_core.model.gains import Gains


class Outlet(Protocol):
    """The agent node turns these calls into messages."""

    deadline: float
    """The time of the run's clock at which the agent wants `on_deadline`."""
    versions: VersionCheck
    """Which versions of gcsync the neighbours and the monitor run."""

    def send_sample(self, step: int, y: list[float], phi: list[float]) -> None: ...

    def send_status(self, status: Any) -> None: ...

    def send_telemetry(self, batch: Any) -> None: ...

    def send_references(self, references: Any) -> None: ...

    def send_failure(self, failure: Any) -> None: ...

    def send_notes(self, note: Any) -> None: ...

    def send_counts(self, counts: Any) -> None: ...

    def send_position(self, fix: PositionReport) -> None: ...

    def send_speed_bound(self, bound: Any) -> None: ...

    def send_pose(self, pose: Any) -> None: ...

    def send_track(self, track: Any) -> None: ...

    def send_shortfall(self, report: Any) -> None: ...

    def samples_matched(self) -> bool:
        """Whether DDS has connected the sample topics of all senders and receivers."""

    def monitor_matched(self) -> bool: ...

    def show_gains(self, gains: Gains) -> None: ...

    def warn(self, text: str) -> None: ...

    def tell(self, text: str) -> None:
        """Tell the user why the agent ended, or what is odd about a robot."""

    def mention_waiting(self, now: float, awaited: str) -> None: ...
