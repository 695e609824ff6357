"""The latency, input error and noise that gains tolerate, against the team as one matrix."""

import numpy as np
import pytest
from scipy.linalg import expm, null_space, solve_discrete_are

from gcsync_core.model.gains import Gains
from gcsync_core.reading.scenario import load_scenario, scenario_from_dict
from gcsync_design import designer
from gcsync_design.certificate.dynamics.loop import Loop
from gcsync_design.certificate.dynamics.noise import noise_cost
from gcsync_design.certificate.graph import spectrum as spectra
from support.scenarios import DATA, example, random_document


def flow(s, time):
    n = s.states
    both = expm(np.block([[s.A, np.eye(n)], [np.zeros((n, 2 * n))]]) * time)
    return both[:n, :n], both[:n, n:]


def team(s, gains, late=0, strength=1.0):
    """One step and its cost, as matrices on (x, φ, past v, past u, noise). x has no mean."""
    W, N, h = s.graph.weights.toarray(), s.agents, s.sample_period
    L, each, across = np.diag(W.sum(axis=1)) - W, np.eye(N), null_space(np.ones((1, N)))
    # φ, v and u are sums of differences, so they stay in the range of L.
    reach = np.linalg.svd(L)[0][:, : N - 1]
    sizes = [s.states] * 2 + [s.outputs] * s.delay_steps + [s.inputs] * late
    bases = [np.kron(reach if i else across, np.eye(size)) for i, size in enumerate(sizes)]
    ends = (N - 1) * np.cumsum(sizes)
    *parts, noise = np.split(np.eye(ends[-1] + N * s.outputs), ends)
    x, phi, *past = (basis @ part for basis, part in zip(bases, parts, strict=True))
    vs = [-np.kron(L, s.C) @ (x - phi) - np.kron(L, np.eye(s.outputs)) @ noise]
    vs += past[: s.delay_steps]
    us = [np.kron(each, gains.K_u) @ phi, *past[s.delay_steps :]]

    def after(time):
        A_d, Gamma = flow(s, time)
        A_d, B_d, K = (np.kron(each, M) for M in (A_d, Gamma @ s.B, Gamma @ gains.K_phi))
        return A_d @ x + strength * B_d @ us[-1], A_d @ phi + B_d @ us[0] + K @ vs[-1]

    following = [*after(h), *vs[:-1], *us[:-1]]
    step = np.vstack([basis.T @ part for basis, part in zip(bases, following, strict=True)])
    cost = h * us[0].T @ np.kron(each, s.R) @ us[0]
    pairs = np.kron(np.diag((W + W.T).sum(axis=1)) - W - W.T, s.Q)
    for node, weight in zip(*np.polynomial.legendre.leggauss(6), strict=True):
        e = np.subtract(*after(h * (node + 1) / 2))
        cost += weight * h / 2 * e.T @ pairs @ e
    return step, cost


def stable(s, gains, **changes):
    step = team(s, gains, **changes)[0]
    return np.abs(np.linalg.eigvals(step[:, : len(step)])).max() < 1


def expected_cost(s, gains, deviation):
    """Of noise alone, by following the covariance through every step."""
    step, cost = team(s, gains)
    covariance, total = deviation**2 * np.eye(len(cost)), 0.0
    covariance[: len(step), : len(step)] = 0
    for _ in range(s.steps):
        total += np.sum(cost * covariance)
        covariance[: len(step), : len(step)] = step @ covariance @ step.T
    return total


def riccati_gains(s, push):
    A_d, Gamma = flow(s, s.sample_period)

    def gain(A, B):
        P = solve_discrete_are(A, B, push * np.eye(len(A)), np.eye(B.shape[1]))
        return -np.linalg.solve(np.eye(B.shape[1]) + B.T @ P @ B, B.T @ P @ A)

    heard = gain(A_d.T, s.sample_period * s.C.T).T * s.sample_period
    return Gains(gain(A_d, Gamma @ s.B), np.linalg.solve(Gamma, heard) / 2)


def certificate(s, gains):
    return designer.for_running(
        scenario_from_dict(s.to_dict() | as_keys(gains)), designer.Request()
    )


def as_keys(gains):
    return {"gains": {"K_u": gains.K_u, "K_phi": gains.K_phi}}


