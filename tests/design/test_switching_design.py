"""Designs for a team that changes, against the certificate, finite differences and known optima."""

import json
import sys
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
import yaml
from scipy.linalg import expm

import gcsync
from gcsync_core.errors import RunError
from gcsync_core.model.corners import corner_teams
from gcsync_core.reading.scenario import scenario_from_dict
from gcsync_design.certificate.certify import certify, cost_per_spread
from gcsync_design.certificate.graph.spectrum import Spectrum
from gcsync_design.certificate.switching.bound import prove_switching
from gcsync_design.deadline import Deadline
from gcsync_design.optimiser.common_matrix import CommonMatrix
from gcsync_design.optimiser.corner_loop import CornerLoop
from gcsync_design.optimiser.method import CUT_SHORT, optimise
from gcsync_design.optimiser.switching_cost import RangeSpectrum, SwitchingCost
from gcsync_design.optimiser.switching_design import SwitchingDesign
from support.scenarios import DATA, document, random_document, random_network

BEST = json.loads((DATA / "switching" / "best_known.json").read_text())
SHARP = 1e4


def team(name, **changes):
    """A stored scenario without its gains. A dict among the changes is merged into its section."""
    values = yaml.safe_load((DATA / "switching" / f"{name}.yaml").read_text())
    values.pop("gains", None)
    for key, change in changes.items():
        values[key] = {**values.get(key, {}), **change} if isinstance(change, dict) else change
    return scenario_from_dict(values)


def integrators(**changes):
    return team("three_drop_out", **changes)


def slowest_rate(scenario, result):
    """The slowest decay at any fixed λ in the range, from the protocol's equations."""
    s, gains, n = scenario, result.gains, scenario.states
    sampled = expm(np.block([[s.A, np.eye(n)], [np.zeros((n, 2 * n))]]) * s.sample_period)
    A_d, Gamma = sampled[:n, :n], sampled[:n, n:]
    loops = [A_d + Gamma @ s.B @ gains.K_u]
    for value in np.linspace(*result.switching.eigenvalue_range, 301):
        observer = np.eye(n * (s.delay_steps + 1), k=-n)
        observer[:n, :n] += A_d
        observer[:n, -n:] += value * Gamma @ gains.K_phi @ s.C
        loops.append(observer)
    return -np.log(max(np.abs(np.linalg.eigvals(F)).max() for F in loops)) / s.sample_period


def assert_sound(scenario, result):
    """Certified, and again by a check that starts from the bare gains, at the required rate."""
    assert result.certified, result.reason
    bare = gcsync.Gains(result.gains.K_u, result.gains.K_phi)
    again = certify(replace(scenario, conditions=None), bare)
    assert again.certified
    assert again.switching.switching_bound <= 1.001 * result.switching.switching_bound
    assert slowest_rate(scenario, result) >= 0.999 * scenario.design.decay_rate


@pytest.mark.parametrize(("leader", "delay"), [(None, 0), (None, 2), (1, 1)])
def test_the_objective_is_the_certificates_bound_and_has_its_gradient(leader, delay):
    random = np.random.default_rng(delay)
    A, B, C = (centre * np.eye(2) + 0.2 * random.normal(size=(2, 2)) for centre in (-0.2, 1, 1))
    scenario = integrators(
        agent={"A": A, "B": B, "C": C},
        network={"leader": leader},
        cost={"Q": 0.001, "R": 1},
        initial_states=random.normal(size=(5, 2)),
        conditions={"latency": 0.1, "input_error": 0.2, "loss": 0.1},
        run={"delay_steps": delay},
    )
    gains, corner = gcsync.Gains(-0.3 * B.T, -0.3 * C.T), corner_teams(scenario)[-2]
    strengths = np.full(2, corner.actuator_gain)
    loop = CornerLoop(scenario, corner.latency_steps, strengths, corner.edge_scale, corner.plant)
    quiet, noisy = (SwitchingCost([loop], RangeSpectrum(scenario), np.full(2, s)) for s in (0, 0.3))
    (proven,) = prove_switching(scenario, gains, [corner])
    assert np.exp(quiet(gains, SHARP)[0]) == pytest.approx(proven.guarantee.per_spread, rel=2e-3)
    assert noisy(gains, SHARP)[0] > quiet(gains, SHARP)[0]

    d_u, d_phi, step = *random.normal(size=(2, 2, 2)), 1e-5

    def moved(size):
        return gcsync.Gains(gains.K_u + size * d_u, gains.K_phi + size * d_phi)

    _, by_K_u, by_K_phi = noisy(gains, 1000)
    slope = (noisy(moved(step), 1000)[0] - noisy(moved(-step), 1000)[0]) / (2 * step)
    assert np.vdot(by_K_u, d_u) + np.vdot(by_K_phi, d_phi) == pytest.approx(slope, rel=1e-3)
    below, here, above = (quiet.discounted(gains, 1000, slack) for slack in (-step, 0, step))
    assert here[3] == pytest.approx((above[0] - below[0]) / (2 * step), rel=1e-3)


