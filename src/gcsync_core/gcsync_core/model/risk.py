"""The statistics of Monte Carlo trials: how many a risk needs, and how long they would take."""

import math

import scipy  # Loads `special` on first use, which spares each node a tenth of its start.

from gcsync_core import limits
from gcsync_core.model.conditions import Conditions
from gcsync_core.model.quadrature import period_rule
from gcsync_core.model.scenario import Scenario
from gcsync_core.wording import round_down, round_up

SIGNIFICANCE = 0.01
"""The significance level: the probability that the true risk exceeds the stated one. Where several
pairs of gains are tested (`looks`), they share it by Bonferroni's correction."""

# Work is counted, not timed, so that all machines refuse the same scenarios. A unit is about 1 ns.
_PER_PRODUCT = 0.08
"""For an entry of a matrix that all robots share."""
_PER_OWN_PRODUCT = 0.8
"""For an entry of a matrix that each robot has to itself."""
_PER_ROBOT = 12.0
_PER_NORMAL = 12.0
_PER_LINK_VALUE = 1.5
_PER_PLANT = 700_000.0
"""To work one robot's A, B and C out from its parameters."""
_PER_EXPONENTIAL = 30_000.0
_PER_STEP = 30_000.0
"""Python's share of a step, however few the trials."""


def risk_limit(trials: int, failed: int, looks: int = 1) -> float:
    """The one-sided Clopper–Pearson limit on the probability of failure."""
    if failed >= trials:
        return 1.0
    return float(scipy.special.betaincinv(failed + 1, trials - failed, 1 - SIGNIFICANCE / looks))


def trials_needed(risk: float, looks: int = 1) -> int:
    """The fewest trials that show this risk, if none of them fails."""
    count = max(math.ceil(math.log(SIGNIFICANCE / looks) / math.log1p(-risk)), 1)
    return count + (risk_limit(count, 0, looks) > risk)


def trial_work(scenario: Scenario, conditions: Conditions) -> tuple[float, float]:
    """The work of one trial: to set it up, and for each step."""
    n, m, p = scenario.states, scenario.inputs, scenario.outputs
    setup, weighed = 0.0, 2 * n
    robot = _PER_ROBOT + _PER_PRODUCT * (4 * n + 2 * m + p) * (2 * n + m + 2 * p)
    robot += _PER_NORMAL * p * bool(conditions.noise.any())
    if conditions.tolerance:
        nodes = len(period_rule(scenario, conditions)[0])
        weighed = nodes * n
        robot += _PER_OWN_PRODUCT * (weighed + n + p) * (2 * n + m + 1)
        setup = (scenario.agents + 1) / 2 * (_PER_PLANT + _PER_EXPONENTIAL * (nodes + 1))
    link_by_link = conditions.loss or scenario.team_changes
    link = _PER_LINK_VALUE * (weighed / 2 + (3 + 2 * p if link_by_link else p))
    return setup, scenario.agents * robot + scenario.new_topology().all_links.weights.nnz * link


def trial_seconds(scenario: Scenario) -> float:
    """Roughly what the certifying trials take on one core. Zero without conditions."""
    if (conditions := scenario.conditions) is None:
        return 0.0
    setup, step = trial_work(scenario, conditions)
    each = setup + step * scenario.steps
    return 1e-9 * (trials_needed(conditions.risk) * each + _PER_STEP * scenario.steps)


def out_of_reach(scenario: Scenario, conditions: Conditions, looks: int = 1) -> str | None:
    """A message with remedies if the trials for `conditions.risk` take too long, or else None."""
    setup, step = trial_work(scenario, conditions)
    most = int((limits.TRIAL_WORK - _PER_STEP * scenario.steps) / (setup + step * scenario.steps))
    if risk_limit(most, 0, looks) <= conditions.risk:
        return None
    needed = math.log(SIGNIFICANCE / looks) / math.log1p(-conditions.risk)
    remedies = []
    if (least := float(round_up(risk_limit(most, 0, looks), 2))) < 0.5:
        remedies.append(f"a risk of {least:g}")
    if (
        steps := (limits.TRIAL_WORK - (needed + 1) * setup) / ((needed + 1) * step + _PER_STEP)
    ) > 10:
        remedies.append(f"a run.duration of {round_down(int(steps) * scenario.sample_period)} s")
    count = f"{math.ceil(needed):,}" if needed < 1e15 else "over 10^15"
    return (
        f"a risk of {conditions.risk:g} takes {count} trials of {scenario.agents:,} agents over "
        f"{scenario.steps:,} steps, which would take too long. "
    ) + (
        f"Within reach is {', or '.join(remedies)}."
        if remedies
        else "Accept a higher risk, and shorten run.duration or make the team smaller."
    )
