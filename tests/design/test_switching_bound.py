"""The bound for a team that changes, against an independent simulation of hostile histories."""

import json
import sys
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
import yaml
from scipy.linalg import solve_continuous_are

import gcsync
from gcsync_core.errors import InputError
from gcsync_core.model.corners import corner_teams
from gcsync_core.model.graph import Graph
from gcsync_core.results.certificate import Certificate
from gcsync_core.results.gains_file import certificate_from_parameters, load_gains, save_gains
from gcsync_core.results.text import certificate_rows
from gcsync_design.certificate.arithmetic.ball import Ball
from gcsync_design.certificate.certify import certify
from gcsync_design.certificate.graph.eigenvalue_range import eigenvalue_range
from gcsync_design.certificate.proof.proven_corner_loop import ProvenCornerLoop
from gcsync_design.certificate.switching.bound import TeamBound, prove_switching
from gcsync_design.certificate.switching.loop import SwitchedLoop, switched_loop
from gcsync_design.certificate.switching.verification import proven_cost_per_spread
from support.reference.changing_team import ChangingTeam, remaining
from support.scenarios import DATA

BEST = json.loads((DATA / "switching" / "best_known.json").read_text())
STEPS = 60
LOSS_STEPS = (0, 1, 2, 3, 5, 8, 13)


def load(name):
    return gcsync.load(DATA / "switching" / f"{name}.yaml")


def best_gains(name):
    return gcsync.Gains(np.array(BEST[name]["K_u"]), np.array(BEST[name]["K_phi"]))


@pytest.fixture(scope="module")
def three():
    scenario = load("three_drop_out")
    return scenario, certify(scenario, scenario.gains)


def random_team(random, corners):
    """Well-connected random graphs, with Riccati gains that are scaled to the eigenvalues."""
    n, size = int(random.integers(1, 3)), int(random.integers(5, 7))
    A, B, C = (centre * np.eye(n) + 0.3 * random.normal(size=(n, n)) for centre in (-0.2, 1, 1))
    graphs = [nx.complete_graph(size) for _ in range(random.integers(1, 3))]
    for graph in graphs:
        graph.remove_edge(*random.choice(size, 2, replace=False))
        for edge in graph.edges:
            graph.edges[edge]["weight"] = random.uniform(0.5, 1.5)
    agents = int(random.integers(0, size - 2))
    conditions = {"lost_agents": agents, "lost_links": int(agents < size - 3)}
    if corners:
        conditions |= {"latency": 0.2, "input_error": 0.2, "loss": 0.1, "tolerance": {"k": 0.1}}
    scenario = gcsync.build(
        ("k * A0", "B0 / k", "k * C0"), graphs, conditions=conditions,
        parameters={"A0": A, "B0": B, "C0": C, "k": 1}, Q=10 ** random.uniform(-4, 1), R=1,
        leader=0 if random.random() < 0.3 else None, delay_steps=int(random.integers(0, 3)),
        budget=1e9, initial_states=random.normal(size=(size, n)), sample_period=0.2, duration=12,
    )  # fmt: skip
    K_u = -B.T @ solve_continuous_are(A, B, 10 ** random.uniform(-1.5, 0) * np.eye(n), np.eye(n))
    K_phi = -solve_continuous_are(A.T, C.T, np.eye(n), np.eye(n)) @ C.T
    reach = random.uniform(2, 5) / (1 + scenario.delay_steps) ** 0.5 / eigenvalue_range(scenario)[1]
    return scenario, gcsync.Gains(K_u, reach * K_phi)


def costliest_history(scenario, simulation, random, tries):
    """Climb towards the costliest history, by changing one loss or one early graph at a time."""
    changes = scenario.team_changes
    graphs = [graph.weights.toarray() for graph in changes.graphs]

    def some_graph():
        weights = graphs[random.integers(len(graphs))]
        return remaining(
            weights, (), random.permutation(np.argwhere(weights))[: changes.lost_links]
        )

    def some_losses():
        agents = random.permutation(scenario.graph.followers)[: changes.lost_agents]
        return dict.fromkeys(agents.tolist(), random.choice(LOSS_STEPS))

    def cost(schedule, losses):
        lost = ([j for j in losses if losses[j] <= step] for step in range(STEPS))
        pairs = zip(schedule, lost, strict=True)
        return simulation.worst_cost([(remaining(weights, gone), gone) for weights, gone in pairs])

    best, schedule, losses = 0.0, [some_graph()] * STEPS, some_losses()
    for attempt in range(tries):
        first, other_schedule, other_losses = (
            random.choice(LOSS_STEPS),
            list(schedule),
            dict(losses),
        )
        if attempt % 3 == 0:
            where = slice(first, None, random.integers(1, 4))
            other_schedule[where] = [some_graph()] * len(schedule[where])
        elif attempt % 3 == 1 or not losses:
            other_losses = some_losses()
        else:
            other_losses[random.choice(list(losses))] = first
        if (found := cost(other_schedule, other_losses)) > best:
            best, schedule, losses = found, other_schedule, other_losses
    return best


