"""The sensor side against the independent drivers, on a clock that the test moves."""

import math

import numpy as np
import pytest
from gcsync_msgs.msg import Sample
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import JointState

import gcsync
from gcsync_agent.robots.kinds import adapter_for
from gcsync_agent.robots.robot_diagnostics import RobotDiagnostics
from gcsync_agent.robots.sensor import Sensor
from gcsync_agent.ros.sample_codec import SampleCodec
from gcsync_core.accounting.telemetry import Collector
from gcsync_core.reading.scenario import scenario_from_dict
from gcsync_core.results.failure import Cause
from support.agent_rig import AgentRig
from support.driver_nodes import POINTS, linear, trio, wheeled
from support.drivers import Generic, Jointed
from support.manual_clock import ManualClock
from support.scenarios import document, example
from support.sensor_rig import SensorRig

IMPOSSIBLE = [4e27, -1e300, math.nan, math.inf, 3e5]


@pytest.fixture
def wheels(tmp_path):
    def bench(robot=None, realtime=True, number=2, **habits):
        scenario = gcsync.load(trio(tmp_path, robot=robot))
        return SensorRig(scenario, wheeled(**habits)[number - 1], realtime)

    return bench


@pytest.fixture(params=["differential_drive", "joint", "generic"])
def any_kind(request, wheels):
    def bench(realtime=True, **habits):
        if request.param == "differential_drive":
            return wheels(realtime=realtime, **habits)
        robot, run = {"kind": request.param, "sensor_timeout": 1}, {"sample_period": 0.05}
        s = example("double_integrators", robot=robot, run=run, agent={"C": "[1 0; 0 1]"})
        kind = Jointed if request.param == "joint" else Generic
        return SensorRig(s, linear(kind, s, **habits)[1], realtime)

    return bench


@pytest.mark.parametrize("realtime", [True, False])
@pytest.mark.parametrize("first", [True, False])
def test_impossible_readings_are_skipped_and_counted(any_kind, realtime, first):
    bench = any_kind(realtime, glitches=list(IMPOSSIBLE * first))
    if realtime:
        bench.wait(0.3)
    assert bench.sensor.waiting_for() is None
    assert bench.drive(0.5) is None
    bench.driver.glitches += IMPOSSIBLE * (not first)
    for _ in range(10):
        assert bench.drive(0.05) is None
        assert np.abs(bench.sensor.y).max() < 100
    assert bench.sensor.trusted
    assert bench.notes.figures == {"skipped_readings": len(IMPOSSIBLE)}


@pytest.mark.parametrize("realtime", [True, False])
@pytest.mark.parametrize(("value", "words"), [(4e27, "4e+27"), (math.nan, "non-finite")])
def test_impossible_readings_stop_the_robot_after_the_timeout(any_kind, realtime, value, words):
    bench = any_kind(realtime).wait(0.2 * realtime)
    bench.driver.glitches = [value] * 1000
    assert bench.drive(0.9) is None
    assert not bench.sensor.trusted
    fault = bench.drive(0.2)
    assert fault.cause is Cause.SENSOR_IMPOSSIBLE
    assert words in str(fault)


@pytest.mark.parametrize("realtime", [True, False])
def test_a_jump_is_withheld_at_once_and_is_a_fault_only_if_it_lasts(wheels, realtime):
    bench = wheels(realtime=realtime).wait(0.2 * realtime)
    assert bench.drive(0.5) is None
    bench.driver.glitches = [50.0]
    assert bench.drive(0.5) is None
    assert bench.notes.figures == {"skipped_readings": 1}
    bench.driver.jump = (1.5, 0, 0)
    assert bench.drive(0.05) is None
    assert not bench.sensor.trusted
    assert bench.drive(1.0).cause is Cause.READING_JUMPED
    assert math.dist(bench.sensor.y, bench.driver.point()) < 0.3


def test_a_robot_keeps_its_course_through_skipped_readings(wheels):
    bench = wheels(realtime=False)
    bench.driver.glitches = [math.nan] * 15
    assert bench.drive(1.0) is None
    np.testing.assert_allclose(bench.driver.point(), np.add(POINTS[1], 0.15), atol=1e-4)


