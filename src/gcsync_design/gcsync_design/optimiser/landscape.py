"""What every descent shares: the cost, the constraints, and one way to go downhill."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.gains import Gains
from gcsync_core.model.scenario import Scenario
from gcsync_design.certificate.arithmetic.lyapunov import UnstableError
from gcsync_design.certificate.dynamics.loop import Loop
from gcsync_design.certificate.graph.blocks import Blocks
from gcsync_design.certificate.graph.spectrum import Spectrum
from gcsync_design.deadline import Deadline
from gcsync_design.optimiser.barrier import Barrier
from gcsync_design.optimiser.descent import Function, descend
from gcsync_design.optimiser.input_limit import InputLimit
from gcsync_design.optimiser.meeting import Meeting
from gcsync_design.optimiser.objective import cost_model, log_worst_cost


@dataclass(frozen=True)
class Stage:
    softness: float
    """The weight of the barrier. The input limit and the budget are weighted by its inverse."""
    sharpness: float
    """Of the smoothed largest eigenvalue."""
    tolerance: float
    pull: float
    """The weight of `settle`. It is aimed past, so it needs no steep wall to slow the descent."""


ROUGH = Stage(softness=5e-3, sharpness=20, tolerance=2e-3, pull=3)
MIDDLE = Stage(softness=6e-4, sharpness=150, tolerance=2e-4, pull=30)
FINE = Stage(softness=6e-5, sharpness=1000, tolerance=5e-5, pull=200)
STAGES = (ROUGH, MIDDLE, FINE)
"""Each is about ten times as exact as the one before, whose end is still a good start for it."""
LEAST_EVALUATIONS = 300
"""Even a few entries need this many, as line searches along a barrier take several each."""
EVALUATIONS_PER_GAIN = 15
"""BFGS learns about one direction per step, so a descent's allowance grows with the entries."""
LEAST_UNIT = 1e-9
"""Of the largest entry. A row or column of zeros needs a unit too, or it could never move."""
UNIT_ORDER = 16
"""At this order, an evaluation's arithmetic takes about as long as its Python."""

Terms = tuple[float, Array, Array, float]
"""A value, and its gradients by K_u, K_phi and one more variable."""
Merit = Callable[[Gains, float], Terms]
"""Of the gains and that variable."""


def plus(terms: Terms, more: tuple[float, Array, Array], weight: float = 1.0) -> Terms:
    """Add a term that depends on the gains alone."""
    value, by_K_u, by_K_phi, by_extra = terms
    return (
        value + weight * more[0],
        by_K_u + weight * more[1],
        by_K_phi + weight * more[2],
        by_extra,
    )


def _units(K: Array) -> Array:
    """A natural size for each entry: the product of a unit for its row and one for its column."""
    size = np.abs(K) + LEAST_UNIT * np.abs(K).max() if K.any() else np.ones_like(K)
    rows = np.sqrt(np.mean(size**2, axis=1, keepdims=True))
    return rows * np.sqrt(np.mean((size / rows) ** 2, axis=0, keepdims=True))


