import os
import shutil
import signal

import pytest

from support.commands import PATIENCE, Command, wait_until
from support.driver_nodes import Fleet, trio, wheeled
from support.ros_client import Client
from support.scenarios import DATA, ROOT, saved
from support.terminal import CTRL_C, CTRL_Z, Terminal

pytest.importorskip("launch_ros", reason="launch_ros comes with ROS 2, and has no wheel")


def launched(file, *arguments):
    file = ROOT / "launch" / f"{file}.launch.py" if isinstance(file, str) else file
    return Command("launch", file, *arguments, program=shutil.which("ros2"))


def group(name, pushed, action="", **arguments):
    """One of gcsync's launch files, as a user's own includes it."""
    given = "".join(f'<arg name="{key}" value="{value}"/>' for key, value in arguments.items())
    include = f'<include file="{ROOT}/launch/{name}.launch.py">{given}</include>'
    return f'<group><push_ros_namespace namespace="{pushed}"/>{action}{include}</group>'


def launch_file(folder, *groups):
    path = folder / "own.launch.xml"
    path.write_text(f"<launch>{''.join(groups)}</launch>")
    return path


def test_the_network_gives_its_verdict_and_exits():
    with launched("network") as network:
        assert "Verdict     within budget" in network.ends_with(0).stdout


def test_agents_and_a_station_launch_apart(tmp_path):
    scenario = f"scenario:={saved(tmp_path, 'double_integrators', file='a b.yaml')}"
    with (
        launched("agent", scenario, "id:=1-6", "processes:=2") as agents,
        launched("station", scenario, f"out:={tmp_path}") as station,
    ):
        assert "Verdict     within budget" in station.ends_with(0).stdout
        assert "Agent 6 ended after 1000 steps" in agents.ends_with(0).stdout
    assert (tmp_path / "report.html").exists()


def test_two_teams_in_pushed_namespaces_each_get_their_verdict(tmp_path):
    long = saved(tmp_path, "double_integrators", run={"duration": 60})
    groups = (
        group("network", "short", scenario="leaderless_published_gains", processes=1),
        group("network", "long", scenario=long, processes=1),
    )
    with launched(launch_file(tmp_path, *groups)) as teams:
        assert teams.ends_with(0).stdout.count("Verdict     within budget") == 2
    assert "Another run" not in teams.stderr


def uses_sim_time(node, name):
    """Ask the running node of this full name."""
    import rclpy
    from rclpy.executors import SingleThreadedExecutor
    from rclpy.parameter_client import AsyncParameterClient

    client, executor = (
        AsyncParameterClient(node, name),
        SingleThreadedExecutor(context=node.context),
    )

    def answer():
        future = client.get_parameters(["use_sim_time"])
        rclpy.spin_until_future_complete(node, future, executor, timeout_sec=1)
        return future.result()

    try:
        return wait_until(answer).values[0].bool_value
    finally:
        executor.shutdown()


def test_nodes_get_the_namespace_and_use_sim_time_of_their_group(tmp_path):
    import rclpy

    on = '<set_parameter name="use_sim_time" value="true"/>'
    one = {"scenario": "leaderless_published_gains", "id": 1}
    expected = {
        "/a/gcsync/agent_1": (True, group("agent", "a", use_sim_time="True", **one)),
        "/absolute/agent_1": (False, group("agent", "b", namespace="/absolute", **one)),
        "/c/team/monitor": (True, group("station", "c", on, namespace="team", **one)),
        "/d/gcsync/agent_1": (False, group("agent", "d", on, use_sim_time="false", **one)),
    }
    context = rclpy.Context()
    context.init()
    node = rclpy.create_node("asker", context=context)
    try:
        with launched(launch_file(tmp_path, *(text for _, text in expected.values()))) as launch:
            try:
                for name, (wanted, _) in expected.items():
                    assert uses_sim_time(node, name) is wanted, name
            finally:
                # On SIGTERM, ros2 launch leaves its processes behind.
                launch.process.send_signal(signal.SIGINT)
                launch.process.wait(PATIENCE)
    finally:
        node.destroy_node()
        context.shutdown()


