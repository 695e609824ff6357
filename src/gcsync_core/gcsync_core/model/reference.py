"""The reference r and the feedforward input f that an agent follows.

The consensus protocol acts on x − offset − r, and the plant gets u + f. Every source of a
reference obeys the model, r[k+1] = A_d r[k] + Γ B f[k], so the sum of several does too.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import repeat
from typing import NamedTuple

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.plan.plan import EVERYONE, Plan


class Setpoint(NamedTuple):
    """The reference of one period, for one agent or with one row per agent."""

    r: Array
    f: Array
    correction: Array
    """The part of `r` that only compensates for actuator gain errors, and is no real motion."""

    def plus(self, other: "Setpoint") -> "Setpoint":
        return Setpoint(self.r + other.r, self.f + other.f, self.correction + other.correction)


@dataclass(slots=True)
class Feedback:
    """What a source of the reference may know about its agent in the current step."""

    y: Array
    phi: Array
    trusted: bool = True
    """Whether `y` is a valid measurement."""


class ReferenceSource(ABC):
    """One contribution to the reference, such as a plan, teleoperation or the correction."""

    @abstractmethod
    def add_to(self, total: Setpoint | None, step: int, feedback: Feedback) -> Setpoint | None:
        """Add this step's contribution to the `total` of the sources before. None means zero.

        It is called once for each step, in order. The first call need not be for step 0.
        """


class PlanSource(ReferenceSource):
    """Follows a plan, for one agent or for the whole team."""

    def __init__(self, plan: Plan, agent: int | None = None, first_step: int = 0) -> None:
        """The plan's own time begins at `first_step` of the run."""
        self._plan, self._first_step = plan, first_step
        self._agents = EVERYONE if agent is None else slice(agent, agent + 1)
        self._rows = EVERYONE if agent is None else 0
        self._setpoints: Iterator[Setpoint] | None = None

    def add_to(self, total: Setpoint | None, step: int, feedback: Feedback) -> Setpoint:
        if self._setpoints is None:
            self._setpoints = self._setpoints_from(step - self._first_step)
        own = next(self._setpoints)
        return own if total is None else total.plus(own)

    def _setpoints_from(self, step: int) -> Iterator[Setpoint]:
        zero = np.zeros_like(self._plan.formation[self._agents][self._rows])
        for r, f in self._plan.windows(step, self._agents):
            yield from map(Setpoint._make, zip(r[:, self._rows], f[:, self._rows], repeat(zero)))


class Reference:
    """The sum of a list of sources. The list can change at a named step."""

    def __init__(self, sources: Sequence[ReferenceSource] = ()) -> None:
        self._sources = list(sources)
        self._switches: list[tuple[int, list[ReferenceSource]]] = []
        self.is_zero = not sources
        """True while there has never been a source, so that a control loop can skip `at`."""

    def switch(self, step: int, sources: Sequence[ReferenceSource]) -> None:
        """Follow these sources from `step` on, or from the next step if that one has passed.

        A source may stay in the list. The new sum must go on from where the old one is then.
        """
        self._switches.append((step, list(sources)))
        self._switches.sort(key=lambda switch: switch[0])
        self.is_zero = False

    def at(self, step: int, feedback: Feedback) -> Setpoint | None:
        """The setpoint of this step, or None for zero. Call it once for each step, in order."""
        while self._switches and self._switches[0][0] <= step:
            self._sources = self._switches.pop(0)[1]
        total = None
        for source in self._sources:
            total = source.add_to(total, step, feedback)
        return total
