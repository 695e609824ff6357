import tracemalloc
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

import gcsync
from gcsync_core.accounting.telemetry import Collector
from gcsync_core.errors import InputError
from gcsync_core.model.sampling import draw_realisation
from gcsync_core.results.text import describe
from gcsync_core.simulation import network
from gcsync_core.simulation.simulator import Simulator
from support.reference.carts import EVERYTHING, carts, integrate
from support.scenarios import example

QUICK = {"risk": 0.5}
EACH = [
    {"loss": 0.3},
    {"latency": 0.15},
    {"input_error": 0.3},
    {"noise": 0.05},
    {"tolerance": {"drag": 0.5}},
    {"tolerance": {"gain": 0.1}},
    EVERYTHING,
]


def first(stream, steps):
    return np.array(list(islice(stream, steps)))


@pytest.mark.parametrize(("seed", "conditions"), list(enumerate(EACH)))
def test_a_realisation_costs_what_an_ode_solver_finds(seed, conditions):
    s = carts(conditions | QUICK, delay_steps=seed % 3)
    J_u, J_xphi, final_states, lost = integrate(s, draw_realisation(s, seed))
    result = gcsync.simulate(s, seed=seed)
    assert (result.J_u, result.J_xphi) == pytest.approx((J_u, J_xphi), rel=1e-7)
    np.testing.assert_allclose(result.final_states, final_states, atol=1e-9)
    assert (result.missed_samples, result.seed) == (lost, seed)
    assert result.J_xphi != pytest.approx(gcsync.simulate(s, ideal=True).J_xphi, rel=1e-5)


def test_ideal_is_the_scenario_without_its_conditions_and_the_output_says_which_was_played():
    s = carts(EVERYTHING)
    ideal, plain = gcsync.simulate(s, ideal=True), gcsync.simulate(carts(None), seed=5)
    assert (ideal.J_u, ideal.J_xphi) == (plain.J_u, plain.J_xphi)
    assert (ideal.seed, ideal.ideal, plain.seed, plain.ideal) == (None, True, None, False)
    assert "Realisation the model" in describe("", ideal)
    assert "Realisation seed 0," in describe("", gcsync.simulate(s))
    assert "Realisation" not in describe("", plain)


def test_the_seed_decides_the_realisation_and_wins_over_the_robots():
    s = carts(EVERYTHING, robot={"kind": "generic", "seed": 7})
    own, same, other = (gcsync.simulate(s, seed=seed) for seed in (None, np.int64(7), 0))
    assert (own.seed, other.seed) == (7, 0)
    assert own.J_u == same.J_u != other.J_u


@pytest.mark.parametrize("seed", [-1, 1.5, "3", True, 2**64])
def test_a_bad_seed_is_refused(seed):
    with pytest.raises(InputError, match="seed: give a whole number from 0"):
        gcsync.simulate(carts(None), seed=seed)


def test_an_agent_alone_draws_its_share_of_what_the_team_draws():
    world = draw_realisation(carts(EVERYTHING, agents=37), 3)
    alone = [range(j, j + 1) for j in world.everyone]
    for draw in (world.noise, world.links):
        shares = np.hstack([first(draw(agents), 300) for agents in alone])
        np.testing.assert_array_equal(shares, first(draw(world.everyone), 300))


def test_noise_and_losses_have_their_stated_size_and_are_independent():
    world = draw_realisation(carts(EVERYTHING, agents=37), 0)
    noise, down = (
        first(world.noise(world.everyone), 4000),
        ~first(world.links(world.everyone), 4000),
    )
    np.testing.assert_allclose(noise.std(axis=(0, 1)), EVERYTHING["noise"], rtol=0.01)
    assert down.mean() == pytest.approx(0.2, rel=0.03)
    assert down.sum() / np.sum(down[1:] > down[:-1]) == pytest.approx(3, rel=0.03)
    correlations = np.corrcoef(np.hstack([noise.reshape(4000, -1), down]).T)
    assert np.abs(np.triu(correlations, 1)).max() < 0.12


@pytest.mark.parametrize("conditions", EACH[1:])
def test_the_monitor_finds_simulated_robots_true_costs_from_their_outputs(conditions):
    s = carts(conditions | QUICK, robot={"kind": "generic"})
    world, collector = draw_realisation(s, 2), Collector(s, draw_realisation(s, 2))
    collector.open(s.gains, [])
    noise = world.noise(world.everyone)
    C = np.array([world.plant(j)[2] for j in world.everyone])
    for p in Simulator(s, s.gains, world).run(7):
        y = p.x @ C.swapaxes(1, 2) + first(noise, p.x.shape[1]).swapaxes(0, 1)
        for j, rows in enumerate(np.concatenate([y, p.phi, p.u, p.v], axis=2)):
            assert collector.put(j, p.first_step, rows.ravel())
        collector.count()
    collector.count(last=True)
    J_u, J_xphi, final_states, _ = integrate(s, world)
    assert (collector.costs.J_u, collector.costs.J_xphi) == pytest.approx((J_u, J_xphi), rel=1e-7)
    np.testing.assert_allclose(collector.states, final_states, atol=1e-8)


@pytest.mark.parametrize("conditions", [{"noise": 0.05}, {"tolerance": {"drag": 0.5}}])
def test_a_team_that_starts_together_still_pays_for_what_parts_it(conditions):
    s = carts(conditions | QUICK, initial_states=[[j / 2 + 3, 1] for j in range(4)])
    result = gcsync.simulate(s)
    assert result.J_xphi == pytest.approx(integrate(s, draw_realisation(s, 0))[1], rel=1e-6)
    assert (result.cost_steps, result.within_budget) == (s.steps, True)
    assert result.further_apart == ("noise" not in conditions)


def test_a_realisation_that_breaks_stable_gains_ends_over_budget_at_its_overflow():
    gains = {"K_u": [[-25, -20], [-5, -20]], "K_phi": [[-5, 0], [0, -5]]}
    s = carts({"latency": 0.5} | QUICK, gains=gains, delay_steps=0, duration=400)
    assert gcsync.simulate(s, ideal=True).within_budget
    result = gcsync.simulate(s)
    assert result.within_budget is False
    assert result.steps < s.steps
    assert any("overflowed" in warning for warning in result.warnings)


def test_memory_does_not_grow_with_the_steps():
    def peak(duration):
        s = carts(EVERYTHING | {"tolerance": {}}, duration=duration)
        tracemalloc.start()
        network.simulate(s, certificate, [], draw_realisation(s, 0))
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    certificate = gcsync.check(carts(None))
    assert peak(250) < 1.1 * peak(80)


@pytest.mark.parametrize(
    ("shares", "words"),
    [
        ((2, None), None),
        ((0.5, None), "100% above the bound"),
        ((0.5, 2), None),
        ((0.5, 0.8), "25% above the corner teams' bound"),
    ],
)
def test_the_cost_of_robots_is_compared_with_the_widest_exact_bound(shares, words):
    scenario = example("robots_hexagon", gains={"K_u": "-eye(2)", "K_phi": "-2*eye(2)"})
    certificate = gcsync.check(scenario)
    plain = network.simulate(scenario, certificate, [])
    bound, corner_bound = (share and share * (plain.J_u + plain.J_xphi) for share in shares)
    changed = replace(certificate, bound=bound, corner_bound=corner_bound)
    notes = [w for w in network.simulate(scenario, changed, []).warnings if "% above" in w]
    assert [words in note for note in notes] == ([True] if words else [])
