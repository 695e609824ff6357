"""What `simulate` says of the conditions that it met, against the worlds that it played."""

import tracemalloc
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import yaml

from gcsync_core.accounting.chance import most_missed
from gcsync_core.accounting.conditions_estimator import RobotConditionsEstimator
from gcsync_core.accounting.evidence import Evidence, Losses, Noise
from gcsync_core.model.sampling import draw_realisation
from gcsync_core.reading.scenario import scenario_from_dict
from gcsync_core.results.observed import observe
from gcsync_core.results.summary import Summary
from gcsync_core.results.text import describe
from gcsync_core.simulation.network import simulate
from gcsync_core.simulation.simulator import Simulator
from gcsync_design.certificate.certify import certify
from support.scenarios import document

CONDITIONS = {"loss": 0.2, "burst": 4, "latency": 0.02, "input_error": 0.15, "noise": 0.02}
SPRINGS = {
    "parameters": {"mass": 1.0, "spring": 4.0},
    "agent": {"A": "[0 1; -spring/mass -0.1]", "B": "[0; 1/mass]", "C": "[1 0]"},
    "network": {"agents": 4, "topology": "ring"},
    "cost": {"Q": "[1 0; 0 1]", "R": "[1]", "budget": 1e4},
    "initial_states": [[1, 0], [-1, 0.5], [0.3, -1], [2, 1]],
    "gains": {"K_u": "[0 -2]", "K_phi": "[-1; 0]"},
    "run": {"sample_period": 0.02, "duration": 6},
}


def team(**conditions):
    return document("leaderless_published_gains", run={"duration": 3, "sample_period": 0.005}) | (
        {"conditions": conditions} if conditions else {}
    )


@cache
def certificate():
    scenario = scenario_from_dict(team())
    return certify(scenario, scenario.gains)


def evidence_of(scenario, seed):
    simulator = Simulator(scenario, scenario.gains, draw_realisation(scenario, seed))
    for _ in simulator.run(200):
        pass
    return simulator.estimator.evidence()


def test_the_model_meets_nothing_and_has_nothing_to_paste():
    summary = simulate(scenario_from_dict(team()), certificate(), [])
    nothing = {"loss": 0, "burst": None, "latency": 0, "input_error": 0, "noise": [0, 0]}
    assert summary.to_dict()["observed_conditions"] == nothing
    assert "no loss, latency, input error or noise" in describe("team", summary)
    assert "conditions:" not in describe("team", summary)


def test_the_block_is_a_valid_section_that_covers_the_run():
    scenario = scenario_from_dict(team(**CONDITIONS | {"noise": [1e-7, 0.02], "risk": 0.01}))
    world = draw_realisation(scenario, 3)
    summary = Summary.from_dict(simulate(scenario, certificate(), [], world).to_dict())
    text, met = describe("team", summary), summary.observed_conditions
    assert met["loss"] == pytest.approx(0.2, rel=0.2)
    assert met["burst"] == pytest.approx(4, rel=0.2)
    assert met["noise"] == pytest.approx([1e-7, 0.02], rel=0.05)
    assert met["latency"] == pytest.approx(0.005 * world.robots.latency_steps.max())
    assert met["input_error"] == pytest.approx(
        np.abs(world.robots.actuator_gain - 1).max(), abs=1e-4
    )
    pasted = scenario_from_dict(team() | yaml.safe_load(text[text.index("\n#") :])).conditions
    for key, value in met.items():
        assert np.all(np.less(value, getattr(pasted, key)))
        assert np.all(getattr(pasted, key) < 1.7 * np.array(value))
    assert (pasted.risk, summary.departures) == (0.01, [])


@pytest.mark.parametrize(
    "written",
    [
        team(**CONDITIONS),
        team(loss=0.002, burst=10),
        SPRINGS | {"conditions": {"loss": 0.5, "tolerance": {"mass": 0.2, "spring": 0.2}}},
    ],
)
def test_worlds_within_the_conditions_are_no_departure(written):
    scenario = scenario_from_dict(written)
    assert not [
        d for seed in range(15) for d in observe(scenario, evidence_of(scenario, seed)).departures
    ]


