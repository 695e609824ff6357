import csv
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import gcsync
from gcsync_bringup.report.sources import read_folder
from gcsync_core.model.conditions import Conditions
from gcsync_core.model.draws import RobotDraws
from gcsync_core.model.sampling import draw_realisation, true_plant
from gcsync_core.results.certificate import Certificate
from gcsync_core.results.output_folder import OutputFolder
from gcsync_core.results.text import describe
from gcsync_core.simulation import network
from gcsync_core.simulation.monte_carlo import batch
from support.planned_teams import ERRANDS, LINE, SQUARE, TOUR, carts, points
from support.reference import plans

PENDULUM = [[0, 1, 0, 0], [0, -0.18, 2.67, 0], [0, 0, 0, 1], [0, -0.45, 31.2, 0]]
QUADROTOR = np.eye(12, k=6)
QUADROTOR[6, 4], QUADROTOR[7, 3] = 9.81, -9.81
ROTORS = np.zeros((12, 4))
ROTORS[8:] = [[0.221] * 4, [16600, 0, -16600, 0], [0, 16600, 0, -16600], [2210, -2210] * 2]
PLANTS = {
    "unstable": (PENDULUM, [[0], [1.8], [0], [4.5]], [2, 0, 0, 0]),
    "stiff": ([[0, 1, 0], [0, -1.08, 8487], [0, -9964, -1.45e6]], [[0], [0], [363636]], [2, 0, 0]),
    "six integrators": (np.eye(6, k=1), np.eye(6)[:, 5:], [2, 0, 0, 0, 0, 0]),
    "quadrotor": (QUADROTOR, ROTORS, [1, -2, 0.5, 0, 0, 1, 0, 0, 0, 0, 0, 0]),
    "two masses": (
        [[0, 0, 1, 0], [0, 0, 0, 1], [-3, 3, 0, 0], [2, -2, 0, 0]],
        np.eye(4)[:, 2:3],
        [1, 1, 0, 0],
    ),
    "partly controllable": ([[0, 1, 0], [0, 0, 0], [0, 0, -1]], [[0], [1], [0]], [2, 0, 0]),
    "spare inputs": (np.zeros((2, 2)), [[1, 0, 2], [0, 3, 1]], [2, -1]),
}


def pair(A, B, plan, duration, R=1):
    n = len(A)
    return gcsync.build(
        (A, B, np.eye(n)),
        "path",
        Q=1,
        R=R,
        budget=1,
        initial_states=np.zeros((2, n)),
        sample_period=0.02,
        duration=duration,
        plan=plan,
    )


def run(s, world=None, observers=()):
    """Without the time that a certificate takes."""
    given = Certificate(True, None, "given", s.gains, s.budget, s.spread, stable=True)
    return network.simulate(s, given, list(observers), world)


@pytest.mark.parametrize("takes", [3, 150])
@pytest.mark.parametrize("name", PLANTS)
def test_a_reference_obeys_the_model_and_rests_at_its_target(name, takes):
    A, B, move = PLANTS[name]
    s = pair(A, B, [{"at": 0.1, "takes": takes, "move": move}], takes + 1)
    r, f = (part[1] for part in s.plan.window(0, s.steps + 1))
    stepped = np.hstack([r, f])[:-1] @ plans.flow(s.A, s.B, 0.02)
    np.testing.assert_allclose(stepped, r[1:], rtol=0, atol=1e-10)
    end = 5 + 50 * takes
    assert not r[:6].any()
    assert (r[end:] == move).all()
    assert not f[end:].any()
    assert np.abs(f[[5, end - 1]]).max() < 25 / (50 * takes) * np.abs(f).max()
    assert s.plan.energy(s.steps) == pytest.approx(2 * 0.02 * np.sum(f**2))


