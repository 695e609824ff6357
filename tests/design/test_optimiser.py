import re
from dataclasses import replace

import numpy as np
import pytest

import gcsync
from gcsync_design.certificate.dynamics.loop import Loop
from gcsync_design.certificate.graph.spectrum import Spectrum
from gcsync_design.deadline import Deadline
from gcsync_design.optimiser.barrier import NominalLoops
from gcsync_design.optimiser.input_limit import InputLimit
from gcsync_design.optimiser.objective import NominalCost
from support.reference import network
from support.scenarios import EXPECTED, example


@pytest.mark.parametrize(
    "name", [name for name in EXPECTED if "best_known_bound" in EXPECTED[name]]
)
def test_cheapest_is_within_two_percent_of_the_best_known(name):
    s = example(name)
    result = gcsync.design(s)
    assert result.certified
    assert result.bound <= 1.02 * EXPECTED[name]["best_known_bound"]
    assert result.decay_rate >= s.design.decay_rate
    assert result.bound == pytest.approx(network.worst_case(s, result.gains)[0], rel=1e-6)


@pytest.mark.parametrize("name", ["leaderless", "leader_following"])
def test_fastest_reaches_the_best_known_rate_within_the_budget(name):
    s = example(name)
    result = gcsync.design(s, objective="fastest")
    assert network.worst_case(s, result.gains)[0] <= s.budget
    assert result.decay_rate >= 0.95 * EXPECTED[name]["best_known_decay_rate"]
    assert result.paper_bound is not None
    for change in ({"edge_scale": 0.8}, {"edge_scale": 1.25}, {"period": 1.25 * s.sample_period}):
        assert network.spectral_radius(s, result.gains, **change) < 1


def test_the_same_scenario_gives_the_same_gains():
    first, second = (gcsync.design(example("leaderless")).gains for _ in range(2))
    assert first.fingerprint == second.fingerprint


@pytest.mark.parametrize(
    ("name", "objective", "share"),
    [("double_integrators", "cheapest", 0.85), ("directed_delayed", "fastest", 1.5)],
)
def test_a_binding_input_limit_is_kept(name, objective, share):
    free = example(name, cost={"budget": 1e4})
    limits = share * np.abs(gcsync.simulate(free).inputs).max(axis=(0, 1))
    limited = example(name, cost={"budget": 1e4}, design={"max_input": limits})
    result = gcsync.design(limited, objective=objective)
    ratios = np.abs(gcsync.simulate(limited, result).inputs).max(axis=(0, 1)) / limits
    assert 0.98 < ratios.max() <= 1


@pytest.mark.parametrize("part", ["cost", "barrier", "inputs"])
@pytest.mark.parametrize("name", ["directed_delayed", "star"])
def test_gradients_match_differences(name, part):
    s = example(name)
    gains, loop, spectrum = example("leader_following_published_gains").gains, Loop(s), Spectrum(s)
    function = {
        "cost": lambda g: NominalCost(loop, spectrum)(g, 5.0),
        "barrier": lambda g: NominalLoops(s, spectrum)(g, 0.3, 0.1)[:3],
        "inputs": InputLimit(loop, spectrum, np.array([3.0, 5.0])),
    }[part]
    _, by_K_u, by_K_phi = function(gains)
    random = np.random.default_rng(0)
    along_u, along_phi = 1e-6 * random.normal(size=(2, 3)), 1e-6 * random.normal(size=(3, 2))
    ahead, behind = (
        function(gcsync.Gains(gains.K_u + sign * along_u, gains.K_phi + sign * along_phi))[0]
        for sign in (1, -1)
    )
    slope = np.sum(by_K_u * along_u) + np.sum(by_K_phi * along_phi)
    assert slope != 0
    assert slope == pytest.approx((ahead - behind) / 2, rel=1e-5, abs=0)


@pytest.mark.parametrize(
    ("name", "changes", "cause"),
    [
        ("double_integrators", {"agent": {"B": [1, 0]}}, "not stabilisable"),
        ("double_integrators", {"agent": {"C": [0, 1]}}, "not detectable"),
        ("double_integrators", {"agent": {"A": "[0 1; 0 -0.1]", "B": [1, 0]}}, "rate .* below 0.1"),
    ],
)
def test_obstacles_in_the_plant_are_named_as_proofs(name, changes, cause):
    result = gcsync.design(example(name, **changes))
    assert not result.certified
    assert re.search(cause, result.reason)
    assert "not a proof" not in result.reason


@pytest.mark.parametrize(
    ("name", "section", "key", "value", "advice"),
    [
        ("maglev_chain", "run", "sample_period", 0.1, r"period .* too long.* of ([\d.]+) s\. This"),
        pytest.param(
            *("maglev_chain", "run", "delay_steps", 40),
            r"delay of 40 steps is too long.* of (\d+)\.",
            marks=pytest.mark.long,
        ),
        ("double_integrators", "design", "decay_rate", 30, r"out of reach.* found is ([\d.]+) 1/s"),
        ("double_integrators", "design", "max_input", 0.05, r"limit is out of reach.*\[([\d.]+)\]"),
        ("double_integrators", "cost", "budget", 100, r"too small.* found is ([\d.]+\d)"),
    ],
)
def test_a_failed_search_gives_advice_that_works(name, section, key, value, advice):
    def designed(value):
        changes = {"cost": {"budget": 1e30}} | {section: {key: value}}
        return gcsync.design(example(name, **changes))

    result = designed(value)
    assert not result.certified
    assert "not a proof" in result.reason
    assert designed(float(re.search(advice, result.reason)[1])).certified


def test_a_design_out_of_time_says_so():
    result = gcsync.design(replace(example("flexible_joints"), budget=1e9), time_limit=1e-6)
    assert "time" in " ".join([result.reason or "", *result.warnings])


def test_a_long_design_reports_progress(monkeypatch):
    monkeypatch.setattr("gcsync_design.deadline._QUIET_SECONDS", -1)
    heard = []
    deadline = Deadline(1000, heard.append)
    deadline.activity = "searching"
    assert not deadline.passed
    assert "searching" in heard[0]
