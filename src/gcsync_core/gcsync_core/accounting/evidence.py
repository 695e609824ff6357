"""A run's raw statistics on packet loss, latency, actuator gain and noise, before evaluation."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from gcsync_core.accounting.identification import Fit
from gcsync_core.arrays import Array
from gcsync_core.model.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Losses:
    """Counts of samples. Each array has one entry per directed link."""

    senders: Array
    receivers: Array
    """The agent numbers of the sender and the receiver, which count from 1."""
    samples: Array
    missed: Array
    """Samples that were late or lost."""
    in_bursts: int = 0
    bursts: int = 0
    """Where bursts of missed samples were counted: the samples in them, and their number."""
    late_by: Sequence[int] = ()
    """Late samples that needed 1, 2, ... more delay steps. The last entry holds the rest."""

    @classmethod
    def of_team(
        cls, scenario: Scenario, steps: Array | int, missed: Array | int, bursts: int
    ) -> "Losses":
        links = scenario.new_topology().all_links.weights.tocoo()
        samples, missed = np.full(links.nnz, steps), np.broadcast_to(missed, links.nnz)
        return cls(links.col + 1, links.row + 1, samples, missed, int(missed.sum()), bursts)


@dataclass(frozen=True, eq=False)
class Noise:
    """By agent and output: the noise's sum of squares, and the number of readings."""

    agents: Sequence[int]
    """Agent numbers, which count from 1. Empty if one row holds the whole team."""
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
    """All that a run measured about its operating conditions."""

    losses: Losses
    fits: dict[int, list[Fit]] = field(default_factory=dict)
    """By agent number: the fit to the nominal plant, then to each end of each tolerance."""
    noise: Noise | None = None
    modelled: bool = False
    """The agents stepped the model itself, so they had no latency, input error or noise."""
    realtime: bool = False
    """Robots ran on a clock, so their latency falls between periods."""

    @classmethod
    def of_model(cls, scenario: Scenario) -> "Evidence":
        return cls(Losses.of_team(scenario, scenario.steps, 0, 0), modelled=True)
