"""The parts of the proof, against exact fractions and a calculation in many digits."""

import decimal
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import gcsync
from gcsync_design.certificate.arithmetic.ball import Ball, inverse, max_eigenvalue, proven_definite
from gcsync_design.certificate.arithmetic.exponential import sampled
from gcsync_design.certificate.arithmetic.inequality import enclose_lyapunov
from gcsync_design.certificate.certify import certify
from gcsync_design.certificate.graph import spectrum
from gcsync_design.certificate.proof import worst_case
from support import ill_conditioned
from support.reference import exact_bound
from support.scenarios import example

exact = np.frompyfunc(Fraction, 1, 1)


def holds(ball, values):
    return (np.abs(exact(ball.mid) - values) <= exact(ball.rad)).all()


@pytest.mark.parametrize("digits", [None, 12])
@pytest.mark.parametrize("seed", range(5))
def test_a_ball_holds_the_exact_result(seed, digits):
    random = np.random.default_rng(seed)
    A, B, C = random.normal(size=(3, 4, 4)) * 10.0 ** random.integers(-8, 8, (3, 4, 4))
    rad = np.abs(A) * 1e-13 * (seed % 2)
    true = exact(A) + exact(rad * random.choice([-1, 1], A.shape))
    with decimal.localcontext(decimal.Context(prec=digits or 28)):
        a = Ball(A, rad).in_decimals() if digits else Ball(A, rad)
        found = ((C - a @ B) * a / 3 + B @ -a).in_doubles()
    assert holds(found, (exact(C) - true @ exact(B)) * true / 3 - exact(B) @ true)
    assert (found.rad <= 1e-8 * (np.abs(A @ B) * np.abs(A) + np.abs(B) @ np.abs(A)).max()).all()


def test_the_inverse_is_enclosed():
    a, b, c, d = exact(entries := np.array([1, 1 / 3, 3, 1 + 1e-9]))
    assert holds(
        inverse(Ball(entries.reshape(2, 2))), np.array([[d, -b], [-c, a]]) / (a * d - b * c)
    )


def test_a_matrix_that_only_rounding_makes_definite_is_not_proven():
    roots = np.random.default_rng(0).integers(-(2**20), 2**20, (200, 5, 4)).astype(float)
    singular = roots @ roots.swapaxes(1, 2)
    assert (np.linalg.eigvalsh(singular)[:, 0] > 0).any()
    assert not proven_definite(singular).any()
    assert proven_definite(singular + 1e3 * np.eye(5)).all()
    assert 3 <= max_eigenvalue(Ball(np.array([[2.0, 1], [1, 2]]))) <= 3 + 1e-8


@pytest.mark.parametrize(("pole", "period"), [(0.3, 0.01), (-1e7, 0.02), (2.0, 1e-9), (-3.0, 2.0)])
@pytest.mark.parametrize("in_decimals", [False, True])
def test_the_exponentials_are_enclosed(pole, period, in_decimals):
    with decimal.localcontext(decimal.Context(prec=90)):
        found = sampled(np.array([[pole]]), np.eye(1), period, in_decimals)
    with decimal.localcontext(decimal.Context(prec=150)):
        a, h = decimal.Decimal(pole), decimal.Decimal(period)
        once, twice = (a * h).exp() - 1, ((2 * a * h).exp() - 1) / (2 * a)
        held = (twice - 2 * once / a + h) / a**2
        values = [(found.change, once), (found.Gamma, once / a), (found.W[1:, 1:], held)]
    for ball, value in values:
        assert holds(ball, Fraction(value))
        assert ball.rad.item() <= (1e-70 if in_decimals else 1e-5) * abs(float(value))


def test_a_loop_that_may_be_unstable_is_not_proven():
    change = np.full((1, 2, 1, 1), -1e-6)
    found = enclose_lyapunov(
        Ball(change, np.reshape([1e-9, 2e-6], change.shape)), Ball(np.ones(change.shape))
    )
    assert found.proven.tolist() == [True, False]
    slowest = 1 - 1e-6 + 1e-9
    assert (found.P + found.X)[0, 0].item() >= 1 / (1 - slowest**2)


@pytest.mark.parametrize("route", ["leader's edges", "range"])
@pytest.mark.parametrize("seed", range(6))
def test_the_routes_for_large_graphs_hold_on_hard_plants(route, seed, monkeypatch):
    s, gains = ill_conditioned.draw(ill_conditioned.barely_observable, seed)
    edges = [[1, 2, 1.5], [2, 3], [3, 4], [2, 4, 0.5], [4, 5]]
    network = {"agents": 5, "edges": edges, "leader": None if route == "range" else 1}
    graph = example("clean", network=network, initial_states=np.zeros((5, 2))).graph
    states = np.random.default_rng(seed).normal(size=(5, s.states))
    s = replace(s, graph=graph, initial_states=states, formation=0 * states)
    gains = ill_conditioned.riccati_gains(s, np.random.default_rng(seed))
    monkeypatch.setattr(worst_case, "WHOLE_ORDER", 0)
    monkeypatch.setattr(spectrum, "DENSE_AGENTS", 0 if route == "range" else 5)
    true, result = exact_bound.true_bound(s, gains), certify(s, gains)
    if true == np.inf:
        assert not result.stable
    else:
        assert true <= result.bound <= 1.02 * true


def test_gains_that_the_agents_would_round_away_are_refused():
    s, gains = ill_conditioned.draw(ill_conditioned.barely_reachable, 9)
    assert exact_bound.true_bound(s, gains) < s.budget
    result = certify(s, gains)
    assert (result.certified, result.bound) == (False, None)
    assert "compute in doubles" in result.reason
    assert "inputs barely reach" in result.reason


@pytest.mark.parametrize("distance", [1e6, 1e12, 1e14])
def test_a_team_far_from_the_origin_keeps_its_bound_or_is_refused(distance):
    s = example("leaderless_published_gains")
    s = replace(s, budget=1.01 * gcsync.check(s).bound, initial_states=s.initial_states + distance)
    result = gcsync.check(s)
    assert result.certified == (distance < 1e12)
    assert result.certified or "budget" in result.reason


def test_a_chain_too_long_to_prove_says_so():
    network = {"agents": 200, "edges": None, "leader": None, "topology": "path", "directed": True}
    s = example("clean", network=network, initial_states=np.eye(200, 2), cost={"budget": 1e200})
    result = certify(s, replace(s.gains, K_phi=s.gains.K_phi * [[0.1], [1]]))
    assert not result.certified
    assert "directed links" in result.reason