@pytest.mark.parametrize("name", ["two masses", "spare inputs"])
def test_the_feedforward_has_the_least_weighted_energy(name):
    A, B, move = PLANTS[name]
    m, steps = len(B[0]), 100
    R = np.eye(m) + 0.4
    s = pair(A, B, [{"at": 0, "takes": 2, "move": move}], 2, R)
    A_d, B_d = np.split(plans.flow(s.A, s.B, 0.02).T, [s.states], axis=1)
    reach = np.hstack([np.linalg.matrix_power(A_d, k) @ B_d for k in reversed(range(steps))])
    share = np.linspace(0, 1, steps + 1)
    freedom = np.kron(np.diag(np.diff(3 * share**2 - 2 * share**3)), np.linalg.inv(R))
    best = freedom @ reach.T @ np.linalg.solve(reach @ freedom @ reach.T, move)
    np.testing.assert_allclose(s.plan.window(0, steps)[1][0].ravel(), best, atol=1e-7)


def test_a_turn_keeps_to_arcs_and_later_targets_are_in_the_common_frame():
    s = points(plan=TOUR, formation=(np.add(SQUARE, [5, 0])).tolist())
    places = s.plan.window(0, s.steps + 1)[0] + s.formation[:, None]
    arms = places[:, 70:121] - [7, 1]
    np.testing.assert_allclose(np.linalg.norm(arms, axis=2), 1, atol=1e-14)
    np.testing.assert_allclose(arms[:, -1], np.roll(SQUARE, -1, axis=0), atol=1e-14)
    np.testing.assert_allclose(places[:, -1], np.add(LINE, [2, 1]), atol=1e-14)
    assert [s.plan.heading(k) for k in (70, 95, 200)] == pytest.approx([0, np.pi / 4, np.pi / 2])


def test_drones_turn_about_the_vertical():
    offsets = np.array([[1.0, 0, 1], [-1, 0, 2]])
    s = gcsync.build(
        ("zeros(3)", "eye(3)", "eye(3)"),
        "path",
        Q=1,
        R=1,
        budget=1,
        initial_states=offsets,
        formation=offsets,
        sample_period=0.1,
        duration=9,
        robot={"kind": "holonomic"},
        plan=[{"at": 0, "takes": 9, "turn": -np.pi / 2}],
    )
    np.testing.assert_allclose(offsets + s.plan.at(90)[0], [[0, -1, 1], [0, 1, 2]], atol=1e-14)


def test_each_agent_gets_its_own_part_from_any_step():
    plan = points(plan=TOUR).plan
    r, f = plan.window(0, 400)
    for step, (own_r, own_f) in zip(range(63, 400), plan.follow(63, slice(2, 3)), strict=False):
        np.testing.assert_allclose([own_r[0], own_f[0]], [r[2, step], f[2, step]], atol=1e-15)


@pytest.mark.parametrize(
    ("network", "delay"),
    [
        ({}, 0),
        ({"leader": 2}, 2),
        (
            {
                "topology": None,
                "directed": True,
                "edges": [[1, 2, 2], [2, 3, 1], [3, 1, 1], [3, 2, 0.5]],
            },
            1,
        ),
    ],
)
def test_a_plan_changes_no_cost_and_the_states_are_those_of_the_true_plant(network, delay):
    changes = {"network": network, "run": {"delay_steps": delay}}
    s = carts(plan=ERRANDS, **changes)
    ours, without = gcsync.simulate(s), gcsync.simulate(carts(**changes))
    assert ours.certified
    assert (ours.certificate.bound, ours.J_u, ours.J_xphi) == (
        without.certificate.bound,
        without.J_u,
        without.J_xphi,
    )
    costs, x, _ = plans.play(s, s.gains)
    np.testing.assert_allclose([ours.J_u, ours.J_xphi, ours.J_plan], costs, rtol=1e-10)
    np.testing.assert_allclose(ours.states, x, atol=1e-10)
    assert ours.certificate.J_plan == pytest.approx(ours.J_plan)
    assert ours.final_disagreement == pytest.approx(without.final_disagreement)
    assert ours.disagreement_left == pytest.approx(without.disagreement_left)
    assert ours.peak_input == np.abs(ours.inputs).max() > without.peak_input
    assert max(ours.off_plan, without.off_plan) < 1e-12
    assert (without.J_plan, ours.missed_plan) == (0, False)


