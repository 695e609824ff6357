"""The holonomic kind's keys, its adapter on the independent driver, and its simulated bodies."""

import math

import numpy as np
import pytest
from geometry_msgs.msg import Twist, TwistStamped
from scipy.spatial.transform import Rotation

import gcsync
from gcsync_agent.robots.kinds import adapter_for
from gcsync_agent.simulated.body import Noise
from gcsync_agent.simulated.kinds import body_for
from gcsync_core.reading.scenario import scenario_from_dict
from gcsync_core.results.failure import Cause
from support.driver_nodes import omni, omni_trio
from support.scenarios import holonomic, holonomic_document
from support.sensor_rig import SensorRig

BOTH = pytest.mark.parametrize("n", [2, 3])
FRAMES = pytest.mark.parametrize("frame", ["body", "world"])
SENSORS = pytest.mark.parametrize("sensor", ["odometry", "pose"])


@pytest.fixture
def bench(tmp_path):
    def make(n, robot=None, number=3, **habits):
        scenario = gcsync.load(omni_trio(tmp_path, n, robot=robot))
        return SensorRig(scenario, omni(n, **habits)[number - 1]).wait(0.3)

    return make


@pytest.mark.parametrize(
    ("agent", "words"),
    [
        ({"A": "[0 1; 0 0]"}, "agent.A is not zero"),
        ({"B": "2*eye(2)"}, "agent.B is not the identity"),
        ({"B": "[1; 1]"}, "agent.B is 2 by 1"),
        ({"C": "[0 1; 1 0]"}, "agent.C is not the identity"),
        ({"C": "[1 0]"}, "agent.C is 1 by 2"),
    ],
)
def test_a_plant_that_does_not_fit_is_refused_by_its_matrix(agent, words):
    values = holonomic_document(2)
    values["agent"] |= agent
    del values["formation"]
    with pytest.raises(gcsync.InputError, match=f"robot.kind: a holonomic .* Here, {words}"):
        scenario_from_dict(values)


@pytest.mark.parametrize("n", [1, 4])
def test_other_dimensions_are_refused(n):
    plant = np.zeros((n, n)), np.eye(n), np.eye(n)
    keys = {"Q": 1, "R": 1, "budget": 9, "sample_period": 0.1, "duration": 5}
    starts = np.outer([0, 1, 2], np.ones(n))
    with pytest.raises(gcsync.InputError, match=f"agent.A is {n} by {n}"):
        gcsync.build(plant, "ring", initial_states=starts, robot={"kind": "holonomic"}, **keys)


@pytest.mark.parametrize(
    ("robot", "words"),
    [
        ({"dimensions": 2}, "is 2, but the agent has 3 states"),
        ({"origins": [[0, 0, 0]] * 3}, "x, y, z and heading for each agent"),
        ({"command_frame": "map"}, "not one of body, world"),
        ({"look_ahead": 0.1}, "look_ahead"),
    ],
)
def test_keys_that_do_not_fit_are_refused(robot, words):
    with pytest.raises(gcsync.InputError, match=words):
        scenario_from_dict(holonomic_document(3) | {"robot": {"kind": "holonomic", **robot}})


@BOTH
@pytest.mark.parametrize(
    "robot",
    [
        {},
        {"origins": "first_reading", "command_frame": "world", "max_speed": 0.3},
        {"sensor": "pose", "command": "twist_stamped", "size": 0.4, "keep_apart": 0.5},
    ],
)
def test_the_keys_survive_a_round_trip(n, robot):
    scenario = holonomic(n, **robot)
    again = scenario_from_dict(scenario.to_dict())
    assert again.to_dict() == scenario.to_dict()
    assert again.fingerprint == scenario.fingerprint
    assert robot.items() <= again.to_dict()["robot"].items()


def test_the_paths_of_drones_are_drawn_from_above_and_from_the_side():
    gains = {"K_u": "-eye(3)", "K_phi": "-0.5*eye(3)"}
    scenario = scenario_from_dict(holonomic_document(3) | {"gains": gains})
    above, side = gcsync.plot(gcsync.simulate(scenario))["paths"].axes
    assert (above.get_ylabel(), side.get_ylabel()) == ("y (m)", "z (m)")
    np.testing.assert_allclose(side.lines[0].get_xydata()[0], scenario.initial_states[0, ::2])


@BOTH
@FRAMES
@pytest.mark.parametrize("place", ["zero", "mocap", "first_reading", "origins"])
def test_the_driver_moves_by_the_input_and_is_found_where_it_is(bench, n, frame, place):
    zero = np.array([*[0.7, -0.2, 0.4][:n], 2.0])
    start = omni(n)[2].state
    turn = Rotation.from_euler("z", start[-1] - zero[-1]).as_matrix()[:n, :n]
    origin = [*(start[:n] - turn @ zero[:n]).tolist(), float(start[-1] - zero[-1])]
    robot, habits = {
        "zero": ({}, {}),
        "mocap": ({"sensor": "pose"}, {"mocap": True}),
        "first_reading": ({"origins": "first_reading"}, {"odometry_start": zero}),
        "origins": ({"origins": [origin] * 3}, {"odometry_start": zero}),
    }[place]
    b = bench(n, robot | {"command_frame": frame}, world_frame=frame == "world", spin=0.1, **habits)
    u = np.array([0.2, -0.1, 0.15])[:n]
    assert b.drive(1.0, u) is None
    np.testing.assert_allclose(b.driver.point(), start[:n] + u, atol=2e-3)
    np.testing.assert_allclose(b.sensor.y, b.driver.point(), atol=5e-3)
    assert b.warnings() == ""


