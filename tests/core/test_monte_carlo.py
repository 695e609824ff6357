import itertools
import json
import os
import signal
import threading
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import gcsync
from gcsync_core.errors import InputError
from gcsync_core.model.conditions import Conditions
from gcsync_core.model.draws import LinkChains, draw_robots
from gcsync_core.model.gains import Gains
from gcsync_core.model.quadrature import flows
from gcsync_core.model.risk import out_of_reach, risk_limit, trials_needed
from gcsync_core.reading.scenario import scenario_from_dict
from gcsync_core.results.trials import Trials
from gcsync_core.simulation.monte_carlo import batch
from gcsync_core.simulation.monte_carlo.run import run_trials
from support.reference import trials
from support.scenarios import DATA, PUBLISHED, example, random_document

CART_GAINS = Gains(np.array([[-2.0, -3.0]]), np.array([[-2.0], [-2.0]]))


def under(scenario, noise=0.0, **keys):
    return replace(scenario, conditions=Conditions(noise * np.ones(scenario.outputs), **keys))


def best_known(name, **changes):
    s = gcsync.load(DATA / "conditions" / f"{name}.yaml")
    known = json.loads((DATA / "conditions" / "expected.json").read_text())[name]
    gains = Gains(np.array(known["K_u"]), np.array(known["K_phi"]))
    return replace(s, conditions=replace(s.conditions, **changes)), gains


def carts(agents=3, duration=1.5, drag=0.5, A=(("0", "1"), ("0", "-drag/mass")), **changes):
    random = np.random.default_rng(agents)
    return scenario_from_dict(
        {
            "parameters": {"mass": 1.2, "drag": drag, "lens": 1.1},
            "agent": {"A": A, "B": [[0], ["1/mass"]], "C": [["lens", 0]]},
            "network": {"agents": agents, "topology": "ring"},
            "cost": {"Q": [[2, 0.3], [0.3, 1]], "R": 1, "budget": 1e3},
            "initial_states": random.normal(3, 1, (agents, 2)),
            "run": {"sample_period": 0.05, "duration": duration, "delay_steps": 1},
            **changes,
        }
    )


def outcomes(scenario, gains, size=6):
    batches = batch.Batches(scenario, scenario.conditions, gains)
    batches.size = size
    return list(batches.run((5, 0)))[-1]


@pytest.fixture
def assert_same_trials(monkeypatch):
    """Plays the worlds that the product drew in the independent simulation too."""
    robots, up = [], []

    class Recorded(LinkChains):
        def advance(self, steps):
            up.extend(rows := super().advance(steps))
            return rows

    monkeypatch.setattr(batch, "LinkChains", Recorded)
    monkeypatch.setattr(
        batch, "draw_robots", lambda *a: robots.append(draw_robots(*a)) or robots[0]
    )

    def check(s, gains, size=6, nodes=6, rtol=1e-9):
        ours = outcomes(s, gains, size)

        def by_trial(values):
            values = values.reshape(s.agents, size, *values.shape[1:]).swapaxes(0, 1).copy()
            values[1::2] = values[1::2, :1]
            return values

        late, strength, factors = map(by_trial, vars(robots[0]).values())
        named = {name: factors[..., i] for i, name in enumerate(sorted(s.conditions.tolerance))}
        rows = up or np.ones((s.steps, s.graph.weights.nnz * size))
        links = (row.reshape(-1, size).T for row in rows)
        theirs = trials.play(s, gains, late, strength, named, links, nodes=nodes)
        np.testing.assert_allclose(ours.cost, theirs.cost, rtol=rtol)
        np.testing.assert_allclose(ours.spread, theirs.spread, rtol=rtol)
        assert np.ptp(ours.cost) > 100 * rtol * ours.cost.min()

    return check


@pytest.mark.parametrize("name", PUBLISHED)
def test_a_trial_of_the_model_costs_what_the_accumulator_counts(name):
    s = example(name, run={"duration": 2})
    run, ours = gcsync.simulate(s), outcomes(under(s), s.gains)
    np.testing.assert_allclose(ours.cost, run.J_u + run.J_xphi, rtol=1e-10)
    left = s.graph.disagreement(np.array(run.final_states))
    np.testing.assert_allclose(ours.spread, np.sum(left**2), rtol=1e-8)