@pytest.mark.parametrize("w", [0.0, math.nan, 4e27])
def test_an_impossible_orientation_is_skipped(wheels, w):
    bench = wheels(stamps=False).wait(0.1)
    (message,) = bench.driver.readings([0.0, 0.0, 0.0])
    message.pose.pose.orientation.w = w
    assert bench.sensor.receive(message)
    assert not bench.sensor.trusted


@pytest.mark.parametrize("zero", [(0.7, -0.2, 0.0), (0.0, 0.0, 2.0), (5e5, 4e6, -1.0)])
def test_the_first_good_reading_can_be_the_starting_pose(wheels, zero):
    bench = wheels({"origins": "first_reading"}, odometry_start=zero, glitches=[4e27]).wait(0.2)
    assert bench.warnings() == ""
    assert bench.drive(1.0) is None
    np.testing.assert_allclose(bench.sensor.y, bench.driver.point(), atol=0.01)


@pytest.mark.parametrize("zero", [(0.7, -0.2, 0.0), (0.0, 0.0, 0.3)])
def test_odometry_that_is_not_zero_is_believed_with_a_warning(wheels, zero):
    bench = wheels(odometry_start=zero).wait(0.2)
    assert "robot.origins: first_reading" in bench.warnings()
    assert math.dist(bench.sensor.y, POINTS[1]) > 0.02
    assert wheels({"origins": [[0, 0, 0]] * 3}, odometry_start=zero).wait(0.2).warnings() == ""


@pytest.mark.parametrize("mocap", [True, False])
def test_an_ordinary_sensor_earns_no_word(wheels, mocap):
    robot = {"sensor": "pose" if mocap else "odometry"}
    for number in (1, 2, 3):
        bench = wheels(robot, number=number, mocap=mocap, noise=0.005, height=0.3, rate=20.0)
        assert bench.wait(0.3).drive(1.0) is None
        assert bench.sensor.refusal() is None
        assert bench.warnings() == ""
        assert bench.notes.common == ({"frame_id": "odom"} if mocap else {})


def test_y_up_is_refused_by_the_orientation_and_suspected_by_the_place(wheels):
    robot, habits = {"sensor": "pose"}, {"mocap": True, "y_up": True, "height": 0.05}
    for number in (2, 3):
        assert "Y up" in str(wheels(robot, number=number, **habits).wait(0.1).sensor.refusal())
    assert "Y up" in wheels(robot, start=(1.2, 0.3, 0.0), **habits).wait(0.1).warnings()


def test_joints_in_several_messages_make_one_reading():
    robot = {"kind": "joint", "joints": ["a", "b"]}
    s = scenario_from_dict(document("robots_hexagon") | {"robot": robot})
    sensor = Sensor(
        s.robot_config(), adapter_for(s.robot_config(0)), ManualClock(), False, RobotDiagnostics()
    )

    def hear(name, value):
        return sensor.receive(JointState(name=[name], position=[value]))

    assert not hear("b", 2.0)
    assert "position of the joint a" in sensor.waiting_for()
    assert [hear("gripper", math.nan), hear("a", 1.0), hear("gripper", 9.0)] == [False, True, False]
    assert sensor.y.tolist() == [1, 2]
    assert [hear("a", 3.0), hear("a", 4.0), hear("b", 5.0)] == [False, False, True]
    assert sensor.y.tolist() == [4, 5]


def test_slow_reports_earn_a_warning_and_too_slow_ones_a_refusal(any_kind):
    assert "only every 0.2" in any_kind(rate=5.0).wait(1.0).warnings()
    bench = any_kind(rate=10.0).wait(0.5)
    assert bench.drive(1.5) is None
    assert "less than once a period" in bench.warnings()
    assert "sensor_timeout" in str(any_kind(rate=0.8).wait(3.0).sensor.refusal())


@pytest.mark.parametrize("offset", [-3600.0, -30.0, -2.0, 2.0, 30.0])
def test_an_offset_clock_is_named_and_does_no_harm(wheels, offset):
    bench = wheels(clock_offset=offset, latency=0.3, noise=0.005, strength=0.75).wait(0.2)
    assert f"{abs(offset):.1f} s" in bench.warnings()
    assert bench.drive(4.0) is None
    assert (
        f"offset of {abs(offset):.1f} s, {'ahead' if offset > 0 else 'behind'}" in bench.warnings()
    )
    assert " old" not in bench.warnings()


