"""The base of the lock-step and real-time schedulers, which decide when control steps run."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

from gcsync_agent.agent.inbox import Values
from gcsync_agent.agent.life_cycle import Ending, Event
from gcsync_agent.agent.parts import Parts
from gcsync_agent.robots.plant import PlantError

BATCH = 100
"""Steps between telemetry batches. They also tell senders how far this agent has come."""

Sample = tuple[int, int, Values]
"""The step, the sender's instance, and y followed by φ."""


class Scheduler(ABC):
    """Takes in samples, and begins and ends the control loop's steps."""

    _announces_skipped_steps = False
    """Whether receivers wait for every sample, and so must be told of a step that has none."""

    def __init__(
        self,
        parts: Parts,
        check: Callable[[], None],
        on_batch: Callable[[], None],
        on_end: Callable[[Ending], None],
    ) -> None:
        """`check` looks for faults of the clock and the plant, and halts the scheduler on one."""
        team = self._team = parts.team
        self._loop, self.inbox, self._features = parts.loop, parts.loop.inbox, parts.features
        self._clock, self._outlet = parts.clock, parts.outlet
        self._check, self._on_batch, self._on_end = check, on_batch, on_end
        self._senders = {slot: team.peers[sender] for sender, slot in team.slots.items()}
        self.running = False
        self.overruns = 0
        """The real-time steps that began more than a period late."""
        self.began_at = math.inf
        """When the first step began, on the steady clock."""

    def start(self, at: float) -> None:
        """`at` is the agreed time of step 0, on the run's clock."""
        self.running = True

    def halt(self) -> None:
        self.running = False
        self._outlet.deadline = math.inf

    def on_sample(self, slot: int, sample: Sample | None) -> None:
        """None stands for a malformed sample. Samples that come before the start are kept."""
        if sample is None:
            self.inbox.rejected[slot] += self.running
            return
        sender = self._senders[slot]
        step, sender.sample_instance, values = sample
        if not (values or step or self._announces_skipped_steps):
            return  # An empty sample of step 0 is the probe of an agent that asks to rejoin.
        if sender.sample_instance != sender.instance:
            self.inbox.rejected[slot] += self.running
        elif self.inbox.put(slot, step, values):
            self.advance()

    @abstractmethod
    def advance(self) -> None:
        """Take the steps that can be taken now."""

    def on_input(self) -> None:  # noqa: B027
        """A reading or a message has come for which a step may have been waiting."""

    def on_heartbeat(self) -> None:  # noqa: B027
        """A peer has reported the step that it has reached."""

    def tick(self, now: float) -> None:  # noqa: B027
        """Do periodic housekeeping. `now` is the steady time."""

    def _begin_step(self) -> None:
        loop = self._loop
        step = loop.step
        if step >= loop.last_step:
            loop.finish()
            self._on_end(Ending(Event.FINISH))
            return
        try:
            y, phi = loop.begin()
        except PlantError as error:
            self._on_end(Ending(Event.FAIL, error.failure))
            return
        if y or self._announces_skipped_steps:
            self._outlet.send_sample(step, y, phi)
        if self.began_at == math.inf:
            self.began_at = self._clock.steady()
        elif step % BATCH == 0:
            self._on_batch()