@pytest.mark.parametrize(
    ("key", "allowed"),
    [("loss", 0.1), ("burst", 2), ("latency", 0.005), ("input_error", 0.05), ("noise", 0.01)],
)
def test_a_worse_world_names_the_condition_and_the_excess(key, allowed):
    evidence = evidence_of(scenario_from_dict(team(**CONDITIONS)), 1)
    found = observe(scenario_from_dict(team(**CONDITIONS | {key: allowed})), evidence)
    assert {departure.split()[3] for departure in found.departures} == {f"conditions.{key}"}
    excess = np.ravel(found.figures[key])[0] - allowed
    assert f"by {excess:.3g}" in found.departures[0]


def test_a_trace_of_noise_is_a_departure_only_for_gains_that_amplify_it():
    scenario = scenario_from_dict(team(loss=0.1))
    noise = Noise([1], np.full((1, 2), 500 * 1e-3**2), np.full((1, 2), 500))
    evidence = Evidence(Losses.of_team(scenario, 500, 0, 0), noise=noise)
    assert not observe(scenario, evidence, most_noise=1.0).departures
    assert "conditions.noise by 0.001" in observe(scenario, evidence, most_noise=2e-3).departures[0]


def chains(random, goes, stays, steps, links):
    """Missed samples by link, and the runs of them."""
    down = random.random(links) < goes / (goes + 1 - stays)
    missed, bursts = down.astype(int), down.astype(int)
    for _ in range(steps - 1):
        was, down = down, random.random(links) < np.where(down, stays, goes)
        missed, bursts = missed + down, bursts + (down & ~was)
    return missed, bursts


@pytest.mark.parametrize(("loss", "burst"), [(0.1, 1 / 0.9), (0.01, 20), (0.3, 5), (0.4, 1)])
def test_chance_alone_seldom_flags_a_thousand_teams_of_links(loss, burst):
    scenario = scenario_from_dict(team(loss=loss, burst=burst))
    goes, stays = loss / (1 - loss) / burst, 1 - 1 / burst
    missed, bursts = chains(np.random.default_rng(0), goes, stays, 200, (1000, 12))
    alarms = sum(
        bool(observe(scenario, Evidence(Losses.of_team(scenario, 200, m, b.sum()))).departures)
        for m, b in zip(missed, bursts, strict=True)
    )
    assert alarms <= 1
    limit = most_missed((goes, stays), 200, 12, 0.05)
    assert np.quantile(missed.sum(axis=1), 0.95) <= limit < 2 * missed.sum(axis=1).max()


def test_one_bad_link_is_not_hidden_among_good_ones():
    scenario = scenario_from_dict(team(loss=0.1))
    losses = Losses.of_team(scenario, 1000, np.array([300] + [20] * 11), 470)
    found = observe(scenario, Evidence(losses))
    assert found.figures["loss"] == 0.3
    assert "by 0.2: the link from agent 2 to agent 1 had 0.3" in found.departures[0]


def test_delay_steps_are_suggested_for_late_samples_only():
    scenario = replace(scenario_from_dict(team()), delay_steps=1)
    lost = Losses.of_team(scenario, 1000, 100, 1000)
    assert observe(scenario, Evidence(replace(lost, late_by=[5, 1, 0, 0]))).delay_steps is None
    assert observe(scenario, Evidence(replace(lost, late_by=[600, 400, 3, 0]))).delay_steps == 3


def test_the_watch_keeps_nothing_of_past_periods():
    watch, random = (
        RobotConditionsEstimator(scenario_from_dict(team()), False),
        np.random.default_rng(0),
    )
    y, u = random.normal(size=(2, 6, 256, 2))
    sizes = []
    tracemalloc.start()
    for _ in range(10):
        watch.add(y, u)
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[-1] - sizes[1] < y.nbytes
    assert watch.fits() == {}, "readings that ignore the commands show no latency or strength"
