"""The switching bound as one number, for searches and advice that need no whole certificate."""

import math
from collections.abc import Callable

import numpy as np

from gcsync_core.model.corners import corner_teams
from gcsync_core.model.gains import Gains
from gcsync_core.model.scenario import Scenario
from gcsync_design.certificate.arithmetic.ball import UP
from gcsync_design.certificate.switching.bound import NoBound, prove_switching, with_matrices


@np.errstate(all="ignore")
def switching_cost_per_spread(
    scenario: Scenario, gains: Gains, watch: Callable[[float], object] | None = None
) -> tuple[float, Gains]:
    """`switching_bound` over the spread, or infinity if there is none. `watch` gets the share done.

    The gains come back with the matrices that prove the bound.
    """
    teams, bounds, spread = corner_teams(scenario), [], scenario.spread
    for result in prove_switching(scenario, gains, teams):
        if isinstance(result, NoBound):
            return math.inf, gains
        bounds.append(result)
        if watch:
            watch(len(bounds) / len(teams))
    proofs = [bound.guarantee for bound in bounds]
    cost = max(each.cost(spread) / spread * UP if spread else each.per_spread for each in proofs)
    return cost, with_matrices(gains, bounds)
