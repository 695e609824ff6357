"""One agent's way through the periods of a run. It knows nothing of ROS or of clocks."""

import numpy as np

from gcsync_agent.inbox import Inbox
from gcsync_agent.plant import Plant, PlantError
from gcsync_core.arrays import Array
from gcsync_core.common_motion import LARGEST_STATE
from gcsync_core.protocol import Protocol
from gcsync_core.scenario import Gains, Scenario


class Stepper:
    """Each period is `begin`, which needs the plant's output, then `end`, which needs samples."""

    def __init__(
        self, scenario: Scenario, index: int, gains: Gains, plant: Plant, inbox: Inbox
    ) -> None:
        self._law, self._plant, self._inbox = Protocol(scenario, gains), plant, inbox
        self._delay, self._outputs = scenario.delay_steps, scenario.outputs
        weights = list(scenario.graph.heard_by(index).values())
        self._laplacian_row = np.array([sum(weights), *(-weight for weight in weights)], float)
        offset = scenario.formation[index]
        self._offset = self._law.output(offset) if offset.any() else None
        self._phi, self._u = np.zeros(scenario.states), np.zeros(scenario.inputs)
        self._measured = self._silence = np.zeros(scenario.outputs)
        self._log: list[Array] = []
        self.step = 0
        self.begun = False

    def begin(self) -> tuple[list[float], list[float]]:
        """Read the plant and command it. Return this step's sample: y and φ."""
        law = self._law
        self._measured, y = self._plant.read(law)
        if self._offset is not None:
            y = y - self._offset
        sample = y.tolist(), self._phi.tolist()
        values = sample[0] + sample[1]
        if not sum(map(abs, values)) < LARGEST_STATE:
            raise PlantError(f"diverged: its state overflowed at step {self.step}")
        self._u = self._plant.apply(law, law.control(self._phi))
        self._inbox.put(0, self.step, values)
        self.begun = True
        return sample

    def can_end(self) -> bool:
        return self.step < self._delay or self._inbox.complete()

    def end(self) -> None:
        """Advance φ with the samples of step k − d. Those that are missing are left out."""
        law, v = self._law, self._silence
        if self.step >= self._delay:
            samples = np.array(self._inbox.take())
            signals = law.signal(samples[:, : self._outputs], samples[:, self._outputs :])
            v = law.mismatch(self._laplacian_row, signals)
        self._log += self._measured, self._phi, self._u, v
        self._phi = law.advance_protocol(self._phi, self._u, v)
        self.step += 1
        self.begun = False

    def log_end_state(self) -> None:
        self._log += self._plant.read(self._law)[0], self._phi, 0 * self._u, self._silence

    def take_log(self) -> tuple[int, bytes]:
        """The number of telemetry rows since the last call, and their values as doubles."""
        log, self._log = self._log, []
        return len(log) // 4, np.concatenate(log).tobytes() if log else b""
