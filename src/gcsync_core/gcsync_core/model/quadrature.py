"""Gauss–Legendre quadrature of the cost over one period, for robots that differ in A.

The difference of two such robots obeys no equation of its own, so `period_weight` does not apply.
"""

import math

import numpy as np
import scipy  # Loads `special` on first use, which spares each node a tenth of its start.

from gcsync_core.arrays import Array
from gcsync_core.model.conditions import Conditions
from gcsync_core.model.sampling import extreme_plants
from gcsync_core.model.scenario import Scenario
from gcsync_core.model.stage_cost import period_weight

_NODES = (2, 3, 4, 5, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256)
"""The last resolves a mode that dies out in a ten-thousandth of a period."""
_ACCURACY = 1e-7
_SERIES_NORM, _SERIES_TERMS = 0.25, 12
"""Up to this norm, these many terms of the exponential's series are exact in doubles."""


def flows(A: Array, times: Array) -> Array:
    """[exp(At), ∫₀ᵗ exp(As) ds] for each of the times, by a series that is then squared.

    Monte Carlo trials need thousands of these.
    SciPy's expm wakes OpenBLAS's threads for each, however small it is,
    which on a busy machine takes over ten times as long as all the rest.
    """
    n = len(A)
    halvings = max(0, math.frexp(np.linalg.norm(A, 1) * times.max() / _SERIES_NORM)[1])
    short = np.ldexp(times, -halvings)[:, None, None]
    step, identity = A * short, np.eye(n)
    series = identity
    for term in range(_SERIES_TERMS, 1, -1):
        series = identity + step @ series / term
    # Kept less the identity, so that slow modes lose no digits beside fast ones.
    flow = np.concatenate([step @ series, short * series], axis=2)
    for _ in range(halvings):
        flow = 2 * flow + flow[:, :, :n] @ flow
    return flow + np.eye(n, 2 * n)


def period_rule(scenario: Scenario, conditions: Conditions) -> tuple[Array, Array]:
    """Times and weights of the Gauss rule with the fewest nodes that matches the exact integral.

    It is tried on the model, and with each toleranced parameter at both of its ends.
    """
    h, Q = scenario.sample_period, scenario.Q
    plants = [A for A, _, _ in extreme_plants(scenario, conditions)]
    exact = [period_weight(A, Q, h) for A in plants]
    for count in _NODES:
        nodes, weights = scipy.special.roots_legendre(count)
        times, weights = h * (nodes + 1) / 2, h * weights / 2
        if all(_reproduces(W, A, Q, times, weights) for W, A in zip(exact, plants, strict=True)):
            break
    return times, weights


def _reproduces(W: Array, A: Array, Q: Array, times: Array, weights: Array) -> bool:
    flow = flows(A, times)
    summed = np.tensordot(weights, flow.transpose(0, 2, 1) @ Q @ flow, 1)
    scale = np.sqrt(np.abs(np.diag(W)))
    rounding = 100 * np.finfo(float).eps * np.abs(W).max()
    return bool(np.all(np.abs(summed - W) <= _ACCURACY * np.outer(scale, scale) + rounding))
