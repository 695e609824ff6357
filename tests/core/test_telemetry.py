from dataclasses import replace

import numpy as np
import pytest

import gcsync
from gcsync_core.accounting.telemetry import Collector
from gcsync_core.model.sampling import draw_realisation
from gcsync_core.simulation.forecast import CostForecast
from gcsync_core.simulation.simulator import Simulator
from support.scenarios import example


def rows_of(scenario, outputs_only=False):
    batches = list(Simulator(scenario, scenario.gains).run(1000))
    parts = [[p.x @ scenario.C.T if outputs_only else p.x, p.phi, p.u, p.v] for p in batches]
    return np.concatenate([np.concatenate(part, axis=2) for part in parts], axis=1)


def collected(scenario, rows, skip=None):
    """Each agent sends batches of another length."""
    collector = Collector(scenario)
    collector.open(scenario.gains, [])
    for first in range(rows.shape[1]):
        for agent in range(scenario.agents):
            if first % (size := 7 + agent) == 0 and (agent, first) != skip:
                assert collector.put(agent, first, rows[agent, first : first + size].ravel())
        collector.count()
    collector.count(last=True)
    return collector


def test_batches_of_any_length_give_the_simulated_cost():
    scenario = example("clean")
    collector, expected = collected(scenario, rows_of(scenario)), gcsync.simulate(scenario)
    assert collector.costs.total == pytest.approx(expected.J_u + expected.J_xphi, rel=1e-12)
    np.testing.assert_array_equal(collector.states, expected.final_states)
    assert not collector.gaps


def test_a_gap_is_noted_and_leaves_a_lower_bound():
    scenario = example("clean")
    whole, holed = (collected(scenario, rows_of(scenario), skip) for skip in (None, (2, 9)))
    assert holed.gaps == {2}
    assert 0 < holed.costs.total < whole.costs.total


def test_bad_batches_are_not_kept():
    scenario = example("clean")
    collector, row = Collector(scenario), rows_of(scenario)[0, 0]
    assert collector.put(0, 0, row)
    for first, values in ((0, row), (1, row[:-1]), (1, row * np.nan), (10**6, row)):
        assert not collector.put(0, first, values)
    assert collector.received[0] == 1


def test_outputs_alone_give_the_cost_of_states_that_the_scenario_got_wrong():
    believed = example("flexible_joints", robot={"kind": "joint"}, run={"duration": 4})
    believed = replace(believed, gains=gcsync.design(believed).gains)
    real = replace(believed, initial_states=np.random.default_rng(0).normal(size=(6, 4)))
    collector, expected = collected(believed, rows_of(real, True)), gcsync.simulate(real)
    assert collector.costs.J_xphi == pytest.approx(expected.J_xphi, rel=1e-6)
    np.testing.assert_allclose(collector.states, expected.final_states, atol=1e-6)


def test_states_of_different_times_are_not_compared():
    scenario = example("clean")
    rows = rows_of(scenario)
    whole, cut = collected(scenario, rows), collected(scenario, rows[:, :-5])
    assert whole.convergence(whole.states).share_left == gcsync.simulate(scenario).disagreement_left
    assert cut.convergence(cut.states) is None


def test_robots_are_compared_with_where_they_really_began():
    believed = example("clean", robot={"kind": "generic"})
    real = replace(believed, initial_states=1000 * believed.initial_states)
    collector = collected(believed, rows_of(real, True))
    drift = collector.convergence(collector.states)
    assert drift.end > believed.spread**0.5
    assert drift.share_left == pytest.approx(gcsync.simulate(real).disagreement_left)
    assert not drift.further_apart


@pytest.mark.parametrize("seed", range(5))
def test_noise_does_not_part_robots_that_stand_together_nor_hide_a_real_drift(seed):
    scenario = example("clean", robot={"kind": "generic"}, initial_states=[[1, 0]] * 4)
    rows = rows_of(scenario, True)
    rows[:, :, 0] += np.random.default_rng(seed).normal(0, 0.01, rows.shape[:2])
    collector = collected(scenario, rows)
    drift = collector.convergence(collector.states)
    assert (drift.further_apart, drift.share_left) == (False, None)
    assert collector.convergence(collector.states + np.eye(4, 2)).further_apart


def test_the_forecast_remainder_completes_the_predicted_total():
    scenario = example("clean", run={"duration": 1})
    result = gcsync.simulate(scenario)
    remainder = CostForecast(scenario, result.certificate).remainder(scenario.steps)
    assert remainder > 1
    assert result.J_u + result.J_xphi + remainder == pytest.approx(result.certificate.predicted)


def test_crossing_paths_and_saturation_are_foreseen():
    gains = {"K_u": "[-1 0; 0 -1]", "K_phi": "[-1 0; 0 -1]"}
    apart = example("robots_hexagon", gains=gains)
    assert not any(
        "collide" in note or "saturated" in note for note in gcsync.check(apart).warnings
    )
    crossing = example("robots_hexagon", gains=gains, initial_states=-2 * apart.formation)
    notes = " ".join(gcsync.check(crossing).warnings)
    assert "may collide" in notes
    assert "saturated" in notes


def test_the_live_account_goes_on_past_an_overdue_agent_and_leaves_the_full_one_exact():
    """With robots in a realisation, the copy must not use up the noise or the delayed inputs."""
    conditions = {"noise": 0.01, "latency": 0.04}
    scenario = example("clean", robot={"kind": "generic"}, conditions=conditions)
    rows, totals = rows_of(scenario, True), []
    for overdue in ((), {2}):
        collector = Collector(scenario, draw_realisation(scenario, 1))
        collector.open(scenario.gains, [])
        for agent in range(4):
            collector.put(agent, 0, rows[agent, : 80 if agent == 2 else 200].ravel())
        collector.count(overdue=overdue)
        assert collector.live.costs.steps - collector.costs.steps == 120 * len(overdue)
        assert (collector.live.costs.total > collector.costs.total) == bool(overdue)
        for agent in range(4):
            first = collector.received[agent]
            collector.put(agent, first, rows[agent, first:].ravel())
        collector.count(last=True)
        totals.append(collector.live.costs.total)
    assert totals[1] == totals[0]