@pytest.mark.parametrize("seed", range(12))
def test_each_trial_matches_an_independent_one_on_random_teams(seed, assert_same_trials):
    random, s = np.random.default_rng(seed), scenario_from_dict(random_document(seed))
    h = s.sample_period
    links = [{}, {"loss": 0.3}, {"loss": 0.2, "burst": 4}][seed % 3]
    s = under(replace(s, duration=41 * h), latency=seed % 5 * h, input_error=0.2, **links)
    gains = Gains(*(0.5 * random.normal(size=M.T.shape) for M in (s.B, s.C)))
    assert_same_trials(s, gains, size=70 if seed > 5 else 6)


@pytest.mark.parametrize("loss", [0, 0.2])
def test_a_large_team_matches_too(loss, assert_same_trials):
    s = carts(60, formation=[[j, 0] for j in range(60)])
    assert_same_trials(under(s, loss=loss, latency=0.1), CART_GAINS)


@pytest.mark.parametrize("names", ["mass", "lens", "mass drag lens"])
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"formation": [[1, 2], [3, 2], [-2, 2]], "A": [["lens - 1.1", 1], [0, "-drag/mass"]]},
        {"network": {"agents": 3, "leader": 2, "directed": True, "edges": [[2, 1], [1, 3, 2]]}},
    ],
    ids=["ring", "formation", "leader"],
)
def test_robots_with_plants_of_their_own_match(names, changes, assert_same_trials):
    tolerance = dict(zip(names.split(), (0.2, 0.3, 0.1), strict=False))
    s = under(carts(**changes), tolerance=tolerance, loss=0.1, latency=0.1, input_error=0.1)
    assert_same_trials(s, CART_GAINS, rtol=2e-7)


@pytest.mark.parametrize(
    "A", [[[0]], [[0, 1], [880.87, 0]], [[-5e4, 1], [0, -0.1]], [[0, 1e6], [-1e-2, -1]]]
)
def test_flows_are_the_exponential(A):
    A, times = np.array(A, dtype=float), np.array([1e-4, 0.02, 0.1])
    expected = [trials.flow(A, np.eye(len(A)), time) for time in times]
    np.testing.assert_allclose(flows(A, times), expected, rtol=1e-10, atol=1e-18)


def test_the_cost_of_stiff_robots_that_differ_matches(assert_same_trials):
    s = under(carts(drag=5000, duration=0.25), tolerance={"mass": 0.5})
    assert_same_trials(s, CART_GAINS, size=2, nodes=150, rtol=1e-6)


@pytest.mark.parametrize("tolerance", [{}, {"mass": 0.1}])
def test_a_growing_common_motion_takes_no_digits(tolerance):
    """Like robots cannot feel their common motion, which here grows to 1e43."""
    gains = Gains(np.array([[-12.0, -8.0]]), np.array([[-3.0], [-6.0]]))
    short, long = (
        outcomes(under(s, tolerance=tolerance, input_error=0.05), gains)
        for s in (carts(duration=T, A=[[0, 1], ["1.2/mass", 0]]) for T in (15, 100))
    )
    alike = long.alike if tolerance else slice(None)
    np.testing.assert_allclose(long.cost[alike], short.cost[alike], rtol=1e-6)
    assert np.all(long.spread[alike] < 1e-20)
    assert not tolerance or np.all(long.spread[~alike] > 1e20)


@pytest.mark.parametrize("tolerance", [{}, {"mass": 0.1}])
def test_noise_costs_what_it_does_in_an_independent_simulation(tolerance):
    agent = {"A": [[0, 1], [0, 0]], "B": [[0], ["1/mass"]], "C": np.eye(2)}
    s = carts(agent=agent, initial_states=np.zeros((3, 2)), duration=0.2)
    s = under(s, noise=np.array([0.3, 0.1]), tolerance=tolerance, loss=0.2)
    gains, count = Gains(CART_GAINS.K_u, -np.array([[1.0, 3], [1, 1]])), 200 if tolerance else 4000
    ours, theirs = outcomes(s, gains, count), trials.trials(s, gains, count)
    assert stats.ks_2samp(ours.cost, theirs.cost).pvalue > 1e-3
    assert stats.ks_2samp(ours.spread, theirs.spread).pvalue > 1e-3


