import re
from dataclasses import replace

import numpy as np
import pytest

import gcsync
from gcsync_core.reading.scenario import scenario_from_dict
from gcsync_design.certificate.dynamics.loop import Loop
from gcsync_design.certificate.dynamics.settling import settles_to
from gcsync_design.certificate.graph.spectrum import Spectrum
from gcsync_design.deadline import Deadline
from gcsync_design.optimiser.problem import Problem
from gcsync_design.optimiser.search import Search
from gcsync_design.optimiser.settling_penalty import SettlingPenalty
from support.reference import network
from support.reference.stepping import share_left
from support.scenarios import example, random_document, random_network


def integrators(order=3, agents=4, network="ring", **changes):
    """Chains of integrators. Their cheapest gains swing far apart before they decay."""
    identity = np.eye(order)
    settings = {"Q": 1, "R": 1, "budget": 1e9, "sample_period": 0.05, "duration": 20} | changes
    starts = np.random.default_rng(1).normal(size=(agents, order))
    plant = np.eye(order, k=1), identity[:, -1:], identity[:1]
    return gcsync.build(plant, network, initial_states=starts, **settings)


def riccati_gains(s):
    return Search(Problem(s, Spectrum(s), Deadline(60))).riccati_gains[0]


def settling_warnings(result):
    return [note for note in result.warnings if "meet" in note or "design.settle" in note]


@pytest.fixture(scope="module")
def apart():
    return gcsync.design(integrators(decay_rate=0.25))


@pytest.fixture(scope="module")
def met():
    return gcsync.design(integrators())


@pytest.mark.parametrize("seed", range(12))
def test_the_share_left_is_that_of_a_simulation(seed):
    values = random_document(seed)
    values["run"]["duration"] = 3.3
    s = scenario_from_dict(values)
    gains = riccati_gains(s)
    assert settles_to(s, gains, Spectrum(s)) == pytest.approx(share_left(s, gains), rel=1e-7)


@pytest.mark.parametrize("leader", [False, True])
def test_the_share_left_in_a_team_too_large_for_all_its_modes(leader):
    network = random_network(np.random.default_rng(0), 2100, False, leader)
    s = integrators(2, 2100, network, duration=5, decay_rate=0.1)
    gains = gcsync.Gains(np.array([[-1.0, -2.0]]), np.array([[-1.0], [-0.3]]))
    assert settles_to(s, gains, Spectrum(s)) == pytest.approx(share_left(s, gains), rel=1e-3)


def test_growing_common_motion_does_not_swamp_the_share():
    """Scalar agents with e = x − φ at rest after one step: x' = a x + u then decays by itself."""
    h, steps, a = 0.01, 1_000_000, 1.0
    s = gcsync.build(
        ([a], [1], [1]),
        "path",
        Q=1,
        R=1,
        budget=1e9,
        initial_states=[5, 7],
        sample_period=h,
        duration=h * steps,
    )
    A_d, Gamma, pole = np.exp(a * h), np.expm1(a * h) / a, 1 - 1e-5
    gains = gcsync.Gains(np.array([[(pole - A_d) / Gamma]]), np.array([[-A_d / Gamma / 2]]))
    assert settles_to(s, gains, Spectrum(s)) == pytest.approx(A_d * pole ** (steps - 1), rel=1e-6)


def test_a_team_that_starts_together_has_no_share():
    result = gcsync.design(replace(integrators(2), initial_states=np.ones((4, 2))))
    assert result.certified
    assert result.to_dict()["settles_to"] is None
    assert not settling_warnings(result)


