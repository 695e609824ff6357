"""Latency, strength and noise of the drivers' own physics, in closed loop and without nodes."""

import numpy as np
import pytest

from agent.test_motion_check import Cart, Linear, drive
from gcsync_core.accounting.body_frame_identification import (
    BodyFrameIdentifier,
    body_frame_model,
    fits_from,
)
from gcsync_core.accounting.conditions_estimator import RobotConditionsEstimator
from gcsync_core.accounting.evidence import Evidence, Losses
from gcsync_core.model.protocol import Protocol
from gcsync_core.reading.scenario import scenario_from_dict
from gcsync_core.results.observed import observe
from support.scenarios import document, example

ARM = [[0, 1, 0, 0], [-48.6, -1.25, 48.6, 0], [0, 0, 0, 1], [19.5, 0, -19.5, 0]]
PLANTS = {
    "arm": (ARM, [[0], [21.6], [0], [0]], np.eye(2, 4), [[0, -0.2, 0, 0]], -np.eye(4, 2)),
    "pendulum": ([[0, 1], [4, 0]], [[0], [1]], [[1, 0]], [[-10, -4]], [[-4], [-20]]),
}


def linear_team(name, duration=6, **changes):
    A, B, C, K_u, K_phi = PLANTS[name]
    n = len(A)
    written = {
        "agent": {"A": A, "B": B, "C": C},
        "network": {"agents": 3, "edges": [[1, 2], [1, 3]], "directed": True, "leader": 1},
        "cost": {"Q": np.eye(n), "R": [[1]], "budget": 1e6},
        "initial_states": np.outer([0, 0.5, -0.8], np.resize([1, 0], n)),
        "gains": {"K_u": K_u, "K_phi": K_phi},
        "run": {"sample_period": 0.01, "duration": duration},
        "robot": {"kind": "generic"},
    }
    return scenario_from_dict(written | changes)


def linear_robots(s, seed=0, **habits):
    plant = {"A": s.A, "B": s.B, "C": s.C, "rate": 1e3} | habits
    return [Linear(number=10 * seed + j, start=x, **plant) for j, x in enumerate(s.initial_states)]


def observed(s, robots, substeps=1):
    """Run the protocol on the robots. With substeps, their readings have an age."""
    law, h, watch = (
        Protocol(s.model, s.gains),
        s.sample_period,
        RobotConditionsEstimator(s, from_states=False),
    )
    agents = range(s.agents) if s.robot and body_frame_model(s.robot_config()) else ()
    own = [
        BodyFrameIdentifier(s.robot_config(j), *body_frame_model(s.robot_config(j))) for j in agents
    ]
    phi, sensed = np.zeros_like(s.initial_states), {}

    def listen(seconds):
        for robot in robots:
            robot.advance(seconds, 0)
            for values in robot.due(robot.time):
                sensed[robot] = robot.sense(values)

    listen(0)
    for _ in range(s.steps):
        y, u = np.array([sensed[robot][0] for robot in robots]), law.control(phi)
        for j, robot in enumerate(robots):
            command, u[j] = s.robot.settings.limit(u[j], sensed[robot][1], h)
            robot.receive(tuple(command), 0, 0)
            if own:
                own[j].add(*sensed[robot], u[j])
        watch.add(y[:, None], u[:, None])
        v = law.mismatch(s.graph.laplacian, law.signal(y, phi + s.formation))
        phi = law.advance_protocol(phi, u, v)
        for _ in range(substeps):
            listen(h / substeps)
    losses, fits = Losses.of_team(s, s.steps, 0, 0), watch.fits()
    if own:
        fits = {
            j + 1: f
            for j in agents
            if (f := fits_from(own[j].values(ended=True), s.robot_config()))
        }
    return observe(s, Evidence(losses, fits, watch.noise(), realtime=substeps > 1))


def assert_near(found, period, latency, strength, noise):
    assert found.figures["latency"] == pytest.approx(latency, abs=1.001 * period)
    assert found.figures["input_error"] == pytest.approx(abs(strength - 1), rel=0.2)
    np.testing.assert_allclose(found.figures["noise"], noise, rtol=0.2)


