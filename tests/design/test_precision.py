"""No certified bound is below the true one, however badly the problem is conditioned."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

import gcsync
from gcsync_design.certificate.certify import certify
from support import ill_conditioned
from support.ill_conditioned import (
    FAMILIES,
    barely_observable,
    barely_reachable,
    draw,
    ordinary,
    wide_units,
)
from support.reference import network
from support.reference.exact_bound import BITS, true_bound

QUICK, LONG = 5, 100
"""Seeds for each family."""


def judged(s, certificate, case):
    """Whether it is certified. Any bound that is given must hold, certified or not."""
    if not certificate.stable:
        assert not certificate.certified, case
        return False
    truth = true_bound(s, certificate.gains)
    holds = truth <= certificate.bound < math.inf
    assert holds, f"{case}: {certificate.bound!r} is below {float(truth)!r}"
    if case[0] in (ordinary, wide_units):
        assert certificate.bound <= truth * (1 + 1e-6), case
    return certificate.certified


def count_certified(family, seeds):
    count = 0
    for seed in range(seeds):
        s, gains = draw(family, seed)
        # `check` adds the paper's corollary, which takes most of its time.
        certificate = certify(s, gains) if seed else gcsync.check(s, gains)
        count += judged(s, certificate, (family, seed))
    return count


def count_designed(family, seeds):
    scenarios = [draw(family, seed)[0] for seed in range(seeds)]
    return sum(judged(s, gcsync.design(s), (family, seed)) for seed, s in enumerate(scenarios))


@pytest.mark.parametrize("seed", range(6))
def test_the_many_digits_agree_with_doubles_on_an_easy_case(seed):
    s, gains = draw(ordinary, seed)
    assert float(true_bound(s, gains)) == pytest.approx(network.worst_case(s, gains)[0], rel=1e-8)
    assert true_bound(s, gcsync.Gains(gains.K_u, -1e4 * gains.K_phi)) == math.inf


@pytest.mark.parametrize(
    "family", [barely_observable, ill_conditioned.stiff, ill_conditioned.short_period]
)
def test_more_digits_change_nothing(family):
    s, gains = draw(family, 0)
    assert abs(true_bound(s, gains) / true_bound(s, gains, 2 * BITS) - 1) < 1e-60


@pytest.mark.parametrize("family", FAMILIES)
def test_given_gains_get_no_false_bound(family):
    assert count_certified(family, QUICK) >= QUICK / 2


@pytest.mark.parametrize("offset", [1e9, 1e12, 1e14])
@pytest.mark.parametrize("size", [1, 1e-3])
def test_large_offsets_do_not_round_the_spread_down(offset, size):
    for seed in range(2):
        s, gains = draw(ordinary, seed)
        states = size * s.initial_states
        s = replace(s, initial_states=states, formation=np.full_like(states, offset))
        judged(s, certify(s, gains), ("offsets", seed))


def test_the_optimiser_does_not_profit_from_rounding():
    assert count_designed(barely_observable, 1) == 1


@pytest.mark.long
def test_a_thousand_cases(capsys):
    counts = Counter({family.__name__: count_certified(family, LONG) for family in FAMILIES})
    with capsys.disabled():
        print(f"\nCertified {counts.total()} of {LONG * len(FAMILIES)} given gains:")
        for name, count in counts.items():
            print(f"  {name}: {count / LONG:.0%}")
    assert min(counts.values()) >= LONG / 2


@pytest.mark.long
@pytest.mark.parametrize(("family", "seeds"), [(barely_observable, 16), (barely_reachable, 6)])
def test_half_of_the_hard_plants_get_a_design(family, seeds, capsys):
    count = count_designed(family, seeds)
    with capsys.disabled():
        print(f"\nCertified {count} of {seeds} designs: {family.__name__}")
    assert count >= seeds / 2
