"""The expected cost that white sensor noise adds to a run of the nominal team.

Noise η is added to each measured output. After the communication delay of d steps, the closed loop
of `loop.py` is z[k+1] = F z[k] + N η[k]. With the stage cost zᵀ W z, one step's noise costs

    tr(Nᵀ Σ_{k < steps left} (Fᵀ)ᵏ W Fᵏ N)

in the periods after it, and a direct term in its own.
"""

from collections.abc import Iterator

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.gains import Gains
from gcsync_core.model.graph import Graph, laplacian_of
from gcsync_design.certificate.dynamics.loop import Loop
from gcsync_design.certificate.dynamics.settling import square
from gcsync_design.certificate.dynamics.stability import in_chunks
from gcsync_design.certificate.graph.blocks import Blocks
from gcsync_design.certificate.graph.spectrum import Spectrum

PROBES = 4
"""Probe vectors of Hutchinson's trace estimator, for a graph whose modes are not all known."""
KRYLOV_STATES = 192
"""The order of the reduced model for one direction. It has at least LEAST_KRYLOV basis vectors."""
LEAST_KRYLOV = 6
_NEGLIGIBLE = 1e-20
"""Once no entry of a power of F exceeds this, further terms vanish in double precision."""


def noise_cost(loop: Loop, gains: Gains, spectrum: Spectrum) -> float:
    """The expected cost at a standard deviation of 1 on each output. It scales with variance."""
    graph = spectrum.graph
    if not graph.undirected:
        sources = np.eye(graph.size - 1)
        if graph.leader is not None:  # All errors are taken from the leader's, with its noise.
            sources = np.c_[sources, np.ones(graph.size - 1)]
        return float(_run_costs(loop, gains, spectrum.project(spectrum.basis), sources).sum())

    total = _of_modes(loop, gains, spectrum) if spectrum.complete else 0.0
    for direction in _noise_directions(spectrum):
        basis = _krylov(graph, direction, max(KRYLOV_STATES // loop.order, LEAST_KRYLOV))
        total += _run_costs(
            loop, gains, spectrum.project(basis), basis.T @ direction[:, None]
        ).sum()
    return float(total)


def _of_modes(loop: Loop, gains: Gains, spectrum: Spectrum) -> float:
    """The cost of the followers' noise, summed over the Laplacian's modes.

    The noise of different modes is independent, so there are no cross terms.
    """
    values, vectors = spectrum.modes.eigenvalues, spectrum.modes.vectors
    weights = np.einsum("ij,ij->j", vectors, laplacian_of(spectrum.graph.pairs) @ vectors)

    def of(part: Array) -> Array:
        return _run_costs(loop, gains, Blocks.of_modes(values[part], weights[part]), np.eye(1))

    return float(in_chunks(of, np.arange(len(values)), loop.order).sum())


def _noise_directions(spectrum: Spectrum) -> Iterator[Array]:
    """Yield vectors over the agents for the noise that `_of_modes` does not cover.

    One is the leader's noise, which enters all followers' errors alike. If not all modes are known,
    the others are the random probes of Hutchinson's trace estimator.
    """
    graph = spectrum.graph
    among = np.zeros(graph.size)
    among[graph.followers] = 1
    if graph.leader is not None:
        yield among
    if not spectrum.complete:
        for signs in np.random.default_rng(0).choice([-1.0, 1.0], (PROBES, graph.size)):
            centre = signs.mean() if graph.leader is None else 0
            yield among * (signs - centre) / np.sqrt(PROBES)


def _krylov(graph: Graph, start: Array, most: int) -> Array:
    """An orthonormal basis of the Krylov space of L and `start`, with up to `most` columns."""
    basis = start[:, None] / np.linalg.norm(start)
    while basis.shape[1] < most:
        image = graph.laplacian @ basis[:, -1]
        rest = image - basis @ (basis.T @ image)
        rest -= basis @ (basis.T @ rest) + (rest.mean() if graph.leader is None else 0)
        if np.linalg.norm(rest) <= 1e-8 * np.linalg.norm(image):
            break
        basis = np.c_[basis, rest / np.linalg.norm(rest)]
    return basis


def _run_costs(loop: Loop, gains: Gains, blocks: Blocks, sources: Array) -> Array:
    """The noise cost of each block. Each column of `sources` is one independent noise source.

    The run is cut into spans of 2ᵇ steps. For a span, `once` sums (Fᵀ)ᵏ W Fᵏ, and `often` counts
    each term once for every later step in the span. So the work grows with the log of the steps.
    """
    n, left = loop.n, loop.scenario.steps - loop.scenario.delay_steps
    if left <= 0:
        return np.zeros(len(blocks.L))
    own, coupled = np.zeros((2, loop.order, loop.scenario.outputs))
    coupled[loop.e] = loop.Gamma @ gains.K_phi
    own[loop.psi] = -coupled[loop.e]
    N = np.kron(sources, own) + np.kron(blocks.L @ sources, coupled)

    def quadratic(W: Array, Z: Array) -> Array:
        return np.sum(Z * (W @ Z), axis=(-2, -1))

    direct = quadratic(loop.W[n:, n:], gains.K_phi)
    total = left * direct * quadratic(blocks.cost_terms[-1], sources)
    F, once = loop.dynamics(gains, blocks), np.add(*loop.stage_costs(gains, blocks))
    often, span = np.zeros_like(once), 1
    while left:
        if np.abs(F).max() < _NEGLIGIBLE:
            return total + quadratic(often + (left - span) * once, N)
        if left & span:
            left -= span
            total, N = total + quadratic(often + left * once, N), F @ N
        if left:
            back = F.swapaxes(1, 2)
            often, once = often + span * once + back @ often @ F, once + back @ once @ F
            F, span = square(F), 2 * span
    return total
