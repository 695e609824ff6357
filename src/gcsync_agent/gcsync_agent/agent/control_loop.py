"""The control path of a running agent: samples in and out, on either clock."""

import math
import time
from collections.abc import Callable
from functools import partial

from gcsync_msgs.msg import Sample

from gcsync_agent.agent.inbox import Inbox
from gcsync_agent.agent.stepper import Stepper
from gcsync_agent.agent.team import Peer, Team
from gcsync_agent.robots.plant import Plant, PlantError
from gcsync_agent.ros.host import Member
from gcsync_agent.ros.sample_codec import SampleCodec
from gcsync_core.model.scenario import Gains, Scenario
from gcsync_core.runtime import topics

BATCH = 100
"""Steps between reports, which also tell one-way speakers how far this agent has come."""
# An agent that nothing holds up must still let signals, heartbeats and samples through.
LONGEST_LOCKSTEP_BURST = 1000
LONGEST_CATCH_UP = 20
SILENCE = 10.0
"""Seconds after which a lock-step agent goes on without a peer."""


class ControlLoop:
    def __init__(
        self,
        node: Member,
        scenario: Scenario,
        index: int,
        instance: int,
        team: Team,
        realtime: bool,
        on_batch: Callable[[], None],
        on_end: Callable[[str | None], None],
    ) -> None:
        """`on_end` gets None after the last step, or the cause of a failure."""
        self._node, self._scenario, self._index, self._instance = node, scenario, index, instance
        self._team, self._realtime = team, realtime
        self._on_batch, self._on_end = on_batch, on_end
        self._steps, self._period = scenario.steps, scenario.sample_period
        self._codec = SampleCodec(scenario.outputs, scenario.states)
        delay = scenario.delay_steps
        self.inbox = Inbox(len(team.speakers), topics.window(delay))
        self._publisher = node.publisher(Sample, topics.sample(index), topics.samples(delay))
        self._subscriptions = [
            node.subscribe(
                Sample,
                topics.sample(speaker),
                partial(self._on_sample, slot, team.peers[speaker]),
                topics.samples(delay, best_effort=realtime),
                raw=True,
            )
            for slot, speaker in enumerate(team.speakers, 1)
        ]
        self.stepper: Stepper | None = None
        self.running = False
        self.overruns = 0
        self.started_at = math.inf
        self._last_allowed = math.inf
        self._grace = 0.0
        self._overdue = False
        self._progress = 0, 0.0

    def matched(self) -> bool:
        return self._publisher.get_subscription_count() >= len(self._team.listeners) and all(
            subscription.get_publisher_count() for subscription in self._subscriptions
        )

    def start(self, gains: Gains, plant: Plant, at: float) -> None:
        self._plant = plant
        self.stepper = Stepper(self._scenario, self._index, gains, plant, self.inbox)
        self.running = True
        self.started_at = at if self._realtime else time.monotonic()
        self._progress = 0, self.started_at
        if self._realtime:
            self._node.deadline = at
        else:
            self.pace()

    def halt(self) -> None:
        self.running = False
        self._node.deadline = math.inf

    def _on_sample(self, slot: int, peer: Peer, data: bytes) -> None:
        sample = self._codec.decode(data)
        if sample is None or sample[1] != peer.instance:
            self.inbox.rejected[slot] += self.running
            return
        if not self.inbox.put(slot, sample[0], sample[2]):
            return
        if not self._realtime:
            self.advance()
        elif self._overdue and self.running:
            self.on_deadline(time.monotonic())

    def _begin(self, stepper: Stepper) -> None:
        try:
            if stepper.step == self._steps:
                stepper.log_end_state()
                self._on_end(None)
                return
            y, phi = stepper.begin()
        except PlantError as error:
            self._on_end(str(error))
            return
        self._publisher.publish(self._codec.encode(stepper.step, self._instance, y, phi))
        if stepper.step % BATCH == 0 and stepper.step:
            self._on_batch()

    def advance(self) -> None:
        """In lock-step: take every step that the samples, the plant and the listeners allow."""
        stepper = self.stepper
        for _ in range(LONGEST_LOCKSTEP_BURST):
            if not self.running or stepper is None:
                return
            if stepper.begun:
                if not stepper.can_end():
                    return
                stepper.end()
            if not self._plant.has_reading or stepper.step > self._last_allowed:
                return
            self._begin(stepper)

    def pace(self) -> None:
        """In lock-step: let the agent run on as far as its one-way listeners can hold."""
        if self._realtime or not self.running:
            return
        team, now = self._team, time.monotonic()
        one_way = (team.peers[j] for j in set(team.listeners).difference(team.speakers))
        steps = [p.status.step for p in one_way if not p.ended and now - p.heard_at < SILENCE]
        self._last_allowed = min(steps, default=math.inf) + topics.LEAD
        self.advance()

    def on_deadline(self, now: float) -> None:
        """In real time: step k begins at t0 + k·h, with the samples that have come by then."""
        stepper = self.stepper
        for _ in range(LONGEST_CATCH_UP):
            if not self.running or stepper is None:
                return
            due = self.started_at + (stepper.step + stepper.begun) * self._period
            # After a stall that held up everyone, neighbours get half a period to catch up too.
            self._overdue = due <= now < self._grace and not stepper.can_end()
            if now < due or self._overdue:
                self._node.deadline = self._grace if self._overdue else due
                return
            if stepper.begun:
                stepper.end()
            self.overruns += now - due > self._period
            self._begin(stepper)
            now = time.monotonic()
            self._grace = now + self._period / 2

    def tick(self, now: float) -> None:
        """In lock-step: stop waiting for a speaker that has left, or has gone on without us."""
        if self._realtime or not self.running or not self.stepper:
            return
        if self.stepper.step != self._progress[0]:
            self._progress = self.stepper.step, now
        stalled = now - self._progress[1]
        for slot in self.inbox.awaited() if self.stepper.begun and stalled > 1.0 else ():
            speaker = self._team.speakers[slot - 1]
            peer = self._team.peers[speaker]
            failed = peer.ended and peer.status.step < self._steps
            passed = peer.status.step > self.inbox.next_step and stalled > SILENCE
            if failed or passed or now - peer.heard_at > SILENCE:
                self._node.warn(f"Agent {speaker + 1} is gone. Going on without it.")
                self.inbox.abandoned.add(slot)
        self.pace()
