"""What the model predicts of a run: the cost still to come, and trouble for robots."""

import math

import numpy as np

from gcsync_core.accounting.ledger import Ledger
from gcsync_core.model.scenario import DifferentialDrive, Gains, Joints, Scenario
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

    settings, warnings = scenario.robot.settings, []
    closest, peaks, speed = (np.inf, 0, 0, 0), np.zeros(scenario.inputs), 0.0
    for periods in trajectory(scenario, gains, 1):
        x, u = periods.x[:, 0], periods.u[:, 0]
        if periods.first_step > MOST_STEPS or not np.abs(x).max() < 1e9:
            break
        peaks = np.maximum(peaks, np.abs(u).max(axis=0))
        if isinstance(settings, DifferentialDrive):
            speed = max(speed, float(np.linalg.norm(u, axis=1).max()))
            distances, nearest = cKDTree(x).query(x, k=2)
            first = distances[:, 1].argmin()
            if distances[first, 1] < closest[0]:
                one, other = sorted(nearest[first])
                closest = distances[first, 1], one, other, periods.first_step

    if isinstance(settings, DifferentialDrive):
        distance, one, other, step = closest
        if distance < settings.size:
            warnings.append(
                f"Robots {one + 1} and {other + 1} may collide: their predicted paths come within "
                f"{distance:.2g} m at {step * scenario.sample_period:.3g} s, and their size is "
                f"{settings.size:g} m. The protocol does not avoid collisions."
            )
        saturates = speed > min(settings.max_speed, settings.look_ahead * settings.max_turn_rate)
    else:
        limits = settings.max_effort if isinstance(settings, Joints) else settings.max_command
        saturates = limits is not None and bool((peaks > limits).any())
    if saturates:
        warnings.append(
            f"Predicted inputs reach {peaks.max():.3g}, which can pass the robot's limits. The "
            "certificate does not cover a saturated input. Set design.max_input within them."
        )
    return warnings
