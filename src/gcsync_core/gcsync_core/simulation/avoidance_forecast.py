"""Forecasts whether collision avoidance will act, and its cost, by simulating the nominal team."""

import math
from dataclasses import replace

import numpy as np

from gcsync_core.errors import InputError
from gcsync_core.model.gains import Gains
from gcsync_core.model.safety.odometry import longest_travel
from gcsync_core.model.scenario import Scenario
from gcsync_core.results.advice import catch_up_advice, reassigning_helps
from gcsync_core.results.certificate import Certificate
from gcsync_core.results.failure import Cause
from gcsync_core.results.lost_robot_text import SET_STOPS_WITHIN
from gcsync_core.results.parts.avoidance import AvoidanceForecast
from gcsync_core.results.summary import Summary
from gcsync_core.simulation.network import simulate
from gcsync_core.wording import round_up

MOST_ROBOT_STEPS = 400_000
"""The limit on agents times steps in a forecast, which then takes a few seconds."""
TIME_CONSTANTS = 20
"""The time constants simulated after the plan. They leave 2e-9 of an unhindered disagreement."""
AT_REST = 1e-6
"""A team within this many metres of its formation counts as settled, and the forecast ends."""
GROWTH = 3
"""The factor by which the forecast is lengthened while the team is not at rest."""


def with_avoidance_forecast(certificate: Certificate, scenario: Scenario) -> Certificate:
    """The forecast starts from the scenario's initial states, and never decides `certified`."""
    if not scenario.footprint:
        return certificate
    config = scenario.robot_config()
    travel = longest_travel(config, scenario.formations)
    certificate = replace(
        certificate,
        avoidance=AvoidanceForecast(longest_travel=travel),
        warnings=(*certificate.warnings, *_halts_after_a_loss(scenario)),
    )
    if not (
        scenario.keep_apart and scenario.footprint and certificate.stable and certificate.gains
    ):
        return certificate
    try:
        covered, run = _run_until_rest(scenario, certificate)
    except InputError as error:
        return replace(certificate, warnings=(*certificate.warnings, f"No forecast: {error}"))
    whole = covered.steps == scenario.steps or _at_rest(covered, run)
    stops = Cause.DRIFT_LIMIT.name.lower() in run.failure_causes
    warnings = _warnings(scenario, certificate.gains, run, whole and not stops)
    if stops:
        warnings.append(
            f"The margins for robot.drift are predicted to stop the team at "
            f"{run.steps * scenario.sample_period:.3g} s of {scenario.duration:g} s. Widen the "
            f"formation by {round_up(2 * config.drift, 3)} m for each further metre of "
            "travel, shorten the way, or use sensor: pose."
        )
    if scenario.keep_apart < scenario.footprint.size:
        warnings.append(
            f"The robot.keep_apart of {scenario.keep_apart:g} m is less than the robots' size of "
            f"{scenario.footprint.size:g} m, so they may touch."
        )
    if not (whole or stops):
        warnings.append(
            f"Avoidance is predicted for the first {covered.duration:.3g} s only. gcsync simulate "
            "--ideal covers the whole run."
        )
    forecast = AvoidanceForecast(
        avoidance_acts=bool(run.separation.avoided_for),
        avoided_for=run.separation.avoided_for,
        cost_with_avoidance=run.J_u + run.J_xphi,
        closest=run.separation.closest,
        drift_stop_at=run.steps * scenario.sample_period if stops else None,
        stuck=tuple(run.separation.stuck) if whole else None,
        longest_travel=travel,
    )
    return replace(certificate, avoidance=forecast, warnings=(*certificate.warnings, *warnings))


def _halts_after_a_loss(scenario: Scenario) -> list[str]:
    """The warning for a team that may lose robots, and may then not know that they stand."""
    changes, robot = scenario.team_changes, scenario.robot_config().robot
    if not (changes and changes.lost_agents and robot.keep_apart and robot.stops_within is None):
        return []
    return [
        "If a robot is lost and its stop command is not acknowledged, as when its battery dies, "
        f"robot.keep_apart halts the others. {SET_STOPS_WITHIN}"
    ]


def _run_until_rest(scenario: Scenario, certificate: Certificate) -> tuple[Scenario, Summary]:
    """The part of the scenario that was simulated, and its outcome."""
    most = min(scenario.steps, max(MOST_ROBOT_STEPS // scenario.agents, 1))
    period, rate = scenario.sample_period, certificate.decay_rate or 0.0
    settling = math.ceil(TIME_CONSTANTS / (rate * period)) if rate > 0 else most
    while True:
        steps = _end_of_plan(scenario) + settling
        steps = steps if 2 * steps < most else most
        covered = scenario
        if steps < scenario.steps:
            covered = replace(scenario, duration=steps * period)
        run = simulate(covered, certificate, [])
        if steps == most or _at_rest(covered, run):
            return covered, run
        settling *= GROWTH


def _end_of_plan(scenario: Scenario) -> int:
    return scenario.plan.legs[-1].end if scenario.plan else 0


def _at_rest(covered: Scenario, run: Summary) -> bool:
    """Whether the plan is over, and every robot stands in its slot in the last formation."""
    if covered.steps < _end_of_plan(covered):
        return False
    errors = np.asarray(run.final_states) - covered.formation
    if covered.plan:
        errors = errors - covered.plan.at(covered.steps)[0]
    return bool(np.ptp(errors, axis=0).max() < AT_REST)


def _warnings(scenario: Scenario, gains: Gains, run: Summary, whole: bool) -> list[str]:
    warnings, cost = [], run.J_u + run.J_xphi
    avoided, left = run.separation.avoided_for, run.consensus.disagreement_left or 0
    if avoided and cost > scenario.budget:
        warnings.append(
            f"With avoidance, the run is predicted to pass the budget. Raise cost.budget above "
            f"{round_up(cost)}{', or set assign_places' * reassigning_helps(scenario)}."
        )
    if run.separation.stuck and whole:
        warnings += [f"Predicted on the model: {failure}" for failure in run.failures]
    elif whole and avoided and left > (scenario.design.settle or 1):
        distance = run.consensus.final_disagreement or 0.0
        advice = catch_up_advice(scenario, gains, distance, blocked=False)
        warnings.append(
            f"With avoidance, {left:.3g} of the first disagreement is predicted "
            f"to be left at the end, where design.settle allows {scenario.design.settle or 1:g}. "
            f"{advice}"
        )
    return warnings