class Landscape:
    """Work is capped by counts, not by the clock, so a scenario always gives the same gains."""

    merits_compare = True
    """Whether the merits of two descents have the same terms."""

    def __init__(self, scenario: Scenario, spectrum: Spectrum, deadline: Deadline) -> None:
        self.spectrum, self.deadline = spectrum, deadline
        self.rate = scenario.design.decay_rate
        self.loop = Loop(scenario)
        self.barrier = Barrier(scenario, spectrum)
        self.pieces, self.trusted = cost_model(self.loop, spectrum)
        entries = scenario.states * (scenario.inputs + scenario.outputs)
        self.evaluations = LEAST_EVALUATIONS + EVALUATIONS_PER_GAIN * entries
        self.work = 0.0
        """Evaluations so far. Those of a large plant count as several."""
        self.input_limit = None
        if scenario.design.max_input is not None and scenario.spread > 0:
            self.input_limit = InputLimit(self.loop, spectrum, scenario.design.max_input)
        self.meeting: Meeting | None = None
        """Set only once gains have failed to meet, so that other designs pay nothing for it."""

    @property
    def whole_work(self) -> float:
        """What one evaluation of the whole system takes, as the cube of its order."""
        return ((self.spectrum.graph.size - 1) * self.loop.order) ** 3

    def notice(self, gains: Gains) -> None:
        """Before gains are judged, take note of what they break. The model needs nothing."""

    def minimise(
        self,
        merit: Merit,
        gains: Gains,
        extra: float,
        tolerance: float,
        enough: Callable[[float], bool] = lambda _: False,
        rough: tuple[Merit, int] | None = None,
    ) -> tuple[Gains, float, float]:
        """Return the gains, the extra variable and the merit where the descent ends.

        For a costly merit, `rough` is a cheap likeness of it, and a smaller cap on evaluations.
        """
        self.barrier.adapt(gains)
        units = np.r_[_units(gains.K_u).ravel(), _units(gains.K_phi).ravel(), 1.0]

        def unpack(x: Array) -> tuple[Gains, float]:
            values, split = x * units, gains.K_u.size
            K_u, K_phi = values[:split], values[split:-1]
            return Gains(K_u.reshape(gains.K_u.shape), K_phi.reshape(gains.K_phi.shape)), x[-1]

        def scaled(of: Merit) -> Function:
            def function(x: Array) -> tuple[float, Array]:
                self.work += 1 + (self.loop.order / UNIT_ORDER) ** 2
                self.work += self.meeting.work if self.meeting else 0
                with contextlib.suppress(UnstableError, np.linalg.LinAlgError):
                    value, by_K_u, by_K_phi, by_extra = of(*unpack(x))
                    gradient = np.concatenate([by_K_u.ravel(), by_K_phi.ravel(), [by_extra]])
                    if np.isfinite(value + gradient.sum()):
                        return value, gradient * units
                return np.inf, np.zeros_like(x)

            return function

        x, value = descend(
            scaled(merit),
            np.r_[gains.K_u.ravel(), gains.K_phi.ravel(), extra] / units,
            tolerance,
            rough[1] if rough else self.evaluations,
            lambda x: enough(x[-1]) or self.deadline.passed,
            scaled(rough[0]) if rough else None,
        )
        return *unpack(x), value

    def cost(self, stage: Stage, gains: Gains, pieces: list[Blocks] | None = None) -> Terms:
        """The log of the worst cost, on the small model unless `pieces` are given."""
        return *log_worst_cost(self.loop, pieces or self.pieces, gains, stage.sharpness), 0.0

    def with_walls(
        self, stage: Stage, gains: Gains, terms: Terms, speed_up: float | None = None
    ) -> Terms:
        """Add the barrier and the input limit. A variable `speed_up` raises the log of the rate."""
        rate, mu = self.rate * np.exp(speed_up or 0.0), stage.softness
        value, by_K_u, by_K_phi, by_extra = terms
        wall, wall_u, wall_phi, by_rate, _ = self.barrier(gains, rate, 0.0)
        by_K_u, by_K_phi = by_K_u + mu * wall_u, by_K_phi + mu * wall_phi
        if speed_up is not None:
            by_extra += mu * rate * by_rate
        if self.input_limit:
            excess, excess_u, excess_phi = self.input_limit(gains)
            value += excess / mu
            by_K_u, by_K_phi = by_K_u + excess_u / mu, by_K_phi + excess_phi / mu
        return value + mu * wall, by_K_u, by_K_phi, by_extra

    def with_meeting(self, stage: Stage, gains: Gains, terms: Terms) -> Terms:
        return plus(terms, self.meeting(gains), stage.pull) if self.meeting else terms

    def log_cost(self, gains: Gains) -> float:
        try:
            return self.cost(FINE, gains)[0]
        except (UnstableError, np.linalg.LinAlgError):
            return np.inf

    def penalised_cost(self, gains: Gains) -> float:
        excess = self.input_limit(gains)[0] if self.input_limit else 0.0
        apart = self.meeting(gains)[0] if self.meeting else 0.0
        return self.log_cost(gains) + excess / ROUGH.softness + apart * ROUGH.pull
