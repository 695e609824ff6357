"""Integrates the error e = x − offset − φ between samples, for plants that differ from the model.

A weighting maps a period to one vector per agent. The squared distance between the vectors of two
agents is their ∫ (e_i − e_j)ᵀ Q (e_i − e_j) over that period.
"""

from collections.abc import Callable

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.gains import Gains
from gcsync_core.model.quadrature import flows, period_rule
from gcsync_core.model.realisation import Realisation, multiply_per_agent
from gcsync_core.model.scenario import Scenario
from gcsync_core.model.stage_cost import period_weight, square_root

Weighting = Callable[[Array, Array, Array, Array, Array], Array]
"""Takes x, φ, the commanded u, the input that acted and v, each by agent, period and channel."""


def weighing(s: Scenario, realisation: Realisation, gains: Gains) -> Weighting:
    plants = realisation.plants(realisation.everyone)
    alike = all(np.array_equal(A, s.A) for A, _, _ in plants)
    return (_in_closed_form if alike else _by_quadrature)(s, realisation, gains)


def _in_closed_form(s: Scenario, realisation: Realisation, gains: Gains) -> Weighting:
    """With the model's A, e' = A e + B_j s u[k − l] − B u − K_phi v, whose input is held."""
    root = square_root(period_weight(s.A, s.Q, s.sample_period))
    own_B = np.array([B for _, B, _ in realisation.plants(realisation.everyone)])

    def weigh(x: Array, phi: Array, u: Array, acting: Array, v: Array) -> Array:
        held = (
            multiply_per_agent(own_B, acting)
            - multiply_per_agent(s.B[None], u)
            - multiply_per_agent(gains.K_phi[None], v)
        )
        return multiply_per_agent(
            root.T[None], np.concatenate([x - phi - s.formation[:, None], held], axis=2)
        )

    return weigh


def _by_quadrature(s: Scenario, realisation: Realisation, gains: Gains) -> Weighting:
    """x and φ follow different matrices A, so e is evaluated at the nodes of a Gauss rule."""
    times, weights = period_rule(s, realisation.conditions)
    roots = np.sqrt(weights)[:, None, None] * square_root(s.Q).T

    def to_nodes(A: Array, held: Array) -> Array:
        free, driven = np.split((roots @ flows(A, times)).reshape(-1, 2 * s.states), 2, axis=1)
        return np.hstack([free, driven @ held])

    plant = np.array([to_nodes(A, B) for A, B, _ in realisation.plants(realisation.everyone)])
    protocol = to_nodes(s.A, np.hstack([s.B, gains.K_phi]))[None]
    offsets = multiply_per_agent(roots.reshape(1, -1, s.states), s.formation[:, None])

    def weigh(x: Array, phi: Array, u: Array, acting: Array, v: Array) -> Array:
        true = multiply_per_agent(plant, np.concatenate([x, acting], axis=2))
        return true - multiply_per_agent(protocol, np.concatenate([phi, u, v], axis=2)) - offsets

    return weigh
