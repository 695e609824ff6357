"""The observability matrix and the windowed fit, against SciPy's simulation of the plant."""

import numpy as np
import pytest
from scipy.signal import dlsim

from gcsync_core.model.observability import WindowedFit, forced_response, observability_matrix

STEPS = 12


@pytest.mark.parametrize("seed", range(5))
def test_a_window_of_readings_gives_back_the_initial_state(seed):
    random = np.random.default_rng(seed)
    A, B, C = (random.normal(size=shape) / 2 for shape in ((3, 3), (3, 2), (2, 3)))
    u, x0 = random.normal(size=(STEPS, 2)), random.normal(size=3)
    y = dlsim((A, B, C, np.zeros((2, 2)), 1.0), u, x0=x0)[1]
    blocks = observability_matrix(A, C, STEPS)
    forced = np.einsum("kipm,im->kp", forced_response(blocks @ B, np.arange(STEPS)), u)
    fit, free = WindowedFit(blocks.reshape(-1, 3)), (y - forced).ravel()
    assert fit.state_gain @ free == pytest.approx(x0)
    assert np.abs(fit.residual(free)).max() < 1e-10
    assert np.abs(fit.residual(y.ravel())).max() > 1e-2


def test_the_residual_depends_neither_on_units_nor_on_unobservable_states():
    times = np.arange(STEPS, dtype=float)
    fit = WindowedFit(np.column_stack([np.ones(STEPS), 1e-15 * times, 0 * times]))
    readings = np.random.default_rng(0).normal(size=STEPS)
    line = np.polyval(np.polyfit(times, readings, 1), times)
    assert fit.residual(readings) == pytest.approx(readings - line)