@pytest.mark.parametrize(
    ("name", "budget"), [("late_arms", 22.5), ("lossy_ring", 2100), ("uneven_maglev", 0.7)]
)
def test_the_share_of_failures_matches_an_independent_simulation(name, budget):
    s, gains = best_known(name)
    s = replace(s, budget=budget, duration=s.duration / 5)
    ours, theirs = run_trials(s, gains), trials.trials(s, gains, 1500)
    assert ours.trials == 4603
    assert 0.1 < ours.failed / 4603 < 0.9
    table = [[ours.failed, 4603 - ours.failed], [theirs.failed.sum(), (~theirs.failed).sum()]]
    assert stats.fisher_exact(table).pvalue > 1e-3
    assert ours.cost_percentiles[50] == pytest.approx(np.median(theirs.cost), rel=0.02)


def test_counts_and_percentiles_are_those_of_the_trials():
    s = under(carts(duration=1.5), latency=0.6, input_error=0.5, loss=0.5, burst=9)
    each = outcomes(s, CART_GAINS, 1152)
    cost, spread, alike = each.cost[:501], each.spread[:501], each.alike[:501]
    s = replace(s, budget=float(np.percentile(cost, 80)) * 1.01)
    result = run_trials(s, CART_GAINS, 501, stream=5)
    over, apart = cost > s.budget, spread > s.spread
    assert (over & ~apart).any()
    assert (apart & ~over).any()
    assert (result.over_budget, result.further_apart) == (over.sum(), apart.sum())
    assert (result.failed, result.failed_alike) == (sum(over | apart), sum((over | apart)[alike]))
    assert result.risk == pytest.approx(
        stats.beta.ppf(0.99, result.failed + 1, 501 - result.failed)
    )
    exact = np.percentile(cost, range(101), method="inverted_cdf")
    np.testing.assert_allclose(result.cost_percentiles, exact, rtol=7e-4)
    assert result.cost_percentiles[::100] == (cost.min(), cost.max())
    assert Trials.from_dict(json.loads(json.dumps(result.to_dict()))) == result


@pytest.mark.parametrize(
    ("start", "noise", "tested"),
    [(0, 0, False), (0, 0.1, False), (0.99, 0.1, False), (1.01, 0.1, True), (1e-9, 0, True)],
)
def test_ending_apart_is_no_failure_for_a_team_that_starts_in_the_noise(start, noise, tested):
    s = carts(initial_states=np.outer([1, 0, -1], [start / 1.1, 0]), duration=4)
    s = replace(under(s, noise=noise), budget=1e15)
    result = run_trials(s, Gains(-CART_GAINS.K_u, CART_GAINS.K_phi), 20)
    assert (result.tests_apart, result.failed) == (tested, 20 * tested)


def test_overflow_is_a_failure_without_a_warning(recwarn):
    result = run_trials(under(carts()), Gains(1e15 * CART_GAINS.K_u, CART_GAINS.K_phi), 10)
    assert (result.failed, result.overflowed, result.risk) == (10, 10, 1)
    assert set(result.cost_percentiles) == {None}
    assert not recwarn


def test_results_depend_on_the_stream_and_not_on_the_threads():
    s = under(carts(), noise=0.1, loss=0.2, latency=0.1)
    one, three, other = (
        run_trials(s, CART_GAINS, 3000, threads=threads, stream=stream)
        for threads, stream in ((1, 0), (3, 0), (1, 1))
    )
    assert one == three != other
    assert one.cost_percentiles[::100] != run_trials(s, CART_GAINS, 1152).cost_percentiles[::100]