@BOTH
@FRAMES
def test_the_speed_is_limited_and_the_direction_kept(n, frame):
    scenario = holonomic(n, command_frame=frame, max_speed=0.5)
    adapter, settings = adapter_for(scenario.robot_config(1)), scenario.robot.settings
    way = np.array([[0.6, -0.8], [2 / 3, 1 / 3, -2 / 3]][n - 2])
    for speed in (0.49, 0.51, 40):
        twist, applied = adapter.command(speed * way)
        np.testing.assert_allclose(applied, min(speed, 0.5) * way)
        sent = math.hypot(twist.linear.x, twist.linear.y, twist.linear.z)
        assert sent == pytest.approx(min(speed, 0.5))
        assert settings.may_saturate(np.array([0 * way, speed * way])) == (speed > 0.5)
    assert adapter.stop_command() == Twist() == adapter.stop_command(TwistStamped).twist


@pytest.mark.parametrize(("frame", "frame_id"), [("body", "base_link"), ("world", "r3/odom")])
def test_a_stamped_command_names_its_frame(bench, frame, frame_id):
    b = bench(3, {"command_frame": frame}, frame_id="r3/odom")
    assert b.adapter.command(np.ones(3), TwistStamped)[0].header.frame_id == frame_id


def test_a_drone_whose_odometry_starts_at_a_height_earns_a_warning(bench):
    assert "z = 1.00 m" in bench(3, odometry_start=np.array([0, 0, 1, 0])).warnings()


@BOTH
def test_y_up_is_refused_where_the_orientation_shows_it(bench, n):
    b = bench(n, {"sensor": "pose"}, mocap=True, y_up=True)
    assert b.sensor.refusal().cause is Cause.SENSOR_UNFIT


def test_y_up_shows_in_the_place_of_a_drone_over_the_x_axis(bench):
    assert "Y up" in bench(3, {"sensor": "pose"}, 1, mocap=True, y_up=True).warnings()
    assert bench(3, {"sensor": "pose"}, 1, mocap=True, roll=0.1).warnings() == ""


@BOTH
@pytest.mark.parametrize(
    ("habit", "value", "cause"),
    [
        ("silent", True, Cause.SENSOR_STALE),
        ("glitches", [math.nan] * 100, Cause.SENSOR_IMPOSSIBLE),
        ("glitches", [4e27] * 100, Cause.SENSOR_IMPOSSIBLE),
    ],
)
def test_a_sensor_that_fails_stops_the_robot(bench, n, habit, value, cause):
    b = bench(n, fault={habit: value}, fault_after=0.2)
    assert b.drive(1.0) is None
    assert b.drive(0.4).cause is cause


@BOTH
def test_old_readings_are_told_from_a_clock_that_is_behind(bench, n):
    assert bench(n, reading_age=2.0).wait(2.2).drive(5).cause is Cause.SENSOR_OLD
    assert bench(n, clock_offset=-2.0).drive(5) is None


@BOTH
@FRAMES
@SENSORS
def test_a_simulated_body_follows_the_adapter_and_stops(n, frame, sensor):
    s = holonomic(n, command_frame=frame, sensor=sensor)
    body, adapter, u = (
        body_for(s, 1),
        adapter_for(s.robot_config(1)),
        np.array([0.3, -0.2, 0.25])[:n],
    )
    np.testing.assert_allclose(body.state(), s.initial_states[1], atol=1e-5)
    body.command(adapter.command(u)[0])
    body.advance(1.0)
    body.command(adapter.stop_command())
    body.advance(1.0)
    np.testing.assert_allclose(body.state(), s.initial_states[1] + u, atol=0.01)
    reading = adapter.sensor_type()
    body.measure(reading, Noise(0, 0, 0))
    np.testing.assert_allclose(adapter.locate(adapter.read(reading))[0], body.state(), atol=1e-9)


@BOTH
@pytest.mark.parametrize("speed", [50.0, math.nan])
def test_a_simulated_body_cannot_outrun_its_physics(n, speed):
    s, command = holonomic(n), Twist()
    body, command.linear.y = body_for(s, 0), speed
    body.command(command)
    body.advance(0.2)
    travel = math.dist(body.state(), s.initial_states[0])
    assert travel < 1e-4 if math.isnan(speed) else 0.02 < travel < 1.2 * 9.81 * 0.2**2 / 2
