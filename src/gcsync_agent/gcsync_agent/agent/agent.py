"""One agent's life: it waits for gains and for its team, runs, and ends with a stop command.

There is no node here. Calls come in, results leave by the outlet, and the time is the clock's.
"""

import math
import random
from typing import Any

from gcsync_msgs.msg import AgentStatus, MonitorStatus

from gcsync_agent.agent.agreement import RunIdentity, is_younger
from gcsync_agent.agent.diagnostics_exchange import DiagnosticsExchange
from gcsync_agent.agent.feature import Feature, InputFilter
from gcsync_agent.agent.guide import guide_for
from gcsync_agent.agent.life_cycle import LIVE, TRANSITIONS, Ending, Event, Phase
from gcsync_agent.agent.lockstep import LockStep
from gcsync_agent.agent.options import AgentOptions
from gcsync_agent.agent.outlet import Outlet
from gcsync_agent.agent.pace import Pace
from gcsync_agent.agent.realtime import RealTime
from gcsync_agent.agent.reporter import Reporter
from gcsync_agent.agent.scheduler import Parts, Scheduler
from gcsync_agent.agent.stepper import Stepper
from gcsync_agent.agent.team import Start, Team
from gcsync_agent.clock import Clock
from gcsync_agent.robots.plant import Plant, PlantError
from gcsync_agent.ros.position_codec import PositionReport
from gcsync_core.model.scenario import Scenario
from gcsync_core.results.certificate import Certificate, not_certified
from gcsync_core.results.failure import Cause, Failure

GREETING = 0.1
"""Seconds of quick heartbeats for a new peer, which waits to hear that it is known."""
STATION_PATIENCE = 5.0
"""Seconds that a finished agent keeps its telemetry for a station that has not confirmed it."""
FAREWELL = 0.5
"""Seconds for which an agent that ends early repeats its stop command and its last heartbeat."""
DISCOVERY = 3.0
"""The same for an agent that never started, whom the others may not have discovered yet."""


class _NoSafety(Feature, InputFilter):
    def on_position(self, report: Any) -> None: ...

    def on_pose(self, pose: Any) -> None: ...


