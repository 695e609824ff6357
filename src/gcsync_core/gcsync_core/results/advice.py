"""What to change in a scenario whose team saturates, or ends stuck, late or unsettled.

Each piece of advice is given only where its cause is present, and with the value that would do.
"""

import math
from collections.abc import Sequence

import numpy as np

from gcsync_core.model.gains import Gains
from gcsync_core.model.plan.plan import Leg, Plan
from gcsync_core.model.plan.slot_assignment import assign
from gcsync_core.model.robots.input_limit import safe_max_input
from gcsync_core.model.safety.deviation import ARRIVED
from gcsync_core.model.safety.separation import SLIDE, SeparationRule
from gcsync_core.model.scenario import Scenario
from gcsync_core.options import SETTLE
from gcsync_core.results.certificate import Certificate
from gcsync_core.wording import round_up

SLOW_RATE, BRISK_RATE = 0.2, 0.5
"""In 1/s: the decay rate below which mobile robots' gains are to blame, and the one to advise."""
TIME_MARGIN = 2.0
"""The time to catch up is multiplied by this, since the filter goes on slowing the robots."""
CROSSING_TIME = 30.0
"""The least seconds added for robots that have yet to pass each other."""
SLOWDOWNS = np.geomspace(1, 10, 50)
"""The factors tried on a leg's time. A leg that needs more has paths that cross."""
LEGS_NAMED, LEG_SAMPLES = 3, 41


def catch_up_advice(scenario: Scenario, gains: Gains, deviation: float, blocked: bool) -> str:
    """Advice on how robots that avoidance left `deviation` metres behind can arrive in time."""
    rate = -float(np.linalg.eigvals(gains.K_u).real.max())  # The deviation decays by K_u alone.
    needed = TIME_MARGIN * math.log(max(deviation / ARRIVED, math.e))
    needed /= BRISK_RATE if rate < SLOW_RATE else rate
    duration = scenario.duration + max(needed, CROSSING_TIME * blocked)
    if rate < SLOW_RATE:
        keys = f"design.decay_rate to {BRISK_RATE:g} and run.duration to {round_up(duration, 3)} s"
        advice = [
            f"The gains make up lost ground at only {max(rate, 0):.2g} 1/s.",
            _design_with(scenario, keys),
        ]
    else:
        advice = [f"To let the team catch up, set {_longer_run(scenario, duration, rate)}."]
    if blocked and reassigning_helps(scenario):
        advice.append("Or set assign_places, so that fewer paths cross.")
    return " ".join(advice + _slower_legs(scenario))


def settling(scenario: Scenario, certificate: Certificate) -> str:
    """A sentence on why a team ended further apart than it began, and what would change that."""
    left, settle = certificate.settles_to, scenario.design.settle
    if not certificate.stable:
        return "These gains are not proven to be stable. Design new ones with gcsync design."
    if left is None or left < 1:
        return (
            "These gains do not do that on the model, so look for the cause in the run's "
            "violated assumptions and observed conditions."
        )
    if scenario.gains or settle is None:
        return _design_with(scenario, f"design.settle to {settle or SETTLE:g}")
    rate = certificate.decay_rate or scenario.design.decay_rate
    duration = scenario.duration + TIME_MARGIN * math.log(min(left, 1e300) / settle) / rate
    return f"The design found no gains that settle. Set {_longer_run(scenario, duration, rate)}."