def test_a_tour_in_the_plane_matches_the_true_plant():
    s = points(plan=TOUR)
    ours, (costs, x, _) = gcsync.simulate(s), plans.play(s, s.gains)
    np.testing.assert_allclose([ours.J_u, ours.J_xphi, ours.J_plan], costs, rtol=1e-10)
    np.testing.assert_allclose(ours.states, x, atol=1e-12)
    assert ours.certificate.J_plan == pytest.approx(costs[2])
    np.testing.assert_allclose(
        x[-1], np.add(LINE, [2, 1]) + s.initial_states.mean(axis=0), atol=1e-6
    )


def test_a_far_move_leaves_no_rounding_in_the_costs():
    far, home = run(points(plan=[{"at": 0, "takes": 1, "move": [1e12, 0]}])), run(points())
    assert (far.J_u, far.J_xphi, far.missed_plan) == (home.J_u, home.J_xphi, False)


def world_of(s, late, strength):
    world = draw_realisation(
        replace(s, conditions=Conditions(np.zeros(s.outputs), latency=late * s.sample_period)), 0
    )
    alike = np.ones((s.agents, s.inputs))
    vars(world)["robots"] = RobotDraws(np.full(s.agents, late), strength * alike, alike[:, :0])
    return world


@pytest.mark.parametrize("tolerance", [None, {"mass": 0.2, "drag": 0.3, "lens": 0.05}])
def test_latency_and_input_error_act_on_the_feedforward(tolerance, monkeypatch):
    met = {"latency": 0.15, "input_error": 0.2, "tolerance": tolerance}
    s = carts(plan=ERRANDS, conditions=met, run={"delay_steps": 1})
    world = draw_realisation(s, 3)
    late, strength, factors = vars(world.robots).values()
    plants = [true_plant(s, s.conditions, own) for own in factors]
    costs, x, r = plans.play(s, s.gains, late, strength, plants)
    ours = run(s, world)
    np.testing.assert_allclose([ours.J_u, ours.J_xphi, ours.J_plan], costs, rtol=1e-7)
    np.testing.assert_allclose(ours.final_states, x[-1], atol=1e-10)

    trial = first_trial(s, world, monkeypatch)
    left = x[-1] - r[-1] - s.formation
    np.testing.assert_allclose(
        trial, [sum(costs[:2]), np.sum((left - left.mean(axis=0)) ** 2)], 1e-7
    )
    assert abs(first_trial(replace(s, plan=None), world, monkeypatch)[0] / trial[0] - 1) > 0.01


def first_trial(s, world, monkeypatch):
    """The cost and the spread of a trial whose robots are those of the world."""
    drawn = world.robots.rows(np.repeat(np.arange(s.agents), 2))
    monkeypatch.setattr(batch, "draw_robots", lambda *_: drawn)
    batches = batch.Batches(s, s.conditions, s.gains)
    batches.size = 2
    outcomes = list(batches.run((5, 0)))[-1]
    return outcomes.cost[0], outcomes.spread[0]


@pytest.mark.parametrize("tolerance", [None, {"drive": 0.1}])
def test_the_trials_correct_the_centre_as_a_simulation_does(tolerance, monkeypatch):
    met = {"latency": 0.2, "input_error": 0.25, "tolerance": tolerance}
    plant = {"parameters": {"drive": 1}, "agent": {"B": "drive*eye(2)"}}
    s = points(plan=TOUR, conditions=met, robot={"kind": "holonomic"}, **plant)
    world = draw_realisation(s, 1)
    ours = run(s, world)
    assert first_trial(s, world, monkeypatch)[0] == pytest.approx(ours.J_u + ours.J_xphi, 1e-7)
    uncorrected = first_trial(replace(s, robot=None), world, monkeypatch)[0]
    assert uncorrected != pytest.approx(ours.J_u + ours.J_xphi, 1e-4)