def shares_of_the_bound(seeds, tries):
    """For each random team that has a bound: the highest cost that was found, over that bound."""
    for seed in seeds:
        random = np.random.default_rng(seed)
        scenario, gains = random_team(random, corners=seed % 2)
        teams = corner_teams(scenario)
        team = teams[random.integers(len(teams))]
        (result,) = prove_switching(scenario, gains, [team])
        if isinstance(result, TeamBound):
            robots = team.plant, team.latency_steps, team.actuator_gain, team.edge_scale
            cost = costliest_history(
                scenario, ChangingTeam(scenario, gains, *robots), random, tries
            )
            yield cost / result.guarantee.per_spread


@pytest.mark.parametrize(
    ("seeds", "tries"), [(range(10), 12), pytest.param(range(10, 210), 60, marks=pytest.mark.long)]
)
def test_no_history_costs_more_than_the_bound(seeds, tries):
    shares = list(shares_of_the_bound(seeds, tries))
    assert len(shares) >= len(seeds) / 2
    assert 0.8 < max(shares) <= 1


@pytest.mark.parametrize("delay", [0, 1, 3])
def test_the_loop_follows_the_simulation_while_the_eigenvalue_changes(delay):
    """A complete graph has one nonzero eigenvalue, so one mode gives the team's exact cost."""
    random = np.random.default_rng(delay)
    scenario, gains = random_team(random, corners=True)
    scenario = replace(scenario, delay_steps=delay, graph=Graph(scenario.graph.pairs))
    values, complete = random.uniform(1, 6, 12), (1 - np.eye(scenario.agents)) / scenario.agents
    for team in (corner_teams(scenario)[index] for index in (0, 1, -1)):
        loop = switched_loop(scenario, ProvenCornerLoop(scenario, gains).of(team))
        z, cost = np.eye(loop.order)[:, loop.errors], 0
        for value, F in zip(values, loop.transitions(values), strict=True):
            cost += z.T @ np.tensordot(value ** np.arange(4), loop.weights.mid, 1) @ z
            z = F @ z
        robots = team.plant, team.latency_steps, team.actuator_gain, team.edge_scale
        history = [(value * complete, []) for value in values]
        simulated = ChangingTeam(scenario, gains, *robots).worst_cost(history)
        assert np.linalg.eigvalsh(cost)[-1] == pytest.approx(simulated, rel=1e-9)


def test_the_survivors_mean_protocol_state_is_paid_for(three):
    scenario, result = three
    weights, lost = scenario.graph.weights.toarray(), [2, 3, 4]
    history = [(weights, [])] + [(remaining(weights, lost), lost)] * 999
    cost = ChangingTeam(scenario, scenario.gains).worst_cost(history) * scenario.spread
    assert result.bound < 2.92 < cost <= result.switching_bound < 3.46
    assert result.certified
    assert result.trials is None
    assert result.largest_spread == pytest.approx(scenario.spread * 4 / result.switching_bound)
    assert dict(certificate_rows(result))["Guarantee"].startswith("cost at most 3.45")


def test_the_budget_must_cover_the_switching_bound(three):
    scenario, saved = three
    result = certify(replace(scenario, budget=3), saved.gains)
    assert result.bound < 3
    assert not result.certified
    assert "too small for a team that changes: these gains need 3.46." in result.reason


@pytest.mark.parametrize("name", BEST)
def test_the_best_known_gains_get_their_bound(name):
    result = certify(load(name), best_gains(name))
    assert result.certified
    assert result.eigenvalue_range == pytest.approx(BEST[name]["eigenvalue_range"], rel=1e-7)
    assert result.switching_bound == pytest.approx(BEST[name]["switching_bound"], rel=1e-4)


def test_a_formation_changes_nothing(three):
    scenario, plain = three
    offsets = np.arange(5.0)[:, None]
    shifted = replace(scenario, formation=offsets, initial_states=scenario.initial_states + offsets)
    assert certify(shifted, plain.gains).switching_bound == pytest.approx(plain.switching_bound)


def integrators(graphs, **more):
    return gcsync.build(
        ([[0]], [[1]], [[1]]), graphs, Q=1, R=1, budget=1e6, sample_period=0.1, duration=10,
        initial_states=[[0], [1], [3], [7]], **more,
    )  # fmt: skip


def test_the_costliest_corner_team_counts():
    gains, risky = gcsync.Gains([[-1]], [[-1]]), {"latency": 0.1, "input_error": 0.3, "risk": 0.3}
    scenario = integrators("ring", conditions=risky | {"lost_agents": 1})
    result = gcsync.check(scenario, gains)
    nominal = gcsync.check(integrators("ring", conditions={"lost_agents": 1}), gains)
    assert result.certified
    assert result.switching_bound > 1.01 * max(result.corner_bound, nominal.switching_bound)
    between = (result.corner_bound + result.switching_bound) / 2
    refused = certify(replace(scenario, budget=between), result.gains)
    assert not refused.certified
    assert "for the corner team with" in refused.reason
    tolerated = float(refused.reason.split("input_error up to ")[1].split(". ")[0])
    eased = replace(scenario.conditions, input_error=tolerated)
    assert certify(replace(scenario, budget=between, conditions=eased), result.gains).certified