@pytest.mark.parametrize(
    ("file", "arguments", "error"),
    [
        ("agent", {"id": 1, "rejoin_pose": "1 2 3"}, "--pose"),
        ("network", {"lose_agents": "9@1"}, "--lose"),
        ("network", {"cut_links": "1-9@1"}, "--cut"),
    ],
)
def test_a_parent_file_keeps_its_own_pose_lose_and_cut(file, arguments, error):
    from gcsync_bringup import launching
    from gcsync_core.errors import InputError
    from launch import LaunchContext

    def set_up(**given):
        context = LaunchContext()
        context.launch_configurations.update({key: str(value) for key, value in given.items()})
        *declarations, start = getattr(launching, file)().entities
        for declaration in declarations:
            declaration.execute(context)
        assert {"pose", "lose", "cut"}.isdisjoint(each.name for each in declarations)
        return start.execute(context)

    scenario = "leaderless_published_gains"
    with pytest.raises(InputError, match=error):
        set_up(scenario=scenario, **arguments)
    if file == "agent":  # Setting up a network would reserve its namespace.
        assert set_up(scenario=scenario, id=1, pose="-x 0 -y 1", lose="no", cut="yes")


def test_a_bad_argument_is_named():
    with launched("network", "use_sim_time:=maybe") as network:
        assert "use_sim_time: 'maybe' is not true or false" in network.ends_with(1).stdout


def at_a_terminal(file, *arguments):
    return Terminal(shutil.which("ros2"), "launch", ROOT / f"launch/{file}.launch.py", *arguments)


@pytest.mark.long
@pytest.mark.parametrize("choice", ["", "leave"])
def test_ctrl_c_on_a_launched_station_stops_the_robots(tmp_path, choice):
    path, option = trio(tmp_path, 60), [f"on_interrupt:={choice}"] * bool(choice)
    with (
        Fleet(wheeled()) as fleet,
        Command("agent", path, "--id=1-3", "--wait-for-station"),
        at_a_terminal("station", f"scenario:={path}", *option) as station,
    ):
        fleet.until_driven()
        station.type(CTRL_C)
        station.wait()
        assert [driver.told_to_move for driver in fleet.drivers] == [choice == "leave"] * 3


@pytest.mark.long
def test_a_launched_station_that_loses_a_process_leaves_the_team_alone(tmp_path):
    path = trio(tmp_path, 60)
    with (
        Fleet(wheeled()) as fleet,
        Command("agent", path, "--id=1-3", "--wait-for-station"),
        launched("station", f"scenario:={path}", "on_interrupt:=stop") as station,
    ):
        fleet.until_driven()
        (design,) = (p for p, words in station.children().items() if "gcsync_design.node" in words)
        os.kill(design, signal.SIGKILL)
        station.process.wait(PATIENCE)
        assert all(driver.told_to_move for driver in fleet.drivers)


@pytest.mark.long
def test_ctrl_z_on_launched_agents_stops_their_robots(tmp_path):
    arguments = f"scenario:={trio(tmp_path, 60)}", "id:=1-3", "processes:=2"
    with Fleet(wheeled()) as fleet, at_a_terminal("agent", *arguments) as agents:
        fleet.until_driven()
        agents.type(CTRL_Z)
        fleet.until_stopped()


@pytest.mark.long
def test_the_network_goes_on_when_a_covered_agent_is_killed():
    scenario = DATA / "switching" / "ring_loses_one.yaml"
    with (
        Client() as client,
        launched("network", f"scenario:={scenario}", "clock:=realtime") as network,
    ):
        client.until_running(agent=3)
        (victim,) = (pid for pid, words in network.children().items() if "--id=3" in words)
        os.kill(victim, signal.SIGKILL)
        verdict = network.ends_with(0).stdout.split("Verdict")[1].splitlines()[0]
    assert "within budget" in verdict
    assert "agent 3 was lost" in verdict
