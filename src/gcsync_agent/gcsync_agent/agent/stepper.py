"""One agent's way through the periods of a run. It knows nothing of ROS or of clocks."""

import struct
from array import array
from functools import partial

import numpy as np

from gcsync_agent.agent.inbox import Inbox
from gcsync_agent.robots.plant import Plant, PlantError
from gcsync_core.model.common_motion import LARGEST_STATE
from gcsync_core.model.protocol import Protocol
from gcsync_core.model.scenario import Gains, Scenario


class Period:
    """The protocol's period, from (x, φ, u) and the samples to (x, φ, u, y, v).

    A NumPy call costs more than the arithmetic in it, so each stage of the law is one matrix: what
    that stage does to the identity. The stages must stay apart to round as `Protocol` does.
    Multiplied out, a huge K_phi would act on each sample before the samples cancel.
    """

    def __init__(self, scenario: Scenario, index: int, gains: Gains) -> None:
        law, n, m, p = Protocol(scenario, gains), scenario.states, scenario.inputs, scenario.outputs
        weights = list(scenario.graph.heard_by(index).values())
        laplacian_row = np.array([sum(weights), *(-weight for weight in weights)], dtype=float)
        self._signal = law.signal(*np.split(np.eye(p + n), [p], axis=1))
        self._mismatch = law.mismatch(laplacian_row, np.eye(len(laplacian_row))).dot
        v, x, phi, u = np.split(np.eye(p + 2 * n + m), np.cumsum([p, n, n]), axis=1)
        advanced = [law.advance_plant(x, u), law.advance_protocol(phi, u, v), v]
        self._advance = np.hstack(advanced).T.copy().dot
        x, phi, v = np.split(np.eye(2 * n + p), [n, 2 * n], axis=1)
        self._read = np.hstack([x, phi, law.control(phi), law.output(x), v]).T.copy().dot

        # One buffer holds v, x, φ, u and the samples, so that no stage has to join arrays.
        end = p + 2 * n + m
        buffer = np.zeros(end + len(laplacian_row) * (p + n))
        self._v, self._known, self._samples = (
            buffer[:p],
            buffer[:end],
            buffer[end:].reshape(-1, p + n),
        )
        layout = struct.Struct(f"{len(buffer) - p}d")
        self._fill = partial(layout.pack_into, buffer.data, self._v.nbytes)

    def after(self, known: list[float]) -> list[float]:
        self._fill(*known)  # This is quicker than NumPy's own conversion of a list.
        self._mismatch(self._samples.dot(self._signal), self._v)
        return self._read(self._advance(self._known)).tolist()


class Stepper:
    """Each period is `begin`, which needs the plant's output, then `end`, which needs samples."""

    def __init__(
        self, scenario: Scenario, index: int, gains: Gains, plant: Plant, inbox: Inbox
    ) -> None:
        n, m, p = scenario.states, scenario.inputs, scenario.outputs
        self._robot, self._inbox = plant if scenario.robot else None, inbox
        self._after = Period(scenario, index, gains).after
        self._delay = scenario.delay_steps
        self._phi, self._u = slice(n, 2 * n), slice(2 * n, 2 * n + m)
        self._state, self._y = slice(2 * n + m), slice(2 * n + m, 2 * n + m + p)
        self._v = slice(-p, None)
        self._silence = [[0.0] * (p + n)] * (len(scenario.graph.heard_by(index)) + 1)
        offset = scenario.C @ scenario.formation[index]
        self._offset = offset.tolist() if offset.any() else None
        # A robot has its own x, so the model's is kept at zero.
        x = scenario.initial_states[index] * (self._robot is None)
        self._values: list[float] = np.r_[x, np.zeros(n + m), scenario.C @ x, np.zeros(p)].tolist()
        self._log: list[float] = []
        self._rows = 0
        self.step = 0
        self.begun = False

    def begin(self) -> tuple[list[float], list[float]]:
        """Read the robot, if there is one, and command it. Return this step's y and φ."""
        values = self._values
        if self._robot:
            values[: self._phi.start] = [0.0] * self._phi.start
            values[self._y] = self._robot.output().tolist()
        if not sum(map(abs, values)) < LARGEST_STATE:
            raise PlantError(f"diverged: its state overflowed at step {self.step}")
        if self._robot:
            values[self._u] = self._robot.apply(np.array(values[self._u])).tolist()
        y, phi = values[self._y], values[self._phi]
        if self._offset:
            y = [value - offset for value, offset in zip(y, self._offset, strict=True)]
        self._inbox.put(0, self.step, y + phi)
        self.begun = True
        return y, phi

    def can_end(self) -> bool:
        return self.step < self._delay or self._inbox.complete()

    def end(self) -> None:
        """Advance with the samples of step k − d. Those that are missing are left out."""
        before, known = self._values, self._values[self._state]
        for sample in self._inbox.take() if self.step >= self._delay else self._silence:
            known += sample
        self._values = self._after(known)
        self._record(before, self._values[self._v])
        self.step += 1
        self.begun = False

    def _record(self, values: list[float], v: list[float]) -> None:
        if self._robot:
            self._log += values[self._y] + values[self._phi] + values[self._u]
        else:
            self._log += values[self._state]
        self._log += v
        self._rows += 1

    def log_end_state(self) -> None:
        values = self._values
        values[self._u] = [0.0] * len(values[self._u])
        if self._robot:
            values[self._y] = self._robot.output().tolist()
        self._record(values, [0.0] * len(values[self._v]))

    def take_log(self) -> tuple[int, "array[float]"]:
        """The number of telemetry rows since the last call, and their values."""
        taken = self._rows, array("d", self._log)
        self._rows, self._log = 0, []
        return taken
