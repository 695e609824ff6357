"""The adapter of a wheeled robot, which takes a speed and a turn rate."""

from geometry_msgs.msg import Twist

from gcsync_agent.robots.mobile import MobileAdapter


class DriveAdapter(MobileAdapter):
    def dead_reckon(self) -> None:
        _, turn_rate = self._commanded
        self.heading += turn_rate * self._config.period

    def _fill(self, twist: Twist, values: list[float]) -> None:
        twist.linear.x, twist.angular.z = values
