"""Finding the right driver, against drivers that share no code with gcsync."""

import os
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
import rclpy
import yaml
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data

from support.commands import Command, gcsync
from support.driver_nodes import LATCHED, Fleet, deployed, trio, wheeled
from support.network_hosts import Hosts

long = pytest.mark.long


def remapped(*rules):
    return ["--ros-args", *(word for rule in rules for word in ("-r", rule))]


def reasons(command):
    return [agent["reason"] or "" for agent in command.json["agents"]]


def test_each_agent_follows_its_driver_and_the_bag_follows_the_agents(tmp_path):
    from rosbags.highlevel import AnyReader

    own = {
        "sensor_topic": "/tb/odom",
        "command_topic": "/tb/cmd_vel",
        "sensor_qos": qos_profile_sensor_data,
    }
    rules = remapped("agent_2:odom:=/tb/odom", "agent_2:cmd_vel:=/tb/cmd_vel")
    out, path = tmp_path / "out", trio(tmp_path, duration=1)
    with (
        Fleet(wheeled(first={"stamped": False}, second=own)) as fleet,
        deployed(path, *rules, station=["--record", "--out", out]) as team,
    ):
        team.station.ends_with(0)
    assert all(driver.moved_at < float("inf") for driver in fleet.drivers)
    with AnyReader([out / "bag"]) as bag:
        held = {c.topic: c.msgtype.rpartition("/")[2] for c in bag.connections if c.msgcount}
    assert held["/gcsync/agent_1/cmd_vel"] == "Twist"
    assert held["/tb/cmd_vel"] == held["/gcsync/agent_3/cmd_vel"] == "TwistStamped"
    assert held["/tb/odom"] == "Odometry"

    # rosbag2's version 8 has each topic's profiles as YAML in a string, with rmw's numbers.
    metadata = yaml.safe_load((out / "bag/metadata.yaml").read_text())
    offered = {}
    for entry in metadata["rosbag2_bagfile_information"]["topics_with_message_count"]:
        (qos,) = yaml.safe_load(entry["topic_metadata"]["offered_qos_profiles"])
        offered[entry["topic_metadata"]["name"]] = qos["reliability"], qos["durability"]
    assert offered["/gcsync/gains"] == offered["/gcsync/scenario"] == (1, 1)
    assert offered["/tb/cmd_vel"] == (1, 2)
    assert offered["/tb/odom"] == offered["/gcsync/agent_1/status"] == (2, 2)


@long
def test_a_wrong_type_a_wrong_qos_and_a_wrong_name_are_each_explained(tmp_path):
    drivers = wheeled(
        second={"stamped": False, "command_qos": LATCHED},
        third={"stamped": False, "sensor_topic": "/tb/odom"},
    )
    path = trio(tmp_path, robot={"command": "twist"})
    with Fleet(drivers):
        agents = gcsync("agent", path, "--id=1-3", "--timeout=5", "--json", status=3)
    first, second, third = reasons(agents)
    assert "TwistStamped" in first
    assert "robot.command" in first
    assert "The robot cannot receive /gcsync/agent_1/cmd_vel" in agents.stderr
    assert "incompatible QoS" in second
    assert "volatile" in second
    assert "-r odom:=/tb/odom" in third
    assert not any(any(c.values) for driver in drivers for c in driver.commands)


@long
def test_a_sensor_that_lock_step_cannot_hear_is_explained(tmp_path):
    with Fleet(wheeled(sensor_qos=qos_profile_sensor_data)):
        options = "--id=1-3", "--timeout=4", "--json", "--clock=lockstep"
        agents = gcsync("agent", trio(tmp_path), *options, status=3)
    assert all("incompatible QoS: Best effort" in reason for reason in reasons(agents))


@long
def test_a_driver_in_another_domain_is_explained(tmp_path):
    domain = int(os.environ["ROS_DOMAIN_ID"])
    with Fleet(wheeled(), domain=domain + 20):
        agents = gcsync("agent", trio(tmp_path), "--id=1-3", "--timeout=2", "--json", status=3)
    for expected in "/gcsync/agent_1/odom", "Odometry", f"ROS_DOMAIN_ID={domain}", "rmw_fastrtps":
        assert expected in reasons(agents)[0]


