import re

import numpy as np
import pytest
from scipy.linalg import expm

import gcsync
from support.scenarios import example


@pytest.mark.parametrize("solver", ["clarabel", "scs"])
@pytest.mark.parametrize("name", ["leaderless", "leader_following"])
def test_the_papers_examples_are_designed_and_synchronise(name, solver):
    s = example(name)
    result = gcsync.design(s, method="lmi", solver=solver)
    assert result.certified
    assert result.bound < result.lmi_bound <= s.budget
    # K_phi = −P̂_x Cᵀ with P̂_x symmetric and positive.
    product = -s.C @ result.K_phi
    np.testing.assert_allclose(product, product.T, rtol=1e-9)
    assert np.linalg.eigvalsh(product)[0] > 0

    run = gcsync.simulate(s, result)
    assert run.within_budget
    start = s.initial_states.mean(axis=0) if name == "leaderless" else s.initial_states[0]
    np.testing.assert_allclose(run.final_states, [expm(10 * s.A) @ start] * 6, atol=1e-3)


def test_the_least_budget_that_is_named_works():
    reason = gcsync.design(example("leaderless", cost={"budget": 3000}), method="lmi").reason
    least = float(re.search(r"succeeded is (\d+)", reason)[1])
    assert least == pytest.approx(5100, rel=0.03)
    assert gcsync.design(example("leaderless", cost={"budget": least}), method="lmi").certified


@pytest.mark.parametrize("solver", ["clarabel", "scs"])
@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("double_integrators", "no solution for this plant"),
        ("flexible_joints", "no solution for this plant"),
        ("directed_delayed", "do not cover directed graphs or delay"),
    ],
)
def test_what_the_theorems_cannot_do_is_said(name, cause, solver):
    result = gcsync.design(example(name), method="lmi", solver=solver)
    assert (result.certified, result.gains) == (False, None)
    assert cause in result.reason
