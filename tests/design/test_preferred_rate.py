"""Mobile robots get gains that a person can drive, as far as the budget and the limits allow."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import yaml

import gcsync
from gcsync_core.reading.scenario import scenario_from_dict
from gcsync_core.results.certificate import Certificate
from gcsync_design import designer
from gcsync_design.certificate.graph.spectrum import Spectrum
from gcsync_design.deadline import Deadline
from gcsync_design.optimiser import preferred_rate, robust_method
from gcsync_design.optimiser.preferred_rate import FASTER_FAILED
from gcsync_design.optimiser.robust_design import RobustDesign
from support.scenarios import DATA, example

HOUR = yaml.safe_load((DATA / "faults" / "long_run_weak_gains.yaml").read_text())
MINUTE = {"sample_period": 0.1, "duration": 60}
CONDITIONS = {"input_error": 0.1, "risk": 0.3}


design = partial(gcsync.design, time_limit=1000)
"""The work is capped by counts, so a loaded machine gets the same gains."""


def robots(**changes):
    return scenario_from_dict(HOUR | changes)


def without_preference(s):
    return replace(s, design=replace(s.design, preferred_decay_rate=None))


def played(s, gains):
    """The share of the disagreement left after 20 s, and the top speed, by the protocol's law."""
    L, h = s.graph.laplacian.toarray(), s.sample_period
    x, phi, top = s.initial_states - s.formation, np.zeros((s.agents, 2)), 0.0
    first = np.linalg.norm(x - x.mean(axis=0))
    for _ in range(round(20 / h)):
        u, v = phi @ gains.K_u.T, -L @ (phi - x)
        x, phi = x + h * u, phi + h * (u - v @ gains.K_phi.T)
        top = max(top, np.linalg.norm(u, axis=1).max())
    return np.linalg.norm(x - x.mean(axis=0)) / first, top


def test_only_mobile_robots_without_a_decay_rate_have_the_default():
    assert robots().design.preferred_decay_rate == 0.25
    assert robots(design={"settle": 0.5}).design.preferred_decay_rate == 0.25
    assert robots(design={"decay_rate": 0.01}).design.preferred_decay_rate is None
    assert robots(run={"sample_period": 0.1, "duration": 10}).design.preferred_decay_rate is None
    assert example("leaderless", run={"duration": 100}).design.preferred_decay_rate is None


def test_the_preference_is_saved_and_leaves_the_fingerprint_alone():
    s = robots()
    assert scenario_from_dict(s.to_dict()).design.preferred_decay_rate == 0.25
    assert s.fingerprint == without_preference(s).fingerprint


@pytest.mark.parametrize(
    "options",
    [
        {},
        pytest.param({"objective": "fastest"}, marks=pytest.mark.long),
        pytest.param({"method": "lmi"}, marks=pytest.mark.long),
    ],
)
def test_a_run_of_an_hour_gets_gains_that_settle_in_seconds(options):
    result = design(s := robots(cost=HOUR["cost"] | {"Q": 0.1}), **options)
    assert result.certified
    assert result.decay_rate >= 0.25
    assert played(s, result.gains)[0] < 0.05


@pytest.mark.long
def test_slow_robots_get_the_fastest_gains_that_they_can_follow():
    s = robots(run=MINUTE, initial_states=(4 * np.array(HOUR["formation"])).tolist())
    result = design(s)
    assert 1.2 * s.design.decay_rate < result.decay_rate < 0.25
    assert 0.18 < played(s, result.gains)[1] <= 0.22
    assert [warning for warning in result.warnings if "limits" in warning] == [result.warnings[-1]]
    assert "preferred_decay_rate" in result.warnings[-1]


@pytest.mark.long
@pytest.mark.parametrize("conditions", [{}, {"conditions": CONDITIONS}])
@pytest.mark.parametrize("room", [1.02, 1.5])
def test_a_tight_budget_is_still_certified_and_buys_what_it_can(conditions, room):
    cost = {"Q": 0.01, "R": 1, "budget": 10}
    slow = design(without_preference(robots(run=MINUTE, cost=cost, **conditions)))
    cost["budget"] = room * (slow.corner_bound or slow.bound)
    result = design(robots(run=MINUTE, cost=cost, **conditions))
    assert result.certified
    assert (1.2 if room > 1.1 else 0.99) * slow.decay_rate < result.decay_rate < 0.25
    assert any("cost.budget" in warning for warning in result.warnings)


def test_faster_gains_that_are_not_certified_are_not_used(monkeypatch):
    s, certify = robots(run=MINUTE), designer.certify
    monkeypatch.setattr(
        designer, "certify", lambda s, gains, **rest: certify(replace(s, budget=0), gains, **rest)
    )
    result = design(s)
    assert result.certified
    assert result.decay_rate == pytest.approx(s.design.decay_rate, rel=0.05)


@pytest.mark.long
def test_every_corner_team_gets_the_preferred_rate():
    result = design(robots(run=MINUTE, conditions=CONDITIONS))
    assert result.certified
    assert result.corner_decay_rate >= 0.25


@pytest.mark.long
def test_the_slower_gains_stand_if_the_faster_fail_the_trials(monkeypatch):
    look = robust_method.certify_without_advice

    def failing_if_fast(*arguments):
        result = look(*arguments)
        return replace(result, certified=result.certified and result.decay_rate < 0.25)

    monkeypatch.setattr(robust_method, "certify_without_advice", failing_if_fast)
    result = design(robots(run=MINUTE, conditions=CONDITIONS))
    assert result.certified
    assert FASTER_FAILED in result.warnings


@pytest.mark.parametrize(
    ("slow_candidates", "passes", "tested", "kept"),
    [
        (3, [False, True, False], ["slow", "slow", "fast"], "slow"),
        (3, [False, True, True], ["slow", "slow", "fast"], "fast"),
        (3, [True, False], ["slow", "fast"], "slow"),
        (3, [False, False], ["slow", "slow"], None),
        (1, [False, True], ["slow", "fast"], "fast"),
        (1, [False, False], ["slow", "fast"], None),
    ],
)
def test_faster_gains_take_no_test_from_the_slower_and_add_no_risk(
    monkeypatch, slow_candidates, passes, tested, kept
):
    """A third test comes only after a pass, so two shares of the 1% cover all three."""
    s, seen = robots(run=MINUTE, conditions=CONDITIONS), []
    gains = {name: gcsync.Gains(-np.eye(2), -np.eye(2)) for name in ("slow", "fast")}
    names = {id(each): name for name, each in gains.items()}
    draft = Certificate(True, None, "exact", gains["slow"], s.budget, s.spread)

    def scripted(_scenario, tried, _method, _spectrum, _report, shares):
        assert shares == 2
        seen.append(names[id(tried)])
        return replace(draft, gains=tried, certified=passes[len(seen) - 1])

    monkeypatch.setattr(robust_method, "certify_without_advice", scripted)
    monkeypatch.setattr(robust_method, "candidates", lambda *_: [draft] * slow_candidates)
    monkeypatch.setattr(preferred_rate, "_raise_rate", lambda *_: (gains["fast"], ()))
    robust = RobustDesign(s, s.conditions, Spectrum(s), Deadline(60))
    result = robust_method._certified(robust, draft)
    assert seen == tested
    assert (names[id(result.gains)] if result.certified else None) == kept