def test_trials_that_are_stopped_show_no_more_than_they_ran():
    shares = []
    s = under(carts(), risk=1e-5)
    result = run_trials(s, CART_GAINS, watch=lambda share: shares.append(share) or share > 0.02)
    assert len(shares) > 2
    assert 0 < result.trials < result.planned == trials_needed(1e-5)
    assert result.risk == risk_limit(result.trials, result.failed) > 1e-5
    nothing = run_trials(s, CART_GAINS, watch=lambda _: True)
    assert (nothing.trials, nothing.risk, nothing.cost_percentiles) == (0, 1, ())


@pytest.mark.parametrize(("agents", "tolerance"), [(3, {}), (2000, {"mass": 0.1})])
def test_ctrl_c_ends_trials_of_hours_and_leaves_no_thread(agents, tolerance):
    s, calls = under(carts(agents, duration=4e6), tolerance=tolerance), itertools.count()

    def interrupt(_):
        if next(calls) == 2:
            os.kill(os.getpid(), signal.SIGINT)

    before, handler = (
        threading.enumerate(),
        signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    try:
        with pytest.raises(KeyboardInterrupt):
            run_trials(s, CART_GAINS, 5000, watch=interrupt)
    finally:
        signal.signal(signal.SIGINT, handler)
    assert set(threading.enumerate()) <= set(before)


@pytest.mark.parametrize("looks", [1, 3])
@pytest.mark.parametrize("risk", [0.9, 0.05, 0.001, 1e-6])
def test_the_fewest_trials_that_show_a_risk(risk, looks):
    count = trials_needed(risk, looks)
    assert (1 - risk) ** count <= 0.01 / looks < (1 - risk) ** (count - 1)
    assert risk_limit(count, 0, looks) <= risk
    assert stats.binom.cdf(7, 90, risk_limit(90, 7, looks)) == pytest.approx(0.01 / looks)


@pytest.mark.parametrize("risk", [1e-7, 1e-9, 1e-300, 5e-324])
def test_a_risk_out_of_reach_is_refused_with_advice_that_works(risk):
    s, gains = best_known("lossy_ring", risk=risk)
    with pytest.raises(InputError, match=r"conditions\.risk: .* too long") as error:
        run_trials(s, gains)
    least = float(str(error.value).split("is a risk of ")[1].split()[0].rstrip(".,"))
    assert out_of_reach(s, replace(s.conditions, risk=least)) is None
    assert out_of_reach(s, replace(s.conditions, risk=least / 1.2))
    if risk == 1e-7:
        shorter = replace(s, duration=float(str(error.value).split()[-2]))
        assert out_of_reach(shorter, s.conditions) is None


@pytest.mark.parametrize(("loss", "burst"), [(0.2, None), (0.2, 4), (0.3, 1), (0.5, 1)])
def test_links_are_down_as_often_and_as_long_as_asked(loss, burst):
    def chains():
        conditions = Conditions(np.zeros(1), loss=loss, burst=burst)
        return LinkChains(conditions, np.random.default_rng(1), 20_001)

    down, again = ~chains().advance(40), chains()
    assert np.array_equal(~down, np.vstack([again.advance(steps) for steps in (1, 7, 32)]))
    np.testing.assert_allclose(down.mean(axis=1), loss, atol=0.015)
    ends = (down[:-1] & ~down[1:]).sum() / down[:-1].sum()
    assert 1 / ends == pytest.approx(burst or 1 / (1 - loss), rel=0.02)


def test_robots_are_drawn_uniformly():
    s = under(carts(), latency=0.11, input_error=0.2, tolerance={"mass": 0.1, "drag": 0.3})
    robots = draw_robots(s.model, s.conditions, np.random.default_rng(0), 8000)
    np.testing.assert_allclose(np.bincount(robots.latency_steps), [2000] * 4, rtol=0.08)
    for values, share in zip(
        (*robots.actuator_gain.T, *robots.factors.T), (0.2, 0.3, 0.1), strict=True
    ):
        assert stats.kstest(values, stats.uniform(1 - share, 2 * share).cdf).pvalue > 1e-3
