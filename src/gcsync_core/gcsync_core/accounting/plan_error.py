"""Measures how far the team's centre ended from the position that its plan prescribes."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm

from gcsync_core.accounting.convergence import ROUNDING, plan_tolerance
from gcsync_core.arrays import Array
from gcsync_core.model.scenario import Scenario


@dataclass(frozen=True)
class PlanError:
    """The centre's final distance from the plan, and its limit, in the units of the state."""

    off_plan: float
    allowed: float
    """Infinite for a team that had neither a plan nor teleoperation."""
    unit: str = ""
    """' m' for mobile robots. Other plants' states have no known unit."""

    @property
    def missed(self) -> bool:
        return self.off_plan > self.allowed

    @property
    def warning(self) -> str:
        return (
            f"The team's centre ended {self.off_plan:.3g}{self.unit} off its plan, and the limit "
            f"is {self.allowed:.3g}{self.unit}. The cost does not show this error, since the "
            "protocol sees only differences between agents. Actuator gain error, latency, "
            "saturated inputs and lost samples all move the centre."
        )


@np.errstate(all="ignore")
def measure_plan_error(
    scenario: Scenario,
    first: Array,
    last: Array,
    reference: Array | None,
    steps: int,
    members: list[int],
) -> PlanError | None:
    """`last` and `reference` are those after `steps` periods. Unknown states give None.

    The centre weighs each agent by its share in the common motion, so it is the leader if there is
    one. On the model, the protocol never moves it, with or without consensus. After a loss it
    is the centre of the `members`, and its goal is the centre of their own slots.
    """
    shares = scenario.graph.influence
    goal = expm(scenario.A * (steps * scenario.sample_period)) @ (shares @ first)
    own, last = scenario.graph.influence_among(members), last[members]
    if len(members) < scenario.agents:
        goal = goal + own @ scenario.formation[members] - shares @ scenario.formation
    if reference is not None:
        goal = goal + own @ reference[members]
    off_plan = math.hypot(*(own @ last - goal))
    if not math.isfinite(off_plan):
        return None
    allowed = plan_tolerance(scenario, reference)
    rounding = ROUNDING * max(steps, 1) ** 0.5 * float(np.abs(np.vstack([first, last])).max())
    unit = " m" if scenario.footprint else ""
    return PlanError(off_plan, allowed + rounding if allowed else math.inf, unit)