@pytest.mark.parametrize("name", ["directed_delayed", "star"])
def test_the_gradient_of_the_share_matches_differences(name):
    s = example(name, run={"duration": 1.37})
    gains = example("leader_following_published_gains").gains
    function = SettlingPenalty(Loop(s), Spectrum(s), 0.1).log_residual
    value, by_K_u, by_K_phi = function(gains)
    random = np.random.default_rng(0)
    along_u, along_phi = 1e-6 * random.normal(size=(2, 3)), 1e-6 * random.normal(size=(3, 2))
    ahead, behind = (
        function(gcsync.Gains(gains.K_u + sign * along_u, gains.K_phi + sign * along_phi))[0]
        for sign in (1, -1)
    )
    slope = np.sum(by_K_u * along_u) + np.sum(by_K_phi * along_phi)
    assert slope == pytest.approx((ahead - behind) / 2, rel=1e-5, abs=0)
    assert 1 - 1e-9 <= np.exp(value) / share_left(s, gains) < 1.25


def test_with_only_a_decay_rate_the_team_is_left_apart_and_warned(apart):
    assert apart.certified
    assert apart.settles_to == pytest.approx(share_left(integrators(), apart.gains), rel=1e-6)
    assert apart.settles_to > 0.5
    assert "set design.settle" in settling_warnings(apart)[0]


def test_by_default_the_team_meets_and_stays_together(apart, met):
    assert met.certified
    assert not settling_warnings(met)
    assert apart.bound < met.bound < 1.3 * apart.bound
    for duration in (20, 22, 25, 30):
        assert share_left(integrators(duration=duration), met.gains) <= 0.1


def test_given_gains_are_only_warned_about(apart):
    result = gcsync.check(integrators(), apart)
    assert result.certified
    assert result.gains.fingerprint == apart.gains.fingerprint
    assert "design.settle of 0.1" in settling_warnings(result)[0]
    assert "further apart" in settling_warnings(gcsync.check(integrators(duration=10), apart))[0]


def test_a_team_that_meets_anyway_keeps_its_gains():
    default = example("leaderless")
    chosen = example("leaderless", design={"decay_rate": default.design.decay_rate})
    assert gcsync.design(default).gains.fingerprint == gcsync.design(chosen).gains.fingerprint


@pytest.mark.long
def test_a_small_budget_gives_the_nearest_gains_and_a_budget_that_works(apart):
    s = integrators(budget=1.002 * apart.bound, settle=0.001)
    result = gcsync.design(s)
    assert result.certified
    assert network.worst_case(s, result.gains)[0] <= s.budget
    assert 0.001 < share_left(s, result.gains) < 0.9 * apart.settles_to
    enough = float(re.search(r"reaches it with a budget of (\S+)\.$", result.warnings[-1])[1])
    again = gcsync.design(integrators(budget=enough, settle=0.001))
    assert share_left(s, again.gains) <= 0.001
    assert not settling_warnings(again)


@pytest.mark.long
def test_the_fastest_gains_meet_too():
    free = gcsync.design(integrators(decay_rate=0.25, budget=100), objective="fastest")
    s = integrators(settle=free.settles_to / 3, budget=100)
    result = gcsync.design(s, objective="fastest")
    assert result.certified
    assert share_left(s, result.gains) <= s.design.settle
    assert result.decay_rate > 0.8 * free.decay_rate


@pytest.mark.long
def test_a_share_that_the_input_limit_forbids_is_no_refusal():
    s = integrators(2, max_input=1.0, settle=1e-12)
    result = gcsync.design(s)
    assert result.certified
    assert np.abs(gcsync.simulate(s, result).inputs).max() <= 1
    assert "none were found" in result.warnings[-1]


@pytest.mark.long
@pytest.mark.parametrize(
    ("order", "agents", "network", "changes"),
    [
        (5, 4, "ring", {"delay_steps": 2}),
        (4, 100, "grid", {"settle": 0.01, "sample_period": 0.02}),
        (3, 6, "path", {"leader": 1, "decay_rate": 0.1, "settle": 0.05}),
        (3, 5, {"edges": [[1, 2], [2, 3], [3, 4], [4, 5], [5, 1]], "directed": True}, {}),
    ],
)
def test_other_teams_meet(order, agents, network, changes):
    s = integrators(order, agents, network, **changes)
    result = gcsync.design(s)
    assert result.certified
    assert share_left(s, result.gains) <= s.design.settle