def test_gains_that_are_stable_on_each_graph_but_diverge_by_switching_are_refused():
    weak, strong = nx.complete_graph(4), nx.complete_graph(4)
    nx.set_edge_attributes(weak, 0.1, "weight")
    oscillator = [[0, 1], [0, 0]], [[0], [1]], [[1, 0]]
    scenario = gcsync.build(
        oscillator, [weak, strong], Q=1, R=1, budget=1e12, sample_period=0.1, duration=10,
        initial_states=[[0, 0], [1, 0], [3, 0], [7, 0]],
    )  # fmt: skip
    gains = gcsync.Gains(np.array([[-1.0, -2.0]]), np.array([[-0.3], [-2.0]]))
    result = certify(scenario, gains)
    assert (result.certified, result.switching_bound, result.largest_spread) == (False, None, None)
    assert "stable on each graph that can occur, but no common Lyapunov matrix" in result.reason
    graphs = [(graph.weights.toarray(), []) for graph in scenario.team_changes.graphs]
    simulation, cycle = ChangingTeam(scenario, gains), [graphs[0]] * 16 + [graphs[1]] * 5
    assert simulation.worst_cost(cycle * 10) > 1e3 * simulation.worst_cost(cycle)


def test_gains_that_only_a_later_graph_destabilises_are_refused():
    scenario = integrators([nx.path_graph(4), nx.complete_graph(4)])
    result = gcsync.check(scenario, gcsync.Gains([[-1]], [[-5.5]]))
    assert not result.certified
    assert "the gains are unstable at 4." in result.reason


def test_a_matrix_that_holds_only_at_the_ends_is_rejected():
    def scalar_loop(bump):
        """With P = 1, the inequality is −0.75 + bump · (λ − 1)(3 − λ) < 0."""
        changes, weights = [-0.5, 0], [-3 * bump, 4 * bump, -bump, 0]
        balls = (Ball(np.reshape(values, (-1, 1, 1))) for values in (changes, weights))
        return SwitchedLoop(*balls, slice(0, 1), None)

    assert proven_cost_per_spread(scalar_loop(0.74), (1.0, 3.0), np.eye(1)) == pytest.approx(1)
    assert proven_cost_per_spread(scalar_loop(0.7500001), (1.0, 3.0), np.eye(1)) == np.inf


def test_saved_gains_are_checked_without_a_solver(three, tmp_path, monkeypatch):
    scenario, result = three
    save_gains(tmp_path / "gains.yaml", scenario, result)
    monkeypatch.setitem(sys.modules, "cvxpy", None)
    parameters = yaml.safe_load((tmp_path / "gains.yaml").read_text())["/**"]["ros__parameters"]
    assert {type(value) for value in parameters["lyapunov_matrices"]} == {float}
    claimed = certificate_from_parameters(parameters, scenario)
    assert (claimed.certified, claimed.switching_bound) == (True, result.switching_bound)
    assert not certificate_from_parameters(
        parameters | {"switching_bound": 1.0}, scenario
    ).certified
    sent = Certificate.from_dict(json.loads(json.dumps(result.to_dict())))
    for gains in (load_gains(tmp_path / "gains.yaml", scenario), claimed.gains, sent.gains):
        assert gcsync.check(scenario, gains).switching_bound == result.switching_bound

    P = result.gains.lyapunov_matrices
    for forged in (None, 0.99 * P, P[:3], P * np.nan, P * [1, 1, 0.5, 1], 0 * P):
        refused = certify(scenario, replace(result.gains, lyapunov_matrices=forged))
        assert not refused.certified
        assert "needs CVXPY" in refused.reason


def test_a_matrix_for_fewer_losses_is_not_accepted(three, monkeypatch):
    """Both scenarios have the eigenvalues 3 to 5, so only the floor on P tells them apart."""
    scenario = three[0]
    one_link, two_agents = (
        replace(
            scenario, team_changes=replace(scenario.team_changes, lost_agents=k, lost_links=cut)
        )
        for k, cut in ((0, 1), (2, 0))
    )
    (found,) = prove_switching(one_link, scenario.gains, corner_teams(scenario))
    monkeypatch.setitem(sys.modules, "cvxpy", None)
    gains = replace(scenario.gains, lyapunov_matrices=found.P.ravel())
    assert certify(one_link, gains).certified
    assert not certify(two_agents, gains).certified


def test_too_large_a_matrix_is_refused():
    with pytest.raises(InputError, match=r"Lyapunov matrix of order .* = 62, which is over"):
        gcsync.design(integrators("ring", delay_steps=60, conditions={"lost_links": 1}))
