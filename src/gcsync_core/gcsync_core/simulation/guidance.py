"""What a team in one process adds to the protocol: its plan, and what keeps it apart."""

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.correction import TeamCorrection
from gcsync_core.model.scenario import Scenario
from gcsync_core.simulation.avoiding import Avoiding


def is_corrected(scenario: Scenario) -> bool:
    return bool(scenario.plan and scenario.footprint)


class Guidance:
    """Each period is `begin`, then `inputs`. Without a plan, `r` and `f` stay None."""

    def __init__(self, scenario: Scenario, avoiding: Avoiding | None, on_model: bool) -> None:
        """On the model the common correction is zero, and is left out."""
        self._planned = scenario.plan.follow() if scenario.plan else None
        self._avoiding, corrected = avoiding, is_corrected(scenario) and not on_model
        self._correction = TeamCorrection(scenario) if corrected else None
        self.r: Array | None = None
        self.f: Array | None = None
        self.shift: Array | None = None
        """The correction's part of r, where there is a correction."""

    def begin(self, signals: Array | None = None) -> None:
        """`signals` is y − C (offset + φ), which only the correction needs."""
        if self._planned is None:
            return
        r, f = next(self._planned)
        if self._correction:
            assert signals is not None
            shift = self._correction.shift
            self.shift = np.broadcast_to(shift, r.shape).copy()
            r, f = r + shift, f + self._correction.advance(signals - r)
        self.r, self.f = r, f

    def inputs(self, x: Array, y: Array, u: Array) -> tuple[Array, Array]:
        """The plants' whole input, and the protocol's part of it. A cut falls on that part."""
        wanted = u if self.f is None else u + self.f
        whole = self._avoiding.apply(x, y, wanted) if self._avoiding else wanted
        if whole is wanted:
            return whole, u
        return whole, whole if self.f is None else whole - self.f
