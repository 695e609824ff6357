"""The check of the motion, against the drivers' own physics and without nodes."""

import cmath
import math

import numpy as np
import pytest
from gcsync_msgs.msg import AgentStatus

from gcsync_agent.ros.failure_codec import decode, encode
from gcsync_core.errors import InputError
from gcsync_core.reading.scenario import scenario_from_dict
from gcsync_core.results.failure import Cause
from support.drivers import Generic, Wheeled
from support.motion_rig import FAULTS, WORST, Bare, drive
from support.scenarios import document, example, random_document


class Cart(Bare, Wheeled):
    def sense(self, values):
        x, y, heading = values
        point = complex(x, y) + cmath.rect(0.1, heading)
        return np.array([point.real, point.imag]), math.remainder(heading, math.tau)


class TwoWheels(Cart):
    """Each wheel has its own dead band and acceleration limit."""

    def move(self, command, dt):
        mix = np.array([[1, -self.half_track], [1, self.half_track]])
        wheels, wanted = mix @ self.speeds, self.strength * mix @ command
        wanted *= np.abs(wanted) >= self.dead_band
        most = self.acceleration * dt
        left, right = wheels + np.clip(wanted - wheels, -most, most)
        self.speeds = np.array([(left + right) / 2, (right - left) / (2 * self.half_track)])
        step = cmath.rect(self.speeds[0] * dt, self.state[2] + self.speeds[1] * dt / 2)
        self.state = self.state + np.array([step.real, step.imag, self.speeds[1] * dt])


class Linear(Bare, Generic):
    def sense(self, values):
        return np.array(values), 0.0


def wheeled(period=0.05, **robot):
    return example("robots_hexagon", run={"sample_period": period}, robot=robot)


def random_law(random):
    """Steady, reversing, circling or homing, from a crawl to far past the robot's limits."""
    speed, turn = 10 ** random.uniform(-1.8, 0.5), cmath.rect(1, random.uniform(0, math.tau))
    beat, gain = random.uniform(0.3, 3), random.uniform(0.3, 3)
    law = [
        lambda t, y: speed * turn,
        lambda t, y: speed * turn * (-1) ** int(t / beat),
        lambda t, y: speed * turn * cmath.rect(1, 3 * t / beat),
        lambda t, y: speed * turn * (int(t / beat) % 2),
        lambda t, y: gain * (2 * speed * turn - complex(*y)),
    ][random.integers(5)]
    return lambda t, y: [law(t, y).real, law(t, y).imag]


def ordinary_cart(seed):
    """Each habit is at one end of its range in two draws of three."""
    random = np.random.default_rng(seed)

    def draw(best, worst):
        return float(random.choice([best, worst, best + (worst - best) * random.random()]))

    habits = {
        "latency": draw(0, 0.3),
        "acceleration": 1 / draw(0.01, 2),
        "dead_band": draw(0, 0.02),
        "noise": draw(0, 0.005),
        "rate": draw(40, 10),
    } | (WORST if seed % 5 == 0 else {})
    kind, track = (Cart, TwoWheels)[seed % 2], draw(0.08, 0.25)
    robot = kind(number=seed, strength=draw(0.75, 1.25), half_track=track, mocap=True, **habits)
    scenario = wheeled(float(random.choice([0.02, 0.05, 0.05, 0.1, 0.25])))
    return drive(scenario, robot, random_law(random), 6, seed % 7 > 0, lost=draw(0, 0.1))


def test_200_ordinary_wheeled_robots_raise_no_alarm():
    results = {seed: ordinary_cart(seed) for seed in range(200)}
    assert not {seed: result for seed, result in results.items() if result[0] or result[2]}


@pytest.mark.parametrize(("fault", "causes"), FAULTS)
@pytest.mark.parametrize("after", [0, 3.05])
@pytest.mark.parametrize("habits", [{}, WORST])
def test_a_faulty_wheeled_robot_is_named_within_2_s(fault, causes, after, habits):
    late = {}
    for number, (speed, angle) in enumerate(
        (speed, angle) for speed in (0.05, 0.2, 0.6) for angle in (0, 0.6, 1.57, 3)
    ):
        robot = Cart(number=number, mocap=True, fault=fault, fault_after=after, **habits)
        u = speed * np.array([math.cos(angle), math.sin(angle)])
        if habits and after and (speed, angle) == (0.6, 1.57):
            u /= 2  # The manual's exception: at full speed, this robot never settles on a course.
        failure, at, _ = drive(wheeled(), robot, lambda t, y, u=u: u, after + 2, number % 3 > 0)
        # A robot that is still braking has not yet shown that it will go backwards.
        braking = {Cause.IGNORES_COMMANDS} if habits and after and speed > 0.05 else set()
        if not failure or at < after or failure.cause not in causes | braking:
            late[speed, angle] = failure and failure.cause.name, at
    assert not late