@pytest.mark.parametrize("name", PLANTS)
@pytest.mark.parametrize(
    ("latency", "strength", "noise", "rate"), [(0.02, 0.85, 0.002, 1e3), (0.035, 1.1, 0.001, 25)]
)
def test_plants_with_hidden_states(name, latency, strength, noise, rate):
    scenario = linear_team(name)
    robots = linear_robots(scenario, latency=latency, strength=strength, noise=noise, rate=rate)
    assert_near(observed(scenario, robots), 0.01, latency, strength, noise)


def wheeled_team(seed=0, conditions=None, **habits):
    gains = {"K_u": "[-1 0; 0 -1]", "K_phi": "[-0.2 0; 0 -0.2]"}
    changes = {"gains": gains, "run": {"duration": 8}}
    s = example("robots_hexagon", **changes, **({"conditions": conditions} if conditions else {}))
    headings = np.random.default_rng(seed).uniform(-3, 3, s.agents)
    axles = s.initial_states - 0.1 * np.column_stack([np.cos(headings), np.sin(headings)])
    starts = enumerate(np.column_stack([axles, headings]))
    return s, [Cart(number=10 * seed + j, start=x, mocap=True, **habits) for j, x in starts]


@pytest.mark.parametrize(
    ("latency", "strength", "noise", "rate"),
    [(0.1, 0.8, 0.002, 50), (0.25, 1.15, 0.005, 30), (0, 0.9, 0.001, 10), (0.15, 0.85, 0.01, 50)],
)
def test_the_steered_point_of_wheeled_robots(latency, strength, noise, rate):
    scenario, robots = wheeled_team(latency=latency, strength=strength, noise=noise, rate=rate)
    assert_near(observed(scenario, robots, 5), 0.05, latency, strength, noise)


def test_robots_that_are_never_told_to_move_show_only_their_noise():
    scenario = linear_team("arm", gains={"K_u": np.zeros((1, 4)), "K_phi": np.zeros((4, 2))})
    figures = observed(scenario, linear_robots(scenario, noise=0.01, latency=0.05)).figures
    assert (figures["latency"], figures["input_error"]) == (None, None)
    assert figures["noise"] == pytest.approx([0.01, 0.01], rel=0.1)


def test_the_one_robot_that_is_worse_is_named():
    scenario, robots = wheeled_team(
        0, {"latency": 0.05, "input_error": 0.1, "noise": 0.002}, noise=0.002
    )
    robots[1].latency, robots[2].strength, robots[3].noise = 0.25, 0.7, 0.006
    named = {
        (words[3], text.partition("agent ")[2][0])
        for text in observed(scenario, robots, 5).departures
        if (words := text.split())
    }
    assert named == {
        ("conditions.latency", "2"),
        ("conditions.input_error", "3"),
        ("conditions.noise", "4"),
    }


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(k, marks=pytest.mark.long) for k in range(1, 6))]
)
def test_robots_at_the_edge_of_their_conditions_are_no_departure(seed):
    strength, noise = 1 + 0.2 * (-1) ** seed, 0.002 * (1 + seed)
    edge = {"latency": 0.03, "input_error": 0.2, "noise": noise}
    for name in PLANTS:
        scenario = linear_team(name, duration=6 + 4 * seed, conditions=edge)
        robots = linear_robots(scenario, seed, latency=0.03, strength=strength, noise=noise)
        assert not observed(scenario, robots).departures
    wheeled = wheeled_team(
        seed, edge | {"latency": 0.2}, latency=0.2, strength=strength, noise=noise
    )
    assert not observed(*wheeled, 5).departures


@pytest.mark.parametrize(
    ("habits", "conditions"),
    [
        ({"strength": 0.25}, {"input_error": 0.75}),
        ({"latency": 1.5}, {"latency": 1.5}),
        ({"noise": 0.3}, {"noise": 0.3}),
    ],
)
def test_the_check_of_the_motion_widens_to_the_conditions(habits, conditions):
    def objects(**changes):
        scenario = scenario_from_dict(document("robots_hexagon", **changes))
        robot = Cart(mocap=True, **habits)
        fault, _, refused = drive(scenario, robot, lambda t, y: [0.4, 0], 6)
        return bool(fault or refused)

    assert objects()
    assert not objects(conditions=conditions)
