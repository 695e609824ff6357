"""--rejoin, --stop-over-budget and robots' notes, on real DDS and independent drivers."""

import sys
import time

import numpy as np
import pytest
from rclpy.qos import qos_profile_sensor_data

from support.commands import Command, gcsync, wait_until
from support.driver_nodes import FORMATION, POINTS, Fleet, deployed, trio, wheeled
from support.ros_client import Client
from support.scenarios import saved


@pytest.mark.long
def test_a_robot_whose_agent_is_restarted_reaches_its_place(tmp_path):
    path = trio(tmp_path, duration=20)
    with (
        Fleet(wheeled()) as fleet,
        deployed(path, ids="1-2") as team,
        Command("agent", path, "--id=3", "--rejoin") as victim,
    ):
        fleet.until_driven()
        victim.process.kill()
        wait_until(lambda: not fleet[2].told_to_move)
        again = gcsync("agent", path, "--id=3", "--rejoin")
        team.agents.ends_with(0)
        result = team.station.ends_with(3).json
    assert "agent 3 rejoins" in again.stderr
    assert result["verdict"] == "unknown, because agent 3 rejoined"
    assert (result["within_budget"], result["rejoined"], result["failures"]) == (None, [3], [])
    points = np.array([driver.point() for driver in fleet.drivers])
    assert np.ptp(points - FORMATION, axis=0).max() < 0.1


@pytest.mark.long
def test_the_first_agent_returns_to_a_switching_team_while_its_watchdog_repeats_the_stop(tmp_path):
    graphs = [{"edges": [[1, 2, weight], [2, 3], [1, 3]]} for weight in (1, 2)]
    sections = {
        "network": {"agents": 3, "graphs": graphs, "dwell": 0.5, "topology": None, "edges": None},
        "conditions": {"lost_agents": 1},
        "plan": [{"at": 1, "takes": 8, "move": [0.6, 0]}],
    }
    path = trio(tmp_path, duration=30, **sections)
    drivers = wheeled(strength=0.85, command_qos=qos_profile_sensor_data)
    with (
        Fleet(drivers) as fleet,
        deployed(path, ids="2-3") as team,
        Command("agent", path, "--id=1") as victim,
    ):
        fleet.until_driven()
        wait_until(lambda: len(fleet[0].commands) > 80)
        victim.process.kill()
        wait_until(lambda: "Agent 1 is gone" in team.agents.stderr)
        # The bare node proves no bound, and so starts well within the watchdog's 10 s.
        options = ("--id=1", "--rejoin", "--pose={} {} {}".format(*fleet[0].state))
        gcsync("-m", "gcsync_agent.agent_process", path, *options, program=sys.executable)
        team.agents.ends_with(0)
        result = team.station.ends_with(0).json
    assert "new agent has taken over" in victim.stderr
    assert ([lost["agent"] for lost in result["lost_agents"]], result["rejoined"]) == ([1], [1])
    goals = np.mean(np.subtract(POINTS, FORMATION), axis=0) + FORMATION + [0.6, 0]
    np.testing.assert_allclose([driver.point() for driver in drivers], goals, atol=0.03)


@pytest.mark.long
def test_a_bare_node_rejoins_in_lock_step(tmp_path):
    path = saved(tmp_path, "clean", run={"duration": 300}, cost={"budget": 1e12})
    bare = ("-m", "gcsync_agent.agent_process", path, "--id=4", "--rejoin")
    with deployed(path) as team, Command(*bare, program=sys.executable) as victim:
        with Client() as client:
            client.until_running()
        victim.process.kill()
        gcsync(*bare, program=sys.executable)
        team.agents.ends_with(0)
        result = team.station.ends_with(3).json
    assert (result["within_budget"], result["rejoined"]) == (None, [4])


@pytest.mark.parametrize("words", [("gcsync_bringup", "agent"), ("gcsync_agent.agent_process",)])
def test_rejoin_is_refused_where_the_first_reading_is_the_origin(tmp_path, words):
    path = trio(tmp_path, robot={"origins": "first_reading"})
    refused = gcsync("-m", *words, path, "--id=1", "--rejoin", program=sys.executable, status=2)
    assert "first_reading" in refused.stderr


@pytest.mark.long
def test_a_station_stops_robots_that_are_over_budget(tmp_path):
    path = trio(tmp_path, duration=60, cost={"budget": 0.05})
    station = ("--force", "--stop-over-budget")
    with Fleet(wheeled()) as fleet, deployed(path, "--force", station=station) as team:
        result = team.station.ends_with(1).json
        team.agents.ends_with(3)
        fleet.until_stopped()
        assert all(driver.moved_at < driver.time for driver in fleet.drivers)
    assert (result["within_budget"], result["failure_causes"]) == (False, ["over_budget"])


def test_run_ends_early_over_budget(tmp_path):
    path = saved(tmp_path, "clean", run={"duration": 60}, cost={"budget": 1e-3})
    options = ("--force", "--stop-over-budget", "--clock=realtime", "--processes=1", "--json")
    result = gcsync("run", path, *options, status=1).json
    assert (result["verdict"], result["failure_causes"]) == ("over budget", ["over_budget"])


@pytest.mark.long
def test_the_station_names_another_frame_before_the_start(tmp_path):
    path = trio(tmp_path, duration=2, robot={"sensor": "pose"})
    drivers = wheeled(third={"frame_id": "map"}, mocap=True, frame_id="world")
    with Fleet(drivers) as fleet, deployed(path) as team:
        wait_until(lambda: "frame_id" in team.agents.stderr)
        wait_until(lambda: "frame_id" in team.station.stderr)
        said_at = time.monotonic()
        result = team.station.ends_with(0).json
    assert said_at < min(c.at for driver in fleet.drivers for c in driver.commands if any(c.values))
    assert any("'map' for agent 3" in warning for warning in result["warnings"])
    assert [robot["agent"] for robot in result["robots"]] == [1, 2, 3]
