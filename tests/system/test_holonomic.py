"""Holonomic teams over ROS, on the independent drivers and in MuJoCo, and contacts in MuJoCo."""

import signal
import time

import numpy as np
import pytest
import yaml

from gcsync import load
from support.commands import Command, gcsync
from support.driver_nodes import Fleet, deployed, omni, omni_trio
from support.scenarios import holonomic_document

long = pytest.mark.long


def off_formation(scenario, places):
    centres = np.array(places) - scenario.formation
    return np.linalg.norm(centres - centres.mean(axis=0), axis=1).max()


@long
@pytest.mark.parametrize(
    ("n", "robot", "habits"),
    [
        (2, {"origins": "first_reading"}, {"odometry_start": np.array([3, -1, 2])}),
        (3, {"sensor": "pose", "command_frame": "world"}, {"mocap": True, "world_frame": True}),
    ],
)
def test_late_and_noisy_drivers_of_either_type_reach_the_formation(tmp_path, n, robot, habits):
    path = omni_trio(tmp_path, n, 6, robot)
    ordinary = {"latency": 0.1, "noise": 0.001, "acceleration": 1.0, "oldest_command": 0.5}
    fleet = Fleet(omni(n, second={"stamped": False}, **ordinary, **habits))
    with fleet, deployed(path) as team:
        assert team.station.ends_with(0).json["failures"] == []
        fleet.until_stopped()
    predicted = gcsync("simulate", path, "--json").json["final_states"]
    np.testing.assert_allclose([driver.point() for driver in fleet.drivers], predicted, atol=0.03)


@long
def test_a_drone_that_ignores_commands_is_stopped_and_named(tmp_path):
    fleet = Fleet(omni(3, second={"strength": 0}))
    with fleet, deployed(omni_trio(tmp_path, 3)) as team:
        (failure,) = team.station.ends_with(3).json["failures"]
    assert failure.startswith("The robot of agent 2 was stopped")
    assert not fleet[1].told_to_move


@long
def test_the_guard_stops_the_drones_of_a_killed_agent(tmp_path):
    fleet = Fleet(omni(3, {"stamped": False}, world_frame=True, oldest_command=0.5))
    path = omni_trio(tmp_path, 3, 60, {"command_frame": "world"})
    with fleet, Command("agent", path, "--id=1-3") as agents:
        fleet.until_driven()
        since = time.monotonic()
        agents.process.send_signal(signal.SIGKILL)
        fleet.until_stopped()
    assert all(driver.stops[0].at - since < 1 for driver in fleet.drivers)


def squeezed(folder, n, **robot):
    """The formation puts robots 1 and 3 closer than their bodies allow."""
    values = holonomic_document(n, **robot)
    values["initial_states"] = [row[:n] for row in ([-0.4, 0, 1], [0, 1.5, 1.5], [0.4, 0, 1])]
    values["formation"] = [row[:n] for row in ([-0.05, 0, 1], [0, 1, 2], [0.05, 0, 1])]
    values["gains"] = {"K_u": f"-eye({n})", "K_phi": f"-0.5*eye({n})"}
    path = folder / "squeezed.yaml"
    path.write_text(yaml.safe_dump(values))
    return path


@pytest.mark.parametrize(("n", "clock"), [(2, "lockstep"), pytest.param(3, "realtime", marks=long)])
def test_a_contact_fails_the_run_by_name(tmp_path, n, clock):
    path = squeezed(tmp_path, n, keep_apart=0.05)
    result = gcsync("run", path, "--json", "--processes=1", f"--clock={clock}", status=3).json
    assert result["failures"][0].startswith(
        "The robot of agent 1 made contact with that of agent 3"
    )
    assert result["failure_causes"].count("contact") == 1
    assert result["within_budget"] is None


@long
@pytest.mark.parametrize("n", [2, 3])
def test_without_keep_apart_robots_pass_through_each_other_into_the_formation(tmp_path, n):
    path = squeezed(tmp_path, n, noise=0.001)
    result = gcsync("run", path, "--json", "--processes=1").json
    assert off_formation(load(path), result["final_states"]) < 0.02
    predicted = result["certificate"]["J_u"] + result["certificate"]["J_xphi"]
    assert result["J_u"] + result["J_xphi"] == pytest.approx(predicted, rel=0.15)
