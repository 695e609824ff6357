"""Forecasts on the nominal model: the remaining cost, peak inputs, collisions and saturation."""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np

from gcsync_core.accounting.cost_accumulator import CostAccumulator, Periods
from gcsync_core.arrays import Array
from gcsync_core.limits import PLAN_STEPS
from gcsync_core.model.gains import Gains
from gcsync_core.model.plan.plan import Plan
from gcsync_core.model.safety.centres import FAR_GONE
from gcsync_core.model.safety.spacing import closest_pair
from gcsync_core.model.scenario import Scenario
from gcsync_core.model.topology import Change, Topology
from gcsync_core.results.advice import saturation_advice
from gcsync_core.results.certificate import Certificate
from gcsync_core.simulation.simulator import Simulator

MOST_STEPS = 20_000
"""The longest forecast of collisions, of saturation, and of a changing team's cost."""
FEWEST_STEPS = 200
"""Under a communication delay the cost can pause at first, so it never counts as settled sooner."""


class CostForecast:
    """Simulates the nominal model alongside a real run, only as far as that run has come.

    The certificate predicts the total only for a fixed graph. Under a `topology` that changes, the
    run is simulated ahead, and again after each loss that was not foreseen.
    """

    def __init__(
        self, scenario: Scenario, certificate: Certificate, topology: Topology | None = None
    ) -> None:
        self._scenario, self._gains = scenario, certificate.gains
        self._total, self._topology = certificate.predicted, topology or scenario.new_topology()
        self._foreseen: list[Change] | None = None
        if certificate.gains:
            self._costs = CostAccumulator(scenario, certificate.gains, [])
            self._periods = Simulator(scenario, certificate.gains).run(1)

    def remainder(self, step: int) -> float:
        """The predicted cost from `step` on, for steps that never go back. NaN if unstable."""
        if self._total is None or self._gains is None:
            return math.nan
        if not self._topology.is_fixed:
            if self._foreseen != (changes := self._topology.changes):
                self._foreseen = changes
                self._so_far = _costs_so_far(self._scenario, self._gains, self._topology)
            return self._so_far[-1] - self._so_far[min(step, len(self._so_far) - 1)]
        costs = self._costs
        while costs.steps < min(step, costs.trusted_steps) and costs.total < 0.9999 * self._total:
            costs.add(next(self._periods))
        return 0.0 if costs.steps < step else max(self._total - costs.total, 0.0)


@np.errstate(all="ignore")
def _costs_so_far(scenario: Scenario, gains: Gains, topology: Topology) -> list[float]:
    """The cost before each step, until its second half adds nothing that matters."""
    so_far: list[float] = []

    def record(_: Periods, running: Array) -> None:
        so_far.extend(running.sum(axis=1).tolist())

    costs = CostAccumulator(scenario, gains, [record], topology=topology)
    for periods in Simulator(scenario, gains, topology=topology).run(costs.batch):
        costs.add(periods)
        settled = costs.steps > FEWEST_STEPS and so_far[len(so_far) // 2] >= 0.9999 * costs.total
        if settled or costs.steps >= MOST_STEPS:
            break
    return so_far


def planned_peaks(scenario: Scenario, plan: Plan, gains: Gains) -> Array:
    """The largest |u + f| of each input on the model, up to the end of the last leg."""
    peaks = np.zeros(scenario.inputs)
    for periods in Simulator(scenario, gains).run(CostAccumulator(scenario, gains, []).batch):
        if periods.first_step >= min(plan.legs[-1].end, PLAN_STEPS):
            break
        peaks = np.fmax(peaks, np.abs(periods.whole_input).max(axis=(0, 1)))
    return peaks


def robot_warnings(scenario: Scenario, gains: Gains) -> list[str]:
    """Warn if two robots would come too close, or if a robot's limits would cut its commands."""
    if scenario.robot is None:
        return []
    limits, footprint, warnings = scenario.robot.settings.input_limits, scenario.footprint, []
    closest, demands = (np.inf, 0, 0, 0), [0.0] * len(limits)
    if scenario.keep_apart:
        footprint = None
    for step, x, u in islice(_steps(scenario, gains), MOST_STEPS + 1):
        if not np.abs(x).max() < FAR_GONE:
            break
        demands = [max(most, limit.demand(u)) for most, limit in zip(demands, limits, strict=True)]
        if footprint and (pair := closest_pair(x))[0] < closest[0]:
            closest = *pair, step

    distance, one, other, step = closest
    if footprint and distance < footprint.size:
        warnings.append(
            f"Robots {one + 1} and {other + 1} may collide: their predicted paths come within "
            f"{distance:.2g} m at {step * scenario.sample_period:.3g} s, and their size is "
            f"{footprint.size:g} m. The protocol does not avoid collisions, unless you set "
            "robot.keep_apart."
        )
    if any(demand > limit.largest for limit, demand in zip(limits, demands, strict=True)):
        warnings.append(saturation_advice(scenario, demands, "Predicted inputs"))
    return warnings


def _steps(scenario: Scenario, gains: Gains) -> Iterator[tuple[int, Array, Array]]:
    """Each step's number, states and total inputs u + f."""
    for periods in Simulator(scenario, gains).run(max(1, min(100, 20_000 // scenario.agents))):
        inputs = periods.whole_input
        for index in range(inputs.shape[1]):
            yield periods.first_step + index, periods.x[:, index], inputs[:, index]
