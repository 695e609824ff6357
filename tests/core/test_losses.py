"""Simulations that lose agents and links or switch graphs: their costs, and their verdicts."""

import json
from dataclasses import replace

import numpy as np
import pytest

from gcsync_core.errors import Exit, InputError
from gcsync_core.model.sampling import draw_realisation
from gcsync_core.reading.injected_losses import run_topology
from gcsync_core.reading.scenario import scenario_from_dict
from gcsync_core.results.certificate import Certificate
from gcsync_core.results.failure import Cause, Failure
from gcsync_core.results.losses import with_losses
from gcsync_core.results.summary import Summary
from gcsync_core.simulation.forecast import CostForecast
from gcsync_core.simulation.network import simulate
from gcsync_design.certificate.certify import certify
from support.reference.losing_team import run_losing_team

RING = np.roll(np.eye(5), 1, axis=1) + np.roll(np.eye(5), -1, axis=1)
PERIOD = 0.05


def team(**sections):
    return scenario_from_dict(
        {
            "name": "losing",
            "agent": {"A": [[0]], "B": [[1]], "C": [[1]]},
            "network": {"agents": 5, "adjacency": RING.tolist()},
            "cost": {"Q": [[1]], "R": [[1]], "budget": 1000},
            "initial_states": [[1], [-2], [0.5], [3], [0]],
            "run": {"sample_period": PERIOD, "duration": 20},
            "gains": {"K_u": [[-2]], "K_phi": [[-1.5]]},
        }
        | sections
    )


def run(scenario, lose=(), cut=(), seed=None, observers=()):
    certificate: Certificate = certify(scenario, scenario.gains)
    topology, realisation = run_topology(scenario, lose, cut), draw_realisation(scenario, seed)
    return simulate(scenario, certificate, list(observers), realisation, topology)


