"""What the agents' own arithmetic, in doubles, can add to the cost.

Each step disturbs x, φ and the signal y − C φ in proportion to the numbers that went into them. A
disturbance d adds at most √(dᵀ P d) to the root of the cost. This module sums that to first order,
on representative eigenvalues, as if all errors had the worst sign.
"""

import math
from dataclasses import dataclass

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.gains import Gains
from gcsync_core.model.protocol import discretise
from gcsync_core.model.scenario import Scenario
from gcsync_design.certificate.arithmetic.ball import EPSILON
from gcsync_design.certificate.arithmetic.lyapunov import adjoint, cost_to_go, gramian, squarings
from gcsync_design.certificate.proof.proven_loop import Pieces, ProvenLoop

MEASURING = 2e-8
"""The share of the cost's root that the monitor's own sums may add."""


@dataclass(frozen=True)
class Allowance:
    share: float
    """Of the cost's root, from the rounding of the disagreement."""
    common: float
    """Added to the cost's root, from the rounding of the states that all agents start with."""
    alike: bool
    """Agents that start with the very same numbers round alike, and stay together."""


def _lengths(form: Array, columns: Array) -> Array:
    """√(cᵀ form c) for each piece and column."""
    return np.sqrt(np.abs(np.einsum("ij,aij->aj", columns, form @ columns)))


def allowance(scenario: Scenario, gains: Gains, terms: ProvenLoop, eigenvalues: Array) -> Allowance:
    n, order, pieces = scenario.states, terms.order, Pieces.representing(eigenvalues)
    first = np.eye(pieces.L.shape[-1] * order, order)
    F = terms.change(pieces).mid + np.eye(len(first))
    powers, start = list(squarings(F)), first @ terms.start.mid
    P = cost_to_go(powers, terms.stage(pieces).mid)
    Y = gramian(powers, np.broadcast_to(start @ start.T, F.shape))
    worst = np.linalg.eigvalsh(adjoint(start) @ P @ start)[:, -1].max()

    # The sum of |z| over all steps, from the sum of its squares and the steps that matter.
    steps = 4 / np.maximum(1 - np.abs(np.linalg.eigvals(F)).max(axis=1), EPSILON) + order
    sums = (_lengths(Y, first @ terms.to_user.mid.T) * np.sqrt(steps)[:, None]).max(axis=0)
    phi, x = sums[:n], sums[:n] + sums[n : 2 * n]

    A_d, Gamma = discretise(scenario.A, scenario.sample_period)
    into = first @ terms.from_user.mid
    into_phi, into_x = into[:, :n] - into[:, n : 2 * n], into[:, n : 2 * n]
    by_state = (_lengths(P, into_phi) + _lengths(P, into_x)).max(axis=0)
    by_mismatch = _lengths(P, into_phi @ (Gamma @ gains.K_phi)).max(axis=0)

    graph = scenario.graph
    unit = EPSILON * (n + scenario.inputs + scenario.outputs)
    in_A = unit * np.abs(A_d) + (terms.plant.change + np.eye(n) - A_d).most()
    in_Gamma = unit * np.abs(Gamma) + (terms.plant.Gamma - Gamma).most()
    links = int(np.diff(graph.weights.indptr).max())
    mismatch = 2 * graph.laplacian.diagonal().max() * np.abs(scenario.C)
    by_signal = (unit + links * EPSILON) * by_mismatch @ mismatch
    signals = (
        _lengths(Y, first @ terms.to_user.mid[n : 2 * n].T @ scenario.C.T) * np.sqrt(steps)[:, None]
    )
    v = (np.abs(eigenvalues)[:, None] * signals).max(axis=0)
    held = np.abs(scenario.B) @ np.abs(gains.K_u) @ phi + np.abs(gains.K_phi) @ v
    root = by_state @ (in_A @ x + in_Gamma @ held) + by_signal @ (x + phi)
    # Along one-way links, each agent's rounding is amplified as the disagreement itself is.
    share = root / math.sqrt(worst) * (1 if graph.two_way else graph.size)

    # The common motion lasts the whole run. Its errors differ from step to step, so squares add.
    starts = np.hstack([scenario.initial_states, scenario.formation])
    size = np.abs(starts).max(axis=0).reshape(2, n).sum(axis=0)
    common = float((unit * by_state @ np.abs(A_d) + by_signal) @ size)
    alike = bool((starts == starts[0]).all())
    return Allowance(
        float(MEASURING + share), common * math.sqrt(graph.size * scenario.steps), alike
    )