def test_no_advice_offers_our_own_topics_or_a_command_topic_by_its_type(tmp_path):
    drivers = wheeled(first={"command_topic": "/cf1/cmd_vel_legacy", "stamped": False})[:2]
    drivers[1].names = "elsewhere", "cmd_vel"
    with Fleet(drivers) as fleet:
        node = fleet.nodes[0]
        node.create_subscription(Twist, "/arm/servo", print, 10)
        for team in "gcsync", "other":
            node.create_publisher(Odometry, f"/{team}/team/odom", 10)
            node.create_subscription(Twist, f"/{team}/team/cmd_vel", print, 10)
        agents = gcsync("agent", trio(tmp_path), "--id=1-2", "--timeout=3", "--json", status=3)
    command, sensor = reasons(agents)
    assert "subscribe to /gcsync/agent_1/cmd_vel" in command
    assert "nobody publishes nav_msgs/msg/Odometry" in sensor
    for reason in command, sensor:
        assert "ROS_DOMAIN_ID" in reason
        assert not any(word in reason for word in ("legacy", "servo", "team/", ":="))


@long
def test_a_command_topic_of_the_right_name_is_offered(tmp_path):
    with Fleet(wheeled(first={"command_topic": "/tb/cmd_vel"})):
        agents = gcsync("agent", trio(tmp_path), "--id=1", "--timeout=4", "--json", status=3)
    assert "-r cmd_vel:=/tb/cmd_vel" in reasons(agents)[0]


def test_a_crazyflies_thrust_topic_is_refused_and_gets_no_stop(tmp_path):
    topic = "/cf1/cmd_vel_legacy"
    with Fleet(wheeled(first={"command_topic": topic, "stamped": False})) as fleet:
        agent = gcsync("agent", trio(tmp_path), "--id=1", *remapped(f"cmd_vel:={topic}"), status=2)
    assert topic in agent.stderr
    assert "cut its motors" in agent.stderr
    assert not fleet[0].commands


@long
def test_recorders_and_echoes_are_not_drivers(tmp_path):
    station = ["--record", "--out", tmp_path / "out", "--timeout=8"]
    with Fleet(wheeled(second={"listens": False})) as fleet, ExitStack() as tools:
        for name in "rosbag2_recorder", "_ros2cli_4711":
            tool = rclpy.create_node(name, context=fleet.nodes[0].context)
            tools.callback(tool.destroy_node)
            tool.create_subscription(Twist, "/gcsync/agent_2/cmd_vel", print, 10)
        with deployed(trio(tmp_path), "--timeout=8", "--json", station=station) as team:
            reason = reasons(team.agents.ends_with(3))[1]
    assert "subscribe to /gcsync/agent_2/cmd_vel" in reason
    assert "/rosbag2_recorder" in reason
    assert not any(any(c.values) for driver in fleet.drivers for c in driver.commands)


@pytest.mark.parametrize(
    ("name", "first", "third"),
    [
        pytest.param("odom", {"sensor_topic": "/odom"}, {"sensor_topic": "/odom"}, marks=long),
        pytest.param("odom", {"sensor_topic": "/odom"}, {}, marks=long),
        ("cmd_vel", {"command_topic": "/cmd_vel"}, {"command_topic": "/cmd_vel"}),
        pytest.param("cmd_vel", *[{"command_topic": "/cmd_vel", "stamped": False}] * 2, marks=long),
    ],
)
def test_a_shared_topic_is_refused(name, first, third, tmp_path):
    """Agents 1 and 3 are not neighbours."""
    rules = remapped(*(f"agent_{j}:{name}:=/{name}" for j in (1, 3)))
    with Fleet(wheeled(first=first, third=third)) as fleet:
        options = "--id=1-3", "--json", "--timeout=8"
        agents = gcsync("agent", trio(tmp_path), *options, *rules, status=3)
    assert any(f" /{name}" in reason and "share" in reason for reason in reasons(agents))
    assert not any(any(c.values) for driver in fleet.drivers for c in driver.commands)


ONE_DRIVER = """
import sys, time
from support.driver_nodes import Fleet, wheeled
with Fleet([wheeled(sensor_topic="/odom", command_topic="/cmd_vel")[int(sys.argv[1])]]):
    time.sleep(90)
"""


@long
def test_equal_names_that_cannot_reach_each_other_are_fine(tmp_path):
    """The agents see each other on /odom and /cmd_vel, but each driver keeps to its own host."""
    path, rules = trio(tmp_path, duration=1), remapped("odom:=/odom", "cmd_vel:=/cmd_vel")
    local = (
        "env",
        "ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST",
        f"PYTHONPATH={Path(__file__).parents[1]}",
    )
    with Hosts(3) as hosts, ExitStack() as stack:
        agents = []
        for j in range(3):
            there = hosts.prefix(j)
            driver = Command("-c", ONE_DRIVER, j, program=sys.executable, prefix=[*there, *local])
            stack.enter_context(driver)
            agent = Command("agent", path, f"--id={j + 1}", "--json", *rules, prefix=there)
            agents.append(stack.enter_context(agent))
        assert all(agent.ends_with(0).json["agents"][0]["finished"] for agent in agents)
