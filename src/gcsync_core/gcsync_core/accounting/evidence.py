"""What a run's data show of the conditions that it met, before anything is concluded."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from gcsync_core.accounting.identification import Fit
from gcsync_core.arrays import Array
from gcsync_core.model.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Losses:
    """One entry per link."""

    speakers: Array
    listeners: Array
    """Both count from 1."""
    samples: Array
    missed: Array
    """Late or lost."""
    in_bursts: int = 0
    bursts: int = 0
    """Where runs of missed samples were counted: the samples in them, and the runs."""
    late_by: Sequence[int] = ()
    """Late samples that needed 1, 2, ... more delay steps. The last entry holds the rest."""

    @classmethod
    def of_team(cls, scenario: Scenario, steps: int, missed: Array | int, bursts: int) -> "Losses":
        links = scenario.graph.weights.tocoo()
        samples, missed = np.full(links.nnz, steps), np.broadcast_to(missed, links.nnz)
        return cls(links.col + 1, links.row + 1, samples, missed, int(missed.sum()), bursts)


@dataclass(frozen=True, eq=False)
class Noise:
    """By agent and output: the sum of the squares of the noise, and of how many readings."""

    agents: Sequence[int]
    """They count from 1. Empty if one row holds the whole team."""
    squares: Array
    readings: Array

    def without(self, agents: Collection[int]) -> "Noise | None":
        """The noise of the other agents, or None if there are no others."""
        if not self.agents:
            return self
        rows = [row for row, agent in enumerate(self.agents) if agent not in agents]
        kept = [self.agents[row] for row in rows]
        return Noise(kept, self.squares[rows], self.readings[rows]) if rows else None


@dataclass(frozen=True, eq=False)
class Evidence:
    losses: Losses
    fits: dict[int, list[Fit]] = field(default_factory=dict)
    """By agent, from 1: through the model, and then through each end of each tolerance."""
    noise: Noise | None = None
    modelled: bool = False
    """The agents stepped the model itself, so they had no latency, input error or noise."""
    realtime: bool = False
    """Robots ran on a clock, so their latency falls between periods."""

    @classmethod
    def of_model(cls, scenario: Scenario) -> "Evidence":
        return cls(Losses.of_team(scenario, scenario.steps, 0, 0), modelled=True)