def test_gains_that_are_best_for_one_graph_are_moved_until_they_have_a_common_matrix():
    scenario = team("arms_switch_graphs")
    search = SwitchingDesign(scenario, Spectrum(scenario), Deadline(600))._search
    fixed = search.on_fixed_graphs
    best = fixed.polished(fixed.starts([], 1)[0])
    assert certify(scenario, best).switching.switching_bound is None
    assert certify(scenario, search.feasible(best)).switching.switching_bound


@pytest.mark.long
def test_both_objectives_keep_the_switching_bound_within_the_budget():
    scenario = integrators(cost={"budget": 8})
    cheapest, fastest = (gcsync.design(scenario, objective=o) for o in ("cheapest", "fastest"))
    assert_sound(scenario, cheapest)
    assert_sound(scenario, fastest)
    assert 0.98 * 8 < fastest.switching.switching_bound <= 8
    assert slowest_rate(scenario, fastest) > 1.5 * slowest_rate(scenario, cheapest)
    nominal = gcsync.design(replace(scenario, team_changes=None)).gains
    assert slowest_rate(scenario, certify(scenario, nominal)) < 0.9 * scenario.design.decay_rate


@pytest.mark.long
def test_a_budget_that_covers_only_the_fixed_team_is_refused_with_one_that_works():
    least = gcsync.design(integrators())
    budget = (least.bound + least.switching.switching_bound) / 2
    refused = gcsync.design(integrators(cost={"budget": budget}))
    assert not refused.certified
    advised = float(refused.reason.split("least switching_bound found is ")[1].split(". ")[0])
    assert gcsync.design(integrators(cost={"budget": advised})).certified


def test_the_time_limit_ends_the_search_with_certified_gains(monkeypatch):
    solves, solve = [], CommonMatrix.__call__
    monkeypatch.setattr(CommonMatrix, "__call__", lambda *a: solves.append(1) or solve(*a))
    scenario, deadline = integrators(), Deadline(40, clock=lambda: len(solves))
    result = optimise(SwitchingDesign(scenario, Spectrum(scenario), deadline), [])
    assert result.certified
    assert CUT_SHORT in result.warnings
    assert 40 <= len(solves) <= 50


def test_algorithm_1s_gains_are_judged_by_the_switching_bound():
    result = gcsync.design(team("ring_loses_one"), method="lmi")
    assert result.certified
    assert result.switching.switching_bound > 1.01 * result.bound
    scenario = team("led_ring_loses_a_link")
    refused = gcsync.design(scenario, method="lmi")
    assert not refused.certified
    assert "cannot design for a team that changes" in refused.reason


def test_a_design_without_cvxpy_says_how_to_get_gains(monkeypatch):
    monkeypatch.setitem(sys.modules, "cvxpy", None)
    with pytest.raises(RunError, match=r"team that changes needs cvxpy.*--gains"):
        gcsync.design(integrators())


def test_the_cost_per_spread_is_the_switching_bound():
    scenario = gcsync.load(DATA / "switching" / "three_drop_out.yaml")
    bound = certify(scenario, scenario.gains).switching.switching_bound
    assert cost_per_spread(scenario, scenario.gains) * scenario.spread == pytest.approx(bound)


