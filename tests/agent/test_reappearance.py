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
    """The second agent dies, and its watchdog stops the robot."""
    rig = RobotRig(file, **options)
    rig.delay = 0.02
    rig.until_driven(seconds)
    rig.seats.pop().plant.stop()
    rig.wait(3.5)
    return rig, rig.drivers[1]


def restart(rig, **options):
    rig.seats[1:] = []
    seat = rig.add(1, rejoin=True, **options)
    rig.report(rig.drivers[1])
    rig.until(lambda: seat.agent.phase is not Phase.WAITING)
    return seat.agent


def assert_refused(rig, words, **options):
    driver = rig.drivers[1]
    before = len(driver.commands)
    agent = restart(rig, **options)
    rig.wait(1)
    assert (agent.phase, agent.failure.cause) == (Phase.FAILED, Cause.REAPPEARED)
    assert words in str(agent.failure)
    assert not any(any(command.values) for command in driver.commands[before:])
    assert rig.phases[0] is Phase.RUNNING


def assert_arrives(rig, **options):
    assert restart(rig, **options).phase is Phase.RUNNING
    summary = rig.verdict()
    assert summary.rejoined == [2]
    assert rig.phases == [Phase.FINISHED] * 2
    assert closest(rig.drivers) >= KEEP_APART
    assert off_formation(rig.scenario, rig.drivers) < 0.03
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
    rig, driver = after_a_crash(closing_up(kind, **robot))
    reboot(driver)
    assert_refused(rig, "can have moved only")
    assert_arrives(rig, pose=tuple(driver.state))


def test_lock_step_refuses_it_too():
    rig, driver = after_a_crash(closing_up(), realtime=False)
    reboot(driver)
    assert_refused(rig, "can have moved only")


@pytest.mark.parametrize("seconds", [0.1, 1, 3])
def test_a_late_and_noisy_robot_that_was_not_reset_rejoins(seconds):
    habits = {"latency": 0.3, "acceleration": 0.5, "noise": 0.003}
    rig, _ = after_a_crash(closing_up(keep_apart=False), seconds, **habits)
    assert restart(rig).phase is Phase.RUNNING


def test_a_reset_within_the_robot_s_reach_shows_by_its_reading_of_zero():
    rig, driver = after_a_crash(closing_up(), seconds=1)
    assert 0.1 < math.dist(driver.state[:2], driver.start[:2]) < 0.5
    reboot(driver)
    assert_refused(rig, "zero of its odometry")


def test_a_reset_at_the_same_position_shows_by_the_heading():
    starts = np.array([[1.0, 0], [-1.0, 0]])
    rig = RobotRig(document("base", starts, starts, 25)).until_driven(0.5)
    rig.drivers[1].spin = 0.3
    rig.wait(3)
    rig.drivers[1].spin = 0.0
    rig.wait(2)
    rig.seats.pop().plant.stop()
    reboot(rig.drivers[1])
    assert_refused(rig, "can have turned only")


def test_a_spare_rejoins_elsewhere_in_a_team_with_first_reading():
    rig, driver = after_a_crash(closing_up(origins="first_reading"))
    driver.state, driver.odometry_start = np.array([-1.5, 1.0, -2.0]), (7.0, -3.0, 1.0)
    reboot(driver)
    summary = assert_arrives(rig, pose=(-1.5, 1.0, -2.0))
    assert not any("not zero" in warning for warning in summary.warnings)


def test_after_a_given_pose_the_scenario_s_frame_is_not_trusted_again():
    rig, driver = after_a_crash(closing_up())
    restart(rig, pose=tuple(driver.state + 0.05))
    rig.wait(1)
    rig.seats.pop().plant.stop()
    assert_refused(rig, "earlier --pose")


def test_motion_capture_has_to_agree_with_a_given_pose():
    rig, driver = after_a_crash(closing_up(sensor="pose"), mocap=True)
    driver.state = np.array([-1.5, 2.0, 1.0])
    assert_refused(rig, "can have moved only")
    assert_refused(rig, "from the given --pose", pose=(-1.5, 1.0, 1.0))
    assert_arrives(rig, pose=(-1.5, 2.0, 1.0))


def test_the_distance_travelled_outlives_an_agent():
    rig, driver = after_a_crash(closing_up(drift=0.02))
    travelled = assert_arrives(rig).robots[1]["travelled"]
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
