import re
from dataclasses import replace

import numpy as np
import pytest

import gcsync
from gcsync_core.reading.scenario import scenario_from_dict
from gcsync_design.certificate.certify import certify
from gcsync_design.certificate.graph import spectrum
from gcsync_design.certificate.proof import worst_case
from support.reference import network
from support.scenarios import (
    EXPECTED,
    PUBLISHED,
    document,
    example,
    random_document,
    random_network,
)


@pytest.mark.parametrize("solver", ["clarabel", "scs"])
@pytest.mark.parametrize("name", PUBLISHED)
def test_published_gains_match_the_reference_values(name, solver):
    result, expected = gcsync.check(example(name), solver=solver), EXPECTED[name]["check"]
    assert result.certified
    for key in ("decay_rate", "J_u", "J_xphi", "bound"):
        assert getattr(result, key) == pytest.approx(expected[key], rel=1e-6)
    assert result.bound >= expected["bound"]
    assert result.lmi_bound == pytest.approx(expected["lmi_bound"], rel=0.005)


def test_gains_that_pass_the_corollary_but_diverge_are_not_certified():
    name = "too_slow_for_published_gains"
    result = gcsync.check(example(name))
    assert (result.certified, result.bound) == (False, None)
    assert result.lmi_bound == pytest.approx(EXPECTED[name]["check"]["lmi_bound"], rel=0.005)
    period = float(re.search(r"longest period that works.* is ([\d.]+) s", result.reason)[1])
    assert gcsync.check(example(name, run={"sample_period": period})).certified
    assert not gcsync.check(example(name, run={"sample_period": 1.01 * period})).certified


def test_the_budget_decides_at_the_bound():
    bound = EXPECTED[PUBLISHED[0]]["check"]["bound"]
    assert gcsync.check(example(PUBLISHED[0], cost={"budget": bound * 1.00001})).certified
    assert not gcsync.check(example(PUBLISHED[0], cost={"budget": bound * 0.99999})).certified


@pytest.mark.parametrize("gains", [{"K_u": [0, 0]}, {"K_phi": [0, 0]}, {"K_u": [0, -1]}])
def test_agents_that_never_meet_are_not_certified(gains):
    result = gcsync.check(example("clean", gains=gains, cost={"budget": 1e200}))
    assert (result.certified, result.bound) == (False, None)


def test_each_margin_is_the_edge_of_stability():
    s = example(PUBLISHED[1])
    result = gcsync.check(s)
    low, high = result.edge_scale_range
    for name, edge, outward in (
        ("period", result.longest_period, 1.002),
        ("edge_scale", high, 1.002),
        ("edge_scale", low, 0.998),
    ):
        inside, outside = (
            network.spectral_radius(s, s.gains, **{name: edge * f}) for f in (1, outward)
        )
        assert inside < 1 < outside
    delayed = (replace(s, delay_steps=result.most_delay_steps + extra) for extra in (0, 1))
    assert [network.spectral_radius(d, s.gains) < 1 for d in delayed] == [True, False]
    assert result.largest_spread == pytest.approx(s.spread * s.budget / result.bound)


@pytest.mark.parametrize("seed", range(24))
def test_no_run_exceeds_the_bound_and_the_worst_attains_it(seed):
    s = scenario_from_dict(random_document(seed))
    result = gcsync.design(s)
    assert result.certified, result.reason
    bound, worst, own = network.worst_case(s, result.gains)
    assert bound * (1 - 1e-8) <= result.bound <= bound * (1 + 1e-6)
    assert result.predicted == pytest.approx(own, rel=1e-6)

    def cost_from(states):
        run = gcsync.simulate(replace(s, initial_states=states), result)
        return run.J_u + run.J_xphi

    assert cost_from(s.initial_states) <= result.bound
    assert result.bound * (1 - 1e-5) <= cost_from(worst) <= result.bound
    assert network.spectral_radius(s, result.gains) <= np.exp(-0.2499 * s.sample_period)
    for change in ({"edge_scale": 0.8}, {"edge_scale": 1.25}, {"period": 1.25 * s.sample_period}):
        assert network.spectral_radius(s, result.gains, **change) < 1


def larger(network, agents):
    states = np.random.default_rng(1).normal(size=(agents, 2))
    plain = {"agents": agents, "edges": None, "leader": None}
    return example("clean", network=plain | network, initial_states=states)


@pytest.mark.parametrize("pinned", [1, 20, 59])
def test_a_leader_of_many_is_counted_within_two_percent(pinned, monkeypatch):
    edges = [[j, j + 1, 0.3] for j in range(2, 60)] + [[1, j + 2, 2] for j in range(pinned)]
    edges += [[j, j + 7, 0.3] for j in range(2, 54)]
    s = larger({"edges": edges, "leader": 1}, 60)
    bound, _, own = network.worst_case(s, s.gains)
    assert bound <= certify(s, s.gains).bound <= 1.02 * bound
    assert certify(s, s.gains).predicted == pytest.approx(own, rel=1e-6)
    monkeypatch.setattr(worst_case, "DENSE_ORDER", 0)
    assert bound <= certify(s, s.gains).bound


@pytest.mark.parametrize(
    ("network", "slack"),
    [
        ({"topology": "ring"}, 1.001),
        ({"topology": "grid"}, 1.001),
        ({"topology": "path", "leader": 1}, 1.05),
        (random_network(np.random.default_rng(0), 700, False, False), 1.001),
    ],
    ids=["ring", "grid", "led path", "random"],
)
def test_the_range_of_eigenvalues_bounds_what_all_of_them_give(network, slack, monkeypatch):
    s = larger(network, 700)
    exact = certify(s, s.gains)
    monkeypatch.setattr(spectrum, "DENSE_AGENTS", 10)
    ranged = certify(s, s.gains)
    assert exact.bound * (1 - 1e-6) <= ranged.bound <= slack * exact.bound
    assert ranged.predicted == pytest.approx(exact.predicted, rel=1e-3)


def test_a_long_one_way_chain_is_stable_but_amplifies():
    chains = (larger({"topology": "path", "directed": True}, agents) for agents in (3, 100))
    short, long = (certify(s, s.gains) for s in chains)
    assert long.decay_rate == pytest.approx(short.decay_rate, rel=1e-9)
    assert long.largest_spread < 1e-6 * short.largest_spread
    assert not long.certified


def test_a_one_way_graph_past_the_limit_is_refused():
    with pytest.raises(gcsync.InputError, match="limit"):
        gcsync.check(larger({"topology": "ring", "directed": True}, 1000))


def test_agents_that_start_together_cost_nothing():
    result = gcsync.design(
        example("leaderless", initial_states=[document("leaderless")["initial_states"][0]] * 6)
    )
    assert (result.certified, result.bound) == (True, 0)