def test_no_ordinary_robot_with_a_slow_clock_is_taken_for_old(wheels):
    random = np.random.default_rng(0)
    for _ in range(20):
        habits = {
            "clock_offset": -random.uniform(0.6, 3),
            "latency": random.uniform(0, 0.3),
            "strength": random.uniform(0.75, 1.25),
            "noise": random.choice([0, 0.005]),
        }
        bench = wheels({"sensor_timeout": 0.5}, acceleration=0.5, dead_band=0.02, rate=10, **habits)
        bench.wait(0.5)
        speed = random.choice([-1, 1]) * 10 ** random.uniform(-2, -0.6)
        for t in np.arange(0, 5, 0.05):
            fault = bench.drive(0.05, speed * t * math.exp(1 - t))
            assert fault is None, (habits, speed)


@pytest.mark.parametrize("check", [True, False])
def test_old_readings_earn_a_warning_and_too_old_ones_a_stop(wheels, check):
    bench = wheels({"check_motion": check}, reading_age=0.3).wait(0.6)
    assert "0.3 s old" in bench.warnings()
    assert bench.drive(3.0) is None
    bench = wheels({"check_motion": check}, reading_age=2.0, noise=0.005).wait(2.2)
    assert "2.0 s old" in bench.warnings()
    assert "are 2 s old" in str(bench.drive(3.5))


def test_readings_that_fall_ever_further_behind_go_stale(wheels):
    bench = wheels({"check_motion": False}).wait(0.5)
    while not (fault := bench.drive(0.05)) and bench.driver.reading_age < 2:
        bench.driver.reading_age += 0.01
    assert "behind" in str(fault)
    assert bench.driver.reading_age > 1


def test_a_sample_without_y_is_a_valid_message():
    for outputs, states in [(1, 1), (1, 2), (3, 2)]:
        codec, message = (
            SampleCodec(outputs, states),
            Sample(step=7, instance=9, phi=[1.0] * states),
        )
        assert deserialize_message(codec.encode(7, 9, [], [1.0] * states), Sample) == message
        assert codec.decode(serialize_message(message)) == (7, 9, ())


@pytest.mark.parametrize("realtime", [False, True])
@pytest.mark.parametrize("delay", [0, 2])
def test_a_skipped_step_drops_its_edges_both_ways_and_keeps_the_cost(tmp_path, realtime, delay):
    s = gcsync.load(trio(tmp_path, run={"duration": 1, "delay_steps": delay}))
    desk, skipped, truth = AgentRig(s, realtime, force=True), [0, 4, 5, 6], []

    def play(seat):
        plant, path = seat.plant, [s.initial_states[seat.index]]
        plant.trusted = seat.index != 1
        truth.append(path)

        def apply(u):
            path.append(path[-1] + s.sample_period * u)
            plant.trusted = seat.index != 1 or len(path) - 1 not in skipped
            return u

        plant.apply, plant.output = (
            apply,
            lambda: path[-1] + 50 * (not plant.trusted and len(path) > 1),
        )

    for seat in desk.seats:
        play(seat)
    desk.until_ended()
    rows = np.array([seat.rows for seat in desk.seats]).reshape(3, s.steps + 1, 8)
    silent = ~rows[:, s.delay_steps : -1, 6:].any(axis=2)
    assert [np.flatnonzero(steps).tolist() for steps in silent] == [skipped] * 3
    assert np.flatnonzero(np.isnan(rows[1, :, 0])).tolist() == skipped
    assert desk.seats[0].agent.scheduler.inbox.missed == [0, len(skipped)]

    def cost(rows):
        collector = Collector(s)
        collector.open(s.gains, [])
        assert all(collector.put(agent, 0, rows[agent].ravel()) for agent in range(3))
        collector.count(last=True)
        return collector.costs.total

    known = rows.copy()
    known[:, :, :2] = truth
    assert cost(rows) == pytest.approx(cost(known), rel=1e-9)
