import cmath

import numpy as np
import pytest
from geometry_msgs.msg import Twist
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad_vec
from scipy.linalg import expm
from sensor_msgs.msg import JointState

from gcsync import InputError
from gcsync_agent.robots.adapters import UnusableReading, adapter_for
from gcsync_agent.robots.unicycle import steer
from gcsync_agent.simulated.body import Noise
from gcsync_agent.simulated.node import body_for
from scenarios import example

WHEELED = example("robots_hexagon")


@given(st.complex_numbers(max_magnitude=5), st.floats(-4, 4))
def test_the_steered_point_moves_by_the_applied_input_within_the_limits(wanted, heading):
    drive, period = WHEELED.robot.settings, 0.05
    speed, turn, applied = steer(wanted, heading, drive, period)
    axle = quad_vec(lambda t: speed * cmath.exp(1j * (heading + turn * t)), 0, period)[0]
    swing = cmath.exp(1j * (heading + turn * period)) - cmath.exp(1j * heading)
    assert axle + drive.look_ahead * swing == pytest.approx(applied * period, abs=1e-9)
    assert max(abs(speed) / drive.max_speed, abs(turn) / drive.max_turn_rate) <= 1 + 1e-12
    assert applied == wanted or abs(wanted) > 0.5


@pytest.mark.parametrize("sensor", ["odometry", "pose"])
def test_the_adapter_finds_a_driven_robot_where_the_physics_has_it(sensor):
    s = example("robots_hexagon", robot={"sensor": sensor})
    body, adapter, command = body_for(s, 1), adapter_for(s, 1), Twist()
    np.testing.assert_allclose(body.state(), s.initial_states[1], atol=1e-5)
    command.linear.x, command.angular.z = 0.3, 0.5
    body.command(command)
    body.advance(2.0)
    reading = adapter.sensor_type()
    body.measure(reading, Noise(0, 0, 0))
    np.testing.assert_allclose(adapter.output(reading), body.state(), atol=1e-9)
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
    body, (message, _) = body_for(s, 0), adapter_for(s, 0).command(np.array([0.3]))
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
    adapter = adapter_for(s, 0)
    reading = JointState(name=["wrist", "elbow"], position=[1.0, 2.0], velocity=[3.0, 4.0])
    assert adapter.output(reading).tolist() == [2, 4]
    with pytest.raises(UnusableReading, match="velocity of the joint elbow"):
        adapter.output(JointState(name=["elbow"], position=[1.0]))
    message, applied = adapter.command(np.array([-5.0]))
    assert list(message.data) == applied.tolist() == [-2]
