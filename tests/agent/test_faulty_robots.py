"""Drivers that do not do what they are told, on real DDS."""

import numpy as np
import pytest

from gcsync_core.reading.scenario import load_scenario
from support.driver_nodes import Fleet, deployed, linear, trio, wheeled
from support.drivers import Generic, Jointed
from support.scenarios import saved

FAULTS = {
    "ignores": {"strength": 0},
    "frozen": {"frozen": True},
    "backwards": {"strength": -1},
    "jumped": {"jump": np.array([0, 1.5, 0])},
}
ORDINARY = {"latency": 0.3, "acceleration": 0.5, "dead_band": 0.02, "noise": 0.005, "rate": 10}
long = pytest.mark.long


def only_failure(team, fleet, number):
    """The station's words for the robot. The others must have run to their last step."""
    summary = team.station.ends_with(3).json
    (failure,) = summary["failures"]
    assert f"agent {number} " in failure
    faulty = fleet[number - 1]
    assert not faulty.told_to_move
    others = [driver for driver in fleet.drivers if driver is not faulty]
    assert all(len(driver.commands) > len(faulty.commands) + 10 for driver in others)
    return failure


@long
@pytest.mark.parametrize("word", FAULTS)
def test_a_faulty_wheeled_robot_is_stopped_within_2_s(tmp_path, word):
    drivers = wheeled(third={"fault": FAULTS[word], "fault_after": 1.5}, noise=0.002)
    with Fleet(drivers) as fleet, deployed(trio(tmp_path, duration=5)) as team:
        assert word in only_failure(team, fleet, 3)
    assert 0 < drivers[2].commands[-1].at - drivers[2].faulted_at < 2


@pytest.mark.parametrize(
    "word", [pytest.param(word, marks=() if word == "jumped" else long) for word in FAULTS]
)
def test_the_same_in_lock_step(tmp_path, word):
    drivers = wheeled(third={"fault": FAULTS[word]}, lockstep=0.05)
    with Fleet(drivers) as fleet, deployed(trio(tmp_path, duration=5), "--clock=lockstep") as team:
        assert word in only_failure(team, fleet, 3)
    assert 1 < drivers[2].time < 3


@long
def test_the_same_on_simulated_time(tmp_path):
    drivers = wheeled(third={"fault": FAULTS["backwards"]})
    options = ["--ros-args", "-p", "use_sim_time:=true"]
    with (
        Fleet(drivers, speed=0.5) as fleet,
        deployed(trio(tmp_path), *options, station=options) as team,
    ):
        assert "backwards" in only_failure(team, fleet, 3)


@long
def test_the_worst_ordinary_robots_are_left_alone(tmp_path):
    drivers = wheeled({"strength": 0.75}, {"strength": 1.25}, **ORDINARY)
    with Fleet(drivers), deployed(trio(tmp_path, duration=8)) as team:
        assert team.station.ends_with(0).json["failures"] == []


@long
@pytest.mark.parametrize("word", FAULTS)
@pytest.mark.parametrize(("kind", "driver"), [("joint", Jointed), ("generic", Generic)])
def test_other_kinds_are_checked_by_their_model(tmp_path, kind, driver, word):
    path = saved(
        tmp_path,
        "double_integrators",
        agent={"C": [[1, 0], [0, 1]]},
        network={"agents": 3, "edges": [[1, 2], [2, 3]]},
        initial_states=[[-1, 0.2], [0, 0], [1.5, -0.1]],
        robot={"kind": kind, "sensor_timeout": 1},
        run={"duration": 6, "sample_period": 0.05},
    )
    drivers = linear(driver, load_scenario(path), noise=0.002, latency=0.05)
    drivers[2].fault = {"jump": np.array([1.5, 0])} if word == "jumped" else FAULTS[word]
    with Fleet(drivers) as fleet, deployed(path) as team:
        assert word in only_failure(team, fleet, 3)