class Agent:
    def __init__(
        self,
        scenario: Scenario,
        index: int,
        options: AgentOptions,
        plant: Plant,
        clock: Clock,
        outlet: Outlet,
    ) -> None:
        self._scenario, self._index, self._options = scenario, index, options
        self._plant, self._clock, self._outlet = plant, clock, outlet
        self._name = f"agent {index + 1}"
        instance = random.SystemRandom().randrange(1, 2**32)
        self.status = AgentStatus(agent=index + 1, instance=instance, created=clock.wall())
        terms = RunIdentity(
            scenario.fingerprint, scenario.steps, None, options.realtime, clock.simulated
        )
        terms.write_to(self.status)
        self.phase = Phase.WAITING
        self._entered_at = clock.steady()
        self.failure: Failure | None = None
        self.certificate: Certificate | None = None
        self.done = False
        """Whether the process may leave."""
        self._interrupted = False
        self._monitor: Any = MonitorStatus()
        self._pace = Pace()
        self._robot = plant
        """The plant itself, without what may wrap it."""
        self._replaced = False
        """Whether another process has been heard running as this agent."""
        self._objection: Failure | None = None
        self._objected_at = math.inf

        self.safety = self._safety_layer()
        self.team = Team(scenario, index, self.status, clock, options.rejoin)
        self._bulletin: DiagnosticsExchange | None = None
        if scenario.robot:
            self._bulletin = DiagnosticsExchange(self.status, scenario.agents, plant.notes, outlet)
        self._guide = guide_for(scenario, self.status, clock, outlet)
        parts = Parts(scenario, self.team, plant, clock, outlet, self.safety)
        kind = RealTime if options.realtime else LockStep
        self.scheduler: Scheduler = kind(parts, self._before_step, self._send_batch, self.end)
        self._reporter = Reporter(parts, self.status, self.scheduler)

    def _safety_layer(self) -> Any:
        scenario = self._scenario
        if not scenario.footprint:
            return _NoSafety()
        from gcsync_agent.agent.safety.mobile import MobileSafety
        from gcsync_core.results.avoidance import stuck_team

        def explain_stuck(standing: Any) -> Failure | None:
            assert self.certificate
            assert self.certificate.gains
            return stuck_team({self._index + 1: standing}, scenario, self.certificate.gains)

        config, formations = scenario.robot_config(self._index), scenario.formations
        parts = self._plant, self.status, self._outlet, self._clock
        return MobileSafety(
            config, formations, scenario.steps, *parts, explain_stuck, self._options.pose
        )

    def adopt(self, certificate: Certificate) -> None:
        self.certificate, gains = certificate, certificate.gains
        if gains is None or not (certificate.certified or self._options.force):
            self.end(Ending(Event.REFUSE, not_certified(certificate)))
        else:
            self._outlet.show_gains(gains)
            self.status.gains = gains.fingerprint
            # Built now, since each agent's work at the start delays that start for those after it.
            inbox, world = self.scheduler.inbox, self._options.world
            self._stepper = Stepper(
                self._scenario,
                self._index,
                gains,
                self._plant,
                inbox,
                world,
                self._guide,
                self.safety,
            )

    def on_peer(self, peer: int, status: Any) -> None:
        now = self._clock.steady()
        if self.phase is Phase.WAITING and not self.team.peers[peer].instance:
            self._reporter.hurry_until = now + GREETING
        if ending := self.team.hear(peer, status, now):
            self.end(ending)
        elif self.phase is Phase.WAITING:
            self._try_to_start(now)
        elif self.phase is Phase.RUNNING:
            if self.team.peers[peer].returning:
                self._welcome(peer)
            self.scheduler.on_heartbeat()

    def _welcome(self, index: int) -> None:
        """Answer a peer that rejoins, and expect its samples from the step that it names."""
        peer = self.team.peers[index]
        peer.returning = peer.status.phase == Phase.WAITING
        if slot := self.team.slots.get(index):
            self.scheduler.inbox.resume(slot, peer.status.step)
        if peer.returning:
            self.safety.on_peer_rejoining()
        self._reporter.heartbeat()

    def on_notes(self, note: Any) -> None:
        if self._bulletin:
            self._bulletin.hear(note)

    def on_position(self, fix: PositionReport) -> None:
        if self.phase in LIVE:
            self.safety.on_position(fix)
            self.scheduler.on_reading()

    def on_pose(self, pose: Any) -> None:
        """Before a new run starts, a pose can only be left over from an earlier one."""
        if self.phase is Phase.RUNNING or self.team.rejoining:
            self.safety.on_pose(pose)

    def on_course(self, course: Any) -> None:
        if self._guide and self.phase is Phase.RUNNING:
            self._guide.on_course(course, self._stepper.step)

    def on_shortfall(self, report: Any) -> None:
        if self._guide and self.phase is Phase.WAITING:
            self._guide.on_shortfall(report, 0)
        elif self._guide and self.phase is Phase.RUNNING:
            self._guide.on_shortfall(report, self._stepper.step)
            self.scheduler.on_reading()

    def on_namesake(self, other: Any, node_name: str) -> None:
        """`other` is a heartbeat under this agent's name."""
        if other.instance == self.status.instance:
            return
        self._replaced |= self.phase not in LIVE and other.phase == Phase.RUNNING
        if self.phase is not Phase.WAITING:
            return
        waits = other.phase == Phase.WAITING
        if other.phase == Phase.RUNNING or (waits and is_younger(self.status, other)):
            self.end(Ending(Event.FAIL, Failure(Cause.DUPLICATE, what=node_name)))

    def on_monitor(self, status: Any) -> None:
        self._monitor = status
        if self.phase is Phase.WAITING:
            self._try_to_start(self._clock.steady())

    def on_reading(self) -> None:
        if self.phase is Phase.RUNNING:
            self._check()
            if self.phase is Phase.RUNNING:
                self.safety.on_reading()
            self.scheduler.on_reading()

    def interrupt(self, failure: Failure) -> None:
        self._interrupted = failure.cause is Cause.INTERRUPTED
        self.end(Ending(Event.FAIL, failure))
        self.done = self.phase is Phase.FINISHED and not self._robot.keep_stopping(self._replaced)

    def tick(self, now: float) -> None:
        """Housekeeping. `now` is the steady time."""
        if self.phase is Phase.WAITING:
            self._wait(now)
        elif self.phase is Phase.RUNNING:
            self.safety.tick(now)
            self._check()
            self._exchange_notes(now)
            self.scheduler.tick(now)
        elif not self.done:
            if now - self._entered_at < FAREWELL:
                self._stop_plant()
            stopping = self._robot.keep_stopping(self._replaced)
            self.done = self._may_leave(now) and not stopping
        self._pace.ticked(now)
        self._reporter.tick(now)

    def end(self, ending: Ending) -> None:
        if not self._enter(ending.event):
            return
        failure = ending.failure
        self.failure = failure.of(self._name) if failure and not failure.who else failure
        self.scheduler.halt()
        self._stop_plant()
        if self._guide:
            self._guide.end()
        self.status.detail = str(self.failure or "")
        if self._bulletin:
            self._bulletin.update(self._entered_at, ended=True)
        # A supervised team's refusal is reported once, by its monitor.
        if failure and not (self.phase is Phase.REFUSED and self._options.wait_for_station):
            self._outlet.tell(self.status.detail)
        if self.stuck and not self._options.wait_for_station:
            self._outlet.tell(self.stuck.sentence)
        self._reporter.hurry_until = self._entered_at + FAREWELL if failure else -math.inf
        self._reporter.send_batch()
        self._reporter.heartbeat()

    @property
    def stuck(self) -> Failure | None:
        """Such an agent has finished its steps, but not its job."""
        return self.safety.unfinished

    def _enter(self, event: Event) -> bool:
        """The only way to another phase. Return whether the table has one."""
        phase = TRANSITIONS.get((self.phase, event))
        if phase is not None:
            self.phase, self.status.phase = phase, phase.value
            self._entered_at = self._clock.steady()
        return phase is not None

    def _wait(self, now: float) -> None:
        self._try_to_start(now)
        if self.phase is Phase.WAITING:
            awaited, timeout = self.status.detail or "the rest of the team", self._options.timeout
            self._outlet.mention_waiting(now, awaited)
            if now - self._entered_at > timeout:
                self.end(Ending(Event.FAIL, Failure(Cause.GAVE_UP, what=awaited, number=timeout)))

    def _inherits_robot(self, now: float) -> bool:
        """Whether the robot may still hold a dead agent's command, and no living one drives it.

        A living one would have been heard by now, and the peers would not have given its place
        away. In lock-step a robot waits by itself, and a command would move it on.
        """
        if not (self._options.rejoin and self._options.realtime):
            return False
        aware = (peer.status for peer in self.team.peers.values() if peer.knows_me)
        admitted = self.team.rejoining and any(each.phase == Phase.RUNNING for each in aware)
        return admitted or now - self._entered_at > DISCOVERY

    def _exchange_notes(self, now: float) -> None:
        if self._bulletin and self.phase in LIVE:
            self._bulletin.update(now)
            if self._bulletin.conflict:
                self._object(self._bulletin.conflict, now)

    def _object(self, failure: Failure, now: float) -> None:
        """End for good, but first let the peers and an awaited station be found, to hear why."""
        self._objection = failure if failure.who else failure.of(self._name)
        self._objected_at = min(self._objected_at, now)
        found = now - self._objected_at > DISCOVERY or self.team.all_know_me(now)
        heard = found and not self._lacks_station()
        if heard or self.team.start or self.phase is Phase.RUNNING:
            self.end(self.team.objection(self._objection))

    def _lacks_station(self) -> bool:
        attended = self._monitor.ready and self._outlet.monitor_matched()
        return self._options.wait_for_station and not attended

    def _waiting_for_plant(self, now: float) -> str | None:
        awaited = self._clock.waiting_for()
        try:
            awaited = awaited or self._plant.waiting_for(self._clock.now())
            awaited = awaited or self.safety.waiting_for(now)
        except PlantError as error:
            self._object(error.failure, now)
        if self._bulletin and not awaited:
            self._bulletin.complete = True
        self._exchange_notes(now)
        if self._objection:
            self._object(self._objection, now)
            return f"the others, to tell them that {self._objection}"
        return awaited

    def _waiting_for(self, now: float) -> str | None:
        if self.certificate is None:
            return "gains from the design node"
        if awaited := self._waiting_for_plant(now):
            return awaited
        if self.team.rejoining:
            return self._ask_to_rejoin(now) or self._waiting_for_pose(now)
        if awaited := self._waiting_for_pose(now):
            return awaited
        if self.team.start:
            return None
        if awaited := self.team.waiting_for(now):
            return awaited
        if self._lacks_station():
            return "the monitor"
        if not self._outlet.samples_matched():
            return f"the sample topics of {self._name} to match"
        return self._bulletin.waiting_for(now) if self._bulletin and self.team.is_root else None

    def _waiting_for_pose(self, now: float) -> str | None:
        try:
            return self.safety.waiting_to_start(self.team.rejoining)
        except PlantError as error:
            self._object(error.failure, now)
            return f"the others, to tell them that {self._objection}"

    def _ask_to_rejoin(self, now: float) -> str | None:
        assert self.team.start is not None
        self.status.start_time = self.team.start.time
        self.status.start_spread = self.team.start.spread
        return self.team.waiting_to_rejoin(now)

    def _try_to_start(self, now: float) -> None:
        status, team = self.status, self.team
        awaited, was_ready = self._waiting_for(now), status.ready
        if self.phase is not Phase.WAITING:
            return
        if self._inherits_robot(now):
            self._robot.stop()
        status.ready, status.detail = awaited is None, awaited or ""
        if awaited is None and (team.start or team.is_root):
            self._start(team.start or team.decide_start(self._plant.output()))
        elif awaited is None:
            _, total, status.revealed_squares = team.revealed(self._plant.output())
            status.revealed_sum = total.tolist()
            if not was_ready:
                self._reporter.heartbeat()

    def _start(self, start: Start) -> None:
        assert self.certificate is not None
        covered = self.certificate.largest_spread
        if covered is not None and start.spread > covered and not self.team.rejoining:
            excess = (
                f"The measured starting states have a spread of at least {start.spread:.4g}, "
                f"but the certificate covers only {covered:.4g}."
            )
            if not self._options.force:
                self.end(Ending(Event.REFUSE, Failure(Cause.SPREAD_NOT_COVERED, what=excess)))
                return
            self._outlet.warn(excess)
        self._enter(Event.START)
        clock, reporter = self._clock, self._reporter
        agreed = self._options.realtime or self.team.rejoining
        self.status.start_time = start.time if agreed else clock.wall()
        self.status.start_spread = start.spread
        at = clock.from_shared(start.time)
        if self.team.rejoining:
            self._stepper.skip_to(self.team.first_step(at))
            self._outlet.tell(f"{self._name} rejoins at step {self._stepper.step}")
        reporter.hurry_until = clock.steady() + min(clock.until(at), self.team.lead)
        reporter.follow(self._stepper)
        reporter.heartbeat()
        self._pace.ticked(clock.steady())
        if self.certificate.gains:
            self.safety.start(self.certificate.gains, self._stepper.step, at)
        self.scheduler.start(self._stepper, at)

    def _before_step(self) -> None:
        self._check()
        self._pace.stepped(self._clock.steady())

    def _check(self) -> None:
        """End a run whose clock or plant has failed. The clock is the whole team's."""
        longest_pause = self._options.longest_pause or self._options.timeout
        if failure := self._clock.fault(self._entered_at, longest_pause):
            self.end(Ending(Event.STOP, failure))
            return
        if ending := self.safety.fault(self._clock.steady()):
            self.end(ending)
            return
        # A robot has gone on meanwhile, or has been stopped by the guard. In lock-step it waits.
        if self._scenario.robot and self._options.realtime:
            if failure := self._pace.fault(self._clock.steady()):
                self.end(Ending(Event.FAIL, failure))
                return
            if warning := self._pace.warning():
                self._outlet.warn(warning)
        try:
            self._plant.check(self._clock.now())
        except PlantError as error:
            self.end(Ending(Event.FAIL, error.failure))

    def _send_batch(self) -> None:
        self._reporter.send_batch()

    def _stop_plant(self) -> None:
        """A duplicate must leave the robot to the agent that is driving it."""
        if not (self._replaced or (self.failure and self.failure.cause is Cause.DUPLICATE)):
            self._plant.stop()
            self.safety.stop()

    def _may_leave(self, now: float) -> bool:
        """Leaving discards what has not been delivered, so first let the others take it."""
        waited = now - self._entered_at
        if self.phase is not Phase.FINISHED:
            unheard = not self.status.start_time and not self._interrupted
            return waited > (DISCOVERY if unheard else FAREWELL)
        if self._monitor.done or waited > self._options.timeout:
            return waited > FAREWELL or not self._scenario.robot
        listeners = (self.team.peers[j] for j in self.team.listeners)
        return waited >= STATION_PATIENCE and all(peer.is_gone(now) for peer in listeners)
