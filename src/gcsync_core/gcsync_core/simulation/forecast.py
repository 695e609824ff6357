"""Forecasts on the nominal model: the remaining cost, peak inputs, collisions and saturation."""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np

from gcsync_core.accounting.cost_accumulator import CostAccumulator
from gcsync_core.arrays import Array
from gcsync_core.limits import PLAN_STEPS
from gcsync_core.model.gains import Gains
from gcsync_core.model.plan.plan import Plan
from gcsync_core.model.safety.centres import FAR_GONE
from gcsync_core.model.safety.spacing import closest_pair
from gcsync_core.model.scenario import Scenario
from gcsync_core.results.advice import saturation_advice
from gcsync_core.results.certificate import Certificate
from gcsync_core.simulation.simulator import Simulator

MOST_STEPS = 20_000
"""The longest forecast of collisions and saturation."""


class CostForecast:
    """Simulates the nominal model alongside a real run, only as far as that run has come."""

    def __init__(self, scenario: Scenario, certificate: Certificate) -> None:
        self._total = certificate.predicted
        if certificate.gains:
            if not scenario.new_topology().is_fixed and self._total is not None:
                self._total = _simulated_cost(scenario, certificate.gains)
            self._costs = CostAccumulator(scenario, certificate.gains, [])
            self._periods = Simulator(scenario, certificate.gains).run(1)

    def remainder(self, step: int) -> float:
        """The predicted cost from `step` on, for steps that never go back. NaN if unstable."""
        if self._total is None:
            return math.nan
        costs = self._costs
        while costs.steps < min(step, costs.trusted_steps) and costs.total < 0.9999 * self._total:
            costs.add(next(self._periods))
        return 0.0 if costs.steps < step else max(self._total - costs.total, 0.0)


def _simulated_cost(scenario: Scenario, gains: Gains) -> float:
    """The cost under graphs that take turns, for which the certificate has no prediction."""
    costs = CostAccumulator(scenario, gains, [])
    with np.errstate(all="ignore"):
        for periods in Simulator(scenario, gains).run(costs.batch):
            costs.add(periods)
            if costs.steps >= MOST_STEPS:
                break
    return costs.total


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
