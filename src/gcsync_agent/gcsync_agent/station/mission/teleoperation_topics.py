"""The topics that make a team of mobile robots look like one robot: team/cmd_vel and team/odom."""

import math
from collections.abc import Callable
from typing import Any

from gcsync_msgs.msg import Course, Shortfall
from nav_msgs.msg import Odometry

from gcsync_agent.monitor.run_evaluation import RunEvaluation
from gcsync_agent.ros.host import Member
from gcsync_agent.station.mission.command_check import CommandCheck
from gcsync_agent.station.mission.teleoperation import Teleoperation
from gcsync_agent.station.mission.twist_subscription import TwistSubscription
from gcsync_agent.station.views.markers import FRAME
from gcsync_core.model.scenario import Scenario
from gcsync_core.runtime import topics

TEAM_FRAME = "team"


class TeleoperationTopics:
    def __init__(
        self,
        node: Member,
        scenario: Scenario,
        evaluation: RunEvaluation,
        tell: Callable[[str], None],
    ) -> None:
        self._clock, self._tell, self._losses = node.clock, tell, evaluation.loss_tracker
        send = node.publisher(Course, topics.COURSE, topics.COURSES).publish
        self.teleoperation = Teleoperation(
            scenario, evaluation.statuses, evaluation.collector, node.clock, send, tell
        )
        node.subscribe(Shortfall, topics.SHORTFALL, self.teleoperation.on_shortfall, topics.COURSES)
        self._twists = TwistSubscription(
            node, CommandCheck(node.clock, tell), self.teleoperation.command
        )
        self._odometry = node.publisher(Odometry, topics.TEAM_ODOMETRY, topics.EVENTS)

    def tick(self, now: float) -> None:
        self._twists.tick(now)
        if self._twists.mixed:
            self._tell(
                "team/cmd_vel has publishers of both Twist and TwistStamped. The station can "
                "subscribe to only one type at a time, so it may miss commands."
            )
        self.teleoperation.tick(self._losses.out_of_team())
        if self._odometry.get_subscription_count():
            self._odometry.publish(self._odometry_now())

    def _odometry_now(self) -> Any:
        centre, heading, velocity, turn_rate = self.teleoperation.team_pose()
        message = Odometry(child_frame_id=TEAM_FRAME)
        message.header.frame_id = FRAME
        message.header.stamp.sec, message.header.stamp.nanosec = self._clock.stamp()
        pose, twist = message.pose.pose, message.twist.twist
        pose.position.x, pose.position.y, pose.position.z = centre
        pose.orientation.z, pose.orientation.w = math.sin(heading / 2), math.cos(heading / 2)
        twist.linear.x, twist.linear.y, twist.linear.z = velocity
        twist.angular.z = turn_rate
        return message
