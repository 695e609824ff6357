"""One agent's control step: measure, command the plant, and update the consensus controller.

The loop joins a plant, a reference, a safety filter, a topology and a controller. It knows nothing
of ROS or of clocks: a scheduler decides when each step begins and ends.
"""

import math
import struct
from array import array
from typing import NamedTuple

import numpy as np

from gcsync_agent.agent.feature import InputFilter
from gcsync_agent.agent.inbox import OWN, SKIPPED, Inbox, Values
from gcsync_agent.robots.plant import PlantError
from gcsync_core.arrays import Array
from gcsync_core.model.controller import Controller
from gcsync_core.model.gains import Gains
from gcsync_core.model.linear_model import LinearModel
from gcsync_core.model.plant import LARGEST_STATE, Plant
from gcsync_core.model.reference import Feedback, Reference, Setpoint
from gcsync_core.model.topology import Topology
from gcsync_core.results.failure import Cause, Failure
from gcsync_core.runtime import topics


class StepLog(NamedTuple):
    """The telemetry of consecutive steps, as two flat tables with one row per step."""

    steps: int
    rows: "array[float]"
    """The plant's state (a robot's output), φ, u and v."""
    references: "array[float]"
    """r, f and the correction's part of r. It is empty if the reference was zero throughout."""


class ControlLoop:
    """Each step is `begin`, which needs the plant's output, and then `end`, which needs samples."""

    _controller: Controller

    def __init__(
        self,
        model: LinearModel,
        index: int,
        offset: Array,
        plant: Plant,
        topology: Topology,
        reference: Reference,
        safety_filter: InputFilter,
        last_step: int,
    ) -> None:
        """`offset` is the state offset of agent `index` in the formation."""
        self.model, self._index = model, index
        self._output_offset = model.C @ offset if (model.C @ offset).any() else None
        self.plant, self._filter = plant, safety_filter
        self.topology, self.reference = topology, reference
        self.last_step = last_step
        """The step that only records the final state. It may be changed until it is reached."""
        self._senders = topology.possible_senders(index)
        self.inbox = Inbox(len(self._senders), topics.window(model.delay_steps))
        self._no_samples: list[Values] = [[0.0] * (model.outputs + model.states)]
        self._no_samples *= len(self._senders) + 1
        self._first_step_with_samples = model.delay_steps
        self._next_link_change: float = 0
        self.step = 0
        self.begun = False
        self.saturated = 0
        """The steps in which the plant's limits cut an input that the filter had left alone."""
        self._state: list[float] = []
        self._phi_and_u: list[float] = []
        self._setpoint: Setpoint | None = None
        self._rows: list[float] = []
        self._setpoints: list[Setpoint | None] = []

    def set_gains(self, gains: Gains) -> None:
        """Build the controller. Call this once, before the first step."""
        self._controller = Controller(self.model, gains, len(self._senders))
        self._update_links()
        self.topology.on_change(self._update_links)

    def skip_to(self, step: int) -> None:
        """Begin in the middle of a run, with φ = 0."""
        self.step, self._first_step_with_samples = step, step + self.model.delay_steps
        self.inbox.skip_to(step)
        self._update_links()

    def can_begin(self) -> bool:
        return self.plant.has_reading and self._filter.ready

    def begin(self) -> tuple[list[float], list[float]]:
        """Measure and command the plant. Return this step's sample, y and φ, for the neighbours.

        Without a valid measurement y is empty, and the step uses none of this agent's links.
        """
        plant, controller = self.plant, self._controller
        output, u, trusted = plant.output(), controller.u, plant.trusted
        setpoint = None if self.reference.is_zero else self._follow_reference(output)
        if setpoint is not None:
            output = output - self.model.C.dot(setpoint.r)
        if self._output_offset is not None:
            output = output - self._output_offset
        y, phi, state = output.tolist(), controller.phi.tolist(), plant.state().tolist()
        phi_and_u = phi + u.tolist()
        if not math.hypot(*state, *phi_and_u) < LARGEST_STATE:
            raise PlantError(Failure(Cause.DIVERGED, number=self.step))

        wanted = u if setpoint is None else u + setpoint.f
        safe, acted = self._filter.filter(wanted)
        applied = plant.apply(safe)
        self._filter.record(wanted, applied, acted)
        if applied is not wanted:  # Only a shortcut: for equal values, nothing changes below.
            self.saturated += not acted and not np.array_equal(applied, wanted)
            # The filter and the limits act on u + f. What they cut is taken from u, and so φ.
            phi_and_u = phi + (applied if setpoint is None else u + (applied - wanted)).tolist()

        self._phi_and_u, self.begun = phi_and_u, True
        if not trusted:
            self._state = [math.nan] * len(state)
            self.inbox.put(OWN, self.step, SKIPPED)
            return [], phi
        self._state = state
        self.inbox.put(OWN, self.step, y + phi)
        return y, phi

    def can_end(self) -> bool:
        return self.step < self._first_step_with_samples or self.inbox.complete()

    def end(self) -> None:
        """Update the controller with the samples of step k − d. Missing ones are left out."""
        inbox = self.inbox
        samples = inbox.take() if self.step >= self._first_step_with_samples else self._no_samples
        v = self._controller.update(self._phi_and_u, samples if samples[OWN] else self._no_samples)
        rows = self._rows
        rows += self._state
        rows += self._phi_and_u
        rows += v
        self._setpoints.append(self._setpoint)
        self.step += 1
        self.begun = False
        if inbox.next_step >= self._next_link_change:
            self._update_links()

    def finish(self) -> None:
        """Record the final state, on which no input acts."""
        self._follow_reference(self.plant.output())
        if self._setpoint is not None:
            self._setpoint = self._setpoint._replace(f=0.0 * self._setpoint.f)
        state = self.plant.state().tolist()
        known = state if self.plant.trusted else [math.nan] * len(state)
        no_u_or_v = [0.0] * (self.model.inputs + self.model.outputs)
        self._rows += known + self._controller.phi.tolist() + no_u_or_v
        self._setpoints.append(self._setpoint)

    def take_log(self) -> StepLog:
        """The telemetry of the steps that have ended since the last call."""
        rows, setpoints, self._rows, self._setpoints = self._rows, self._setpoints, [], []
        references = array("d")
        if any(setpoints):
            zero = [np.zeros(2 * self.model.states + self.model.inputs)]
            columns = [column for setpoint in setpoints for column in setpoint or zero]
            references.frombytes(np.concatenate(columns, dtype=float).tobytes())
        # struct converts floats three times as fast as array does.
        packed = struct.pack(f"{len(rows)}d", *rows)
        return StepLog(len(setpoints), array("d", packed), references)

    def _follow_reference(self, output: Array) -> Setpoint | None:
        """Advance the reference. Return the setpoint that the plant leaves to this loop."""
        feedback = Feedback(output, self._controller.phi, self.plant.trusted)
        self._setpoint = setpoint = self.reference.at(self.step, feedback)
        return None if setpoint is None else self.plant.track(setpoint)

    def _update_links(self) -> None:
        """Take the graph of the step whose samples are used next, which is d steps back."""
        step = self.inbox.next_step
        weights = self.topology.weights_at(self._index, step)
        self._controller.set_weights([weights.get(sender, 0.0) for sender in self._senders])
        slots = enumerate(self._senders, OWN + 1)
        self.inbox.set_unlinked({slot for slot, sender in slots if sender not in weights})
        self._next_link_change = self.topology.next_change(step)
