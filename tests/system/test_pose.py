"""A rebooted robot and drifting odometry, over real DDS and on the independent drivers."""

import sys

import numpy as np
import pytest

from gcsync import load
from support.commands import Command, gcsync, wait_until
from support.driver_nodes import FORMATION, Fleet, deployed, trio, wheeled
from support.odometry_faults import Drifting, reboot
from support.robot_rig import closest, drivers_for
from support.scenarios import ROOT

pytestmark = pytest.mark.long
DRIFTS = ROOT / "tests/data/odometry_drifts.yaml"


@pytest.mark.parametrize("words", [("gcsync_bringup", "agent"), ("gcsync_agent.agent_process",)])
def test_a_rebooted_robot_rejoins_only_with_its_pose(tmp_path, words):
    path = trio(tmp_path, duration=45)
    again = "-m", *words, path, "--id=3", "--rejoin"
    with (
        Fleet(wheeled()) as fleet,
        deployed(path, ids="1-2") as team,
        Command("agent", path, "--id=3") as victim,
    ):
        robot = fleet[2]
        wait_until(lambda: np.linalg.norm(robot.state[:2] - robot.start[:2]) > 0.2)
        victim.process.kill()
        wait_until(lambda: not robot.told_to_move and not robot.speeds.any())
        reboot(robot)
        assert "cannot rejoin" in gcsync(*again, program=sys.executable, status=3).stderr
        np.testing.assert_array_equal(robot.state, robot.start)
        gcsync(*again, "--pose", *map(str, robot.state), program=sys.executable)
        result = team.station.ends_with(3).json
    assert (result["rejoined"], result["positions_from"]) == ([3], "odometry")
    points = np.array([driver.point() for driver in fleet.drivers])
    assert np.ptp(points - FORMATION, axis=0).max() < 0.1


def test_robots_whose_headings_drift_are_stopped_in_time():
    drivers = drivers_for(load(DRIFTS), wheeled=Drifting)
    drivers[0].degrees_per_metre, drivers[1].degrees_per_metre = -0.4, 1.0
    with Fleet(drivers) as fleet, deployed(DRIFTS) as team:
        result = team.station.ends_with(3).json
        team.agents.ends_with(3)
        fleet.until_stopped()
    assert set(result["failure_causes"]) == {"drift_limit"}
    assert result["positions_from"] == "odometry"
    assert closest(drivers) >= 0.3


def test_simulated_robots_stop_where_real_ones_would():
    result = gcsync("run", DRIFTS, "--json", "--processes=1", status=3).json
    assert set(result["failure_causes"]) == {"drift_limit"}
    assert result["positions_from"] == "ground_truth"
    assert result["final_states"][1][0] == pytest.approx(2.15, abs=0.1)
