import control
import pytest
from scipy import signal

import gcsync
from support.scenarios import example

CLEAN = example("clean")
CONTINUOUS = control.ss(CLEAN.A, CLEAN.B, CLEAN.C, 0)


def sampled(dt):
    return signal.cont2discrete(control.ssdata(CONTINUOUS), dt)


def built(system, dt):
    rest = {"initial_states": CLEAN.initial_states, "sample_period": 0.02, "duration": 5}
    edges = [(1, 2, 2), (2, 3), (3, 4)]
    return gcsync.build(system, edges, dt=dt, leader=1, Q=1, R=0.5, budget=1000, **rest)


@pytest.mark.parametrize(
    ("system", "dt"),
    [
        (control.c2d(CONTINUOUS, 0.1), None),
        (control.c2d(CONTINUOUS, 1), None),
        (control.c2d(CONTINUOUS, 0.1), 0.1),
        (control.ss(*sampled(0.02)[:4], True), None),
        (control.ss(*sampled(0.5)[:4], True), 0.5),
        (signal.StateSpace(*sampled(0.1)[:4], dt=0.1), None),
        (signal.dlti(*sampled(0.02)[:4]), None),
        (sampled(0.1), None),
        (sampled(0.1)[:3], 0.1),
    ],
)
def test_a_discrete_system_gives_the_scenario_of_the_continuous_one(system, dt):
    assert built(system, dt).fingerprint == CLEAN.fingerprint


@pytest.mark.parametrize(
    ("system", "cause"), [(CONTINUOUS, "continuous time"), (sampled(0.1), "has dt = 0.1")]
)
def test_a_step_that_contradicts_the_system_is_refused(system, cause):
    with pytest.raises(gcsync.InputError, match=cause):
        built(system, 0.2)
