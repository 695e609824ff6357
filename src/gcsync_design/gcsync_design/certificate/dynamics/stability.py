"""Stability of the sampled network, and its margins in sample period, delay and edge weights."""

import math
from collections.abc import Callable

import numpy as np

from gcsync_core import limits
from gcsync_core.arrays import Array
from gcsync_core.model.gains import Gains
from gcsync_core.model.scenario import Scenario
from gcsync_design.certificate.dynamics.loop import Loop
from gcsync_design.certificate.graph.spectrum import Spectrum

MARGINAL = 1 - 1e-12
"""A spectral radius from here up cannot be told from 1."""
FURTHEST = 1000.0
"""Margins are searched up to this multiple of the nominal value."""


def in_chunks(function: Callable[[Array], Array], values: Array, order: int) -> Array:
    """Apply `function` to a few values at a time, since each becomes a matrix of this order."""
    chunks = math.ceil(len(values) * order**2 / 1e6)
    return np.concatenate([function(part) for part in np.array_split(values, max(chunks, 1))])


def spectral_radius(F: Array) -> Array:
    """The spectral radius of each matrix in a stack. All are infinite if any entry overflowed."""
    if not np.isfinite(F).all():
        return np.full(F.shape[:-2], np.inf)
    return np.abs(np.linalg.eigvals(F)).max(axis=-1)


def observer_radii(loop: Loop, gains: Gains, eigenvalues: Array) -> Array:
    """The spectral radius of the error dynamics at each Laplacian eigenvalue."""
    return in_chunks(
        lambda part: spectral_radius(loop.observer(gains, part)), eigenvalues, loop.order
    )


def radius(loop: Loop, gains: Gains, eigenvalues: Array) -> float:
    """The spectral radius at these eigenvalues. Controller and observer poles separate."""
    return float(
        max(spectral_radius(loop.controller(gains)), observer_radii(loop, gains, eigenvalues).max())
    )


def decay_rate(spectral: float, period: float) -> float:
    """Convert a spectral radius per sample period to a decay rate in 1/s."""
    return -math.log(max(spectral, 1e-300)) / period


def peak_over(function: Callable[[Array], Array], spectrum: Spectrum) -> float:
    """The maximum of `function` over the Laplacian's eigenvalues.

    Where only their range is known, this refines each local maximum of a grid over that range.
    """
    grid = spectrum.eigenvalues
    values = function(grid)
    best = float(values.max())
    if spectrum.complete or not np.isfinite(best):
        return best
    padded = np.r_[-np.inf, values, -np.inf]
    peaks = np.flatnonzero((values >= padded[:-2]) & (values >= padded[2:]))
    for index in peaks[np.argsort(-values[peaks])][:8]:
        points = grid
        for _ in range(6):
            points = np.linspace(points[max(index - 1, 0)], points[: index + 2][-1], 17)
            closer = function(points)
            index, best = closer.argmax(), max(best, float(closer.max()))
    return best


def network_radius(loop: Loop, gains: Gains, spectrum: Spectrum) -> float:
    """The closed loop's spectral radius over the whole spectrum of the graph."""
    observer = peak_over(lambda values: observer_radii(loop, gains, values), spectrum)
    return max(float(spectral_radius(loop.controller(gains))), observer)


def find_boundary(good: Callable[[float], bool], start: float, factor: float) -> float:
    """Find the boundary of the region in which `good` holds, and return a value just inside it.

    The search multiplies `start`, which must be good, by `factor` until `good` fails, and then
    bisects.
    """
    limit = start * FURTHEST ** np.sign(factor - 1)
    while good(bad := min(start * factor, limit) if factor > 1 else max(start * factor, limit)):
        if bad == limit:
            return float(limit)
        start = bad
    while abs(bad / start - 1) > 5e-4:
        middle = math.sqrt(start * bad)
        start, bad = (middle, bad) if good(middle) else (start, middle)
    return float(start)


class StabilityMargins:
    """How far one parameter may change before consensus is lost, judged on 32 eigenvalues."""

    def __init__(self, scenario: Scenario, gains: Gains, spectrum: Spectrum) -> None:
        self._scenario, self._gains = scenario, gains
        self._eigenvalues = spectrum.eigenvalues[spectrum.sample(32)]

    def stable(self, period: float | None = None, delay: int | None = None) -> bool:
        return (
            radius(Loop(self._scenario, period, delay), self._gains, self._eigenvalues) < MARGINAL
        )

    def longest_period(self) -> float | None:
        """The longest stable sample period in seconds, or None if no shorter period is stable."""
        shorter = self._scenario.sample_period * 0.5 ** np.arange(20)
        start = next((float(period) for period in shorter if self.stable(period)), None)
        return start and find_boundary(self.stable, start, 1.2)

    def most_delay(self) -> int | None:
        """The links' delay margin in steps, or None if the gains are unstable without delay."""
        good = self._scenario.delay_steps
        bad = min(limits.DELAY_STEPS, limits.DELAYED_OUTPUTS // self._scenario.outputs) + 1
        if not self.stable():
            if not self.stable(delay=0):
                return None
            good, bad = 0, good
        while bad - good > 1:
            middle = min((good + bad) // 2, 2 * good + 1)
            good, bad = (middle, bad) if self.stable(delay=middle) else (good, middle)
        return good

    def edge_scale_range(self) -> tuple[float, float]:
        """The gain margin of the coupling: the stable range of a factor on all edge weights."""
        loop = Loop(self._scenario)

        def stable(scale: float) -> bool:
            return observer_radii(loop, self._gains, scale * self._eigenvalues).max() < MARGINAL

        return find_boundary(stable, 1.0, 1 / 1.2), find_boundary(stable, 1.0, 1.2)