def assert_margins_are_true(s, c, most_steps=40):
    steps = round(c.most_latency / s.sample_period)
    assert all(stable(s, c.gains, late=late) for late in range(min(steps, most_steps) + 1))
    assert steps > most_steps or not stable(s, c.gains, late=steps + 1)
    low, high = c.input_error_range
    assert all(stable(s, c.gains, strength=value) for value in np.geomspace(low, high, 15))
    assert low <= 0.001 or not stable(s, c.gains, strength=0.999 * low)
    assert high >= 1000 or not stable(s, c.gains, strength=1.001 * high)
    assert expected_cost(s, c.gains, c.most_noise) == pytest.approx(c.bound, rel=1e-5)


@pytest.mark.parametrize("seed", range(12))
def test_margins_on_random_plants_and_every_kind_of_graph(seed):
    values = random_document(seed)
    values["run"]["duration"] = 3 + seed
    s = scenario_from_dict(values)
    gains = next(gains for push in (30, 3, 0.3, 0.03) if stable(s, gains := riccati_gains(s, push)))
    assert_margins_are_true(s, certificate(s, gains), 20)


def test_latency_ends_at_the_first_unstable_value_though_later_ones_are_stable():
    s = scenario_from_dict(
        {
            "agent": {"A": [[0, 1], [-400, -1]], "B": [0, 1], "C": [[1, 0], [0, 1]]},
            "network": {"topology": "path"},
            "cost": {"Q": 1, "R": 1, "budget": 1e9},
            "initial_states": [[1, 0], [0, 0]],
            "run": {"sample_period": 0.05, "duration": 5},
        }
    )
    gains = riccati_gains(s, 3)
    c = certificate(s, gains)
    assert_margins_are_true(s, c)
    steps = round(c.most_latency / s.sample_period)
    assert any(stable(s, gains, late=late) for late in range(steps + 2, steps + 10))


@pytest.mark.parametrize("leader", [None, 1])
def test_noise_on_a_graph_too_large_for_its_modes(monkeypatch, leader):
    s = example(
        "double_integrators",
        network={"agents": 900, "topology": "grid", "edges": None, "leader": leader},
        initial_states=np.random.default_rng(0).normal(size=(900, 2)),
    )
    gains = riccati_gains(s, 1)
    exact = noise_cost(Loop(s), gains, spectra.Spectrum(s))
    monkeypatch.setattr(spectra, "DENSE_AGENTS", 100)
    assert noise_cost(Loop(s), gains, spectra.Spectrum(s)) == pytest.approx(exact, rel=0.06)


def test_noise_with_a_leader_of_many():
    s = example(
        "double_integrators",
        network={"agents": 70, "topology": "ring", "edges": None, "leader": 1},
        initial_states=np.random.default_rng(0).normal(size=(70, 2)),
        run={"duration": 1},
    )
    gains = riccati_gains(s, 30)
    found = noise_cost(Loop(s), gains, spectra.Spectrum(s))
    assert found == pytest.approx(expected_cost(s, gains, 1), rel=1e-6)


def notes(c):
    return {
        key
        for key in ("latency", "input_error", "noise")
        if f"Set conditions.{key} to" in str(c.warnings)
    }


@pytest.mark.long
def test_an_aircraft_that_amplifies_noise_shows_what_it_tolerates():
    s = load_scenario(DATA / "faults" / "aircraft_amplifies_noise.yaml")
    c = designer.design(s, designer.Request())
    assert_margins_are_true(s, c, 10)
    first = np.sqrt(np.mean((s.initial_disagreement @ s.C.T) ** 2))
    assert ("noise" in notes(c)) == (c.most_noise < 0.001 * first)


def integrators(K_u, K_phi, **more):
    values = {
        "agent": {"A": 0, "B": 1, "C": 1},
        "network": {"topology": "path"},
        "cost": {"Q": 1, "R": 1, "budget": 1e9},
        "initial_states": [[1], [-1]],
        "run": {"sample_period": 0.1, "duration": 5},
        "gains": {"K_u": K_u, "K_phi": K_phi},
    }
    return designer.for_running(scenario_from_dict(values | more), designer.Request())


def test_each_warning_comes_only_where_it_is_due():
    robot = {"kind": "generic"}
    assert notes(integrators(-1, -1, robot=robot)) == set()
    assert integrators(-19, -9).most_latency == 0
    assert notes(integrators(-19, -9)) == {"input_error"}
    assert notes(integrators(-19, -9, robot=robot)) == {"input_error", "latency"}
    long_run = {"sample_period": 0.1, "duration": 1e7}
    assert notes(integrators(-1, -1, run=long_run)) == {"noise"}
    assert notes(integrators(-1, -1, initial_states=[[1], [1]])) == set()
    with_conditions = integrators(-19, -9, robot=robot, conditions={"risk": 0.1})
    assert with_conditions.most_latency == 0
    assert notes(with_conditions) == set()
