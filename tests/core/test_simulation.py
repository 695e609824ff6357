from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad_vec
from scipy.linalg import expm, null_space

import gcsync
from gcsync_core.model.common_motion import synchronisation_function
from gcsync_core.model.stage_cost import period_weight
from gcsync_core.results.text import describe
from support.commands import assert_same_run
from support.reference import network
from support.scenarios import EXPECTED, PUBLISHED, document, example

GAINS = document("leader_following_published_gains")["gains"]


@pytest.mark.parametrize("name", PUBLISHED)
def test_published_gains_match_the_reference_values(name):
    result, expected = gcsync.simulate(example(name)), EXPECTED[name]["run"]
    assert_same_run(result.to_dict(), expected)
    assert result.peak_input == pytest.approx(expected["peak_input"], rel=1e-6)
    assert result.within_budget


@pytest.mark.parametrize(
    "scenario",
    [
        *(example(name, run={"duration": 1.5}) for name in PUBLISHED),
        example("directed_delayed", run={"duration": 1}, gains=GAINS),
        example("clean", formation=[[0, 0], [1, 0], [2, 0], [3, 0]]),
    ],
    ids=[*PUBLISHED, "directed_delayed", "formation"],
)
def test_costs_and_states_match_an_ode_solver(scenario):
    keys, values = ("J_u", "J_xphi", "final_states"), network.integrate(scenario, scenario.gains)
    assert_same_run(gcsync.simulate(scenario).to_dict(), dict(zip(keys, values, strict=True)))


def test_the_weight_of_a_period_is_exact_for_a_stiff_plant():
    A, Q = np.array([[-5000.0, 1], [0, -0.1]]), np.array([[2.0, 0.5], [0.5, 1]])

    def integrand(t):
        flow = expm(np.block([[A, np.eye(2)], [np.zeros((2, 4))]]) * t)[:2]
        return flow.T @ Q @ flow

    expected = quad_vec(integrand, 0, 1, points=[0.001, 0.01], epsrel=1e-12)[0]
    np.testing.assert_allclose(period_weight(A, Q, 1.0), expected, rtol=1e-8)


def test_one_way_agents_end_on_the_states_weighed_by_the_left_null_vector():
    scenario = example("directed_delayed", gains=GAINS, run={"duration": 20})
    shares = null_space(scenario.graph.laplacian.toarray().T)[:, 0]
    expected = expm(20 * scenario.A) @ (shares @ scenario.initial_states / shares.sum())
    np.testing.assert_allclose(synchronisation_function(scenario, [20])[0], expected, rtol=1e-9)
    np.testing.assert_allclose(gcsync.simulate(scenario).final_states, [expected] * 6, rtol=1e-8)


def test_rounding_is_not_reported_as_cost():
    result = gcsync.simulate(example(PUBLISHED[1], run={"duration": 120}))
    assert result.J_xphi == pytest.approx(EXPECTED[PUBLISHED[1]]["check"]["J_xphi"], rel=1e-6)
    assert "rounding" in result.warnings[0]
    assert result.cost_steps < result.steps == 12_000


def test_the_verdict_is_unknown_when_rounding_hides_real_cost():
    far_away = (np.array(document("clean")["initial_states"]) + [1e14, 0]).tolist()  # noqa: RUF005
    assert gcsync.simulate(example("clean", initial_states=far_away)).within_budget is None


def test_a_run_that_would_overflow_is_refused():
    with pytest.raises(gcsync.InputError, match="Shorten the duration"):
        gcsync.simulate(example(PUBLISHED[1], run={"duration": 2000}))


def test_a_team_that_ends_further_apart_is_told_so_and_still_succeeds(tmp_path):
    # The followers start in place but too fast, and the run ends before they are back.
    states = [[0, 0], [0, 1], [0, 2], [0, 3]]
    scenario = example(
        "clean", initial_states=states, gains={"K_u": [-0.1, -0.5]}, run={"duration": 1}
    )
    result, ends = gcsync.simulate(scenario), network.integrate(scenario, scenario.gains)[2]
    expected = np.linalg.norm(ends - ends[0]) / np.linalg.norm(states)
    assert expected > 1
    values = result.to_dict()
    assert values["disagreement_left"] == pytest.approx(expected, rel=1e-6)
    assert (values["further_apart"], result.exit_status) == (True, 0)
    assert values["verdict"] == "within budget, but the team ended further apart than it began"
    gcsync.plot(result, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert '<header class="uncertain"><h1>Within budget, but the team ended further apart' in page
    for text in (page, describe("", result)):
        assert f"ended {expected:.4g} times as far apart" in text


@pytest.mark.parametrize("place", [0, 0.1, 1e6])
def test_rounding_does_not_part_a_team_that_starts_together(place):
    formation = np.array([[0, 0], [0.1, 0], [0.7, 0], [1 / 3, 0]])
    states = formation + place * np.array([1, 0.3])
    result = gcsync.simulate(example("clean", formation=formation, initial_states=states))
    assert (result.further_apart, result.disagreement_left) == (False, None)


def test_a_formation_that_the_plant_cannot_hold_parts_a_team_that_starts_together():
    from_rest = replace(example("clean"), formation=np.eye(4, 2), initial_states=np.eye(4, 2))
    result = gcsync.simulate(from_rest)
    assert (result.further_apart, result.disagreement_left) == (True, None)
    assert "disagreement grew from 0 to " in result.warnings[-1]


def test_diverging_gains_are_over_budget():
    result = gcsync.simulate(example("too_slow_for_published_gains"))
    assert (result.within_budget, result.exit_status) == (False, 1)