def test_weak_motors_leave_a_team_short_at_no_cost_unless_it_is_corrected():
    move = [{"at": 1, "takes": 8, "move": [3.5, 0]}]
    s = points(plan=move)
    short, home = run(s, world_of(s, 0, 0.8)), run(points(), world_of(points(), 0, 0.8))
    assert short.off_plan == pytest.approx(0.7)
    assert short.J_xphi == pytest.approx(home.J_xphi)
    assert short.exit_status == 0
    assert short.verdict.endswith("the team ended off its plan")
    assert "ended 0.7 off its plan" in describe("", short)

    s = points(plan=move, robot={"kind": "holonomic"})
    corrected = run(s, world_of(s, 2, 0.8))
    assert corrected.off_plan < 1e-3
    assert not corrected.missed_plan


def test_a_team_that_starts_in_formation_pays_for_what_unequal_motors_do():
    s = points(plan=TOUR, initial_states=(SQUARE + 3).tolist(), conditions={"input_error": 0.2})
    world = draw_realisation(s, 0)
    ours, costs = run(s, world), plans.play(s, s.gains, 0, world.robots.actuator_gain)[0]
    assert ours.within_budget
    assert ours.J_xphi == pytest.approx(costs[1])


def test_a_team_that_starts_in_formation_follows_its_plan_for_nothing():
    ours = run(carts(plan=ERRANDS, initial_states=[[3.1, 0], [4.1, 0], [5.1, 0]]))
    assert (ours.cost_steps, list(ours.warnings), ours.verdict) == (80, [], "within budget")
    assert ours.J_u + ours.J_xphi < 1e-20


def test_limits_cut_the_whole_input_and_the_cut_goes_into_the_protocol():
    robot = {"kind": "holonomic", "max_speed": 0.4, "keep_apart": 0.2}
    s, seen = points(plan=[{"at": 0, "takes": 4, "move": [2, 0]}], robot=robot), []
    ours = run(s, observers=[lambda periods, _: seen.append(periods)])
    whole = seen[0].whole_input
    assert np.linalg.norm(whole, axis=2).max() == pytest.approx(0.4)
    np.testing.assert_allclose(np.diff(seen[0].x, axis=1), 0.1 * whole[:, :-1], atol=1e-14)
    assert ours.J_u > 2 * run(points()).J_u
    assert ours.off_plan < 1e-3
    assert ours.departures


def test_the_csv_holds_the_true_states_and_inputs_and_reads_back(tmp_path):
    s = carts(plan=ERRANDS)
    with OutputFolder(tmp_path, print) as folder:
        folder.save(s, summary := run(s, observers=[folder.trajectory(s)]))
    with (tmp_path / "trajectory.csv").open() as stream:
        rows = list(csv.DictReader(stream))

    def columns(*names):
        return np.array([[float(row[n]) for n in names] for row in rows]).reshape(-1, 3, len(names))

    costs, x, r = plans.play(s, s.gains)
    np.testing.assert_allclose(columns("x_1", "x_2", "r_1", "r_2"), np.dstack([x, r]), atol=1e-10)
    stepped = columns("x_1", "x_2", "u_1")[:-1] @ plans.flow(s.A, s.B, 0.05)
    np.testing.assert_allclose(stepped, x[1:], atol=1e-10)
    assert 0.7 * 0.05 * np.sum(columns("f_1") ** 2) == pytest.approx(costs[2])
    _, again, history = read_folder(tmp_path)
    np.testing.assert_allclose(history.references, r, atol=1e-10)
    np.testing.assert_allclose(history.costs[-1], costs[:2])
    assert (again.J_plan, again.off_plan) == (summary.J_plan, summary.off_plan)


def test_a_long_plan_of_a_large_team_takes_little_memory():
    offsets = np.random.default_rng(0).normal(size=(5000, 2))
    legs = [{"at": 0, "takes": 4e5, "turn": 3}, {"at": 4e5, "takes": 4e5, "formation": -offsets}]
    tracemalloc.start()
    s = points(initial_states=offsets, formation=offsets, plan=legs, run={"duration": 1e6})
    next(s.plan.follow(3_000_000))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6
