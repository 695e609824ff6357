"""Designs under `conditions`."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest

import gcsync
from gcsync_core.reading.scenario import scenario_from_dict
from gcsync_design.certificate.dynamics.loop import Loop
from gcsync_design.certificate.graph.spectrum import Spectrum
from gcsync_design.deadline import Deadline
from gcsync_design.optimiser.corner_cost import CornerCost
from gcsync_design.optimiser.corner_loop import CornerLoop
from gcsync_design.optimiser.objective import NominalCost, reduced_model
from gcsync_design.optimiser.problem import ROUGH
from gcsync_design.optimiser.robust_design import NO_MARGINS, DesignMargins, RobustDesign
from support.reference import network, trials
from support.scenarios import DATA, document, example, random_document

BEST_KNOWN = json.loads((DATA / "conditions" / "expected.json").read_text())
MILD = {"loss": 0.1, "latency": 0.02, "input_error": 0.1, "risk": 0.1}


def spring(network=None, delay=0, **conditions):
    """Damped masses whose tolerances reach A, B and C."""
    return scenario_from_dict(
        {
            "parameters": {"mass": 1.5, "scale": 2.0},
            "agent": {"A": "[0 1; -2/mass -0.3]", "B": "[0; 1/mass]", "C": "[scale 0]"},
            "network": {"agents": 4, "edges": [[1, 2], [2, 3], [3, 4], [1, 3]], **(network or {})},
            "cost": {"Q": 1, "R": 1, "budget": 500},
            "initial_states": [[1, 0], [-1, 0], [0.5, 0], [0, 0]],
            "run": {"sample_period": 0.05, "duration": 10, "delay_steps": delay},
            "design": {"decay_rate": 0.3},
            "conditions": {"risk": 0.2, **conditions},
        }
    )


SPRING_GAINS = gcsync.Gains(np.array([[-0.3, -1.0]]), np.array([[-0.4], [-0.1]]))
EVERYTHING = {"latency": 0.1, "input_error": 0.1, "loss": 0.2}
EVERYTHING["tolerance"] = {"mass": 0.05, "scale": 0.05}
NETWORKS = [{}, {"leader": 1}, {"directed": True, "edges": [[1, 2], [2, 3], [3, 4], [4, 1]]}]


def designer(s, margins=NO_MARGINS):
    return RobustDesign(s, s.conditions, Spectrum(s), Deadline(60), margins)


@pytest.mark.parametrize("delay", [0, 1])
@pytest.mark.parametrize("network", NETWORKS)
def test_the_search_sees_the_corner_teams_of_the_certificate(network, delay):
    s = spring(network, delay, **EVERYTHING)
    problem, judged = designer(s)._search.problem, gcsync.check(s, SPRING_GAINS)
    problem.update_active_sets(SPRING_GAINS)
    cost = np.exp(problem.objective(SPRING_GAINS, 1e9)[0])
    assert cost * s.spread == pytest.approx(judged.corner_bound, rel=2e-4)
    assert judged.corner_bound > 1.01 * judged.bound
    assert problem.barrier.shortfall(SPRING_GAINS, 9.0) == pytest.approx(
        9 - judged.corner_decay_rate
    )


@pytest.mark.parametrize("delay", [0, 1])
@pytest.mark.parametrize("network", NETWORKS)
def test_the_nominal_cost_is_that_of_one_nominal_corner_team(network, delay):
    s = spring(network, delay)
    team = CornerLoop(s, 0, np.ones(s.inputs), 1.0, (s.A, s.B, s.C))
    general = CornerCost([team], Spectrum(s), np.zeros(s.outputs))
    general = general.on_model(reduced_model(Spectrum(s), team.order)[0])
    special = NominalCost(Loop(s), Spectrum(s))
    for ours, theirs in zip(special(SPRING_GAINS, 20), general(SPRING_GAINS, 20), strict=True):
        assert ours == pytest.approx(theirs, rel=1e-8)


@pytest.mark.parametrize("part", ["cost", "barrier"])
@pytest.mark.parametrize(("network", "delay"), list(zip(NETWORKS, [0, 1, 2], strict=True)))
def test_gradients_match_differences(network, delay, part):
    problem = designer(
        spring(network, delay, noise=0.3, **EVERYTHING), DesignMargins(widening=0.2)
    )._search.problem
    problem.update_active_sets(SPRING_GAINS)

    def function(step):
        gains = gcsync.Gains(
            SPRING_GAINS.K_u + step * along_u, SPRING_GAINS.K_phi + step * along_phi
        )
        if part == "cost":
            return *problem.objective(gains, ROUGH.sharpness), 0.0, 0.0
        return problem.barrier(gains, 0.05 + step, 0.1 + 3 * step)

    along_u, along_phi = np.array([[0.7, -1.3]]), np.array([[0.4], [0.9]])
    _, by_K_u, by_K_phi, by_rate, by_allowance = function(0.0)
    slope = np.sum(by_K_u * along_u) + np.sum(by_K_phi * along_phi) + by_rate + 3 * by_allowance
    assert slope == pytest.approx((function(1e-6)[0] - function(-1e-6)[0]) / 2e-6, rel=1e-5)


@pytest.mark.parametrize(("network", "delay"), list(zip(NETWORKS, [1, 0, 0], strict=True)))
def test_the_room_for_noise_is_what_noise_costs_in_the_long_run(network, delay):
    s = spring(network, delay, noise=0.2)
    s = replace(s, initial_states=0 * s.initial_states, duration=100)
    measured = trials.trials(s, SPRING_GAINS, 40).cost.mean()
    assert designer(s).noise_cost(SPRING_GAINS) == pytest.approx(measured, rel=0.06)


@pytest.mark.parametrize(
    "name",
    [
        "uneven_maglev",
        pytest.param("late_arms", marks=pytest.mark.long),
        pytest.param("lossy_ring", marks=pytest.mark.long),
    ],
)
def test_the_best_known_values_are_reached_and_independent_trials_pass(name):
    s = gcsync.load(DATA / "conditions" / f"{name}.yaml")
    result = gcsync.design(s)
    assert result.certified
    assert result.corner_bound <= s.budget
    assert result.corner_decay_rate >= s.design.decay_rate
    if s.design.objective == "fastest":
        assert result.corner_decay_rate >= 0.95 * BEST_KNOWN[name]["corner_decay_rate"]
    else:
        assert result.corner_bound <= 1.05 * BEST_KNOWN[name]["corner_bound"]
    for change in ({"edge_scale": 0.8}, {"edge_scale": 1.25}, {"period": 1.25 * s.sample_period}):
        assert network.spectral_radius(s, result.gains, **change) < 1
    assert not trials.trials(s, result.gains, 1000).failed.any()


@pytest.mark.long
@pytest.mark.parametrize("seed", range(1, 5))
def test_random_teams_get_gains_that_beat_the_plain_ones_on_their_corners(seed):
    values = random_document(seed)
    plain = gcsync.design(scenario_from_dict(values))
    latency = 2 * values["run"]["sample_period"]
    s = scenario_from_dict(values | {"conditions": MILD | {"latency": latency}})
    result, judged = gcsync.design(s), gcsync.check(s, plain.gains)
    assert result.certified
    assert result.corner_decay_rate >= s.design.decay_rate
    if judged.corner_decay_rate >= s.design.decay_rate:
        assert result.corner_bound <= 1.01 * judged.corner_bound


@pytest.mark.long
def test_a_design_keeps_its_tolerances_and_its_input_limit():
    s = spring(input_error=0.1, tolerance={"mass": 0.1})
    free = gcsync.design(s)
    limit = 0.9 * np.abs(gcsync.simulate(replace(s, conditions=None), free.gains).inputs).max()
    s = replace(s, design=replace(s.design, max_input=np.array([limit])))
    result = gcsync.design(s)
    assert result.corner_decay_rate >= 0.3
    assert np.abs(gcsync.simulate(replace(s, conditions=None), result.gains).inputs).max() <= limit


def integrators(growth, budget, objective="cheapest", rate=0.5, **conditions):
    """Two agents with one state, so that the scenario's start is the worst one."""
    return scenario_from_dict(
        {
            "agent": {"A": [[growth]], "B": [[1]], "C": [[1]]},
            "network": {"agents": 2, "edges": [[1, 2]]},
            "cost": {"Q": 1, "R": 1, "budget": budget},
            "initial_states": [[1], [-1]],
            "run": {"sample_period": 0.05, "duration": 5},
            "design": {"decay_rate": rate, "objective": objective},
            "conditions": {"risk": 0.01, **conditions},
        }
    )


