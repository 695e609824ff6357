"""The whole network in one process, without ROS."""

import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from gcsync_core import limits
from gcsync_core.accounting.convergence import measure_convergence
from gcsync_core.accounting.cost_accumulator import CostAccumulator, Observer, Periods
from gcsync_core.accounting.evidence import Evidence
from gcsync_core.arrays import Array
from gcsync_core.model.common_motion import LARGEST_STATE, refuse_overflow
from gcsync_core.model.delay import DelayLine
from gcsync_core.model.gains import Gains
from gcsync_core.model.plan.plan import Plan
from gcsync_core.model.protocol import Protocol
from gcsync_core.model.realisation import Realisation
from gcsync_core.model.scenario import Scenario
from gcsync_core.results.certificate import Certificate
from gcsync_core.results.summary import Summary, summarise
from gcsync_core.simulation.avoiding import Avoiding, watch_for
from gcsync_core.simulation.guidance import Guidance
from gcsync_core.simulation.playing import Playing


def trajectory(
    scenario: Scenario, gains: Gains, batch: int, avoiding: Avoiding | None = None
) -> Iterator[Periods]:
    """Yield the scenario's periods in batches, then one more period that holds the end states.

    The model is linear, so a plan is added to the run without it. No rounding of r then reaches
    the costs, or is grown by an unstable A.
    """
    run = _unplanned(scenario, gains, batch, avoiding)
    return map(partial(_with_plan, scenario.plan), run) if scenario.plan else run


def _with_plan(plan: Plan, periods: Periods) -> Periods:
    r, f = plan.window(periods.first_step, periods.x.shape[1])
    return replace(periods, x=periods.x + r, r=r, f=f, unplanned=periods.x)


def _unplanned(
    scenario: Scenario, gains: Gains, batch: int, avoiding: Avoiding | None
) -> Iterator[Periods]:
    """Here x stands for x − r."""
    guidance = Guidance(scenario, avoiding, on_model=True) if avoiding else None
    law, laplacian = Protocol(scenario.model, gains), scenario.graph.laplacian
    offsets = law.output(scenario.formation) if scenario.formation.any() else None
    x, phi = scenario.initial_states, np.zeros_like(scenario.initial_states)
    silence = np.zeros((scenario.agents, scenario.outputs))
    line = DelayLine(scenario.delay_steps, silence)
    for first in range(0, scenario.steps, batch):
        rows: list[tuple[Array, ...]] = []
        for _ in range(min(batch, scenario.steps - first)):
            y = law.output(x) if offsets is None else law.output(x) - offsets
            u, v = law.control(phi), line.shift(law.mismatch(laplacian, law.signal(y, phi)))
            if guidance:
                guidance.begin()
                places = x if guidance.r is None else x + guidance.r
                u = guidance.inputs(places, places, u)[1]
            rows.append((x, phi, u, v))
            x, phi = law.advance_plant(x, u), law.advance_protocol(phi, u, v)
        yield _stack(first, rows)
    yield _stack(scenario.steps, [(x, phi, np.zeros((scenario.agents, scenario.inputs)), silence)])


def planned_peaks(scenario: Scenario, plan: Plan, gains: Gains) -> Array:
    """The largest |u + f| of each input on the model, up to the end of the last leg."""
    peaks = np.zeros(scenario.inputs)
    for periods in trajectory(scenario, gains, CostAccumulator(scenario, gains, []).batch):
        if periods.first_step >= min(plan.legs[-1].end, limits.PLAN_STEPS):
            break
        peaks = np.fmax(peaks, np.abs(periods.whole_input).max(axis=(0, 1)))
    return peaks


def _stack(first: int, rows: list[tuple[Array, ...]]) -> Periods:
    if len(rows) == 1:
        return Periods(first, *(values[:, None] for values in rows[0]))
    return Periods(first, *(np.stack(column, axis=1) for column in zip(*rows, strict=True)))


def simulate(
    scenario: Scenario,
    certificate: Certificate,
    observers: list[Observer],
    world: Realisation | None = None,
) -> Summary:
    """Run the certificate's gains, certified or not, on the linear model or in a world."""
    if certificate.gains is None:
        return Summary.not_run(scenario, certificate)
    refuse_overflow(scenario)
    ledger = CostAccumulator(scenario, certificate.gains, observers, world)
    final_states, warnings = scenario.initial_states, []
    lookout = watch_for(scenario, certificate.gains)
    avoiding = lookout.avoiding if lookout else None
    playing = Playing(scenario, world, certificate.gains, avoiding) if world else None
    batch = 1 if lookout and lookout.may_stop else ledger.batch
    if playing:
        run = playing.trajectory(batch)
    else:
        batch = batch if certificate.stable else 1
        run = trajectory(scenario, certificate.gains, batch, avoiding)
    may_overflow = playing or not certificate.stable
    started = time.perf_counter()
    with np.errstate(all="ignore"):
        for periods in run:
            ledger.add(periods)
            if lookout:
                lookout.add(periods.first_step, periods.x)
            final_states, last = periods.x[:, -1], periods.first_step + periods.x.shape[1] - 1
            if may_overflow and not np.abs(final_states).max() < LARGEST_STATE:
                warnings.append(f"The states overflowed, so the run ended at step {ledger.steps}.")
                break
            if lookout and lookout.stop:
                break
    reference = scenario.plan.at(last)[0] if scenario.plan else None
    summary = summarise(
        scenario,
        certificate,
        ledger,
        final_states,
        complete=not (warnings or (lookout and lookout.stop)),
        drift=measure_convergence(
            scenario, scenario.initial_states, final_states, 0.0, world, reference
        ),
        reference=reference,
        evidence=playing.watch.evidence() if playing else Evidence.of_model(scenario),
        links=playing.links() if playing else (),
        steps_per_second=ledger.steps / (time.perf_counter() - started),
        warnings=warnings,
        ideal=world is None and scenario.conditions is not None,
    )
    return lookout.judge(summary) if lookout else summary
