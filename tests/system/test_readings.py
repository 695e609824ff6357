"""Ordinary drivers' readings, on real DDS."""

import math
from functools import partial

import numpy as np
import pytest
import yaml

import gcsync
from support.driver_nodes import Fleet, deployed, linear, trio, wheeled
from support.drivers import Jointed

long = pytest.mark.long
param = partial(pytest.param, marks=long)


def run(path, drivers, status, *options):
    with Fleet(drivers), deployed(path, *options) as team:
        return team.station.ends_with(status).json, team.agents.stderr


def warned(summary, *words):
    return any(all(word in line for word in words) for line in summary["warnings"])


def never_moved(drivers):
    return not any(any(command.values) for driver in drivers for command in driver.commands)


def assert_measured_truly(summary, drivers, tolerance):
    points = [driver.point() for driver in drivers]
    np.testing.assert_allclose(summary["final_states"], points, atol=tolerance)


@pytest.mark.parametrize("clock", ["lockstep", param("realtime")])
def test_impossible_readings_are_skipped_and_counted(tmp_path, clock):
    drivers = wheeled(
        first={"glitches": [math.nan]},
        second={"fault": {"glitches": [4e27] * 4 + [math.nan] * 4}, "fault_after": 0.5},
        lockstep=0.05 if clock == "lockstep" else None,
    )
    summary, _ = run(trio(tmp_path, duration=2), drivers, 0, f"--clock={clock}")
    skipped = {robot["agent"]: robot.get("skipped_readings") for robot in summary["robots"]}
    assert skipped[2] == 8
    assert summary["missed_samples"] > 0
    assert summary["peak_input"] < 1
    assert "left the certificate's assumptions" in summary["verdict"]
    assert_measured_truly(summary, drivers, 0.03)


@long
@pytest.mark.parametrize("clock", ["lockstep", "realtime"])
def test_lasting_impossible_readings_stop_that_robot_alone(tmp_path, clock):
    fault = {"fault": {"glitches": [4e27] * 1000}, "fault_after": 0.3}
    drivers = wheeled(third=fault, lockstep=0.05 if clock == "lockstep" else None)
    summary, _ = run(trio(tmp_path, duration=2.5), drivers, 3, f"--clock={clock}")
    assert summary["failure_causes"] == ["sensor_impossible"]
    assert "agent 3" in summary["failures"][0]
    assert summary["steps"] == 50
    assert summary["peak_input"] < 1


@long
def test_the_first_reading_is_the_starting_pose(tmp_path):
    drivers = wheeled(second={"odometry_start": (0.6, -0.4, 1.0)})
    summary, _ = run(trio(tmp_path, 2, {"origins": "first_reading"}), drivers, 0)
    assert not warned(summary, "odometry")
    assert_measured_truly(summary, drivers, 0.03)


@long
def test_odometry_that_is_not_zero_earns_a_warning(tmp_path):
    summary, said = run(trio(tmp_path, 1), wheeled(second={"odometry_start": (0.1, 0, 0)}), 0)
    assert warned(summary, "gent 2", "origins: first_reading")
    assert said.count("origins: first_reading") == 1


@pytest.mark.parametrize("clock", ["lockstep", param("realtime")])
def test_joints_are_merged_by_name(tmp_path, clock):
    path = trio(tmp_path, 2)
    robot = {"kind": "joint", "sensor_timeout": 1}
    path.write_text(yaml.safe_dump(yaml.safe_load(path.read_text()) | {"robot": robot}))
    habits = {"outputs": ("joint_1/position", "joint_2/position"), "split": True}
    lockstep = 0.05 if clock == "lockstep" else None
    drivers = linear(Jointed, gcsync.load(path), lockstep=lockstep, **habits)
    summary, _ = run(path, drivers, 0, f"--clock={clock}")
    np.testing.assert_allclose(summary["final_states"], [d.state for d in drivers], atol=0.03)
    assert summary["disagreement_left"] < 0.9


@long
def test_slow_reports_old_readings_and_offset_clocks_are_told_apart(tmp_path):
    drivers = wheeled({"clock_offset": -2.0}, {"rate": 5.0}, {"reading_age": 0.3})
    summary, _ = run(trio(tmp_path), drivers, 0)
    assert warned(summary, "gent 1", "offset of 2.0 s, behind")
    assert warned(summary, "gent 2", "less than once a period")
    assert warned(summary, "gent 3", "0.3 s old")


@long
def test_readings_older_than_the_timeout_stop_the_robot(tmp_path):
    drivers = wheeled(third={"reading_age": 2.0})
    summary, _ = run(trio(tmp_path, 5), drivers, 3)
    assert summary["failure_causes"] == ["sensor_old"]
    assert "are 2 s old" in summary["failures"][0]
    assert not drivers[2].told_to_move


@long
def test_motion_capture_with_y_up_is_refused(tmp_path):
    drivers = wheeled(mocap=True, y_up=True)
    summary, _ = run(trio(tmp_path, robot={"sensor": "pose"}), drivers, 3)
    assert "Y up" in summary["failures"][0]
    assert never_moved(drivers)


@long
def test_another_frame_than_the_peers_is_named(tmp_path):
    drivers = wheeled(third={"frame_id": "vicon"}, mocap=True, frame_id="world")
    summary, said = run(trio(tmp_path, 1, {"sensor": "pose"}), drivers, 0)
    assert warned(summary, "frame_id", "vicon", "world")
    assert "vicon" in said
