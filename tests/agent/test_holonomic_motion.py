"""The check of the motion, against the independent holonomic driver."""

import math

import numpy as np
import pytest

from gcsync_core.results.failure import Cause
from support.drivers import Omni
from support.motion_rig import FAULTS, WORST, Bare, drive
from support.scenarios import holonomic


class Craft(Bare, Omni):
    def decode(self, message):
        return (*message, 0.0, 0.0)[:4]

    def sense(self, values):
        return np.array(values[:-1]), math.remainder(values[-1], math.tau)


class Mecanum(Craft):
    """Each diagonal pair of wheels has its own dead band and acceleration limit."""

    def move(self, command, dt):
        mix, axes = np.array([[1, 1], [1, -1]]), self._about_z(self.state[-1])
        told = axes.T @ command[:2] if self.world_frame else command[:2]
        wheels, wanted = mix @ axes.T @ self.velocity, self.strength * mix @ told
        most = self.acceleration * dt
        wheels += np.clip(wanted * (np.abs(wanted) >= self.dead_band) - wheels, -most, most)
        self.velocity = axes @ mix @ wheels / 2
        self.state = self.state + np.array([*self.velocity, self.spin]) * dt


def pair(dimensions, frame, heading, period=0.05, kind=Craft, **habits):
    scenario = holonomic(dimensions, period=period, sensor="pose", command_frame=frame)
    start = (*[0.0] * dimensions, heading)
    return scenario, kind(start=start, mocap=True, **{"world_frame": frame == "world"} | habits)


def random_law(random, dimensions):
    """Steady, reversing, circling, pausing or homing, from a crawl to far past the limit."""
    axes = np.linalg.qr(random.normal(size=(dimensions, 2)))[0].T
    one, other = 10 ** random.uniform(-1.8, 0.5) * axes
    beat, gain = random.uniform(0.3, 3, 2)
    return [
        lambda t, y: one,
        lambda t, y: one * (-1) ** int(t / beat),
        lambda t, y: one * math.cos(3 * t / beat) + other * math.sin(3 * t / beat),
        lambda t, y: one * (int(t / beat) % 2),
        lambda t, y: gain * (2 * one - y),
    ][random.integers(5)]


def ordinary(seed):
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
        "strength": draw(0.75, 1.25),
        "spin": draw(0, 0.1),
    } | (WORST if seed % 5 == 0 else {})
    dimensions, kind = [(2, Craft), (2, Mecanum), (3, Craft)][seed % 3]
    period, frame = float(random.choice([0.02, 0.05, 0.1, 0.25])), ("body", "world")[seed % 2]
    both = pair(dimensions, frame, random.uniform(-4, 4), period, kind, number=seed, **habits)
    return drive(*both, random_law(random, dimensions), 6, seed % 7 > 0, lost=draw(0, 0.1))


@pytest.mark.parametrize("seeds", [range(20), pytest.param(range(20, 200), marks=pytest.mark.long)])
def test_ordinary_robots_raise_no_alarm(seeds):
    results = {seed: ordinary(seed) for seed in seeds}
    assert not {seed: result for seed, result in results.items() if result[0] or result[2]}


@pytest.mark.parametrize(("fault", "causes"), FAULTS)
@pytest.mark.parametrize("after", [0, pytest.param(3.05, marks=pytest.mark.long)])
@pytest.mark.parametrize("habits", [pytest.param({}, marks=pytest.mark.long), WORST])
@pytest.mark.parametrize("dimensions", [2, 3])
def test_a_faulty_robot_is_named_within_2_s(fault, causes, after, habits, dimensions):
    if "jump" in fault:
        fault = {"jump": np.array([0.9, -1.2, 0] if dimensions == 2 else [0, 0, 1.5, 0])}
    late, ways = {}, [*np.eye(dimensions), -np.ones(dimensions) / math.sqrt(dimensions)]
    cases = [(speed, way) for speed in (0.05, 0.2, 0.6) for way in ways]
    for number, (speed, way) in enumerate(cases):
        faulty = {"number": number, "fault": fault, "fault_after": after, **habits}
        both = pair(dimensions, ("body", "world")[number % 2], number, **faulty)
        failure, at, _ = drive(*both, lambda t, y, u=speed * way: u, after + 2, number % 3 > 0)
        # A robot that is still braking has not yet shown that it will go backwards.
        braking = {Cause.IGNORES_COMMANDS} if habits and after and speed > 0.05 else set()
        if not failure or at < after or failure.cause not in causes | braking:
            late[speed, number] = failure and failure.cause.name, at
    assert not late


@pytest.mark.parametrize("frame", ["body", "world"])
@pytest.mark.parametrize("heading", [0.8, 1.57, 3])
def test_a_driver_that_takes_the_other_frame_is_stopped(frame, heading):
    both = pair(2, frame, heading, world_frame=frame == "body")
    assert drive(*both, lambda t, y: [0.2, 0], 2)[0]


@pytest.mark.parametrize("strength", [[1, 0, 1], [1, 1, 0], [1, -1, -1], [1, 1, 4]])
def test_a_fault_along_one_axis_is_found(strength):
    both = pair(3, "body", 0.0, strength=np.array(strength), noise=0.002)
    assert drive(*both, lambda t, y: [0.15, 0.15, 0.15], 2)[0]


@pytest.mark.parametrize("frame", ["body", "world"])
def test_a_heading_that_leaps_matters_only_if_commands_depend_on_it(frame):
    both = pair(2, frame, 0.0, fault={"jump": np.array([0, 0, 2.5])})
    failure, _, _ = drive(*both, lambda t, y: [0.2, 0], 3)
    assert "jumped by 2.5 rad" in str(failure) if frame == "body" else failure is None
