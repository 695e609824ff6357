"""The interface between an agent and everything that keeps its robot from colliding."""

from typing import Any

from gcsync_agent.ros.position_codec import PositionReport
from gcsync_core.arrays import Array
from gcsync_core.model.gains import Gains
from gcsync_core.model.safety.safety_filter import Filtered
from gcsync_core.results.failure import Failure


class SafetyLayer:
    """This base class does nothing, which suits an agent without a mobile robot.

    In each step the agent calls `filter`, applies the result to its plant, and calls `record`.
    """

    stuck: Failure | None = None
    """Set after the last step, if other robots still keep this one from its slot."""
    stops_team: Failure | None = None
    """Set once no robot of the team may drive on."""

    @property
    def ready(self) -> bool:
        """Whether the positions that the next step needs have arrived. Only lock-step waits."""
        return True

    def waiting_for(self) -> str | None:
        """What the start still needs once the plant is ready. Raises PlantError if it is futile."""
        return None

    def waiting_to_start(self, rejoining: bool, given: tuple[float, ...] | None) -> str | None:
        """The last check before a start. Raises PlantError if the measured pose is implausible.

        `given` is the pose from --pose, which overrides the pose that the team remembers.
        """
        return None

    def start(self, gains: Gains, step: int, at: float) -> None:
        """`step` is this agent's first, and `at` is the time of step 0 on the run's clock."""

    def filter(self, u: Array) -> Filtered:
        """The input that is safe to apply in place of the controller's `u`."""
        return Filtered(u, False)

    def record(self, applied: Array) -> None:
        """End the step. `applied` is what the plant's limits left of the filtered input."""

    def on_reading(self) -> None:
        """The plant has a new output."""

    def on_position(self, report: PositionReport) -> None:
        """Some robot has reported its position for collision avoidance."""

    def on_pose(self, pose: Any) -> None:
        """A RobotPose message has arrived, which is kept in case its agent restarts."""

    def repeat_poses(self) -> None:
        """Send all known poses again, for an agent that rejoins."""

    def tick(self, now: float) -> None:
        """Housekeeping during the run. `now` is the steady time."""

    def stop(self) -> None:
        """Call after each stop command to the plant. Repeated calls resend the last position."""