@pytest.mark.parametrize("seed", range(8))
def test_random_runs_match_an_independent_simulation(seed):
    random, leader = np.random.default_rng(seed), seed % 2
    graphs = []
    for _ in range(1 + seed % 3):
        upper = np.triu((RING + (random.random((5, 5)) < 0.5)) * random.uniform(0.5, 2, (5, 5)), 1)
        graphs.append(upper + upper.T)
        graphs[-1][:leader] = 0
    network = {"agents": 5, "directed": bool(leader), "dwell": 3 * PERIOD}
    network["graphs"] = [{"adjacency": graph.tolist()} for graph in graphs]
    s = team(
        agent={"A": [[0, 1], [0, random.uniform(-1, 0.3)]], "B": [[0], [1]], "C": [[1, 0]]},
        network=network | {"leader": 1} if leader else network,
        cost={"Q": [[2, 0], [0, 1]], "R": [[0.5]], "budget": 1000},
        initial_states=random.normal(size=(5, 2)).tolist(),
        formation=(random.normal(size=(5, 1)) * [1, 0]).tolist(),
        run={"sample_period": PERIOD, "duration": 2, "delay_steps": seed // 3},
        gains={"K_u": [[-1, -2]], "K_phi": [[-0.6], [-0.2]]},
    )
    lose = {j: int(random.integers(40)) for j in random.permutation([1, 2, 3, 4])[:2].tolist()}
    cut = {(0, 1): int(random.integers(40)), (3, 2): 0}
    summary = run(
        s,
        [f"{j + 1}@{step * PERIOD}" for j, step in lose.items()],
        [f"{i + 1}-{j + 1}@{(step + 0.4) * PERIOD}" for (i, j), step in cut.items()],
    )
    J_u, J_xphi, final_states = run_losing_team(s, graphs, 3, lose, cut)
    assert (summary.J_u, summary.J_xphi) == pytest.approx((J_u, J_xphi), rel=1e-10)
    np.testing.assert_allclose(summary.final_states, final_states, atol=1e-10)
    assert {e["agent"] - 1: round(e["at"] / PERIOD) for e in summary.lost_agents} == lose


def test_a_covered_loss_is_a_success_that_names_the_agent():
    summary = run(team(conditions={"lost_agents": 1}), ["2@0.15"])
    assert (summary.exit_status, list(summary.failures)) == (Exit.SUCCESS, [])
    assert summary.verdict == "within budget, and agent 2 was lost at 0.15 s"
    assert summary.J_u + summary.J_xphi <= summary.certificate.switching_bound
    assert summary.final_disagreement < 1e-3 < abs(summary.final_states[1, 0] - 0.5)
    stored = json.loads(json.dumps(summary.to_dict()))
    assert stored["lost_agents"] == [{"agent": 2, "at": 0.15}]
    assert Summary.from_dict(stored).verdict == summary.verdict


@pytest.mark.parametrize(
    ("conditions", "lose", "cut", "causes"),
    [
        ({}, ["2@1"], [], ["loss_not_covered"]),
        ({"lost_agents": 1}, ["2@1", "3@2"], [], ["loss_not_covered"]),
        ({"lost_agents": 1}, ["2@1", "4@2"], [], ["loss_not_covered", "split"]),
        ({"lost_agents": 1}, [], ["1-2@1"], ["loss_not_covered"]),
        ({"lost_agents": 1}, ["2@1"], ["1-2@1"], []),
        ({"lost_links": 1}, [], ["1-2@1"], []),
        ({"lost_links": 1}, ["2@1"], [], ["loss_not_covered"]),
    ],
)
def test_only_the_losses_that_the_conditions_allow_are_covered(conditions, lose, cut, causes):
    summary = run(team(conditions=conditions) if conditions else team(), lose, cut)
    assert list(summary.failure_causes) == causes
    assert summary.exit_status == (Exit.FAILED if causes else Exit.SUCCESS)
    assert summary.verdict.startswith("within budget") == (not causes)


def test_a_loss_that_is_not_covered_fails_a_run_that_is_over_budget_too():
    summary = run(team(cost={"Q": [[1]], "R": [[1]], "budget": 1}), ["2@1"])
    assert (summary.within_budget, summary.exit_status) == (False, Exit.FAILED)


def test_without_the_keys_a_death_keeps_the_exit_status_of_its_failure():
    s, died = team(), Failure(Cause.LOST, "agent 2", number=19)
    summary = Summary(s.name, None, 1.0, False, steps=400).with_failures([died])
    summary = with_losses(summary, s, run_topology(s, ["2@1"]))
    assert (summary.exit_status, summary.failure_causes) == (Exit.NOT_WITHIN_BUDGET, ["lost"])


def test_a_team_that_splits_in_a_later_graph_names_the_parts():
    graphs = [{"topology": "ring"}, {"topology": "star"}]
    summary = run(team(network={"agents": 5, "graphs": graphs, "dwell": 2}), cut=["1-2@0.5"])
    assert summary.split == {"at": 2.0, "parts": [[1, 3, 4, 5], [2]]}
    assert "split into 2 parts: agents 1, 3, 4 and 5; agent 2" in summary.failures[-1]


def test_a_directed_team_splits_when_it_has_no_spanning_tree_left():
    edges = [[1, 2], [2, 3], [3, 4], [5, 4], [1, 5]]
    s = team(network={"agents": 5, "directed": True, "edges": edges})
    assert run(s, cut=["3-4@1"]).split is None
    assert run(s, cut=["1-5@1"]).split == {"at": 1.0, "parts": [[1, 2, 3], [4, 5]]}


def test_samples_of_links_that_are_not_in_force_are_not_missed():
    graphs = [{"topology": "ring"}, {"topology": "complete"}]
    s = team(network={"agents": 5, "graphs": graphs}, conditions={"loss": 0.2, "risk": 0.5})
    summary = run(s, ["2@0"], seed=1)
    lost = {(link.speaker, link.listener): link.lost for link in summary.links}
    assert lost[1, 2] == lost[2, 3] == 0
    assert 20 < lost[1, 3] < 60 < lost[1, 5] < 100
    assert summary.observed_conditions["loss"] == pytest.approx(0.2, abs=0.02)
    assert not summary.departures


def test_suggested_conditions_keep_the_losses_that_the_scenario_allows():
    summary = run(team(conditions={"loss": 0.2, "risk": 0.5, "lost_agents": 1}), seed=1)
    assert summary.suggested_conditions["lost_agents"] == 1


@pytest.mark.parametrize("conditions", [{}, {"input_error": 0.3, "latency": 0.1, "risk": 0.5}])
def test_robots_that_lose_one_before_they_agree_end_in_their_own_slots(conditions):
    starts = np.array([[1, 0], [-4, 3], [0, 2], [3, 1], [0, -2]])
    offsets = np.outer(np.arange(5), [1, 0])
    s = team(
        agent={"A": "zeros(2)", "B": "eye(2)", "C": "eye(2)"},
        cost={"Q": 1, "R": 1, "budget": 1000},
        initial_states=starts.tolist(),
        formation=offsets.tolist(),
        plan=[{"at": 2, "takes": 8, "move": [2, 0]}],
        robot={"kind": "holonomic", "max_speed": 10},
        gains={"K_u": "-2*eye(2)", "K_phi": "-1.5*eye(2)"},
        conditions=conditions | {"lost_agents": 1},
    )
    summary = run(s, ["2@0.1"], seed=1)
    slots = (starts - offsets).mean(axis=0) + offsets + [2, 0]
    np.testing.assert_allclose(summary.final_states[[0, 2, 3, 4]], slots[[0, 2, 3, 4]], atol=1e-3)
    assert summary.off_plan < 1e-3
    assert summary.exit_status == Exit.SUCCESS


def test_the_forecast_follows_the_graphs_and_a_loss_that_it_did_not_foresee():
    graphs = [RING, 1 - np.eye(5)]
    s = team(
        network={"graphs": [{"adjacency": W.tolist()} for W in graphs], "dwell": 2 * PERIOD},
        run={"sample_period": PERIOD, "duration": 4},
    )
    topology = s.new_topology()
    forecast = CostForecast(s, certify(s, s.gains), topology)
    assert forecast.remainder(0) == pytest.approx(sum(run_losing_team(s, graphs, 2, {}, {})[:2]))
    topology.set_agent(1, 3, present=False)
    whole, first = (
        sum(run_losing_team(each, graphs, 2, {1: 3}, {})[:2])
        for each in (s, replace(s, duration=5 * PERIOD))
    )
    assert forecast.remainder(5) == pytest.approx(whole - first)


@pytest.mark.parametrize(
    ("lose", "cut", "message"),
    [
        (["3"], [], "write it as AGENT@SECONDS"),
        (["3@nan"], [], "write it as"),
        (["6@1"], [], "agents are 1 to 5"),
        (["3@-1"], [], "from 0 to 19.95 s"),
        (["3@inf"], [], "from 0 to 19.95 s"),
        (["3@20"], [], "run.duration"),
        (["3@1", "3@2"], [], "named twice"),
        (["1@1"], [], "is the leader"),
        ([], ["2@1"], "write it as I-J@SECONDS"),
        ([], ["2-4@1"], "no link between agents 2 and 4"),
        ([], ["2-2@1"], "no link"),
        ([], ["2-3@1", "3-2@2"], "named twice"),
    ],
)
def test_a_bad_option_is_refused_with_its_cause(lose, cut, message):
    with pytest.raises(InputError, match=message):
        run_topology(team(network={"agents": 5, "topology": "ring", "leader": 1}), lose, cut)
