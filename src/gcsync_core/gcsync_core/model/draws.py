"""The chances that conditions stand for: how robots differ, and when links are down."""

from dataclasses import dataclass

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.conditions import Conditions
from gcsync_core.model.parameters import Plant
from gcsync_core.model.scenario import Scenario

_LEVELS = 2**32
"""A link's chances are rounded to whole parts of this."""


@dataclass(frozen=True, eq=False)
class RobotDraws:
    """One row per robot."""

    lateness: Array
    """In periods: uniform from 0 to L."""
    strength: Array
    """s, one column per input: uniform in 1 ± ε."""
    factors: Array
    """True over nominal value, one column per name in `tolerance`, in alphabetical order."""

    def rows(self, chosen: Array) -> "RobotDraws":
        return RobotDraws(self.lateness[chosen], self.strength[chosen], self.factors[chosen])


def draw_robots(
    scenario: Scenario, conditions: Conditions, random: np.random.Generator, count: int
) -> RobotDraws:
    shares = np.array([share for _, share in sorted(conditions.tolerance.items())])
    return RobotDraws(
        random.integers(0, conditions.latency_steps(scenario.sample_period) + 1, count),
        1 + conditions.input_error * random.uniform(-1, 1, (count, scenario.inputs)),
        1 + shares * random.uniform(-1, 1, (count, len(shares))),
    )


def true_plant(scenario: Scenario, conditions: Conditions, factors: Array) -> Plant:
    """A, B and C for one row of `RobotDraws.factors`."""
    nominal = scenario.parameters.scalars if scenario.parameters else {}
    named = zip(sorted(conditions.tolerance), factors.tolist(), strict=True)
    return scenario.plant_with({name: nominal[name] * factor for name, factor in named})


def link_chances(loss: float, burst: float | None) -> tuple[float, float]:
    """The chance that a link goes down, and that it stays down. No chain has the first above 1."""
    if burst is None:
        return loss, loss
    return loss / (1 - loss) / burst, 1 - 1 / burst


class LinkChains:
    """Independent two-state chains, which start in their steady state."""

    def __init__(self, conditions: Conditions, random: np.random.Generator, links: int) -> None:
        self._bits, self._links = random.bit_generator, links
        self._goes_down, self._stays_down = link_chances(conditions.loss, conditions.burst)
        self._down = _happens(self._draw(1)[0], conditions.loss)

    def advance(self, steps: int) -> Array:
        """Whether each link is up, with a row per step. How steps are grouped does not matter."""
        draws = self._draw(steps)
        down = _happens(draws, self._goes_down)
        if self._goes_down != self._stays_down:
            depends_on_last = down ^ _happens(draws, self._stays_down)
            for now, depends in zip(down, depends_on_last, strict=True):
                now ^= depends & self._down
                self._down = now
        return ~down

    def _draw(self, steps: int) -> Array:
        """Halves of the generator's raw words, which cost a fraction of its floats."""
        words = self._bits.random_raw((steps, (self._links + 1) // 2))
        return words.astype("<u8", copy=False).view("<u4")[:, : self._links]


def _happens(draws: Array, chance: float) -> Array:
    return draws < np.uint32(min(round(chance * _LEVELS), _LEVELS - 1))
