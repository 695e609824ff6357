"""What lock-step and real time share: samples come in, and steps begin."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

from gcsync_agent.agent.feature import InputFilter
from gcsync_agent.agent.inbox import Inbox, Values
from gcsync_agent.agent.life_cycle import Ending, Event
from gcsync_agent.agent.outlet import Outlet
from gcsync_agent.agent.stepper import Stepper
from gcsync_agent.agent.team import Team
from gcsync_agent.clock import Clock
from gcsync_agent.robots.plant import Plant, PlantError
from gcsync_core.model.scenario import Scenario
from gcsync_core.runtime import topics

BATCH = 100
"""Steps between reports, which also tell one-way speakers how far this agent has come."""

Sample = tuple[int, int, Values]
"""The step, the sender's instance, and y followed by φ."""


@dataclass(frozen=True)
class Parts:
    """What one agent's scheduler and reporter work with."""

    scenario: Scenario
    team: Team
    plant: Plant
    clock: Clock
    outlet: Outlet
    safety: InputFilter


class Scheduler(ABC):
    """Decides when a step begins and ends. A subclass overrides the calls that matter to it."""

    _stepper: Stepper
    _is_waited_for = False
    """Whether listeners must be told of a step that has no sample."""

    def __init__(
        self,
        parts: Parts,
        check: Callable[[], None],
        on_batch: Callable[[], None],
        on_end: Callable[[Ending], None],
    ) -> None:
        """`check` looks at the clock and the plant, and halts the scheduler if either fails."""
        self._safety = parts.safety
        scenario, team = parts.scenario, parts.team
        self._scenario, self._team, self._plant = scenario, team, parts.plant
        self._clock, self._outlet = parts.clock, parts.outlet
        self._check, self._on_batch, self._on_end = check, on_batch, on_end
        self._steps = scenario.steps
        self._senders = {slot: team.peers[speaker] for speaker, slot in team.slots.items()}
        self.inbox = Inbox(len(team.slots), topics.window(scenario.delay_steps))
        self.running = False
        self.overruns = 0
        self.began_at = math.inf
        """When the first step began, on the steady clock."""

    def start(self, stepper: Stepper, at: float) -> None:
        """`at` is the agreed time of step 0, on the run's clock."""
        self._stepper, self.running = stepper, True

    def halt(self) -> None:
        self.running = False
        self._outlet.deadline = math.inf

    def on_sample(self, slot: int, sample: Sample | None) -> None:
        """None stands for a malformed sample. Samples that come before the start are kept."""
        if sample is None or sample[1] != self._senders[slot].instance:
            self.inbox.rejected[slot] += self.running
        elif self.inbox.put(slot, sample[0], sample[2]):
            self.advance()

    @abstractmethod
    def advance(self) -> None:
        """Take the steps that can be taken now."""

    def on_reading(self) -> None:  # noqa: B027
        """The robot has a new output."""

    def on_heartbeat(self) -> None:  # noqa: B027
        """A peer has said how far it is."""

    def tick(self, now: float) -> None:  # noqa: B027
        """Housekeeping. `now` is steady time."""

    def _begin(self) -> None:
        stepper = self._stepper
        step = stepper.step
        if step == self._steps:
            stepper.finish()
            self._on_end(Ending(Event.FINISH))
            return
        try:
            y, phi = stepper.begin()
        except PlantError as error:
            self._on_end(Ending(Event.FAIL, error.failure))
            return
        if y or self._is_waited_for:
            self._outlet.send_sample(step, y, phi)
        if self.began_at == math.inf:
            self.began_at = self._clock.steady()
        elif step % BATCH == 0:
            self._on_batch()
