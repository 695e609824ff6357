"""Builds an agent's parts from the scenario. No code in the control step sees the scenario itself.

A new feature is a `Feature`, a `ReferenceSource` or a `Plant`, and is added to the agent here.
"""

import random
from typing import Any

from gcsync_msgs.msg import AgentStatus

from gcsync_agent.agent.agent import Agent
from gcsync_agent.agent.agreement import RunIdentity
from gcsync_agent.agent.control_loop import ControlLoop
from gcsync_agent.agent.correction_rounds import CorrectionRounds
from gcsync_agent.agent.diagnostics_exchange import DiagnosticsExchange
from gcsync_agent.agent.feature import Feature, InputFilter
from gcsync_agent.agent.life_cycle import Ending, Event
from gcsync_agent.agent.mobile_reference import MobileReference
from gcsync_agent.agent.options import AgentOptions
from gcsync_agent.agent.outlet import Outlet
from gcsync_agent.agent.parts import Parts
from gcsync_agent.agent.realisation_plant import RealisationPlant
from gcsync_agent.agent.stall_detector import StallDetector
from gcsync_agent.agent.team import Team
from gcsync_agent.clock import Clock
from gcsync_agent.robots import plant as robots
from gcsync_core.model.plant import LinearPlant, Plant
from gcsync_core.model.realisation import Realisation
from gcsync_core.model.reference import PlanSource, Reference, ReferenceSource
from gcsync_core.model.scenario import Scenario
from gcsync_core.model.teleoperation import Formation, TeleoperationSource
from gcsync_core.model.topology import Topology
from gcsync_core.reading.injected_losses import run_topology
from gcsync_core.results.certificate import Certificate, not_certified
from gcsync_core.results.failure import Failure
from gcsync_core.runtime import topics


def simulated_plant(scenario: Scenario, index: int, realisation: Realisation | None) -> Plant:
    """The plant of an agent without a robot."""
    if realisation:
        return RealisationPlant(realisation, index)
    return LinearPlant(scenario.model, scenario.initial_states[index])


def has_mobile_reference(scenario: Scenario, realtime: bool) -> bool:
    """Whether the team can be teleoperated, or needs the correction for actuator gain errors."""
    return bool(scenario.footprint and (realtime or scenario.plan))


def assemble_agent(
    scenario: Scenario,
    index: int,
    options: AgentOptions,
    plant: Plant,
    clock: Clock,
    outlet: Outlet,
) -> Agent:
    """Build agent `index` + 1 around its plant, which is a robot if the scenario has one."""
    instance = random.SystemRandom().randrange(1, 2**32)
    status = AgentStatus(agent=index + 1, instance=instance, created=clock.wall())
    identity = scenario.run_fingerprint, scenario.steps, None, options.realtime, clock.simulated
    RunIdentity(*identity).write_to(status)
    model, offset = scenario.model, scenario.formation[index]
    topology = run_topology(scenario, options.lose, options.cut)
    team = Team(topology, index, model, offset, status, clock, options.rejoin)
    features: list[Feature] = []
    sources: list[ReferenceSource] = [PlanSource(scenario.plan, index)] if scenario.plan else []
    safety_filter = InputFilter()

    if scenario.footprint:
        from gcsync_agent.agent.safety.avoidance import CollisionAvoidance
        from gcsync_agent.agent.safety.tracking import PoseTracking
        from gcsync_core.results.avoidance import stuck_team

        def explain_stuck(snapshot: Any) -> Failure | None:
            assert agent.gains
            return stuck_team({index + 1: snapshot}, scenario, agent.gains)

        assert isinstance(plant, robots.Plant)
        config = scenario.robot_config(index)
        tracking = PoseTracking(config, scenario.steps, plant, status, team, outlet, options.pose)
        safety_filter = tracking
        if scenario.keep_apart:
            safety_filter = avoidance = CollisionAvoidance(
                config, scenario.formations, plant, tracking, status, outlet, clock, explain_stuck
            )
            features.append(avoidance)
        features.append(tracking)
    if has_mobile_reference(scenario, options.realtime):
        mobile_reference = _mobile_reference(scenario, index, topology, status, clock, outlet)
        features.append(mobile_reference)
        sources.append(mobile_reference)
    if scenario.robot:
        assert isinstance(plant, robots.Plant)
        features.append(DiagnosticsExchange(status, scenario.agents, plant.notes, outlet))
    if scenario.robot and options.realtime:
        features.append(StallDetector(clock, outlet))

    last_step = topology.lost_at().get(index, scenario.steps)
    loop = ControlLoop(
        model, index, offset, plant, topology, Reference(sources), safety_filter, last_step
    )
    if options.realisation and options.realisation.conditions.loss:
        loop.inbox.injected_loss = options.realisation.links(range(index, index + 1))
    drives_robot = bool(scenario.robot)
    counts = topics.has_counts(options.realtime, drives_robot or bool(scenario.conditions))
    reports = counts, topics.has_references(bool(scenario.plan), bool(scenario.footprint))
    parts = Parts(status, options, loop, team, features, clock, outlet, drives_robot, *reports)
    agent = Agent(parts)
    return agent


def adopt_certificate(agent: Agent, certificate: Certificate) -> None:
    """Give the agent the certificate's gains, or make it refuse to run if they are uncertified."""
    if certificate.gains and (certificate.certified or agent.parts.options.force):
        agent.adopt(certificate.gains, certificate.largest_spread)
    else:
        agent.end(Ending(Event.REFUSE, not_certified(certificate)))


def _mobile_reference(
    scenario: Scenario, index: int, topology: Topology, status: Any, clock: Clock, outlet: Outlet
) -> MobileReference:
    config = scenario.robot_config(index)
    formation = Formation.after_plan(scenario.formation, scenario.plan, config.period)
    teleoperation = TeleoperationSource(formation, config)
    nominal_errors = scenario.initial_states - scenario.formation
    rounds = CorrectionRounds(scenario.graph, nominal_errors, topology.lost_at())
    offset = scenario.formation[index]
    return MobileReference(config, offset, teleoperation, rounds, status, clock, outlet)
