"""One mode of a team's disagreement as a polynomial in the eigenvalue λ, for a graph that changes.

The state is z = (φ, e, the d consensus errors that wait, the commands that wait), newest first.
`ProvenLoop` delays the outputs and applies λ afterwards, which is the same only on a fixed graph.
Here λ is applied first, since v[k] is formed with the graph of step k and acts d steps later.

    z[k+1] − z[k] = (Δ₀ + λ Δ₁) z[k]
    stage cost    = zᵀ (W₀ + λ W₁ + λ² W₂ + λ³ W₃) z

The errors are weighted by 2λ. That counts a leader's links twice, which can only overstate.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.scenario import Scenario
from gcsync_design.certificate.arithmetic.ball import Ball, Unproven, stack
from gcsync_design.certificate.arithmetic.inequality import enclose_lyapunov
from gcsync_design.certificate.proof.proven_loop import ProvenLoop

LEAST_WEIGHT = 1e-100
"""Added to the mean's stage cost, so that its enclosure has a scale even if K_u is zero."""


@dataclass(frozen=True)
class SwitchedLoop:
    """The closed loop of one team on any graph, in ball arithmetic."""

    changes: Ball
    """Δ₀ and Δ₁."""
    weights: Ball
    """W₀ to W₃."""
    errors: slice
    """Where e is in z. All other states start at zero."""
    floor: Ball | None
    """(k / N) P₀, which P must exceed so that losing k agents never raises the Lyapunov function.

    P₀ is the cost to go of the team's mean protocol state, which a loss moves away from zero. It is
    None if no agent may be lost, or if there is a leader, whose protocol state stays zero.
    """

    @property
    def order(self) -> int:
        return self.changes.shape[-1]

    def transitions(self, eigenvalues: Array) -> Array:
        """F(λ) for each eigenvalue, in plain doubles."""
        own, coupled = self.changes.mid
        return np.eye(self.order) + own + eigenvalues[:, None, None] * coupled


def switched_loop(scenario: Scenario, loop: ProvenLoop) -> SwitchedLoop:
    """Convert a team's loop, in the user's coordinates. Raises UnstableError or Unproven."""
    assert scenario.team_changes
    n, p, delay = scenario.states, scenario.outputs, scenario.delay_steps
    M, zero = loop.weights, Ball(np.zeros((loop.order, loop.order)))
    changes, error_weights = loop.changes, [M[1], M[2] + M[3], M[4]]
    if delay:
        newest, sources = slice(2 * n, 2 * n + p), slice(0, 2 * n)
        changes = stack([loop.changes[0] + loop.changes[1], zero])
        changes[1, newest, sources] = loop.changes[0, newest, sources]
        changes[0, newest, sources] = zero[newest, sources]
        error_weights = [M[1] + M[2] + M[3] + M[4], zero, zero]
    weights = stack([M[0], *(weight * 2.0 for weight in error_weights)])

    floor = None
    if scenario.team_changes.lost_agents and scenario.graph.leader is None:
        # At λ = 0, φ and the waiting errors evolve alone, also if the robots are not the model.
        mean = np.ix_(*[np.r_[:n, 2 * n : 2 * n + p * delay]] * 2)
        stage = weights[0][mean] + LEAST_WEIGHT * np.eye(n + p * delay)
        found = enclose_lyapunov(changes[0][mean][None, None], stage[None, None])
        if not found.proven.all():
            raise Unproven
        floor, P0 = zero.copy(), Ball(found.P[0, 0]) + found.X[0, 0]
        floor[mean] = P0 * scenario.team_changes.lost_agents / scenario.agents
    return SwitchedLoop(changes, weights, slice(n, 2 * n), floor)


def lyapunov_polynomial(changes: Any, weights: Any, P: Any) -> list[Any]:
    """The coefficients of 1, λ, λ² and λ³ in F(λ)ᵀ P F(λ) − P + W(λ), for a symmetric P.

    It is written in Δ = F − I, so that nothing large cancels. The arguments may be balls or CVXPY
    expressions, so the solver and the proof share this one formula.
    """
    own, coupled = changes[0], changes[1]
    by_own, by_coupled = P @ own, P @ coupled
    cross = by_coupled + own.T @ by_coupled
    return [
        by_own + by_own.T + own.T @ by_own + weights[0],
        cross + cross.T + weights[1],
        coupled.T @ by_coupled + weights[2],
        weights[3],
    ]


def bernstein_coefficients(polynomial: list[Any], low: Any, high: Any) -> list[Any]:
    """The cubic's four Bernstein coefficients on [low, high]. It lies in their convex hull there.

    The first and the last are its values at the ends.
    """
    c0, c1, c2, c3 = polynomial
    return [
        c0 + c1 * ((r + s + t) / 3) + c2 * ((r * s + s * t + t * r) / 3) + c3 * (r * s * t)
        for r, s, t in ((low, low, low), (low, low, high), (low, high, high), (high, high, high))
    ]
