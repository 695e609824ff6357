"""The adapter of an omnidirectional base or a drone, which takes a velocity in any direction."""

from typing import Any

from geometry_msgs.msg import Twist

from gcsync_agent.robots.mobile import MobileAdapter
from gcsync_agent.robots.robot_diagnostics import RobotDiagnostics
from gcsync_core.model.robots.config import RobotConfig
from gcsync_core.model.robots.holonomic import Holonomic
from gcsync_core.model.robots.mobile import turned


class HolonomicAdapter(MobileAdapter):
    """Sends the velocity in the body frame or in the world frame.

    World-frame commands are in the sensor's frame, which may be rotated in the team's.
    """

    def __init__(self, config: RobotConfig, robot: Holonomic) -> None:
        super().__init__(config, robot)
        self._in_world = not robot.steers_by_heading
        if self._in_world:
            self._command_frame_id = "odom" if self._odometry else "map"

    def check_setup(self, message: Any, notes: RobotDiagnostics) -> str | None:
        if self._in_world:
            self._command_frame_id = message.header.frame_id
        return super().check_setup(message, notes)

    def _fill(self, twist: Twist, values: list[float]) -> None:
        if self._in_world:
            values = turned(values, -self._frame_heading)
        # Adding zero clears the sign that a rotation can give to a zero.
        twist.linear.x, twist.linear.y, twist.linear.z = (v + 0.0 for v in [*values, 0.0][:3])
