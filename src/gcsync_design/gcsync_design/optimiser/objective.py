"""The interface of the cost that the search minimises, and its form for the nominal team."""

from abc import ABC, abstractmethod

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.gains import Gains
from gcsync_design.certificate.arithmetic.lyapunov import adjoint, cost_to_go, gramian, squarings
from gcsync_design.certificate.dynamics.loop import Loop
from gcsync_design.certificate.graph.blocks import Blocks
from gcsync_design.certificate.graph.spectrum import Spectrum

MOST_MODES = 12
"""The cost is smooth in the Laplacian eigenvalue, so this many represent all of them."""
NEGLIGIBLE = 1e-30
"""Smaller terms of a gradient are dropped, since subnormal numbers slow the arithmetic."""
CHEAP_ORDER = 72
"""Up to this order, the full network is as quick to evaluate as a set of modes."""

Differentiated = tuple[float, Array, Array]
"""A value, and its gradients with respect to K_u and K_phi."""


class Objective(ABC):
    """The log of a worst-case cost per unit of initial spread, as a smooth function of the gains.

    The search knows no more of the cost than this, so another kind of bound is another subclass.
    `order` is that of one agent's closed loop. `model` is by default the `reduced_model`.
    `spectrum` has the Laplacian eigenvalues that the gains must serve.
    """

    has_active_set = False
    """Whether terms are added during the search, so that earlier values cannot be compared."""

    def __init__(self, spectrum: Spectrum, order: int, model: list[Blocks] | None) -> None:
        self.spectrum, self._order = spectrum, order
        self._model, self.exact = (model, True) if model else reduced_model(spectrum, order)

    @abstractmethod
    def __call__(self, gains: Gains, sharpness: float) -> Differentiated:
        """The maximum is smoothed as a p-norm, with p = `sharpness`."""

    @abstractmethod
    def on_model(self, model: list[Blocks]) -> "Objective":
        """The same objective on another model of the network, such as the full-order one."""

    @property
    def full_order_work(self) -> float:
        """The work of one evaluation on the full-order network, as the cube of its order."""
        return ((self.spectrum.graph.size - 1) * self._order) ** 3

    @property
    def extra_work(self) -> float:
        """The work of one evaluation beyond a nominal one's, in evaluations of a small plant."""
        return 0.0

    def update_active_set(self, gains: Gains, prune: bool) -> bool:
        """Include the terms that are the largest at these gains. Return whether any changed."""
        return False


class NominalCost(Objective):
    """log λmax(P) of the nominal team, where P is the cost-to-go matrix of the initial errors.

    `CornerCost` of the one nominal corner team has the same value, but works on larger matrices. It
    measured 1.06 times as slow for 12 states and 1.23 times for 40. Its different rounding also
    moves gains along flat minima, by 5% in `elastic_arms`. So this special case is kept.
    """

    def __init__(self, loop: Loop, spectrum: Spectrum, model: list[Blocks] | None = None) -> None:
        super().__init__(spectrum, loop.order, model)
        self._loop = loop

    def on_model(self, model: list[Blocks]) -> "NominalCost":
        return NominalCost(self._loop, self.spectrum, model)

    def __call__(self, gains: Gains, sharpness: float) -> Differentiated:
        """With Z the gradient in P, and Y = F Y Fᵀ + Z, that in F is 2 P F Y and that in M is Y."""
        loop, solved = self._loop, []
        for blocks in self._model:
            F = loop.dynamics(gains, blocks)
            powers = list(squarings(F))
            P = cost_to_go(powers, np.add(*loop.stage_costs(gains, blocks)))
            errors = loop.error_indices(blocks.L.shape[1])
            values, vectors = np.linalg.eigh(P[:, errors[:, None], errors])
            solved.append((F, powers, P, errors, np.maximum(values, 0), vectors))
        top = max(values.max() for *_, values, _ in solved)
        total = sum(np.sum((values / top) ** sharpness) for *_, values, _ in solved)

        by_K_u, by_K_phi = np.zeros_like(gains.K_u), np.zeros_like(gains.K_phi)
        for blocks, (F, powers, P, errors, values, vectors) in zip(
            self._model, solved, strict=True
        ):
            shares = (values / top) ** (sharpness - 1) / (top * total)
            shares[shares < NEGLIGIBLE * shares.max()] = 0
            Z = np.zeros_like(P)
            Z[:, errors[:, None], errors] = (vectors * shares[:, None]) @ adjoint(vectors)
            Y = gramian(powers, Z)
            through_F = loop.dynamics_gradient(blocks, 2 * P @ F @ Y)
            for part in through_F, loop.cost_gradient(gains, blocks, Y):
                by_K_u += part[0]
                by_K_phi += part[1]
        return float(np.log(top) + np.log(total) / sharpness), by_K_u, by_K_phi


def reduced_model(spectrum: Spectrum, order: int) -> tuple[list[Blocks], bool]:
    """Small blocks whose worst-case cost is near the network's, and whether to take it as exact."""
    graph = spectrum.graph
    splits = graph.undirected and graph.leader is None
    if not splits and (graph.size - 1) * order <= CHEAP_ORDER:
        return [spectrum.project(spectrum.basis)], True
    values = spectrum.eigenvalues[spectrum.sample(MOST_MODES)]
    weights = 2 * values.real
    if graph.undirected and not splits:
        weights -= spectrum.pinning[graph.followers].min()
        if spectrum.complete:
            modes = spectrum.modes
            nearest = np.abs(modes.eigenvalues[:, None] - values).argmin(axis=0)
            weights = 2 * values - spectrum.pinning @ modes.vectors[:, nearest] ** 2
    model = [Blocks.of_modes(values, weights)]
    if not graph.undirected and len(chain := _first_receivers(order, spectrum)):
        model.append(spectrum.project(np.eye(graph.size)[:, chain]))
    return model, splits


def _first_receivers(order: int, spectrum: Spectrum) -> Array:
    """The agents of the strongly connected components that are nearest to the graph's root.

    Eigenvalues do not show how a directed chain amplifies disagreement, but its first part does.
    """
    graph = spectrum.graph
    chosen: list[int] = []
    reached = graph.reached_from(graph.sources[0])
    for group in list(dict.fromkeys(graph.groups[reached]))[1:]:
        members = np.flatnonzero(graph.groups == group).tolist()
        if (len(chosen) + len(members)) * order <= CHEAP_ORDER:
            chosen += members
    return np.array(chosen, dtype=int)
