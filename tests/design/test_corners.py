"""Corner teams against a dense calculation on every robot's own state, and the verdict."""

import itertools
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy.linalg import block_diag, expm, helmert, solve_discrete_lyapunov

import gcsync
from gcsync_core.errors import InputError
from gcsync_core.model.corners import corner_teams
from gcsync_core.model.gains import Gains
from gcsync_core.results.certificate import Certificate
from gcsync_core.results.gains_file import certificate_from_parameters, save_gains
from gcsync_design.certificate.arithmetic.ball import Unproven
from gcsync_design.certificate.certify import certify
from gcsync_design.certificate.corners import corner_cost_per_spread, prove_corners
from gcsync_design.certificate.graph import spectrum as spectra
from gcsync_design.certificate.graph.spectrum import Spectrum
from gcsync_design.certificate.proof import prove, worst_case
from gcsync_design.certificate.proof.proven_corner_loop import ProvenCornerLoop

DATA = Path(__file__).parents[1] / "data" / "conditions"
EXPECTED = json.loads((DATA / "expected.json").read_text())
H, AGENTS = 0.05, 4
RING = [[1, 2], [2, 3], [3, 4], [4, 1]]
GRAPHS = {
    "two_way": ([*RING, [1, 3]], True, None),
    "one_way": ([*RING, [1, 3]], False, None),
    "leader": (RING, True, 1),
    "one_way_leader": ([[1, 2], [2, 3], [3, 4], [4, 2]], False, 1),
}
GAINS = Gains(np.array([[-1.5, -1.5]]), np.array([[-1.0], [-0.5]]))


def plant(k):
    return np.array([[0, 1], [-k, -0.6]]), np.array([[0], [1 / k]]), np.array([[k**0.5, 0]])


def team(tmp_path, kind, seed=0, delay=0, A="[0 1; -k -0.6]", budget=1e4, more=None, **conditions):
    random, (edges, two_way, leader) = np.random.default_rng(seed), GRAPHS[kind]
    network = {
        "agents": AGENTS,
        "directed": not two_way,
        "edges": [[*edge, random.uniform(0.5, 1.5)] for edge in edges],
    }
    document = {
        "parameters": {"k": 1.0},
        "agent": {"A": A, "B": "[0; 1/k]", "C": "[sqrt(k) 0]"},
        "network": network | ({"leader": leader} if leader else {}),
        "cost": {"Q": np.diag(random.uniform(0.5, 2, 2)).tolist(), "R": [[0.7]], "budget": budget},
        "initial_states": random.normal(size=(AGENTS, 2)).tolist(),
        "run": {"sample_period": H, "duration": 8, "delay_steps": delay},
        "conditions": {"risk": 0.05, **conditions},
    }
    (path := tmp_path / "team.yaml").write_text(json.dumps(document | (more or {})))
    return gcsync.load(path)


