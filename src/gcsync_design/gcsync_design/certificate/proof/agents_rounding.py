"""An allowance for the cost that the agents' own floating-point rounding can add.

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
from gcsync_design.certificate.proof.proven_loop import ProvenBlocks, ProvenLoop

MEASURING = 2e-8
"""The relative error in the square root of the cost that the monitor's own sums may add."""


@dataclass(frozen=True)
class RoundingAllowance:
    """With rounding, √cost is at most (1 + share) · √bound + common."""

    share: float
    """The relative part, from rounding the disagreement."""
    common: float
    """The absolute part, from rounding the large state that all agents may have in common."""
    alike: bool
    """Whether all agents start with identical numbers. They then round alike, and stay together."""


def _lengths(form: Array, columns: Array) -> Array:
    """√(cᵀ form c) for each block and column."""
    return np.sqrt(np.abs(np.einsum("ij,aij->aj", columns, form @ columns)))


def rounding_allowance(
    scenario: Scenario,
    gains: Gains,
    loop: ProvenLoop,
    eigenvalues: Array,
    common_P: Array | None = None,
) -> RoundingAllowance:
    """Estimate the allowance on these representative Laplacian eigenvalues.

    For a graph that switches, `common_P` prices each disturbance in place of the cost to go.
    """
    n, order, blocks = scenario.states, loop.order, ProvenBlocks.representing(eigenvalues)
    first = np.eye(blocks.L.shape[-1] * order, order)
    F = loop.change(blocks).mid + np.eye(len(first))
    powers, start = list(squarings(F)), first @ loop.start.mid
    P = cost_to_go(powers, loop.stage(blocks).mid) if common_P is None else common_P[None]
    Y = gramian(powers, np.broadcast_to(start @ start.T, F.shape))
    worst = np.linalg.eigvalsh(adjoint(start) @ P @ start)[:, -1].max()

    # The sum of |z| over all steps, from the sum of its squares and the steps that matter.
    steps = 4 / np.maximum(1 - np.abs(np.linalg.eigvals(F)).max(axis=1), EPSILON) + order
    sums = (_lengths(Y, first @ loop.to_user.mid.T) * np.sqrt(steps)[:, None]).max(axis=0)
    phi, x = sums[:n], sums[:n] + sums[n : 2 * n]

    A_d, Gamma = discretise(scenario.A, scenario.sample_period)
    into = first @ loop.from_user.mid
    into_phi, into_x = into[:, :n] - into[:, n : 2 * n], into[:, n : 2 * n]
    by_state = (_lengths(P, into_phi) + _lengths(P, into_x)).max(axis=0)
    by_mismatch = _lengths(P, into_phi @ (Gamma @ gains.K_phi)).max(axis=0)

    graph = scenario.graph
    unit = EPSILON * (n + scenario.inputs + scenario.outputs)
    in_A = unit * np.abs(A_d) + (loop.plant.change + np.eye(n) - A_d).max_abs()
    in_Gamma = unit * np.abs(Gamma) + (loop.plant.Gamma - Gamma).max_abs()
    links = int(np.diff(graph.weights.indptr).max())
    mismatch = 2 * graph.laplacian.diagonal().max() * np.abs(scenario.C)
    by_signal = (unit + links * EPSILON) * by_mismatch @ mismatch
    signals = (
        _lengths(Y, first @ loop.to_user.mid[n : 2 * n].T @ scenario.C.T) * np.sqrt(steps)[:, None]
    )
    v = (np.abs(eigenvalues)[:, None] * signals).max(axis=0)
    held = np.abs(scenario.B) @ np.abs(gains.K_u) @ phi + np.abs(gains.K_phi) @ v
    root = by_state @ (in_A @ x + in_Gamma @ held) + by_signal @ (x + phi)
    # Along directed links, each agent's rounding is amplified as the disagreement itself is.
    share = root / math.sqrt(worst) * (1 if graph.undirected else graph.size)

    # The common motion lasts the whole run. Its errors differ from step to step, so squares add.
    starts = np.hstack([scenario.initial_states, scenario.formation])
    size = np.abs(starts).max(axis=0).reshape(2, n).sum(axis=0)
    common = float((unit * by_state @ np.abs(A_d) + by_signal) @ size)
    alike = bool((starts == starts[0]).all())
    return RoundingAllowance(
        float(MEASURING + share), common * math.sqrt(graph.size * scenario.steps), alike
    )