def saturation_advice(
    scenario: Scenario, demands: Sequence[float] = (), subject: str = "The commands"
) -> str:
    """Sentences that name the robot's input limits, and the values that would avoid saturation.

    `demands` holds the most that the inputs ask of each limit. Agents report only that they
    saturated, so a ROS run has none, and gets all of the limits named.
    """
    limits = scenario.robot.settings.input_limits if scenario.robot else []
    if not limits:
        return ""
    keys = f"design.max_input to {safe_max_input(limits, scenario.inputs)}"
    if any(limit.channel is None for limit in limits):
        keys += ", as it limits each axis alone"
    if scenario.plan:
        keys += ", and give each leg the time that this needs"
    remedy = _design_with(scenario, keys)
    exceeded = [pair for pair in zip(limits, demands, strict=False) if pair[1] > pair[0].largest]
    if not exceeded:
        return f"{', and '.join(map(str, limits))}. {remedy}"
    tightest, demand = max(exceeded, key=lambda pair: pair[1] / pair[0].largest)
    raised = " and ".join(limit.raised(asked) for limit, asked in exceeded)
    return (
        f"{subject} reach {tightest.shortfall(demand)}. The certificate does not cover a "
        f"saturated input. {remedy} Or, if the robot allows it, raise {raised}."
    )


def reassigning_helps(scenario: Scenario) -> bool:
    """Whether `assign_places` is off, and would send some robot to another slot."""
    if scenario.places is not None:
        return False
    legs = scenario.plan.legs if scenario.plan else ()
    shapes = [scenario.initial_states, scenario.formation, *(leg.after.offsets for leg in legs)]
    changes = [0, *(index for index, leg in enumerate(legs, 1) if leg.kind == "formation")]
    written = np.arange(scenario.agents)
    return any((assign(shapes[i], shapes[i + 1]) != written).any() for i in changes)


def _longer_run(scenario: Scenario, duration: float, rate: float) -> str:
    """The keys to set for a longer run. Where the gains follow the duration, `rate` pins them."""
    keys = f"run.duration to {round_up(duration, 3)} s"
    if scenario.gains or scenario.design.settle is None:  # The gains or their rate are given.
        return keys
    return f"{keys} and design.decay_rate to {rate:.2g}, which keeps the gains as fast"


def _design_with(scenario: Scenario, keys: str) -> str:
    return f"Leave out the given gains, and set {keys}." if scenario.gains else f"Set {keys}."


def _slower_legs(scenario: Scenario) -> list[str]:
    """The last legs of the plan that are faster than the safety filter allows."""
    if not (plan := scenario.plan):
        return []
    safety_filter, found = SeparationRule(scenario.robot_config()), []
    for number, leg in list(enumerate(plan.legs, 1))[-LEGS_NAMED:]:
        if 1 < (factor := _slowdown(safety_filter, plan, leg)) < math.inf:
            needed = round_up(factor * leg.takes, 2)
            found.append(f"leg {number} needs {needed} s instead of {leg.takes:g} s")
    if not found:
        return []
    return [
        f"To pass without delay at this spacing, {' and '.join(found)}, with all that follows "
        "moved back by as much."
    ]


def _slowdown(safety_filter: SeparationRule, plan: Plan, leg: Leg) -> float:
    """The factor by which the leg is too fast for the filter. A mobile robot's f is a velocity."""
    from scipy.spatial import cKDTree

    age = 2 * plan.period  # A real robot learns its neighbours' positions up to this late.
    factors = iter(SLOWDOWNS.tolist())
    factor = next(factors)
    for step in np.unique(np.linspace(leg.first, leg.end - 1, LEG_SAMPLES).round().astype(int)):
        r, velocities = plan.at(int(step))
        positions, speeds = plan.formation + r, np.linalg.norm(velocities, axis=1)
        for one, other in cKDTree(positions).query_pairs(
            safety_filter.range(float(speeds.max()), age)
        ):
            way = positions[other] - positions[one]
            if (distance := float(np.linalg.norm(way))) <= safety_filter.clearance(0.0, age):
                return math.inf
            closing = max(velocities[one] @ way, -velocities[other] @ way, 0.0) / distance
            passing = max(speeds[one], speeds[other])
            while (
                safety_filter.clearance(max(closing / factor, passing / factor - SLIDE), age)
                > distance
            ):
                factor = next(factors, math.inf)
    return float(factor)