def dense(s, gains, true, late, strength, scale):
    """The bound and the decay rate, from the equations of all robots and Gauss quadrature."""
    (A, B, C), N, n, W = true, s.agents, s.states, s.graph.weights.toarray()
    each, L = lambda M: np.kron(np.eye(N), M), np.diag(W.sum(axis=1)) - W
    widths = [n, n, *[s.outputs] * s.delay_steps, *[s.inputs] * late]
    x, phi, *past = np.split(np.eye(N * sum(widths)), N * np.cumsum(widths)[:-1])
    signals = [each(C) @ x - each(s.C) @ phi, *past[: s.delay_steps]]
    commands = [each(gains.K_u) @ phi, *past[s.delay_steps :]]
    into_x = strength * each(B) @ commands[-1]
    into_phi = each(s.B) @ commands[0] - scale * np.kron(L, gains.K_phi) @ signals[-1]

    def after(t, A, state, held):
        flow = expm(np.block([[A, np.eye(n)], [np.zeros((n, 2 * n))]]) * t)
        return each(flow[:n, :n]) @ state + each(flow[:n, n:]) @ held

    F = np.vstack(
        [after(H, A, x, into_x), after(H, s.A, phi, into_phi), *signals[:-1], *commands[:-1]]
    )
    M, pairs = H * commands[0].T @ each(s.R) @ commands[0], W + W.T
    for node, weight in zip(*np.polynomial.legendre.leggauss(8), strict=True):
        t = H * (node + 1) / 2
        e = after(t, A, x, into_x) - after(t, s.A, phi, into_phi)
        M += H * weight / 2 * e.T @ np.kron(np.diag(pairs.sum(axis=1)) - pairs, s.Q) @ e

    # Less the mean that the Laplacian leaves alone, all states lie in its range.
    U = np.linalg.svd(L)[0][:, :-1]
    left = np.linalg.svd(L)[0][:, -1]
    off_mean = np.eye(N) - np.outer(np.ones(N), left) / left.sum()
    basis = block_diag(*(np.kron(U, np.eye(width)) for width in widths))
    F = basis.T @ F @ basis
    starts = helmert(N).T if s.graph.leader is None else np.eye(N)[:, 1:]
    start = basis.T @ x.T @ np.kron(off_mean @ starts, np.eye(n))
    P = solve_discrete_lyapunov(F.T, basis.T @ M @ basis)
    radius = np.abs(np.linalg.eigvals(F)).max()
    assert radius < 1
    return np.linalg.eigvalsh(start.T @ P @ start)[-1] * s.spread, -np.log(radius) / H


def dense_corners(s, ks):
    corners = [(1.0, 0, 1, 1), *itertools.product(ks, (0, 1, 2), (0.85, 1.15), (1, 0.8))]
    found = np.array([dense(s, GAINS, plant(k), *rest) for k, *rest in corners])
    return found[:, 0].max(), found[:, 1].min()


ROUGH = {"latency": 2 * H, "input_error": 0.15, "loss": 0.2}


@pytest.mark.parametrize("kind", GRAPHS)
@pytest.mark.parametrize(("delay", "tolerance"), [(0, 0), (2, 0.1)])
def test_the_corner_bound_is_the_dense_one(tmp_path, kind, delay, tolerance):
    s = team(tmp_path, kind, len(kind) + delay, delay, **ROUGH, tolerance={"k": tolerance})
    bound, rate = dense_corners(s, {1 - tolerance, 1 + tolerance})
    corners = list(prove_corners(s, GAINS, Spectrum(s)))
    assert bound * (1 - 1e-10) <= max(corner.bound for corner in corners) <= bound * (1 + 1e-6)
    assert -np.log(max(corner.radius for corner in corners)) / H == pytest.approx(rate, rel=1e-6)


def test_a_leaders_edges_are_counted_where_the_graph_is_solved_by_modes(tmp_path, monkeypatch):
    monkeypatch.setattr(worst_case, "WHOLE_ORDER", 0)
    s = team(tmp_path, "leader", delay=1, **ROUGH, tolerance={"k": 0.1})
    found = corner_cost_per_spread(s, GAINS, Spectrum(s)) * s.spread
    assert 1 <= found / dense_corners(s, (0.9, 1.1))[0] <= 1 + 1e-6


def test_a_range_of_eigenvalues_is_covered(tmp_path, monkeypatch):
    monkeypatch.setattr(spectra, "DENSE_AGENTS", 0)
    s = team(tmp_path, "two_way", latency=H)
    bound = max(dense(s, GAINS, plant(1.0), late, 1, 1)[0] for late in (0, 1))
    assert 1 <= corner_cost_per_spread(s, GAINS, Spectrum(s)) * s.spread / bound <= 1.02


def test_the_proof_with_more_digits_agrees(tmp_path):
    s = team(tmp_path, "two_way", delay=1, latency=H, input_error=0.15, tolerance={"k": 0.1})
    corner, terms, spectrum = corner_teams(s)[-1], ProvenCornerLoop(s, GAINS), Spectrum(s)

    def only_decimals(precise):
        if not precise:
            raise Unproven
        return terms.of(corner, precise)

    proof = prove.prove_team(s, GAINS, spectrum, worst_case.WorstCase(spectrum), only_decimals)
    assert proof.loop.is_transformed
    assert 1 <= proof.cost(s.spread) / dense(s, GAINS, plant(1.1), 1, 1.15, 1)[0] <= 1 + 1e-6


