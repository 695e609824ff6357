"""Live steering, from the station's helm to independent drivers, on a hand clock."""

import math

import numpy as np
import pytest
from gcsync_msgs import msg
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from gcsync_agent.agent.life_cycle import Phase
from gcsync_core.model.governor import Governor, GovernorSettings
from gcsync_core.model.teleoperation import Formation, Segment
from gcsync_core.reading.scenario import scenario_from_dict
from gcsync_core.runtime import topics
from support.steered_team import SteeredTeam, square

long = pytest.mark.long
HOME = np.array([1.0, 2.0])


def running(kind="base", duration=30, sections=None, **options):
    return SteeredTeam(square(kind, duration, **sections or {}), **options).until_step(2)


def speeds(driver, last):
    return np.array([math.hypot(*command.values[:3]) for command in driver.commands[-last:]])


@given(st.tuples(*[st.floats(-1, 1)] * 4), st.tuples(*[st.floats(-3, 3)] * 4))
def test_a_course_is_the_motion_of_a_rigid_body(velocity, pose):
    def rates(_, z):
        c, s = math.cos(z[3]), math.sin(z[3])
        return c * velocity[0] - s * velocity[1], s * velocity[0] + c * velocity[1], *velocity[2:]

    expected = solve_ivp(rates, (0, 1), pose, rtol=1e-10, atol=1e-12).y[:, -1]
    np.testing.assert_allclose(Segment(5, 15, pose, velocity).pose_at(99, 0.1), expected, atol=1e-8)


DRONES = scenario_from_dict(square("drone", robot={"max_speed": 2}))
LOPSIDED = np.array([[0, 0, 0], [3, 0, 1], [0, 1, 0], [1, 1, 0.0]])


@given(st.tuples(*[st.floats(-3, 3) | st.floats(allow_nan=False, allow_infinity=False)] * 4))
def test_a_command_is_limited_to_what_the_outermost_robot_can_do(command):
    formation = Formation(LOPSIDED, DRONES.sample_period, heading=math.pi / 2)
    limited, _ = Governor(GovernorSettings.of(DRONES.robot_config())).limit(formation, command)
    *linear, turn_rate = limited
    arms = (LOPSIDED - LOPSIDED.mean(axis=0)) @ [[0, -1, 0], [1, 0, 0], [0, 0, 1]]
    fastest = np.linalg.norm(linear + np.cross([0, 0, turn_rate], arms), axis=1).max()
    assert fastest <= 1.7 + 1e-9
    if limited != command:
        assert fastest == pytest.approx(1.7)
        directions = [np.divide(each, np.abs(each).max()) for each in (limited, command)]
        np.testing.assert_allclose(*directions, atol=1e-12)


@pytest.mark.parametrize("every", [0.025, 0.1, 0.45])
def test_a_steady_command_gives_a_steady_motion(every):
    bridge = running().steer(2.7, x=0.3, every=every)
    for driver in bridge.drivers:
        np.testing.assert_allclose(speeds(driver, 25), 0.3, rtol=0.05)


def test_commands_are_in_the_formation_s_own_frame_and_odometry_follows():
    bridge = running("wheeled", 26, loss=0.1, strength=0.85)
    bridge.steer(12, turn=math.pi / 24).steer(3).steer(4, x=0.25)
    centre, heading, velocity, _ = bridge.helm.team_pose()
    np.testing.assert_allclose(centre[:2], bridge.centre, atol=0.03)
    assert (heading, velocity) == (pytest.approx(math.pi / 2, abs=0.02), [0.25, 0, 0])
    summary = bridge.steer(0.2).verdict()
    np.testing.assert_allclose(bridge.centre - HOME, [0, 1], atol=0.03)
    assert bridge.out_of_shape(heading) < 0.02
    assert not summary.failures
    assert not summary.further_apart
    assert max(summary.off_plan, summary.final_disagreement) < 0.02
    assert summary.J_plan > 4 * (4 * 0.25**2 + 12 * (math.pi / 24) ** 2)


def test_steering_a_team_that_gathers_changes_neither_cost():
    """The drivers are the model only if they are sampled in step with the agents."""
    steered, still = (running(duration=5, sections={"apart": 0.2}, rate=40) for _ in range(2))
    steered.steer(2, x=0.2, turn=0.2)
    a, b = steered.verdict(), still.verdict()
    assert (a.J_u, a.J_xphi) == pytest.approx((b.J_u, b.J_xphi), rel=0.01)
    assert a.J_plan > 0.5
    assert b.J_plan == 0
    assert not still.shortfalls


def test_drones_climb_and_wheels_do_not():
    drones, wheels = (running(kind).steer(1, z=0.4).steer(1) for kind in ("drone", "wheeled"))
    np.testing.assert_allclose(drones.centre, [1, 2, 1.4], atol=0.03)
    np.testing.assert_allclose(wheels.centre, HOME, atol=1e-9)


