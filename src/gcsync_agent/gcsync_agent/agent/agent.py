"""An agent's life cycle: it waits for gains and for its team, runs, and ends with a stop command.

There is no ROS node here. Messages come in as calls, results leave through the outlet, and the
time comes from the clock. Whatever only some agents do is a `Feature`.
"""

import math
from typing import Any

from gcsync_agent.agent.agreement import is_younger
from gcsync_agent.agent.life_cycle import LIVE, TRANSITIONS, Ending, Event, Phase
from gcsync_agent.agent.lockstep import LockStep
from gcsync_agent.agent.neighbour_watch import NeighbourWatch
from gcsync_agent.agent.parts import Parts
from gcsync_agent.agent.realtime import RealTime
from gcsync_agent.agent.reporter import Reporter
from gcsync_agent.agent.scheduler import Scheduler
from gcsync_agent.agent.startup import DISCOVERY, Startup
from gcsync_agent.agent.team import Start, Team
from gcsync_agent.robots.plant import PlantError
from gcsync_core.model.gains import Gains
from gcsync_core.results.failure import Cause, Failure

GREETING = 0.1
"""Seconds of quick heartbeats for a new peer, which waits for this agent to acknowledge it."""
STATION_PATIENCE = 5.0
"""Seconds that a finished agent keeps its telemetry for a station that has not confirmed it."""
FAREWELL = 0.5
"""Seconds for which an agent that has ended repeats its stop command, and after a failure also
its last heartbeat."""


