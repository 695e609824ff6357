"""What the model predicts of a run: the cost still to come, and trouble for robots."""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np

from gcsync_core.accounting.cost_accumulator import CostAccumulator
from gcsync_core.arrays import Array
from gcsync_core.model.gains import Gains
from gcsync_core.model.robots.input_limit import InputLimit, safe_max_input
from gcsync_core.model.safety.centres import FAR_GONE
from gcsync_core.model.safety.spacing import closest_pair
from gcsync_core.model.scenario import Scenario
from gcsync_core.results.certificate import Certificate
from gcsync_core.simulation.network import trajectory

MOST_STEPS = 20_000


class CostForecast:
    """Runs the model beside a real run, and no further than that has come."""

    def __init__(self, scenario: Scenario, certificate: Certificate) -> None:
        self._total = certificate.predicted
        if certificate.gains:
            self._ledger = CostAccumulator(scenario, certificate.gains, [])
            self._periods = trajectory(scenario, certificate.gains, 1)

    def remainder(self, step: int) -> float:
        """The predicted cost from `step` on, for steps that never go back. NaN if unstable."""
        if self._total is None:
            return math.nan
        ledger = self._ledger
        while (
            ledger.steps < min(step, ledger.trusted_steps) and ledger.total < 0.9999 * self._total
        ):
            ledger.add(next(self._periods))
        return 0.0 if ledger.steps < step else max(self._total - ledger.total, 0.0)


def robot_warnings(scenario: Scenario, gains: Gains) -> list[str]:
    """Say if two robots would come too close, or if a robot's limits would cut its commands."""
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
    if passed := [pair for pair in zip(limits, demands, strict=True) if pair[1] > pair[0].largest]:
        warnings.append(_saturation(scenario, limits, passed))
    return warnings


def _saturation(
    scenario: Scenario, limits: list[InputLimit], passed: list[tuple[InputLimit, float]]
) -> str:
    """`passed` holds each limit that the inputs pass, and what they ask of it."""
    tightest, demand = max(passed, key=lambda pair: pair[1] / pair[0].largest)
    setting = f"design.max_input to {safe_max_input(limits, scenario.inputs)}"
    remedy = f"Leave out the given gains and set {setting}" if scenario.gains else f"Set {setting}"
    if tightest.channel is None:
        remedy += ", as it limits each axis alone"
    if scenario.plan:
        remedy += ", and give each leg the time that this needs"
    raised = " and ".join(limit.raised(asked) for limit, asked in passed)
    return (
        f"Predicted inputs reach {tightest.shortfall(demand)}. The certificate does not cover a "
        f"saturated input. {remedy}. Or, if the robot allows it, raise {raised}."
    )


def _steps(scenario: Scenario, gains: Gains) -> Iterator[tuple[int, Array, Array]]:
    """Each step's number, states and whole inputs."""
    for periods in trajectory(scenario, gains, max(1, min(100, 20_000 // scenario.agents))):
        inputs = periods.whole_input
        for index in range(inputs.shape[1]):
            yield periods.first_step + index, periods.x[:, index], inputs[:, index]
