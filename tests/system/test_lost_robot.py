"""A team loses a robot in real time, over real DDS and on the independent drivers."""

import math
import os
import signal
from contextlib import ExitStack

import numpy as np
import pytest

from gcsync import load
from support.commands import Command, gcsync, wait_until
from support.driver_nodes import Fleet
from support.robot_rig import closest, drivers_for
from support.scenarios import saved

pytestmark = pytest.mark.long
MOVE = np.array([8, 0])


@pytest.mark.parametrize("watchdog_survives", [False, True])
def test_five_robots_drive_round_a_sixth_that_is_killed_halfway(tmp_path, watchdog_survives):
    """Without the watchdog only `stops_within` says that the robot stands, and with it only it."""
    robot = {"sensor_timeout": 1} | ({"stops_within": None} if watchdog_survives else {})
    path = saved(tmp_path, "robots_lose_one", robot=robot)
    scenario, gains = load(path), ("--gains", tmp_path / "design" / "gains.yaml")
    gcsync("design", path, "--out", tmp_path / "design")
    timeout = math.inf if watchdog_survives else 0.5
    drivers = drivers_for(scenario, command_timeout=timeout, latency=0.05, acceleration=1, rate=30)
    slots = scenario.initial_states.mean(axis=0) + scenario.formation + MOVE
    with ExitStack() as stack:
        fleet = stack.enter_context(Fleet(drivers))
        station = stack.enter_context(Command("station", path, "--json", *gains))
        victim, survivors = (
            stack.enter_context(Command("agent", path, ids, "--wait-for-station", *gains))
            for ids in ("--id=1", "--id=2-6")
        )
        fleet.until_driven()
        wait_until(lambda: drivers[0].point()[0] > slots[0, 0] - MOVE[0] / 2)
        if not watchdog_survives:
            (watchdog,) = victim.children()
            os.kill(watchdog, signal.SIGKILL)
            fleet.unplug(0)
        victim.process.kill()
        result = station.ends_with(0).json
        survivors.ends_with(0)
    assert [each["agent"] for each in result["lost_agents"]] == [1]
    assert result["failures"] == []
    assert abs(drivers[0].point()[1] - slots[3, 1]) < 0.1  # It stands in the way of robot 4.
    off = max(math.dist(d.point(), slots[d.number - 1]) for d in drivers[1:])
    assert off < 0.05
    assert min(closest(drivers), result["closest"]) >= scenario.keep_apart


def test_the_example_runs_as_it_is_simulated():
    results = [
        gcsync(verb, "robots_lose_one", "--lose=1@16", "--json").json
        for verb in ("simulate", "run")
    ]
    for result in results:
        assert result["lost_agents"] == [{"agent": 1, "at": 16}]
        assert result["avoided_for"] > 1
        assert result["closest"] > 0.25
    np.testing.assert_allclose(*(each["final_states"] for each in results), atol=0.05)
