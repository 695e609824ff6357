"""The in-process simulator. It steps the parts of an agent for a whole team at once, without ROS.

The parts are the protocol, a plant, the topology, the reference and the safety filter. Every array
has one row per agent. `gcsync simulate` and all forecasts use this one simulator.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from gcsync_core.accounting.conditions_estimator import ConditionsEstimator
from gcsync_core.accounting.cost_accumulator import Periods
from gcsync_core.arrays import Array
from gcsync_core.model.delay import DelayLine
from gcsync_core.model.gains import Gains
from gcsync_core.model.plant import LARGEST_STATE, LinearPlant, Plant
from gcsync_core.model.protocol import Protocol
from gcsync_core.model.realisation import Realisation, TruePlants
from gcsync_core.model.reference import Feedback, PlanSource, Reference, ReferenceSource, Setpoint
from gcsync_core.model.scenario import Scenario
from gcsync_core.model.switching import Switched
from gcsync_core.model.topology import Topology
from gcsync_core.simulation.collision_avoidance import TeamSafetyFilter
from gcsync_core.simulation.links import Links, LossyLinks
from gcsync_core.simulation.team_correction import TeamCorrection, is_corrected

_Step = tuple[Array, Array, Array, Array, Setpoint | None, Array | None, Array | None]
"""x, φ, u, v, the setpoint, the sensor noise, and which links delivered the samples in v."""


def has_overflowed(x: Array) -> bool:
    return not np.abs(x).max() < LARGEST_STATE


class Simulator:
    """Simulates one run of a team, on the nominal model or in a `realisation` of its conditions.

    `topology` and `reference` may be told to change at a named step, also between two batches.
    A lost agent's plant gets no more input, so its robot stands where the others can meet it.
    """

    def __init__(
        self,
        scenario: Scenario,
        gains: Gains,
        realisation: Realisation | None = None,
        safety_filter: TeamSafetyFilter | None = None,
        topology: Topology | None = None,
    ) -> None:
        self._scenario, self._protocol = scenario, Protocol(scenario.model, gains)
        self._safety_filter = safety_filter
        self.topology = topology or scenario.new_topology()
        self._true_plants = TruePlants(realisation, realisation.everyone) if realisation else None
        self._plant: Plant = self._true_plants or LinearPlant(
            scenario.model, scenario.initial_states
        )
        self._links = Links(self.topology)
        if realisation and realisation.conditions.loss:
            self._links = LossyLinks(self.topology, realisation)
        self.estimator = ConditionsEstimator(scenario, self.topology) if realisation else None
        """Collects the conditions that the team meets in a realisation."""

        sources: list[ReferenceSource] = [PlanSource(scenario.plan)] if scenario.plan else []
        # On the nominal model the correction is zero unless agents are lost, so it is left out.
        self._corrected = bool(realisation or self._lost_at(scenario.steps)) and is_corrected(
            scenario
        )
        if self._corrected:
            sources.append(
                TeamCorrection(scenario, topology=self.topology, on_model=not realisation)
            )
        self.reference = Reference(sources)

    def run(self, batch: int) -> Iterator[Periods]:
        """Yield `batch` periods at a time, and then one more period that holds the final states.

        A batch ends early at the first state that overflows, so that the caller can stop there.
        """
        steps, first, last = self._steps(), 0, self._scenario.steps
        while first <= last:
            rows = list(islice(steps, min(batch, last - first) or 1))
            end = len(rows)
            if end > 1 and has_overflowed(rows[-1][0]):
                end = 1 + next(k for k, row in enumerate(rows) if has_overflowed(row[0]))
            for part in filter(None, (rows[:end], rows[end:])):
                yield self._periods(first, part)
                first += len(part)

    def _steps(self) -> Iterator[_Step]:
        """The control loop.

        The nominal plant is stepped without the reference, so its x is x − r. That is exact, since
        r obeys the model too, and it keeps the rounding of r out of the costs.
        """
        scenario, protocol, plant = self._scenario, self._protocol, self._plant
        true_plants, reference = self._true_plants, self.reference
        offsets = protocol.output(scenario.formation) if scenario.formation.any() else None
        phi, last = np.zeros(scenario.initial_states.shape), scenario.steps
        no_v = np.zeros((scenario.agents, scenario.outputs))
        delay = DelayLine[tuple[Array, Array | None]](scenario.delay_steps, (no_v, None))
        absent = Switched(self.topology, self._lost_at)
        for step in range(last + 1):
            x, y, u = plant.state(), plant.output(), protocol.control(phi)
            noise = true_plants.noise if true_plants else None
            setpoint = None if reference.is_zero else reference.at(step, Feedback(y, phi))
            if step == last:
                setpoint = setpoint and setpoint._replace(f=np.zeros_like(u))
                yield x, phi, np.zeros_like(u), no_v, setpoint, noise, None
                return
            if lost := absent.at(step):
                u[lost] = -setpoint.f[lost] if setpoint else 0.0
            if self._safety_filter:
                self._safety_filter.lost = lost
                u = self._filtered(self._safety_filter, x, y, u, setpoint)
            command = u
            if setpoint and true_plants:
                y, command = y - protocol.output(setpoint.r), u + setpoint.f
            signals = protocol.signal(y if offsets is None else y - offsets, phi)
            v, delivered = delay.shift(self._links.exchange(step, signals))
            yield x, phi, u, v, setpoint, noise, delivered
            plant.apply(command)
            phi = protocol.advance_protocol(phi, u, v)

    def _lost_at(self, step: int) -> list[int]:
        return sorted(set(range(self._scenario.agents)) - set(self.topology.members_at(step)))

    def _filtered(
        self,
        safety_filter: TeamSafetyFilter,
        x: Array,
        y: Array,
        u: Array,
        setpoint: Setpoint | None,
    ) -> Array:
        """The filter acts on u + f. What it cuts is taken from u, so that φ accounts for it."""
        if not self._true_plants:
            x = y = x + setpoint.r if setpoint else x
        if setpoint is None:
            return safety_filter.apply(x, y, u)
        wanted = u + setpoint.f
        return u + (safety_filter.apply(x, y, wanted) - wanted)

    def _periods(self, first_step: int, rows: list[_Step]) -> Periods:
        """Stack consecutive steps into one batch, and show it to the estimator."""
        *columns, setpoints, noise, delivered = zip(*rows, strict=True)
        x, phi, u, v = map(_stack, columns)
        r = f = correction = deviation = None
        if any(setpoints):
            zero = Setpoint(*(np.zeros_like(values[:, 0]) for values in (x, u, x)))
            rs, fs, corrections = zip(*(each or zero for each in setpoints), strict=True)
            r, f = _stack(rs), _stack(fs)
            correction = _stack(corrections) if self._corrected else None
            if not self._true_plants:
                x, deviation = x + r, x
        periods = Periods(first_step, x, phi, u, v, r, f, deviation, correction)
        if self.estimator:
            self.estimator.add(periods, _stack(noise), delivered)
        return periods


def as_reported(periods: Periods, lost_at: dict[int, int]) -> Periods:
    """Hide what follows each agent's loss at the given step. Its last row holds its last state."""
    count = periods.x.shape[1]
    rows = {
        j: at - periods.first_step for j, at in lost_at.items() if at < periods.first_step + count
    }
    if not rows:
        return periods
    hidden: dict[str, Any] = {
        k: v.copy() for k, v in vars(periods).items() if isinstance(v, np.ndarray)
    }
    for name, values in hidden.items():
        for agent, row in rows.items():
            values[agent, max(row + 1, 0) :] = np.nan
            if row >= 0 and name in ("u", "v", "f"):
                values[agent, row] = 0.0
    return replace(periods, **hidden)


def _stack(steps: Sequence[Any]) -> Array:
    """Arrays of consecutive steps as one, indexed by agent, period and channel."""
    if len(steps) == 1:
        return np.asarray(steps[0][:, None])
    # Joining along the channels is several times faster than np.stack, and gives the same layout.
    return np.concatenate(steps, axis=1).reshape(len(steps[0]), len(steps), -1)
