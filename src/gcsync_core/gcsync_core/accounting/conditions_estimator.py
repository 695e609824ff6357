"""Estimates the operating conditions that a run meets, period by period, in constant memory."""

from collections.abc import Sequence

import numpy as np

from gcsync_core.accounting.cost_accumulator import Periods
from gcsync_core.accounting.evidence import Evidence, Losses, Noise
from gcsync_core.accounting.identification import Fit, Identifier, lags_sought, window_of
from gcsync_core.arrays import Array
from gcsync_core.model.sampling import extreme_plants
from gcsync_core.model.scenario import Scenario
from gcsync_core.model.switching import Switched
from gcsync_core.model.topology import Topology

MOST_VALUES = 4_000_000
"""The most numbers in the fits of one window. In a larger team, only some agents are identified."""
MOST_MODELS = 32
"""The most agents without robots that are identified. All come from one distribution."""


class RobotConditionsEstimator:
    """Identifies robots from their outputs, or agents without robots from their states."""

    def __init__(self, scenario: Scenario, from_states: bool) -> None:
        period = scenario.sample_period
        plants = extreme_plants(scenario, scenario.conditions)
        lags = lags_sought(scenario.conditions, scenario.sample_period, from_states)
        if from_states:
            plants = [(A, B, np.eye(scenario.states)) for A, B, _ in plants]
        window, inputs = window_of(plants[0], period), scenario.inputs
        per_robot = len(plants) * lags * len(plants[0][2]) * inputs * max(window, inputs)
        count = min(
            max(MOST_VALUES // per_robot, 1), MOST_MODELS if from_states else scenario.agents
        )
        self._chosen = np.unique(np.linspace(scenario.agents - 1, 0, count).round().astype(int))
        self._identifiers = [Identifier(plant, period, len(self._chosen), lags) for plant in plants]

    def add(self, measured: Array, u: Array) -> None:
        """Take the next measurements and commands, by agent, period and channel."""
        for identifier in self._identifiers:
            identifier.add(measured[self._chosen], u[self._chosen])

    def fits(self) -> dict[int, list[Fit]]:
        for identifier in self._identifiers:
            identifier.flush()
        found = {}
        with np.errstate(all="ignore"):
            for row, agent in enumerate(self._chosen.tolist()):
                fits = [identifier.fit(row) for identifier in self._identifiers]
                if fits[0]:
                    found[agent + 1] = [fit for fit in fits if fit]
        return found

    def noise(self) -> Noise:
        """Call `fits` first. With tolerances, the plant that leaves the least noise counts."""
        squares, readings = np.swapaxes([i.scatter.sums() for i in self._identifiers], 0, 1)
        with np.errstate(all="ignore"):
            least = np.where(readings > 0, squares / readings, np.inf).argmin(axis=0)[None]
        squares, readings = (np.take_along_axis(sums, least, 0)[0] for sums in (squares, readings))
        return Noise((self._chosen + 1).tolist(), squares, readings)


class ConditionsEstimator:
    """Collects the evidence of an in-process simulation, where noise and losses are known."""

    def __init__(self, scenario: Scenario, topology: Topology | None = None) -> None:
        self._scenario = scenario
        self._robots = RobotConditionsEstimator(scenario, from_states=True)
        topology = topology or scenario.new_topology()
        links = topology.all_links.weights.tocoo()
        self._in_force = Switched(
            topology,
            lambda step: np.ravel(topology.graph_at(step).weights[links.row, links.col]) > 0,
        )
        self.missed = np.zeros(links.nnz, dtype=np.int64)
        """The samples that each of `Topology.all_links` lost while it was in force."""
        self._samples = np.zeros_like(self.missed)
        self._was_up = np.ones(len(self.missed), dtype=bool)
        self._bursts = self._readings = 0
        self._squares = np.zeros(scenario.outputs)

    def add(self, periods: Periods, noise: Array, delivered: Sequence[Array | None]) -> None:
        """Take the next periods, with their sensor `noise` by agent, period and output.

        `delivered` says for each period which links delivered the samples in v. None means all.
        """
        s, first = self._scenario, periods.first_step
        self._robots.add(periods.x, periods.whole_input)
        noise = noise[:, : s.steps - first].reshape(-1, s.outputs)
        self._squares += np.einsum("ij,ij->j", noise, noise)
        self._readings += len(noise)
        counted = delivered[max(s.delay_steps - first, 0) : s.steps - first]
        sent = max(first - s.delay_steps, 0)
        in_force = np.array([self._in_force.at(sent + k) for k in range(len(counted))], dtype=bool)
        self._samples += in_force.sum(axis=0)
        if len(up := np.array([links for links in counted if links is not None])):
            up |= ~in_force
            self.missed += len(up) - up.sum(axis=0)
            self._bursts += int(np.count_nonzero(self._was_up > up[0]))
            self._bursts += int(np.count_nonzero(up[:-1] > up[1:]))
            self._was_up = up[-1]

    def evidence(self) -> Evidence:
        losses = Losses.of_team(self._scenario, self._samples, self.missed, self._bursts)
        readings = np.full((1, len(self._squares)), self._readings)
        return Evidence(losses, self._robots.fits(), Noise((), self._squares[None], readings))
