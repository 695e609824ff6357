"""Times within a period at which to weigh e, when robots differ in A.

The difference of two such robots obeys no equation of its own, so `period_weight` does not apply.
"""

import numpy as np
from scipy.linalg import expm
from scipy.special import roots_legendre

from gcsync_core.arrays import Array
from gcsync_core.model.conditions import Conditions
from gcsync_core.model.draws import true_plant
from gcsync_core.model.protocol import held_input_matrix
from gcsync_core.model.scenario import Scenario
from gcsync_core.model.stage_cost import period_weight

_NODES = (2, 3, 4, 5, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256)
"""The last resolves a mode that dies out in a ten-thousandth of a period."""
_ACCURACY = 1e-7


def flows(A: Array, times: Array) -> Array:
    """[exp(At), ∫₀ᵗ exp(As) ds] for each of the times."""
    return expm(held_input_matrix(A) * times[:, None, None])[:, : len(A)]


def period_rule(scenario: Scenario, conditions: Conditions) -> tuple[Array, Array]:
    """Times and weights of the shortest Gauss rule that reproduces the exact integral.

    It is tried on the model, and with each toleranced parameter at both of its ends.
    """
    h, Q = scenario.sample_period, scenario.Q
    ends = np.diag([share for _, share in sorted(conditions.tolerance.items())])
    plants = [scenario.A, *(true_plant(scenario, conditions, 1 + e)[0] for e in (*ends, *-ends))]
    exact = [period_weight(A, Q, h) for A in plants]
    for count in _NODES:
        nodes, weights = roots_legendre(count)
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