@pytest.mark.parametrize("name", EXPECTED)
def test_known_gains(name):
    s, known = gcsync.load(DATA / f"{name}.yaml"), EXPECTED[name]
    result = certify(s, Gains(np.array(known["K_u"]), np.array(known["K_phi"])))
    assert result.corner_bound == pytest.approx(known["corner_bound"], rel=1e-6)
    assert result.corner_decay_rate == pytest.approx(known["corner_decay_rate"], rel=1e-6)
    assert result.certified
    assert result.trials >= 4603
    assert result.risk <= 0.001
    assert s.spread <= result.largest_spread <= s.spread * s.budget / result.corner_bound * 1.000001
    again = Certificate.from_dict(json.loads(json.dumps(result.to_dict())))
    assert again.trial_record == result.trial_record


def test_a_refusal_names_a_latency_that_is_borne(tmp_path):
    budget = certify(team(tmp_path, "two_way", latency=2 * H), GAINS).corner_bound * 1.0001
    result = certify(team(tmp_path, "two_way", budget=budget, latency=6 * H), GAINS)
    assert result.bound < budget < result.corner_bound
    assert result.trials
    assert not result.certified
    assert "commands 6 periods late" in result.reason
    assert "latency up to 0.1 s" in result.reason


def test_noise_alone_can_refuse(tmp_path):
    result = certify(team(tmp_path, "two_way", budget=300, noise=5.0, loss=0.05), GAINS)
    assert result.corner_bound < 300
    assert result.failed_trials
    assert not result.certified
    assert "conditions.noise" in result.reason
    assert "conditions.loss" not in result.reason


def test_robots_that_differ_in_a_growing_motion_are_named(tmp_path):
    far = {"initial_states": [[1e3 + j, 0] for j in range(AGENTS)]}
    s = team(tmp_path, "two_way", A="[0.3*k 1; 0 -0.6]", more=far, tolerance={"k": 0.01})
    result = certify(s, GAINS)
    assert result.corner_bound < s.budget
    assert not result.certified
    assert "common motion grows" in result.reason


def test_a_formation_that_the_true_sensor_distorts_has_no_bound(tmp_path):
    shape = {"A": "[0 1; 0 -0.6]", "more": {"formation": [[j, 0] for j in range(AGENTS)]}}
    assert certify(team(tmp_path, "two_way", **shape, **ROUGH), GAINS).certified
    result = certify(team(tmp_path, "two_way", **shape, tolerance={"k": 0.05}), GAINS)
    assert result.corner_bound is None
    assert not result.certified
    assert "cannot rest in the formation" in result.reason


def test_saved_claims_hold_only_for_their_conditions(tmp_path):
    s = team(tmp_path, "two_way", **ROUGH)
    result = certify(s, GAINS)
    save_gains(tmp_path / "gains.yaml", s, result)
    saved = yaml.safe_load((tmp_path / "gains.yaml").read_text())["/**"]["ros__parameters"]
    read = certificate_from_parameters(saved, s)
    assert read.certified
    assert (read.corner_bound, read.risk) == (result.corner_bound, result.risk)
    assert not certificate_from_parameters(saved | {"risk": 1e-9}, s).certified
    worse = replace(s, conditions=replace(s.conditions, loss=0.5))
    assert not certificate_from_parameters(saved, worse).certified


def test_too_much_work_is_refused(tmp_path):
    s = team(
        tmp_path,
        "one_way",
        delay=100,
        latency=100 * H,
        input_error=0.1,
        loss=0.1,
        tolerance={"k": 0.1},
    )
    with pytest.raises(InputError, match="corner teams of this size"):
        certify(replace(s, delay_steps=200), GAINS)