def test_no_reading_passes_after_a_jump_and_a_lone_one_is_only_skipped():
    def ahead(t, y):
        assert abs(y[1]) < 0.1
        return [0.5, 0]

    robot = Cart(fault={"jump": np.array([0, 1.5, 0])})
    failure, _, refused = drive(wheeled(sensor_timeout=20), robot, ahead, 3)
    assert "pose jumped by 1.5 m" in str(failure)
    assert refused > 10
    assert decode(encode(AgentStatus(), failure.of("agent 2"))) == failure.of("agent 2")
    assert drive(wheeled(), Cart(fault={"glitches": [50.0]}), ahead, 3)[::2] == (None, 1)


def test_an_agent_that_stalls_does_not_blame_its_robot():
    for timeout in (0.2, math.inf):
        robot = Cart(command_timeout=timeout, **WORST)
        result = drive(wheeled(), robot, lambda t, y: [0.5 * (t < 3.1), 0], 7, stall=(3, 3.65))
        assert result[::2] == (None, 0)


def test_the_check_can_be_switched_off():
    robot = Cart(strength=0, fault={"jump": 1.5})
    assert drive(wheeled(check_motion=False), robot, lambda t, y: [0.3, 0], 3)[::2] == (None, 0)


def linear(scenario, seed=0, **habits):
    plant = {"A": scenario.A, "B": scenario.B, "C": scenario.C}
    return Linear(number=seed, start=scenario.initial_states[0], **plant, **habits)


def ordinary_plant(seed):
    """Random plants, some unstable or partly measured, in units from 1e-4 to 1e4."""
    random, values = np.random.default_rng(seed), random_document(seed)
    y_unit, u_unit = 10 ** random.uniform(-4, 4, 2)
    values["agent"]["C"] *= y_unit
    values["agent"]["B"] /= u_unit
    scenario = scenario_from_dict(values | {"robot": {"kind": "generic"}})
    size = np.abs(scenario.C @ scenario.initial_disagreement.T).max(axis=1).min()
    robot = linear(
        scenario,
        seed,
        latency=random.choice([0, 0.3]),
        strength=random.choice([0.75, 1.25]),
        noise=0.01 * size,
        rate=random.choice([10, 40]),
    )
    beats, size = random.uniform(0, 4, scenario.inputs), u_unit * 10 ** random.uniform(-2, 1)
    shape = (np.sign, np.array)[seed % 2]
    return drive(scenario, robot, lambda t, y: size * shape(np.cos(beats * t)), 8, seed % 3 > 0)


@pytest.mark.long
def test_ordinary_plants_of_any_units_raise_no_alarm():
    results = {seed: ordinary_plant(seed) for seed in range(30)}
    assert not {seed: result for seed, result in results.items() if result[0] or result[2]}


@pytest.mark.parametrize(("fault", "causes"), [*FAULTS[:3], ({"jump": 1.5}, FAULTS[3][1])])
@pytest.mark.parametrize("name", ["elastic_arms", "double_integrators"])
def test_a_faulty_plant_is_named(name, fault, causes):
    scenario = scenario_from_dict(document(name) | {"robot": {"kind": "generic"}})
    robot, push = linear(scenario, fault=fault), 0.1 if name == "elastic_arms" else 1.0
    failure, at, _ = drive(scenario, robot, lambda t, y: [push], 8)
    assert failure.cause in causes
    assert at > 1


def test_the_new_keys_survive_a_round_trip_and_keep_the_fingerprint():
    plain, changed = wheeled(), wheeled(origins="first_reading", check_motion=False)
    assert plain.to_dict()["robot"]["command"] == "auto"
    assert plain.robot.check_motion
    again = scenario_from_dict(changed.to_dict())
    assert again.robot.settings.starts_at_first_reading
    assert not again.robot.check_motion
    assert again.fingerprint == plain.fingerprint
    with pytest.raises(InputError, match="origins: 'first' is not one of first_reading"):
        wheeled(origins="first")
    with pytest.raises(InputError, match="is for odometry"):
        wheeled(origins="first_reading", sensor="pose")
