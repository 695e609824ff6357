"""Scenarios that were once certified falsely, left apart or given wrong advice, and their kin."""

import re

import numpy as np
import pytest

import gcsync
from gcsync_design.certificate.dynamics.weak_modes import WeakModeRotation, weak_mode
from support.reference.stepping import share_left
from support.scenarios import DATA, example


def fault(name):
    return gcsync.load(DATA / "faults" / f"{name}.yaml")


def weak_plant(seed, hidden=True):
    """One growing mode that the output shows, or the input reaches, by 1e-6 to 1e-3."""
    random = np.random.default_rng(seed)
    n = random.integers(2, 5)
    T = random.normal(size=(n, n))
    poles = np.r_[random.uniform(0.05, 0.5), -random.uniform(0.3, 2, n - 1)]
    weights = np.r_[10 ** random.uniform(-6, -3), random.normal(size=n - 1)]
    A, B, C = (
        T * poles @ np.linalg.inv(T),
        random.normal(size=(n, 1)),
        weights[None] @ np.linalg.inv(T),
    )
    return gcsync.build(
        (A, B, C) if hidden else (A.T, C.T, B.T),
        "path",
        Q=1,
        R=1,
        budget=1e30,
        initial_states=random.normal(size=(3, n)),
        sample_period=0.005,
        duration=20,
    )


def assert_run_keeps_the_bound(s, result):
    run = gcsync.simulate(s, result)
    assert run.J_u + run.J_xphi <= result.bound <= s.budget


@pytest.mark.parametrize(
    "name", ["barely_observable", pytest.param("two_way_blamed_on_one_way", marks=pytest.mark.long)]
)
def test_a_barely_shown_mode_gets_a_true_bound(name):
    s = fault(name)
    result = gcsync.design(s)
    assert result.certified
    assert_run_keeps_the_bound(s, result)
    assert result.settles_to == pytest.approx(share_left(s, result.gains), rel=1e-2)


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "most"),
    [
        ("quadrotors_drift_apart", 1.3 * 109.1),
        ("platoon_drifts_apart", np.inf),
        ("aircraft_amplifies_noise", np.inf),
    ],
)
def test_teams_that_drifted_apart_meet(name, most):
    s = fault(name)
    result = gcsync.design(s, time_limit=600)
    assert result.certified
    assert result.bound <= most
    assert share_left(s, result.gains) <= 0.1
    expected = ["These gains amplify noise"] if "noise" in name else []
    assert [warning.partition(":")[0] for warning in result.warnings] == expected


@pytest.mark.long
@pytest.mark.parametrize("hidden", [True, False])
def test_most_plants_with_a_weak_mode_are_certified(hidden):
    certified = 0
    for seed in range(8):
        s = weak_plant(seed, hidden)
        result = gcsync.design(s)
        if result.certified:
            assert_run_keeps_the_bound(s, result)
        else:
            assert "barely" in result.reason
        certified += result.certified
    assert certified >= 4


@pytest.mark.parametrize("hidden", [True, False])
@pytest.mark.parametrize("seed", range(4))
def test_a_weak_mode_is_named_and_rotated_onto_an_axis(seed, hidden):
    s = weak_plant(seed, hidden)
    pole = np.linalg.eigvals(s.A).real.max()
    assert f"{'show' if hidden else 'reach'} the mode at {pole:.4g} 1/s" in weak_mode(s)
    aligned = WeakModeRotation(s).scenario
    assert aligned.spread == pytest.approx(s.spread)
    axis, links = (0, aligned.C[0]) if hidden else (-1, aligned.B[:, 0])
    assert aligned.A[axis, axis] == pytest.approx(pole)
    assert abs(links[axis]) < 1e-2 * np.abs(links).max()


def test_an_ordinary_plant_has_no_weak_mode():
    s = example("flexible_joints")
    assert weak_mode(s) is None
    assert WeakModeRotation(s).scenario is s


def scalar_team(network, agents):
    """A mode that doubles in 1.4 periods. One gain can hold it only for eigenvalues alike."""
    return gcsync.build(
        ([10], [1], [1]),
        network,
        Q=1,
        R=1,
        budget=1e30,
        initial_states=np.arange(agents),
        sample_period=0.05,
        duration=10,
    )


def test_an_undirected_graph_is_told_of_more_links_and_they_work():
    reason = gcsync.design(scalar_team("path", 6)).reason
    assert "complete graph" in reason
    assert not re.search("directed|sensor", reason)
    assert gcsync.design(scalar_team("complete", 6)).certified


@pytest.mark.long
def test_undirected_links_are_advised_only_where_they_work():
    def ring(agents, directed):
        edges = [[i + 1, (i + 1) % agents + 1] for i in range(agents)]
        return scalar_team({"edges": edges, "directed": directed}, agents)

    assert "made undirected" in gcsync.design(ring(4, True)).reason
    assert gcsync.design(ring(4, False)).certified
    assert "made undirected" not in gcsync.design(ring(9, True)).reason
    assert not gcsync.design(ring(9, False)).certified
