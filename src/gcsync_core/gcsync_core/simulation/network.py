"""Simulates a scenario in one process, and summarises the run."""

import time

import numpy as np

from gcsync_core.accounting.convergence import measure_convergence
from gcsync_core.accounting.cost_accumulator import CostAccumulator, Observer
from gcsync_core.accounting.evidence import Evidence, Losses
from gcsync_core.model.common_motion import refuse_overflow
from gcsync_core.model.realisation import Realisation
from gcsync_core.model.scenario import Scenario
from gcsync_core.model.topology import Topology
from gcsync_core.results.certificate import Certificate
from gcsync_core.results.evaluation import RunEnd, summarise
from gcsync_core.results.losses import with_losses
from gcsync_core.results.parts.conditions import InjectedConditions
from gcsync_core.results.parts.execution import Execution, LinkHealth
from gcsync_core.results.summary import Summary
from gcsync_core.simulation.collision_avoidance import PositionMonitor
from gcsync_core.simulation.simulator import Simulator, as_reported, has_overflowed


def simulate(
    scenario: Scenario,
    certificate: Certificate,
    observers: list[Observer],
    realisation: Realisation | None = None,
    topology: Topology | None = None,
) -> Summary:
    """Run the certificate's gains, certified or not, on the nominal model or in a realisation."""
    if (gains := certificate.gains) is None:
        return Summary.not_run(scenario, certificate)
    refuse_overflow(scenario)
    positions = PositionMonitor(scenario, gains) if scenario.footprint else None
    safety_filter = positions.safety_filter if positions else None
    simulator = Simulator(scenario, gains, realisation, safety_filter, topology)
    costs = CostAccumulator(scenario, gains, observers, realisation, simulator.topology)
    may_overflow, warnings = realisation or not certificate.stable, []
    topology, final_states = simulator.topology, scenario.initial_states
    lost_at = topology.lost_at()
    started = time.perf_counter()
    with np.errstate(all="ignore"):
        for periods in simulator.run(1 if positions and positions.may_stop else costs.batch):
            costs.add(as_reported(periods, lost_at))
            if positions:
                positions.add(periods.first_step, periods.x)
            earlier, final_states = final_states, periods.x[:, -1].copy()
            last = periods.first_step + periods.x.shape[1] - 1
            for agent, step in lost_at.items():
                if (row := step - periods.first_step) < periods.x.shape[1]:
                    final_states[agent] = periods.x[agent, row] if row >= 0 else earlier[agent]
            if may_overflow and has_overflowed(final_states):
                warnings.append(f"The states overflowed, so the run ended at step {costs.steps}.")
                break
            if positions and positions.stop:
                break
    reference = scenario.plan.at(last)[0] if scenario.plan else None
    evidence = (
        simulator.estimator.evidence() if simulator.estimator else Evidence.of_model(scenario)
    )
    lossy = realisation and realisation.conditions.loss
    links = _link_health(evidence.losses) if lossy else ()
    ideal = realisation is None and scenario.conditions is not None
    draft = Summary(
        scenario.name,
        certificate,
        scenario.budget,
        warnings=warnings,
        execution=Execution(costs.steps / (time.perf_counter() - started), links=links),
        injected=InjectedConditions(realisation.seed if realisation else None, ideal),
    )
    complete = not (warnings or (positions and positions.stop))
    convergence = measure_convergence(
        scenario,
        scenario.initial_states,
        final_states,
        0.0,
        realisation,
        reference,
        topology.members_at(last),
    )
    end = RunEnd(final_states, complete, convergence, reference)
    summary = summarise(draft, scenario, costs, end, evidence)
    return with_losses(positions.extend(summary) if positions else summary, scenario, topology)


def _link_health(losses: Losses) -> list[LinkHealth]:
    """The lost samples of each link, in the form in which running agents report them."""
    links = zip(
        losses.senders.tolist(), losses.receivers.tolist(), losses.missed.tolist(), strict=True
    )
    return [LinkHealth(sender, receiver, 0, lost, 0, None) for sender, receiver, lost in links]