@pytest.mark.long
def test_the_advised_packet_loss_keeps_the_switching_bound_too():
    name = "arms_switch_graphs"
    gains = gcsync.Gains(np.array(BEST[name]["K_u"]), np.array(BEST[name]["K_phi"]))

    def with_loss(loss):
        return certify(
            team(name, conditions={"loss": loss, "risk": 0.5}, cost={"budget": 60}), gains
        )

    refused = with_loss(0.15)
    assert refused.corners.corner_bound < refused.budget < refused.switching.switching_bound
    tolerated = float(refused.reason.split("loss up to ")[1].split(". ")[0])
    assert with_loss(tolerated).certified


@pytest.mark.long
@pytest.mark.parametrize("name", BEST)
def test_the_best_known_bounds_are_reached(name):
    result = gcsync.design(team(name), time_limit=600)
    assert_sound(team(name), result)
    assert result.switching.switching_bound <= 1.005 * BEST[name]["switching_bound"]


@pytest.mark.long
@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 5, 6, 8])
def test_random_teams_with_delay_and_leaders_are_certified(seed):
    scenario = random_team(seed)
    assert_sound(scenario, gcsync.design(scenario, time_limit=600))


def random_team(seed):
    values, random = random_document(seed), np.random.default_rng(seed)
    agents = int(random.integers(4, 8))
    values["initial_states"] = random.normal(size=(agents, len(values["agent"]["A"])))
    values["network"] = network = {"agents": agents, "leader": 1 if seed % 4 >= 2 else None}
    if seed % 3:
        network["topology"] = "ring"
        values["conditions"] = {"lost_agents" if seed % 3 == 1 else "lost_links": 1}
    else:
        graphs = (random_network(random, agents, False, False) for _ in range(3))
        network["graphs"] = [{"edges": graph["edges"]} for graph in graphs]
    return scenario_from_dict(values)


@pytest.mark.long
def test_a_failed_search_blames_the_common_matrix_and_advises_a_rate_that_works():
    scenario = random_team(7)
    reason = gcsync.design(scenario, time_limit=600).reason
    assert "first graph with nothing lost, but none with a common Lyapunov matrix" in reason
    rate = float(reason.split("the fastest found is ")[1].split()[0])
    slower = replace(scenario, design=replace(scenario.design, decay_rate=rate))
    assert_sound(slower, gcsync.design(slower, time_limit=600))


@pytest.mark.long
@pytest.mark.parametrize("objective", ["cheapest", "fastest"])
def test_losses_together_with_the_other_conditions(objective):
    conditions = {"latency": 0.1, "input_error": 0.1, "loss": 0.1, "noise": 0.001, "risk": 0.2}
    scenario = integrators(conditions=conditions, cost={"budget": 8})
    result = gcsync.design(scenario, objective=objective, time_limit=600)
    assert_sound(scenario, result)
    assert result.corners.corner_bound < result.switching.switching_bound <= 8


@pytest.mark.long
def test_an_input_limit_and_settling_hold_too():
    scenario = team("arms_switch_graphs", design={"max_input": [0.12], "settle": 0.003})
    result = gcsync.design(scenario, time_limit=600)
    assert_sound(scenario, result)
    assert result.settles_to <= 0.003
    assert not result.warnings


@pytest.mark.long
def test_robots_with_a_plan_get_their_preferred_rate_on_every_graph():
    values = document("robots_tour", conditions={"lost_agents": 1})
    scenario = scenario_from_dict(values | {"design": {"preferred_decay_rate": 0.3}})
    result = gcsync.design(scenario, time_limit=600)
    assert_sound(scenario, result)
    assert slowest_rate(scenario, result) >= 0.999 * 0.3 > 2 * scenario.design.decay_rate


@pytest.mark.long
def test_a_thousand_agents_that_may_lose_one():
    edges = np.array(nx.random_regular_graph(12, 1000, seed=0).edges) + 1
    scenario = team(
        "ring_loses_one",
        network={"agents": 1000, "edges": edges.tolist()},
        initial_states=np.random.default_rng(0).normal(size=(1000, 3)),
        cost={"budget": 1e5},
    )
    result = gcsync.design(scenario, time_limit=600)
    assert_sound(scenario, result)
    assert result.switching.switching_bound < 1.01 * result.bound