@pytest.mark.parametrize("station_dies", [False, True])
def test_the_team_halts_half_a_second_after_the_last_command(station_dies):
    bridge = running().steer(2, x=0.4)
    if station_dies:
        bridge.helm = None
    bridge.wait(0.7)
    assert all(speeds(driver, 1) < 0.03 for driver in bridge.drivers)
    bridge.drivers[1].state[1] += 0.08
    bridge.wait(5)
    np.testing.assert_allclose(bridge.centre - HOME, [0.4 * 2.4, 0], atol=0.025)
    assert bridge.out_of_shape() < 0.005
    assert bridge.phases == [Phase.RUNNING] * 4


def test_an_agent_that_missed_the_station_s_last_words_catches_up_from_its_neighbours():
    bridge = running().steer(1, x=0.4)
    bridge.deaf = {1}
    bridge.steer(1.5, x=0.4, turn=-0.2)
    assert bridge.out_of_shape(-0.3) > 0.2
    bridge.helm, bridge.deaf = None, set()
    bridge.wait(4)
    assert bridge.out_of_shape(-0.2 * 1.9) < 0.015
    assert speeds(bridge.drivers[1], 200).max() <= 1 + 1e-9


def test_a_restarted_station_goes_on_from_where_the_team_is():
    bridge = running().steer(2, turn=math.pi / 4).steer(1, x=0.5).steer(0.2)
    bridge.new_station()
    bridge.wait(2.6)
    bridge.steer(1, x=0.5).steer(1)
    np.testing.assert_allclose(bridge.centre - HOME, [0, 1], atol=0.05)


@long
def test_an_agent_that_rejoins_a_steered_team_does_not_pull_it_back():
    bridge = running(command_timeout=0.3, strength=0.85).steer(4, x=0.4, turn=0.2).steer(3)
    heading, before = bridge.helm.team_pose().heading, bridge.points
    del bridge.seats[2]
    bridge.helm = None
    bridge.add(2, rejoin=True)
    for _ in range(12):
        bridge.wait(0.5)
        assert np.abs(bridge.points - before).max() < 0.02
    assert bridge.phases == [Phase.RUNNING] * 4
    assert bridge.out_of_shape(heading) < 0.01


def test_wheeled_robots_keep_their_shape_under_a_command_that_is_far_too_fast():
    bridge = running("wheeled")
    for _ in range(15):
        bridge.steer(0.2, x=1e300, y=-1e300, turn=1e300)
        assert bridge.out_of_shape(bridge.helm.team_pose().heading) < 0.03
    assert bridge.helm.team_pose().heading > 0.5
    assert "needs more than 0.51 m/s" in bridge.told[0]


@pytest.mark.parametrize("bad", [math.nan, math.inf])
def test_values_that_are_not_finite_keep_no_command_alive(bad):
    bridge = running().steer(0.1, x=0.4).steer(1.5, x=0.4, turn=bad)
    np.testing.assert_allclose(bridge.centre - HOME, [0.2, 0], atol=0.01)
    assert "not finite" in bridge.told[0]


def test_agents_drop_courses_that_are_malformed_or_of_another_run():
    bridge, four = running(), [1.0] * 4
    for fields in (
        {"step": 6, "until": 20, "pose": [1.0], "velocity": four},
        {"step": 6, "until": 20, "pose": four, "velocity": [math.nan] * 4},
        {"step": 500, "until": 510, "pose": four, "velocity": four},
    ):
        for seat in bridge.seats:
            seat.agent.receive(topics.COURSE, msg.Course(**fields))
    np.testing.assert_allclose(bridge.steer(1, y=0.2).steer(1).centre - HOME, [0, 0.2], atol=0.02)


def test_steering_takes_over_the_formation_that_the_plan_leaves():
    bridge = running(sections={"plan": [{"at": 0, "takes": 4, "turn": math.pi / 2}]})
    bridge.steer(2, x=0.3)
    assert "the plan has the team until 4 s" in bridge.told[0]
    assert bridge.helm.team_pose().heading == pytest.approx(math.pi / 4, abs=0.15)
    bridge.wait(2)
    bridge.steer(2, x=0.3).steer(1)
    np.testing.assert_allclose(bridge.centre - HOME, [0, 0.6], atol=0.03)
    assert bridge.out_of_shape(math.pi / 2) < 0.01


@pytest.mark.parametrize(
    ("options", "metres"), [({"offsets": [3, -40, 0.2, 9]}, 0.6), ({"speed": 2}, 1.2)]
)
def test_steering_goes_by_the_agents_clock(options, metres):
    bridge = running(**options).steer(2, x=0.3).steer(1.5)
    np.testing.assert_allclose(bridge.centre - HOME, [metres, 0], atol=0.05)


def test_a_station_says_why_it_cannot_steer():
    waiting = SteeredTeam(square("base")).steer(0.1, x=0.3)
    assert "has not started" in waiting.told[0]
    stepping = SteeredTeam(square("base", 2), realtime=False).until_ended().steer(0.1, x=0.3)
    assert "--clock realtime" in stepping.told[0]
