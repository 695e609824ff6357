import cmath

import numpy as np
import pytest
from geometry_msgs.msg import Twist
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad_vec
from scipy.linalg import expm
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from gcsync import InputError
from gcsync_agent.robots.adapter import UnusableReading
from gcsync_agent.robots.kinds import adapter_for
from gcsync_agent.simulated.body import Noise
from gcsync_agent.simulated.kinds import body_for
from gcsync_core.reading.scenario import scenario_from_dict
from support.scenarios import example

WHEELED = example("robots_hexagon")


@given(st.complex_numbers(max_magnitude=5), st.floats(-4, 4))
def test_the_steered_point_moves_by_the_applied_input_within_the_limits(wanted, heading):
    drive, period = WHEELED.robot.settings, 0.05
    (speed, turn), u = drive.limit(np.array([wanted.real, wanted.imag]), heading, period)
    applied = complex(*u)
    axle = quad_vec(lambda t: speed * cmath.exp(1j * (heading + turn * t)), 0, period)[0]
    swing = cmath.exp(1j * (heading + turn * period)) - cmath.exp(1j * heading)
    assert axle + drive.look_ahead * swing == pytest.approx(applied * period, abs=1e-9)
    assert max(abs(speed) / drive.max_speed, abs(turn) / drive.max_turn_rate) <= 1 + 1e-12
    assert applied == wanted or abs(wanted) > 0.5


@pytest.mark.parametrize("sensor", ["odometry", "pose"])
def test_the_adapter_finds_a_driven_robot_where_the_physics_has_it(sensor):
    s = example("robots_hexagon", robot={"sensor": sensor})
    body, adapter, command = body_for(s, 1), adapter_for(s.robot_config(1)), Twist()
    np.testing.assert_allclose(body.state(), s.initial_states[1], atol=1e-5)
    command.linear.x, command.angular.z = 0.3, 0.5
    body.command(command)
    body.advance(2.0)
    reading = adapter.sensor_type()
    body.measure(reading, Noise(0, 0, 0))
    np.testing.assert_allclose(adapter.locate(adapter.read(reading))[0], body.state(), atol=1e-9)
    moved = cmath.exp(2j) * (0.6 * (cmath.exp(1j) - 1) / 1j + 0.1 * (cmath.exp(1j) - 1))
    assert complex(*(body.state() - s.initial_states[1])) == pytest.approx(moved, abs=0.02)


def test_a_wheeled_robot_cannot_outrun_its_grip():
    body, command = body_for(WHEELED, 0), Twist()
    command.linear.x = 50.0
    body.command(command)
    body.advance(0.1)
    assert 0.005 < body.state()[0] - WHEELED.initial_states[0, 0] < 1.2 * 9.81 * 0.1**2 / 2


@pytest.mark.parametrize("name", ["flexible_joints", "double_integrators"])
def test_the_arm_has_the_scenarios_dynamics(name):
    s = example(name, robot={"kind": "joint"})
    body, (message, _) = body_for(s, 0), adapter_for(s.robot_config(0)).command(np.array([0.3]))
    body.command(message)
    body.advance(1.0)
    flow = expm(np.block([[s.A, s.B], [np.zeros((1, s.states + 1))]]))[:-1]
    np.testing.assert_allclose(body.state(), flow @ [*s.initial_states[0], 0.3], atol=1e-5)


def test_an_arm_that_cannot_be_built_is_refused():
    s = example("flexible_joints", robot={"kind": "joint"}, agent={"B": [0, 21.6, 0, 1]})
    with pytest.raises(InputError, match="simulated arm"):
        body_for(s, 0)


def test_joints_are_read_by_name_and_efforts_are_limited():
    s = example("flexible_joints", robot={"kind": "joint", "joints": "elbow", "max_effort": 2})
    adapter = adapter_for(s.robot_config(0))
    reading = JointState(name=["wrist", "elbow"], position=[1.0, 2.0], velocity=[3.0, 4.0])
    assert adapter.read(reading).values.tolist() == [2, 4]
    with pytest.raises(UnusableReading, match="velocity of the joint elbow"):
        adapter.read(JointState(name=["elbow"], position=[1.0]))
    message, applied = adapter.command(np.array([-5.0]))
    assert list(message.data) == applied.tolist() == [-2]


@pytest.mark.parametrize("limits", [{"max_speed": 0.3}, {"max_turn_rate": 2}])
@pytest.mark.parametrize("speed", [0.19, 0.21, 0.29, 0.31])
def test_a_drive_may_saturate_if_some_heading_cuts_the_input(limits, speed):
    drive, u = example("robots_hexagon", robot=limits).robot.settings, np.array([speed, 0])
    cut = [(drive.limit(u, heading, 0.01)[1] != u).any() for heading in np.linspace(-3, 3, 61)]
    assert drive.may_saturate(np.array([0 * u, u])) == any(cut)


@pytest.mark.parametrize("kind", ["joint", "generic"])
def test_channels_are_limited_one_by_one(kind):
    limits = {"max_effort" if kind == "joint" else "max_command": [1, 3]}
    settings = scenario_from_dict(
        WHEELED.to_dict() | {"robot": {"kind": kind, **limits}}
    ).robot.settings
    assert settings.limit(np.array([-2.0, 2.0]), 0.0, 0.1)[1].tolist() == [-1, 2]
    assert settings.may_saturate(np.array([[0, 0], [-2, 2]]))
    assert not settings.may_saturate(np.array([[1, -3], [-1, 2]]))


@pytest.mark.parametrize("kind", ["joint", "generic"])
@pytest.mark.parametrize("data", [[], [1.0, 1.0], [np.nan]])
def test_a_body_takes_a_malformed_command_as_a_stop(kind, data):
    s = example("double_integrators", robot={"kind": kind})
    body = body_for(s, 0)
    body.command(Float64MultiArray(data=[5.0]))
    body.command(Float64MultiArray(data=data))
    body.advance(1.0)
    np.testing.assert_allclose(body.state(), expm(s.A) @ s.initial_states[0], atol=1e-9)


def test_the_stop_command_needs_no_reading():
    assert adapter_for(WHEELED.robot_config(0)).stop_command() == Twist()
    stamped = example("robots_hexagon", robot={"command": "twist_stamped"})
    assert adapter_for(stamped.robot_config(0)).stop_command().twist == Twist()
    for kind in ("joint", "generic"):
        s = example("double_integrators", robot={"kind": kind})
        assert list(adapter_for(s.robot_config(0)).stop_command().data) == [0]
