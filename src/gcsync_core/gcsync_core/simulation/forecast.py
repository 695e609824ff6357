"""What the model predicts of a run: the cost still to come, and trouble for robots."""

import math

import numpy as np

from gcsync_core.accounting.ledger import Ledger
from gcsync_core.model.scenario import Gains, Scenario
from gcsync_core.results.certificate import Certificate
from gcsync_core.simulation.network import trajectory

MOST_STEPS = 20_000


class CostForecast:
    """Runs the model beside a real run, and no further than that has come."""

    def __init__(self, scenario: Scenario, certificate: Certificate) -> None:
        self._total = certificate.predicted
        if certificate.gains:
            self._ledger = Ledger(scenario, certificate.gains, [])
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
    from scipy.spatial import cKDTree

    settings, footprint, warnings = scenario.robot.settings, scenario.footprint, []
    closest, peak, saturates = (np.inf, 0, 0, 0), 0.0, False
    for periods in trajectory(scenario, gains, 1):
        x, u = periods.x[:, 0], periods.u[:, 0]
        if periods.first_step > MOST_STEPS or not np.abs(x).max() < 1e9:
            break
        peak = max(peak, float(np.abs(u).max()))
        saturates = saturates or settings.may_saturate(u)
        if footprint:
            distances, nearest = cKDTree(x).query(x, k=2)
            first = distances[:, 1].argmin()
            if distances[first, 1] < closest[0]:
                one, other = sorted(nearest[first])
                closest = distances[first, 1], one, other, periods.first_step

    distance, one, other, step = closest
    if footprint and distance < footprint.size:
        warnings.append(
            f"Robots {one + 1} and {other + 1} may collide: their predicted paths come within "
            f"{distance:.2g} m at {step * scenario.sample_period:.3g} s, and their size is "
            f"{footprint.size:g} m. The protocol does not avoid collisions."
        )
    if saturates:
        warnings.append(
            f"Predicted inputs reach {peak:.3g}, which can pass the robot's limits. The "
            "certificate does not cover a saturated input. Set design.max_input within them."
        )
    return warnings
