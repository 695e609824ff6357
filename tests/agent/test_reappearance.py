"""An agent rejoins, and its robot may have been rebooted or replaced."""

import math
from pathlib import Path

import numpy as np
import pytest

from gcsync_agent.agent.life_cycle import Phase
from gcsync_agent.agent.options import rejoining_pose
from gcsync_core.errors import InputError
from gcsync_core.reading.scenario import scenario_from_dict
from gcsync_core.results.failure import Cause
from gcsync_core.runtime.arguments import split_ros_arguments
from gcsync_core.runtime.settings import Settings
from support.filter_rig import KEEP_APART, document
from support.odometry_faults import reboot
from support.robot_rig import RobotRig, closest, off_formation
from support.scenarios import example


def closing_up(kind="wheeled", keep_apart=True, **robot):
    """Two robots drive 1.5 m towards each other, or less if one is lost on the way."""
    starts = np.array([[2.2, 0, 1], [-2.2, 0, 1]])[:, : 3 if kind == "drone" else 2]
    robot = {"max_speed": 0.4, "headings": [3.0, 0.3]} | robot
    file = document(kind, starts, starts / np.array([3, 1, 1][: starts.shape[1]]), 25, **robot)
    if not keep_apart:
        del file["robot"]["keep_apart"]
    return file


def after_a_crash(file, seconds=4, **options):
    """The second agent dies, and its guard stops the robot."""
    floor = RobotRig(file, **options)
    floor.delay = 0.02
    floor.until_driven(seconds)
    floor.seats.pop().plant.stop()
    floor.wait(3.5)
    return floor, floor.drivers[1]


def restart(floor, **options):
    floor.seats[1:] = []
    seat = floor.add(1, rejoin=True, **options)
    floor.report(floor.drivers[1])
    floor.until(lambda: seat.agent.phase is not Phase.WAITING)
    return seat.agent


def assert_refused(floor, words, **options):
    driver = floor.drivers[1]
    before = len(driver.commands)
    agent = restart(floor, **options)
    floor.wait(1)
    assert (agent.phase, agent.failure.cause) == (Phase.FAILED, Cause.REAPPEARED)
    assert words in str(agent.failure)
    assert not any(any(command.values) for command in driver.commands[before:])
    assert floor.phases[0] is Phase.RUNNING


def assert_arrives(floor, **options):
    assert restart(floor, **options).phase is Phase.RUNNING
    summary = floor.verdict()
    assert summary.rejoined == [2]
    assert floor.phases == [Phase.FINISHED] * 2
    assert closest(floor.drivers) >= KEEP_APART
    assert off_formation(floor.scenario, floor.drivers) < 0.03
    return summary


@pytest.mark.parametrize(
    ("kind", "robot"),
    [
        ("wheeled", {}),
        ("wheeled", {"keep_apart": False}),
        ("base", {"keep_apart": False}),
        ("drone", {}),
    ],
)
def test_a_rebooted_robot_is_refused_until_its_pose_is_given(kind, robot):
    floor, driver = after_a_crash(closing_up(kind, **robot))
    reboot(driver)
    assert_refused(floor, "can have moved only")
    assert_arrives(floor, pose=tuple(driver.state))


def test_lock_step_refuses_it_too():
    floor, driver = after_a_crash(closing_up(), realtime=False)
    reboot(driver)
    assert_refused(floor, "can have moved only")


@pytest.mark.parametrize("seconds", [0.1, 1, 3])
def test_a_late_and_noisy_robot_that_was_not_reset_rejoins(seconds):
    habits = {"latency": 0.3, "acceleration": 0.5, "noise": 0.003}
    floor, _ = after_a_crash(closing_up(keep_apart=False), seconds, **habits)
    assert restart(floor).phase is Phase.RUNNING


def test_a_reset_within_the_robot_s_reach_shows_by_its_reading_of_zero():
    floor, driver = after_a_crash(closing_up(), seconds=1)
    assert 0.1 < math.dist(driver.state[:2], driver.start[:2]) < 0.5
    reboot(driver)
    assert_refused(floor, "zero of its odometry")


def test_a_reset_at_the_same_position_shows_by_the_heading():
    starts = np.array([[1.0, 0], [-1.0, 0]])
    floor = RobotRig(document("base", starts, starts, 25)).until_driven(0.5)
    floor.drivers[1].spin = 0.3
    floor.wait(3)
    floor.drivers[1].spin = 0.0
    floor.wait(2)
    floor.seats.pop().plant.stop()
    reboot(floor.drivers[1])
    assert_refused(floor, "can have turned only")


def test_a_spare_rejoins_elsewhere_in_a_team_with_first_reading():
    floor, driver = after_a_crash(closing_up(origins="first_reading"))
    driver.state, driver.odometry_start = np.array([-1.5, 1.0, -2.0]), (7.0, -3.0, 1.0)
    reboot(driver)
    summary = assert_arrives(floor, pose=(-1.5, 1.0, -2.0))
    assert not any("not zero" in warning for warning in summary.warnings)


def test_after_a_given_pose_the_scenario_s_frame_is_not_trusted_again():
    floor, driver = after_a_crash(closing_up())
    restart(floor, pose=tuple(driver.state + 0.05))
    floor.wait(1)
    floor.seats.pop().plant.stop()
    assert_refused(floor, "earlier --pose")


def test_motion_capture_has_to_agree_with_a_given_pose():
    floor, driver = after_a_crash(closing_up(sensor="pose"), mocap=True)
    driver.state = np.array([-1.5, 2.0, 1.0])
    assert_refused(floor, "can have moved only")
    assert_refused(floor, "from the given --pose", pose=(-1.5, 1.0, 1.0))
    assert_arrives(floor, pose=(-1.5, 2.0, 1.0))


def test_the_distance_travelled_outlives_an_agent():
    floor, driver = after_a_crash(closing_up(drift=0.02))
    travelled = assert_arrives(floor).robots[1]["travelled"]
    path = np.array([state[:2] for _, state in driver.trajectory])
    assert travelled == pytest.approx(np.linalg.norm(np.diff(path, axis=0), axis=1).sum(), abs=0.15)


def asked(*words, scenario=None, **changes):
    (word,), _ = split_ros_arguments(["--pose", *words])
    given = {"id": "2", "rejoin": True, "pose": word.removeprefix("--pose=")} | changes
    scenario = scenario or scenario_from_dict(closing_up())
    return rejoining_pose(scenario, Settings(Path("team.yaml"), **given))


def test_a_pose_may_be_negative_and_a_drone_s_has_a_height():
    assert asked("-1.5", "2e-1", "-.5") == (-1.5, 0.2, -0.5)
    drones = scenario_from_dict(closing_up("drone"))
    assert asked("1", "2", "3", "-1", scenario=drones) == (1, 2, 3, -1)


@pytest.mark.parametrize(
    ("words", "changes", "message"),
    [
        ("1 2", {}, "3 numbers X Y HEADING"),
        ("1 2 3 0", {}, "3 numbers X Y HEADING"),
        ("1 2 1e999", {}, "3 numbers X Y HEADING"),
        ("1 2 90", {}, "radians"),
        ("1 2 0", {"rejoin": False}, "needs --rejoin"),
        ("1 2 0", {"id": "1-2"}, "one agent"),
        ("1 2 0", {"scenario": example("clean")}, "only for"),
    ],
)
def test_a_pose_that_cannot_be_used_is_refused(words, changes, message):
    with pytest.raises(InputError, match=message):
        asked(*words.split(), **changes)
