"""The reference governor: a steered team stands soon after the last command."""

import math
from pathlib import Path

import numpy as np
import pytest
import yaml

from gcsync_agent.agent.life_cycle import Phase
from gcsync_core.model.governor import Governor, GovernorSettings, Limit
from gcsync_core.model.safety.projection import triple
from gcsync_core.model.safety.separation import OtherRobot
from gcsync_core.reading.scenario import scenario_from_dict
from support.filter_rig import KINDS, document, filtered, scatter
from support.steered_team import SteeredTeam, square

LINE = yaml.safe_load((Path(__file__).parents[1] / "data/faults/steering_runs_on.yaml").read_text())
STANDING = 0.03
"""In m/s."""


def motion_after_the_last_command(bridge):
    """The greatest speed from 1.5 s after it, and the furthest that a robot gets from there."""
    for _ in range(56):  # `steer` has already waited for 0.1 s.
        bridge.step()
    places = [bridge.points]
    for _ in range(15):
        bridge.wait(0.2)
        places.append(bridge.points)
    assert set(bridge.phases) == {Phase.RUNNING}
    speed = np.linalg.norm(np.diff(places, axis=0), axis=2).max() / 0.2
    return speed, np.linalg.norm(places - places[0], axis=2).max()


def started(file, **habits):
    return SteeredTeam(file, **habits).until_step(20)


@pytest.mark.parametrize(
    ("command", "habits"),
    [
        ({"x": 0.4}, {}),
        ({"y": 0.4}, {}),
        ({"turn": 1}, {}),
        ({"x": -0.4, "turn": 0.3}, {"strength": 0.8, "latency": 0.1}),
    ],
)
def test_a_tight_formation_stands_and_the_station_says_why_it_was_slow(command, habits):
    bridge = started(LINE, **habits)
    before = bridge.points
    speed, travel = motion_after_the_last_command(bridge.steer(8, **command))
    assert max(speed, travel) < 0.015
    assert np.linalg.norm(bridge.points - before, axis=1).max() > 0.3
    assert len(bridge.told) == 1
    assert "are 0.6 m apart" in bridge.told[0]
    assert "robot.keep_apart" in bridge.told[0]


@pytest.mark.parametrize(
    ("kind", "command"),
    [("wheeled", {"turn": 0.5}), ("base", {"x": 0.5}), ("drone", {"x": 1, "z": 1, "turn": 1})],
)
def test_weak_robots_slow_the_team_and_stand(kind, command):
    bridge = started(square(kind), strength=0.8).steer(6, **command)
    before = bridge.points
    assert np.linalg.norm(bridge.steer(1, **command).points - before, axis=1).max() > 0.1
    speed, travel = motion_after_the_last_command(bridge)
    assert speed < STANDING
    assert travel < 0.04
    assert "behind its reference" in bridge.told[-1]


def test_one_weak_robot_slows_all_and_full_speed_returns_with_its_strength():
    bridge = started(square("base", 30))
    bridge.drivers[2].strength = 0.78
    bridge.steer(6, x=0.6)
    assert "agent 3 lags" in bridge.told[0]
    assert bridge.helm.team_pose().velocity[0] < 0.4
    assert bridge.out_of_shape() < 0.07
    bridge.drivers[2].strength = 1.0
    assert bridge.steer(7, x=0.6).helm.team_pose().velocity[0] == 0.6


def test_noise_a_dead_band_and_roomy_gaps_slow_nothing():
    bridge = started(square(robot={"keep_apart": 0.3}), noise=0.003, dead_band=0.02)
    assert bridge.steer(4, x=0.25).helm.team_pose().velocity[0] == 0.25
    assert not bridge.told


def test_a_reference_halts_for_a_robot_that_is_blocked_and_goes_on_when_it_is_free():
    governor, places, ahead = Governor(GovernorSettings(1.0)), np.eye(2), np.array([[1.0, 0]] * 2)
    lag = speed = 0.0
    for tick in range(600):
        governor.observe(np.array([0.0, lag]), speed, 0.1 * tick)
        scaling = governor.scaling(places, ahead)
        speed = min(scaling.factor, 0.3)
        lag += 0.1 * speed
    assert lag < 0.17
    assert (scaling.limit, scaling.robots, speed < 1e-6) == (Limit.LAG, (1,), True)
    for tick in range(600, 630):
        governor.observe(np.zeros(2), speed, 0.1 * tick)
    assert governor.scaling(places, ahead).factor == 1


@pytest.mark.parametrize("kind", ["base", "drone"])
@pytest.mark.parametrize("seed", range(10))
def test_the_filter_leaves_the_governed_speed_alone_and_no_more(kind, seed):
    random, dimensions = np.random.default_rng(seed), KINDS[kind][1]
    places = np.array(scatter(random, 6, dimensions, 0.4))
    scenario = scenario_from_dict(document(kind, places, places, max_speed=2))
    velocities = random.normal(size=places.shape)
    scaling = Governor(GovernorSettings.of(scenario.robot_config())).scaling(places, velocities)

    def filter_acts(index, factor):
        u, place = factor * velocities[index], triple(places[index])
        others = [OtherRobot(triple(other), age=0.1) for other in np.delete(places, index, axis=0)]
        return filtered(scenario, u, place, others).acted

    assert scaling.limit is Limit.GAP
    assert scaling.metres == pytest.approx(math.dist(*places[list(scaling.robots)]))
    assert not any(filter_acts(index, 0.999 * scaling.factor) for index in range(6))
    assert any(filter_acts(index, 1.01 * scaling.factor) for index in scaling.robots)
