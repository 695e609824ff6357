"""The random variables of the operating conditions: how robots differ, and when links are down."""

from dataclasses import dataclass

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.conditions import Conditions
from gcsync_core.model.linear_model import LinearModel

_LEVELS = 2**32
"""A link's probabilities are rounded to multiples of one over this number."""


@dataclass(frozen=True, eq=False)
class RobotDraws:
    """What is drawn once for each robot. Every array has one row per robot."""

    latency_steps: Array
    """The periods by which commands act late: uniform from 0 to the conditions' latency."""
    actuator_gain: Array
    """One column per input: uniform in 1 ± `input_error`."""
    factors: Array
    """True over nominal value, with one column per toleranced parameter, in alphabetical order."""

    def rows(self, chosen: Array) -> "RobotDraws":
        return RobotDraws(*(drawn[chosen] for drawn in vars(self).values()))


def draw_robots(
    model: LinearModel, conditions: Conditions, random: np.random.Generator, count: int
) -> RobotDraws:
    shares = np.array([share for _, share in sorted(conditions.tolerance.items())])
    return RobotDraws(
        random.integers(0, conditions.latency_steps(model.sample_period) + 1, count),
        1 + conditions.input_error * random.uniform(-1, 1, (count, model.inputs)),
        1 + shares * random.uniform(-1, 1, (count, len(shares))),
    )


def link_chances(loss: float, burst: float | None) -> tuple[float, float]:
    """The probabilities that a link goes down in a step, and that it stays down.

    If the first exceeds 1, no Markov chain has this loss rate with this mean burst length.
    """
    if burst is None:
        return loss, loss
    return loss / (1 - loss) / burst, 1 - 1 / burst


class LinkChains:
    """Gilbert's model of packet loss: one two-state Markov chain per link, in its steady state."""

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
        """Uniform 32-bit integers: halves of raw words cost a fraction of what floats would."""
        words = self._bits.random_raw((steps, (self._links + 1) // 2))
        return words.astype("<u8", copy=False).view("<u4")[:, : self._links]


def _happens(draws: Array, probability: float) -> Array:
    return draws < np.uint32(min(round(probability * _LEVELS), _LEVELS - 1))
