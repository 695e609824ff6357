"""A plan: legs that move, turn or reshape the formation.

It gives each agent a reference r and a feedforward f, which obey the model:

    r_j[k+1] = A_d r_j[k] + Γ B f_j[k]      r_j[0] = 0

A_d and Γ B are the plant's zero-order-hold discretisation. The protocol runs on
x_j − offset_j − r_j, and the plant gets u_j + f_j. r and f are computed only for the steps and
agents that are asked for, so no array spans the run and the team.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gcsync_core.arrays import Array
from gcsync_core.model.plan.motions import Motion, progress
from gcsync_core.model.plan.slot_assignment import as_written

EVERYONE = slice(None)
_WINDOW_VALUES = 100_000
_WINDOW_STEPS = 256
_CHORD_ANGLE, _MOST_CHORDS = 0.1, 200
"""The mean angle between the waypoints of a turn, in radians, and their largest number."""


@dataclass(frozen=True, eq=False)
class RestConfiguration:
    """The team's configuration at rest, before or after a leg.

    Agent j is at c(t) + shift + offsets[j], where c is the consensus trajectory.
    """

    shift: Array
    offsets: Array


@dataclass(frozen=True, eq=False)
class Leg:
    """One rest-to-rest motion of the team."""

    kind: str
    """'move', 'formation' or 'turn'."""
    value: Array
    """The vector, the offsets in the agents' order, or the angle."""
    at: float
    takes: float
    """The start time and the duration in seconds. They round to the steps `first` and `end`."""
    first: int
    motion: Motion = field(repr=False)
    rows: Array = field(repr=False)
    """For each agent, its displacement or, in a turn, its vector from the centre."""
    after: RestConfiguration = field(repr=False)
    slots: Array | None = None
    """With `assign_places`, each agent's slot: its row in the formation as it was written."""

    @property
    def end(self) -> int:
        return self.first + self.motion.steps

    def to_dict(self) -> dict[str, Any]:
        value = as_written(self.value, self.slots).tolist()
        return {"at": self.at, "takes": self.takes, self.kind: value}


@dataclass(frozen=True, eq=False)
class Plan:
    """A sequence of legs, which gives the reference r and the feedforward f at any step.

    The methods' argument `agents` selects a slice of the team. After the last leg, r stays
    constant.
    """

    legs: tuple[Leg, ...]
    """In order of time, without overlap."""
    formation: Array = field(repr=False)
    """The scenario's own offsets."""
    R: Array = field(repr=False)
    period: float

    @cached_property
    def _ends(self) -> Array:
        return np.array([leg.end for leg in self.legs])

    def _resting(self, legs_done: int, agents: slice) -> Array:
        """The reference r of these agents once `legs_done` legs are complete."""
        if not legs_done:
            return np.zeros_like(self.formation[agents])
        rest = self.legs[legs_done - 1].after
        return rest.offsets[agents] - self.formation[agents] + rest.shift

    def window(self, first: int, count: int, agents: slice = EVERYONE) -> tuple[Array, Array]:
        """r and f for `count` steps from `first`, as arrays of shape (agents, steps, channels)."""
        done = int(self._ends.searchsorted(first, "right"))
        r = np.repeat(self._resting(done, agents)[:, None], count, axis=1)
        f = np.zeros((len(r), count, len(self.R)))
        for index in range(done, len(self.legs)):
            leg = self.legs[index]
            start, stop = max(leg.first - first, 0), min(leg.end - first, count)
            if start >= count:
                break
            k = np.arange(start, stop) + (first - leg.first)
            displacement, f[:, start:stop] = leg.motion.sample(leg.rows[agents], k)
            r[:, start:stop] += displacement
            r[:, stop:] = self._resting(index + 1, agents)[:, None]
        return r, f

    def at(self, step: int, agents: slice = EVERYONE) -> tuple[Array, Array]:
        """r and f at one step, with one row per agent."""
        r, f = self.window(step, 1, agents)
        return r[:, 0], f[:, 0]

    def follow(self, first: int = 0, agents: slice = EVERYONE) -> Iterator[tuple[Array, Array]]:
        """Like `at` for each step from `first` on, without end, but far faster."""
        for r, f in self.windows(first, agents):
            yield from zip(r, f, strict=True)

    def windows(self, first: int, agents: slice = EVERYONE) -> Iterator[tuple[Array, Array]]:
        """Yield r and f from step `first` on, without end, in blocks of consecutive steps.

        Unlike in `window`, the shape is (steps, agents, channels).
        """
        count = int(np.clip(_WINDOW_VALUES // self.formation[agents].size, 1, _WINDOW_STEPS))
        while True:
            r, f = (part.swapaxes(0, 1).copy() for part in self.window(first, count, agents))
            yield r, f
            first += count

    def heading(self, step: int) -> float:
        """The formation's rotation at this step, in radians: the sum of its turns so far."""
        return sum(
            float(leg.value * progress(np.minimum(step, leg.end) - leg.first, leg.motion.steps))
            for leg in self.legs
            if leg.kind == "turn" and leg.first < step
        )

    def waypoints(self) -> list[int]:
        """Steps between which robots with A = 0 go straight, or nearly so in a turn."""
        steps = [0]
        for leg in self.legs:
            chords = abs(float(leg.value)) / _CHORD_ANGLE if leg.kind == "turn" else 0.0
            count = min(int(chords) + 1, _MOST_CHORDS)
            steps += np.linspace(leg.first, leg.end, count + 1)[1:].round().astype(int).tolist()
        return steps

    def energy(self, steps: int) -> float:
        """J_plan = ∫ Σ_j f_jᵀ R f_j, over the first `steps` periods."""
        total = 0.0
        for leg in self.legs:
            count = min(leg.end, steps) - leg.first
            for start in range(0, count, _WINDOW_VALUES):
                k = np.arange(start, min(start + _WINDOW_VALUES, count))
                total += leg.motion.effort(leg.rows, self.R, k)
        return total * self.period

    @cached_property
    def reach(self) -> float:
        """The largest norm of any agent's reference r at the end of a leg."""
        rests = (self._resting(done + 1, EVERYONE) for done in range(len(self.legs)))
        return max(float(np.linalg.norm(rest, axis=1).max()) for rest in rests)

    def ingredients(self) -> list[ArrayLike]:
        """The arrays that enter the scenario's fingerprint, which is its hash.

        Derived values are left out, since their rounding can differ between machines.
        """
        return [
            part
            for leg in self.legs
            for part in ([*leg.kind.encode(), leg.first, leg.end], leg.value)
        ]
