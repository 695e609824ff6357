"""The worst-case cost as a smooth function of the gains, with its exact gradient."""

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.gains import Gains
from gcsync_design.certificate.arithmetic.lyapunov import adjoint, cost_to_go, gramian, squarings
from gcsync_design.certificate.dynamics.loop import Loop
from gcsync_design.certificate.graph.blocks import Blocks
from gcsync_design.certificate.graph.spectrum import Spectrum

MOST_MODES = 12
"""The cost is smooth in the eigenvalue, so this many, with the extremes, stand for all."""
NEGLIGIBLE = 1e-30
"""Smaller shares of the gradient are dropped, or they would turn subnormal and slow it."""
CHEAP_ORDER = 72
"""A whole system up to this order is as quick to evaluate as a set of modes."""


def log_worst_cost(
    loop: Loop, pieces: list[Blocks], gains: Gains, sharpness: float
) -> tuple[float, Array, Array]:
    """log (Σ λ(P)^sharpness)^(1/sharpness), which falls to log λmax(P), and its gradients.

    With Z the gradient by P, and Y = F Y Fᵀ + Z, the gradient by F is 2 P F Y and by M it is Y.
    """
    solved = []
    for blocks in pieces:
        F = loop.dynamics(gains, blocks)
        powers = list(squarings(F))
        P = cost_to_go(powers, np.add(*loop.stage_costs(gains, blocks)))
        errors = loop.error_indices(blocks.L.shape[1])
        values, vectors = np.linalg.eigh(P[:, errors[:, None], errors])
        solved.append((F, powers, P, errors, np.maximum(values, 0), vectors))
    top = max(values.max() for *_, values, _ in solved)
    total = sum(np.sum((values / top) ** sharpness) for *_, values, _ in solved)

    by_K_u, by_K_phi = np.zeros_like(gains.K_u), np.zeros_like(gains.K_phi)
    for blocks, (F, powers, P, errors, values, vectors) in zip(pieces, solved, strict=True):
        shares = (values / top) ** (sharpness - 1) / (top * total)
        shares[shares < NEGLIGIBLE * shares.max()] = 0
        Z = np.zeros_like(P)
        Z[:, errors[:, None], errors] = (vectors * shares[:, None]) @ adjoint(vectors)
        Y = gramian(powers, Z)
        for part in (
            loop.dynamics_gradient(blocks, 2 * P @ F @ Y),
            loop.cost_gradient(gains, blocks, Y),
        ):
            by_K_u += part[0]
            by_K_phi += part[1]
    return float(np.log(top) + np.log(total) / sharpness), by_K_u, by_K_phi


def cost_model(
    loop: Loop, spectrum: Spectrum, order: int | None = None
) -> tuple[list[Blocks], bool]:
    """Small pieces whose worst cost is close to the network's, and whether to trust them.

    `order` is that of one agent, if it is above the model's.
    """
    graph, order = spectrum.graph, order or loop.order
    splits = graph.two_way and graph.leader is None
    if not splits and (graph.size - 1) * order <= CHEAP_ORDER:
        return [spectrum.project(spectrum.basis)], True
    values = spectrum.eigenvalues[spectrum.sample(MOST_MODES)]
    weights = 2 * values.real
    if graph.two_way and not splits:
        weights -= spectrum.pinning[graph.followers].min()
        if spectrum.complete:
            modes = spectrum.modes
            nearest = np.abs(modes.eigenvalues[:, None] - values).argmin(axis=0)
            weights = 2 * values - spectrum.pinning @ modes.vectors[:, nearest] ** 2
    pieces = [Blocks.of_modes(values, weights)]
    if not graph.two_way and len(chain := _first_listeners(order, spectrum)):
        pieces.append(spectrum.project(np.eye(graph.size)[:, chain]))
    return pieces, splits


def _first_listeners(order: int, spectrum: Spectrum) -> Array:
    """The groups that follow the source most closely.

    Eigenvalues say nothing of how a chain amplifies disagreement, but its first stretch does.
    """
    graph = spectrum.graph
    chosen: list[int] = []
    reached = graph.reached_from(graph.sources[0])
    for group in list(dict.fromkeys(graph.groups[reached]))[1:]:
        members = np.flatnonzero(graph.groups == group).tolist()
        if (len(chosen) + len(members)) * order <= CHEAP_ORDER:
            chosen += members
    return np.array(chosen, dtype=int)