class Agent:
    def __init__(self, parts: Parts) -> None:
        self.parts = parts
        kind = RealTime if parts.options.realtime else LockStep
        self.scheduler: Scheduler = kind(parts, self._check, self._send_batch, self.end)
        self._neighbours = NeighbourWatch(parts)
        self._reporter = Reporter(parts, self.scheduler, self._neighbours.excused)
        self._startup = Startup(parts, self.end)
        self._handlers = [feature.subscriptions() for feature in parts.features]
        self.phase, self._entered_at = Phase.WAITING, parts.clock.steady()
        self.gains: Gains | None = None
        self._largest_spread: float | None = None
        self.failure: Failure | None = None
        self.done = False
        """Whether the process may exit."""
        self._interrupted = False
        self._replaced = False
        """Whether a heartbeat has shown that another process is running as this agent."""

    @property
    def status(self) -> Any:
        return self.parts.status

    @property
    def team(self) -> Team:
        return self.parts.team

    @property
    def unfinished(self) -> Failure | None:
        """Why the agent has not done its job although it took all its steps, if that is so."""
        return next(filter(None, (feature.unfinished for feature in self.parts.features)), None)

    def adopt(self, gains: Gains, largest_spread: float | None) -> None:
        """Take the gains, and the largest initial spread for which they keep the budget."""
        self.gains, self._largest_spread = gains, largest_spread
        self.parts.outlet.show_gains(gains)
        self.status.gains = gains.fingerprint
        # Done now, since work at the start delays the other agents of this process.
        self.parts.loop.set_gains(gains)

    def receive(self, topic: str, message: Any) -> None:
        """Hand a message of a team-wide topic to the features that subscribe to it."""
        for handlers in self._handlers:
            if topic in handlers:
                handlers[topic](message)
        self.scheduler.on_input()

    def on_peer(self, peer: int, status: Any) -> None:
        """Take a heartbeat of a neighbour."""
        now = self.parts.clock.steady()
        if self.phase is Phase.WAITING and not self.team.peers[peer].instance:
            self._reporter.hurry_until = now + GREETING
        if ending := self.team.on_heartbeat(peer, status, now):
            self.end(ending)
        elif self.phase is Phase.WAITING:
            self._try_to_start(now)
        elif self.phase is Phase.RUNNING:
            if self.team.peers[peer].returning:
                self._readmit(peer)
            self.scheduler.on_heartbeat()

    def on_namesake(self, other: Any, node_name: str) -> None:
        """Take a heartbeat that was sent under this agent's name, perhaps by a duplicate."""
        if other.instance == self.status.instance:
            return
        self._replaced |= self.phase not in LIVE and other.phase == Phase.RUNNING
        if self.phase is not Phase.WAITING:
            return
        waits = other.phase == Phase.WAITING
        if other.phase == Phase.RUNNING or (waits and is_younger(self.status, other)):
            self.end(Ending(Event.FAIL, Failure(Cause.DUPLICATE, what=node_name)))

    def on_monitor(self, status: Any) -> None:
        self._startup.monitor = status
        if self.phase is Phase.WAITING:
            self._try_to_start(self.parts.clock.steady())

    def on_reading(self) -> None:
        """The plant has a new output."""
        if self.phase is Phase.RUNNING:
            self._check()
        if self.phase is Phase.RUNNING:
            for feature in self.parts.features:
                feature.on_reading()
            self.scheduler.on_input()

    def interrupt(self, failure: Failure) -> None:
        """End because of a signal, or of an error in the process."""
        self._interrupted = failure.cause is Cause.INTERRUPTED
        self.end(Ending(Event.FAIL, failure))
        plant = self.parts.loop.plant
        self.done = self.phase is Phase.FINISHED and not plant.keep_stopping(self._replaced)

    def tick(self, now: float) -> None:
        """Do periodic housekeeping. `now` is the steady time."""
        if self.phase is Phase.WAITING:
            self._wait(now)
        elif self.phase is Phase.RUNNING:
            self._supervise(now)
        elif not self.done:
            if now - self._entered_at < FAREWELL or self._was_refused_entry:
                self._stop_plant(now)
            if self._neighbours.update_after_run(now, now - self._entered_at):
                self._reporter.heartbeat()
            stopping = self.parts.loop.plant.keep_stopping(self._replaced)
            self.done = self._may_exit(now) and not stopping
        self._reporter.tick(now)

    def end(self, ending: Ending) -> None:
        """Stop the plant and report why. An agent that has already ended ignores this."""
        if not self._enter(ending.event):
            return
        parts, failure = self.parts, ending.failure
        self.failure = failure.of(parts.name) if failure and not failure.who else failure
        self.scheduler.halt()
        self._stop_plant(self._entered_at)
        self.status.detail = str(self.failure or "")
        for feature in parts.features:
            feature.end(self._entered_at)
        # With a station, a refusal is reported once, by the monitor.
        if failure and not (self.phase is Phase.REFUSED and parts.options.wait_for_station):
            parts.outlet.tell(self.status.detail)
        if self.unfinished and not parts.options.wait_for_station:
            parts.outlet.tell(self.unfinished.sentence)
        self._neighbours.update(self._entered_at)
        self._reporter.hurry_until = self._entered_at + FAREWELL if failure else -math.inf
        self._reporter.end(self.failure)

    def _enter(self, event: Event) -> bool:
        """Change the phase as the table of transitions says. Return whether it has such a row."""
        phase = TRANSITIONS.get((self.phase, event))
        if phase is not None:
            self.phase, self.status.phase = phase, phase.value
            self._entered_at = self.parts.clock.steady()
        return phase is not None

    def _wait(self, now: float) -> None:
        self._try_to_start(now)
        if self.phase is Phase.WAITING:
            awaited = self.status.detail or "the rest of the team"
            self.parts.outlet.mention_waiting(now, awaited)
            if now - self._entered_at > (timeout := self.parts.options.timeout):
                self.end(Ending(Event.FAIL, Failure(Cause.GAVE_UP, what=awaited, number=timeout)))

    def _try_to_start(self, now: float) -> None:
        status, team, plant = self.status, self.team, self.parts.loop.plant
        awaited, was_ready = self._startup.waiting_for(now), status.ready
        if self.phase is not Phase.WAITING:
            return
        if self._startup.inherits_robot(now - self._entered_at):
            plant.stop()
        status.ready, status.detail = awaited is None, awaited or ""
        if awaited is None and (team.start or team.is_root):
            self._start(team.start or team.decide_start(plant.initial_output()))
        elif awaited is None:
            _, total, status.revealed_squares = team.revealed(plant.initial_output())
            status.revealed_sum = total.tolist()
            if not was_ready:
                self._reporter.heartbeat()

    def _start(self, start: Start) -> None:
        assert self.gains is not None
        parts, team, reporter = self.parts, self.team, self._reporter
        clock, loop, covered = parts.clock, parts.loop, self._largest_spread
        if covered is not None and start.spread > covered and not team.rejoining:
            excess = (
                f"The measured starting states have a spread of at least {start.spread:.4g}, "
                f"but the certificate covers only {covered:.4g}."
            )
            if not parts.options.force:
                self.end(Ending(Event.REFUSE, Failure(Cause.SPREAD_NOT_COVERED, what=excess)))
                return
            parts.outlet.warn(excess)
        self._enter(Event.START)
        agreed = parts.options.realtime or team.rejoining
        self.status.start_time = start.time if agreed else clock.wall()
        self.status.start_spread = start.spread
        at = clock.from_shared(start.time)
        if team.rejoining:
            loop.skip_to(min(team.first_step(at), loop.last_step))
            parts.outlet.tell(f"{parts.name} rejoins at step {loop.step}")
        reporter.hurry_until = clock.steady() + min(clock.until(at), team.lead)
        reporter.start()
        for feature in parts.features:
            feature.start(self.gains, loop.step, at)
        self.scheduler.start(at)

    def _readmit(self, index: int) -> None:
        """Answer a peer that rejoins, and expect its samples from the step that it names."""
        peer = self.team.peers[index]
        peer.returning = peer.status.phase == Phase.WAITING
        loop, step = self.parts.loop, peer.status.step
        if slot := self.team.slots.get(index):
            self._neighbours.on_restart(index, peer.instance)
            if peer.returning:
                loop.inbox.expect_return(slot)
            else:
                loop.inbox.resume(slot, step)
        if peer.returning:
            for feature in self.parts.features:
                feature.on_peer_rejoining()
        elif index not in loop.topology.members_at(step):
            loop.topology.set_agent(index, step, present=True)
        self._reporter.heartbeat()

    def _supervise(self, now: float) -> None:
        self._check()
        if self.phase is Phase.RUNNING:
            for feature in self.parts.features:
                feature.tick(now)
            self._startup.collect_objections(now)
            self._neighbours.update(now)
            self.scheduler.tick(now)

    def _check(self) -> None:
        """End the run on a fault of the clock, which the whole team shares, or of this agent."""
        parts = self.parts
        longest_pause = parts.options.longest_pause or parts.options.timeout
        if failure := parts.clock.fault(self._entered_at, longest_pause):
            self.end(Ending(Event.STOP, failure))
            return
        for feature in parts.features:
            if ending := feature.fault(parts.clock.steady()):
                self.end(ending)
                return
        try:
            parts.loop.plant.check(parts.clock.now())
        except PlantError as error:
            self.end(Ending(Event.FAIL, error.failure))

    def _send_batch(self) -> None:
        self._reporter.send_batch()

    @property
    def _was_refused_entry(self) -> bool:
        return self.failure is not None and self.failure.cause is Cause.CANNOT_REJOIN

    def _stop_plant(self, now: float) -> None:
        """Send the stop command, unless this is a duplicate of an agent that drives the robot.

        A duplicate may be refused by a running neighbour before it has discovered its namesake.
        So an agent that was refused waits for such a heartbeat until just before it exits.
        """
        if self._was_refused_entry and now - self._entered_at < DISCOVERY - FAREWELL:
            return
        if not (self._replaced or (self.failure and self.failure.cause is Cause.DUPLICATE)):
            self.parts.loop.plant.stop()
            for feature in self.parts.features:
                feature.stop()

    def _may_exit(self, now: float) -> bool:
        """Exiting discards undelivered messages, so the other nodes first get time to take them."""
        waited = now - self._entered_at
        if self.phase is not Phase.FINISHED:
            undiscovered = not self.status.start_time and not self._interrupted
            return waited > (DISCOVERY if undiscovered else FAREWELL)
        if self._startup.monitor.done or waited > self.parts.options.timeout:
            return waited > FAREWELL or not self.parts.drives_robot
        receivers = (self.team.peers[j] for j in self.team.receivers)
        return waited >= STATION_PATIENCE and all(peer.is_gone(now) for peer in receivers)
