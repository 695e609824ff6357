"""Add the outcome of collision avoidance to a summary, for simulations and ROS runs alike."""

from collections.abc import Mapping
from dataclasses import replace

from gcsync_core.model.gains import Gains
from gcsync_core.model.safety.centres import Closest
from gcsync_core.model.safety.deviation import ARRIVED, DeviationSnapshot
from gcsync_core.model.scenario import Scenario
from gcsync_core.results.advice import catch_up_advice
from gcsync_core.results.failure import Cause, Failure
from gcsync_core.results.lost_robot_text import SET_STOPS_WITHIN, slot_covered
from gcsync_core.results.parts.avoidance import Separation
from gcsync_core.results.summary import Summary
from gcsync_core.wording import name_agents


def stuck_team(
    deviations: Mapping[int, DeviationSnapshot],
    scenario: Scenario,
    gains: Gains,
    after_loss: bool = False,
) -> Failure | None:
    """The failure of a team with robots that are still blocked at the end of the run, if any."""
    held = {agent: snapshot.distance for agent, snapshot in deviations.items() if snapshot.held}
    if not held:
        return None
    furthest = max(snapshot.distance for snapshot in deviations.values())
    advice = catch_up_advice(scenario, gains, furthest, blocked=True)
    if all(deviations[agent].covered_by for agent in held):
        advice = "A lost robot covers the slot, so a longer run would not help."
    elif after_loss:
        advice = f"{_lost_robot_advice(scenario)} {advice}"
    return Failure(Cause.STUCK, what=name_agents(held), number=max(held.values()), other=advice)


def _lost_robot_advice(scenario: Scenario) -> str:
    text = "A lost robot stays an obstacle. More time does not help if it covers a slot."
    if scenario.robot_config().robot.stops_within is None:
        text += f" Unless its stop is acknowledged, the others halt. {SET_STOPS_WITHIN}"
    return text


def with_avoidance(
    summary: Summary,
    scenario: Scenario,
    closest: Closest | None,
    deviations: Mapping[int, DeviationSnapshot],
    after_loss: bool = False,
) -> Summary:
    """Call this after `with_failures`. Without `keep_apart` there are no `deviations`."""
    if closest:
        summary = summary.with_warnings(*_too_close(scenario, closest))
    acted = {agent: s.acted_for for agent, s in deviations.items() if s.acted_for}
    longest = max(acted.values(), default=0.0) if deviations else None
    separation = Separation(closest.distance if closest else None, longest)
    if acted:
        summary = summary.with_departures(
            f"Avoidance changed the commands of {name_agents(acted)}, for up to "
            f"{longest:.3g} s each. The bound does not cover that."
        )
    gains = summary.certificate.gains if summary.certificate else None
    failure = stuck_team(deviations, scenario, gains, after_loss) if gains else None
    for agent, snapshot in deviations.items():
        if snapshot.covered_by:
            text = slot_covered(snapshot.covered_by)
            summary = summary.with_warnings(f"The robot of agent {agent}: {text}")
    if late := {
        j: s.distance for j, s in deviations.items() if s.distance > ARRIVED and not s.held
    }:
        behind = max(late.values())
        advice = catch_up_advice(scenario, gains, behind, False) if gains and not failure else ""
        summary = summary.with_warnings(
            f"Avoidance delayed {name_agents(late)}, with up to {behind:.2g} m still to make up "
            f"at the end. {advice}".rstrip()
        )
    if failure:
        blocked = sorted(agent for agent, snapshot in deviations.items() if snapshot.held)
        separation = replace(separation, stuck=blocked)
        stuck = summary.with_failures([failure])
        summary = replace(
            summary,
            within_budget=False if summary.within_budget is False else None,
            failures=[*summary.failures, *stuck.failures],
            failure_causes=[*summary.failure_causes, *stuck.failure_causes],
        )
    return replace(summary, separation=separation)


def _too_close(scenario: Scenario, closest: Closest) -> list[str]:
    assert scenario.robot
    assert scenario.footprint
    asked, size = scenario.robot.keep_apart, scenario.footprint.size
    if closest.distance >= (asked or size):
        return []
    came = (
        f"Robots {closest.one} and {closest.other} came within {closest.distance:.3g} m at "
        f"{closest.time:.3g} s"
    )
    if asked:
        return [f"{came}, which is closer than the robot.keep_apart of {asked:g} m."]
    return [f"{came}, and overlap at their size of {size:g} m. Set robot.keep_apart."]
