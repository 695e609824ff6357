"""The governor and the checks of team/cmd_vel, over real DDS and on independent drivers."""

import time
from pathlib import Path

import numpy as np
import pytest
import yaml
from geometry_msgs.msg import TwistStamped

from gcsync import load
from support.commands import Command
from support.driver_nodes import Fleet, deployed
from support.robot_rig import drivers_for
from support.ros_client import Client

LINE = Path(__file__).parents[1] / "data/faults/steering_runs_on.yaml"


def test_a_stamped_command_reaches_the_station():
    with Client() as client, Command("station", LINE, "--force") as station:
        joystick = client.node.create_publisher(TwistStamped, "/gcsync/team/cmd_vel", 10)
        message = TwistStamped()
        message.twist.linear.x = 0.1
        client.until(lambda: joystick.publish(message) or "has not started" in station.stderr)


@pytest.mark.long
def test_a_tight_team_stands_on_stale_commands_and_the_station_names_each_fault(tmp_path):
    file = yaml.safe_load(LINE.read_text())
    file["run"]["duration"], file["robot"]["sensor_timeout"] = 18, 2
    (path := tmp_path / "line.yaml").write_text(yaml.safe_dump(file))
    drivers = drivers_for(load(path))

    def points():
        return np.array([driver.point() for driver in drivers])

    def hold(seconds, *streams, every=0.05):
        """Each stream is a publisher, its speed and the age of its stamps."""
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            for publisher, speed, age in streams:
                message = TwistStamped()
                message.twist.linear.x, stamp = speed, message.header.stamp
                stamp.sec, stamp.nanosec = divmod(time.time_ns() - age * 10**9, 10**9)
                publisher.publish(message)
                time.sleep(every)

    with Fleet(drivers), Client() as client, deployed(path, "--force", station=["--force"]) as team:
        joystick, idle = (
            client.node.create_publisher(TwistStamped, "/gcsync/team/cmd_vel", 10) for _ in range(2)
        )
        client.until(lambda: joystick.get_subscription_count() and idle.get_subscription_count())
        client.until_running()
        home = points()
        hold(5, (joystick, 0.4, 0))
        hold(1.5, (joystick, 0.4, 30))
        halted = points()
        hold(2, (joystick, 0.4, 30))
        assert (halted - home)[:, 0].min() > 0.1
        assert np.abs(points() - halted).max() < 0.015
        hold(2, (joystick, 0.4, 0), (idle, 0.0, 60))
        hold(3.5, (joystick, 0.4, 0), every=1)
        said = team.station.ends_with(0).stderr
    for words in ("0.6 m apart", "Stale commands", "steadily 60 s", "sends zeros", "come every"):
        assert said.count(words) == 1, said