def test_gains_that_fail_trials_are_tightened():
    s = integrators(0, 10, "fastest", noise=0.05)
    untightened = designer(s).best([])
    assert untightened.bound <= s.budget
    assert trials.trials(s, untightened.gains).failed.mean() > 0.1
    result = gcsync.design(s)
    assert result.certified
    assert trials.trials(s, result.gains).failed.mean() < 0.01
    assert result.corner_decay_rate > 2 * s.design.decay_rate


@pytest.mark.long
def test_the_condition_to_blame_is_named_with_an_amount_that_works():
    result = gcsync.design(integrators(2, 1e9, latency=0.6, loss=0.01, risk=0.5))
    assert not result.certified
    assert "conditions.latency of 0.6 s is too much" in result.reason
    assert "conditions.loss of 0.01 is too much" not in result.reason
    latency = float(re.search(r"found that tolerate latency up to (\S+) s", result.reason)[1])
    assert latency > 0
    eased = gcsync.design(integrators(2, 1e9, latency=latency, loss=0.01, risk=0.5))
    assert eased.corner_decay_rate >= 0.5


def test_a_budget_that_is_too_small_is_refused_with_one_that_works():
    plain = gcsync.design(replace(integrators(0.5, 1e9), conditions=None))
    result = gcsync.design(integrators(0.5, 1.1 * plain.bound, input_error=0.3))
    assert not result.certified
    assert "conditions.input_error of 0.3 is too much" in result.reason
    budget = float(re.search(r"Raise the budget to ([\d.]+\d)", result.reason)[1])
    assert budget < 1.05 * result.corner_bound
    assert gcsync.design(integrators(0.5, budget, input_error=0.3)).certified


@pytest.mark.long
def test_the_papers_gains_are_judged_under_the_conditions_but_not_changed():
    plain = gcsync.design(example("leaderless"), method="lmi")
    harsh = scenario_from_dict(document("leaderless", conditions=MILD | {"input_error": 0.9}))
    result = gcsync.design(harsh, method="lmi")
    assert plain.certified
    assert result.gains.fingerprint == plain.gains.fingerprint
    assert not result.certified
    assert "--method exact" in result.reason
