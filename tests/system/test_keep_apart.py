"""Robots that keep apart, over real DDS: in MuJoCo, and on the independent drivers."""

import json
import signal
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np
import pytest
from rclpy.qos import qos_profile_sensor_data
from rosbags.highlevel import AnyReader

from gcsync import load, simulate
from support.commands import Command, gcsync, wait_until
from support.driver_nodes import Fleet, deployed
from support.drivers import Wheeled
from support.filter_rig import KEEP_APART, document
from support.robot_rig import closest, drivers_for, off_formation, swap

long = pytest.mark.long


def written(folder, file):
    path = folder / "scenario.json"
    path.write_text(json.dumps(file, default=np.ndarray.tolist))
    return path


@dataclass(kw_only=True, eq=False)
class Lossy(Wheeled):
    """It loses a tenth of its commands and of its readings."""

    def receive(self, *arguments):
        if self._random.random() >= 0.1:
            super().receive(*arguments)

    def due(self, clock):
        return [message for message in super().due(clock) if self._random.random() >= 0.1]


@pytest.mark.parametrize("count", [4, pytest.param(6, marks=long), pytest.param(12, marks=long)])
def test_wheeled_robots_swap_across_a_circle_in_mujoco(tmp_path, count):
    path = written(tmp_path, swap(count, duration=8 + 3 * count))
    result = gcsync("run", path, "--json", "--processes=1").json
    assert result["failures"] == []
    assert result["closest"] >= KEEP_APART
    assert result["final_disagreement"] < 0.02
    assert result["avoided_for"] > 1


@long
def test_a_lock_step_run_on_exact_robots_gives_the_simulated_result_and_a_bag(tmp_path):
    path = written(tmp_path, swap(4, "base", duration=12))
    scenario, station = load(path), ["--out", tmp_path / "out", "--record"]
    with ExitStack() as stack:
        stack.enter_context(Fleet(drivers_for(scenario, lockstep=scenario.sample_period)))
        team = stack.enter_context(deployed(path, "--clock=lockstep", station=station, ids="1-2"))
        stack.enter_context(Command("agent", path, "--id=3-4", "--clock=lockstep"))
        result = team.station.ends_with(0).json
    expected = simulate(scenario).to_dict()
    for name in ("J_u", "J_xphi", "closest", "avoided_for"):
        assert result[name] == pytest.approx(expected[name], rel=1e-9)
    with AnyReader([tmp_path / "out" / "bag"]) as bag:
        links = [each for each in bag.connections if each.topic == "/gcsync/positions"]
        fixes = [bag.deserialize(data, link.msgtype) for link, _, data in bag.messages(links)]
    places = {fix.agent: fix.place[:2] for fix in fixes}
    np.testing.assert_allclose([places[j] for j in range(1, 5)], expected["final_states"], 0, 1e-9)


@long
def test_late_and_lossy_drivers_swap_on_simulated_time(tmp_path):
    path = written(tmp_path, swap(4, duration=26, sensor_timeout=1))
    scenario = load(path)
    drivers = drivers_for(scenario, wheeled=Lossy, latency=0.2, acceleration=0.5, rate=30)
    simulated = "--ros-args", "-p", "use_sim_time:=true"
    with Fleet(drivers, speed=2), deployed(path, *simulated, ids="1-4") as team:
        result = team.station.ends_with(0).json
    assert closest(drivers) >= KEEP_APART
    assert result["closest"] == pytest.approx(closest(drivers), abs=0.03)
    assert off_formation(scenario, drivers) < 0.02


@long
def test_agents_without_a_station_say_that_they_are_stuck(tmp_path):
    path = written(tmp_path, swap(4, duration=3))
    with Fleet(drivers_for(load(path), lockstep=0.05)):
        agents = gcsync("agent", path, "--id=1-4", "--clock=lockstep", status=3)
    assert "stuck" in agents.stderr


@long
def test_a_robot_stops_short_of_one_whose_agent_was_killed(tmp_path):
    """Best-effort drivers cannot acknowledge the watchdog's stop, so the robot may be moving."""
    starts = np.array([[1.5, 0], [-1.5, 0]])
    path = written(tmp_path, document("wheeled", starts, -starts, max_speed=0.4, sensor_timeout=2))
    with (
        Fleet(drivers_for(load(path), latency=0.2, command_qos=qos_profile_sensor_data)) as fleet,
        Command("agent", path, "--id=1") as first,
        Command("agent", path, "--id=2") as second,
    ):
        wait_until(lambda: fleet[0].point()[0] < 1.2)
        second.process.send_signal(signal.SIGKILL)
        fleet.until_stopped()
        wait_until(lambda: "robot.stops_within" in first.stderr)
        assert first.process.poll() is None
    assert closest(fleet.drivers) >= KEEP_APART
