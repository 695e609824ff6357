"""The agent node: it waits for gains and for its team, runs, and ends with a stop command."""

import math
import random
import time
from dataclasses import dataclass
from functools import partial
from typing import Any

from gcsync_msgs import msg
from gcsync_msgs.msg import AgentStatus
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.serialization import deserialize_message
from std_msgs.msg import Empty

from gcsync_agent.agent.control_loop import SILENCE, ControlLoop
from gcsync_agent.agent.reporter import Reporter
from gcsync_agent.agent.team import Start, Team, is_younger
from gcsync_agent.robots.plant import Plant, PlantError
from gcsync_agent.ros import gains_source
from gcsync_agent.ros.host import TICK, Host, Member
from gcsync_core.errors import Exit
from gcsync_core.model.scenario import Scenario
from gcsync_core.results.certificate import Certificate
from gcsync_core.results.summary import Summary
from gcsync_core.runtime import topics

STATION_PATIENCE = 5.0
"""Seconds that a finished agent keeps its telemetry for a station that has not confirmed it."""
FAREWELL = 0.5
"""Seconds for which an agent that ends early repeats its stop command and its last heartbeat."""
DISCOVERY = 3.0
"""The same for an agent that never started, whom the others may not have discovered yet."""


@dataclass(frozen=True)
class AgentOptions:
    realtime: bool
    force: bool
    timeout: float
    wait_for_station: bool
    certificate: Certificate | None = None
    """Gains to use instead of the design node's."""
    certify: gains_source.Certify | None = None
    """Checks gains that come without a proven certificate for this scenario."""


class Agent(Member):
    def __init__(self, host: Host, scenario: Scenario, index: int, options: AgentOptions) -> None:
        super().__init__(host, topics.agent_node(index))
        self._scenario, self._options = scenario, options
        self.status = AgentStatus(
            agent=index + 1,
            instance=random.SystemRandom().randrange(1, 2**32),
            created=time.time(),
            scenario=scenario.fingerprint,
            steps=scenario.steps,
            realtime=options.realtime,
        )
        self._name = f"agent {index + 1}"
        self._created = time.monotonic()
        self._ended_at = math.inf
        self._duplicate = False
        self._certificate: Certificate | None = None
        self._monitor: Any = msg.MonitorStatus()

        self._team = Team(scenario, index, self.status)
        self._loop = ControlLoop(
            self,
            scenario,
            index,
            self.status.instance,
            self._team,
            options.realtime,
            on_batch=lambda: self._reporter.send_batch(),
            on_end=self._on_loop_end,
        )
        self._plant = Plant(scenario.C @ scenario.initial_states[index])
        if scenario.robot:
            from gcsync_agent.robots.robot_plant import RobotPlant

            self._plant = RobotPlant(self, scenario, index, options.realtime, self._on_reading)
        self._reporter: Reporter = Reporter(
            self,
            self.status,
            self._team,
            self._loop,
            self._plant,
            scenario.sample_period,
            options.wait_for_station,
        )
        for peer in self._team.peers:
            hear = partial(self._on_peer, peer)
            self.subscribe(AgentStatus, topics.status(peer), hear, topics.HEARTBEAT)
        self.subscribe(
            AgentStatus, topics.status(index), self._on_namesake, topics.HEARTBEAT, raw=True
        )
        self.subscribe_shared(Empty, topics.STOP, self._on_stop, topics.EVENTS)
        self.subscribe_shared(
            msg.MonitorStatus, topics.MONITOR_STATUS, self._on_monitor, topics.LATCHED
        )

        saved = gains_source.from_parameters(self, scenario, options.certify)
        if certificate := saved or options.certificate:
            self._adopt(certificate)
        else:
            self.subscribe_shared(msg.Gains, topics.GAINS, self._on_gains, topics.LATCHED)

    @property
    def exit_status(self) -> Exit:
        statuses = {AgentStatus.FINISHED: Exit.SUCCESS, AgentStatus.REFUSED: Exit.NOT_WITHIN_BUDGET}
        return statuses.get(self.status.phase, Exit.FAILED)

    def outcome(self) -> dict[str, Any]:
        """The agent's entry in the JSON of `gcsync agent`."""
        s = self.status
        return {
            "agent": s.agent,
            "finished": s.phase == AgentStatus.FINISHED,
            "reason": s.detail or None,
            "steps": s.step,
            "missed_samples": sum(s.late) + sum(s.lost),
            "rejected_samples": sum(s.rejected),
        }

    def _on_gains(self, message: Any) -> None:
        if self._certificate is None:
            result = gains_source.from_message(message, self._scenario)
            if isinstance(result, str):
                self._end(AgentStatus.STOPPED, f"{self._name} cannot start: {result}")
            else:
                self._adopt(result)

    def _adopt(self, certificate: Certificate) -> None:
        certificate = gains_source.vetted(self, certificate, self._options.certify)
        self._certificate, gains = certificate, certificate.gains
        if gains is None or not (certificate.certified or self._options.force):
            self._end(
                AgentStatus.REFUSED, str(Summary.not_run(self._scenario, certificate).refusal)
            )
            return
        for name, K in (("K_u", gains.K_u), ("K_phi", gains.K_phi)):
            fixed = ParameterDescriptor(description=f"{name}, row-major", read_only=True)
            self.declare_parameter(name, K.ravel().tolist(), fixed, ignore_override=True)
        self.status.gains = gains.fingerprint

    def _on_peer(self, peer: int, status: Any) -> None:
        now = time.monotonic()
        if self.status.phase == AgentStatus.WAITING and not self._team.peers[peer].instance:
            self._reporter.hurry_until = now + TICK  # The peer waits to hear that it is known.
        if ending := self._team.hear(peer, status, now):
            self._end(ending.phase, ending.detail)
        elif self.status.phase == AgentStatus.WAITING:
            self._try_to_start(now)
        else:
            self._loop.pace()

    def _on_namesake(self, data: bytes) -> None:
        own = self.status
        # Nearly all of these are the agent's own, so `instance` is read before the rest is parsed.
        if own.phase != AgentStatus.WAITING or int.from_bytes(data[8:12], "little") == own.instance:
            return
        other = deserialize_message(data, AgentStatus)
        if other.instance == own.instance:
            return
        waits = other.phase == AgentStatus.WAITING
        if other.phase == AgentStatus.RUNNING or (waits and is_younger(own, other)):
            self._duplicate = True  # It must leave the robot to the agent that is driving it.
            self._end(
                AgentStatus.FAILED,
                f"{self._name} is a duplicate: {self.get_fully_qualified_name()} is already "
                "running. Check --id, or give a second network its own --namespace",
            )

    def _on_monitor(self, status: Any) -> None:
        self._monitor = status
        if self.status.phase == AgentStatus.WAITING:
            self._try_to_start(time.monotonic())

    def _on_stop(self, _: Any) -> None:
        self._end(AgentStatus.STOPPED, "the team was stopped on request")

    def _on_reading(self) -> None:
        if self._loop.running:
            self._check_plant(time.monotonic())
            if not self._options.realtime:
                self._loop.advance()

    def _check_plant(self, now: float) -> None:
        try:
            self._plant.check(now)
        except PlantError as error:
            self._on_loop_end(str(error))

    def _waiting_for(self, now: float) -> str | None:
        if self._certificate is None:
            return "gains from the design node"
        if awaited := self._plant.waiting_for(now):
            return awaited
        if self._team.start:
            return None
        attended = self._monitor.ready and self._reporter.monitor_matched()
        if awaited := self._team.waiting_for(now):
            return awaited
        if self._options.wait_for_station and not attended:
            return "the monitor"
        return None if self._loop.matched() else f"the sample topics of {self._name} to match"

    def _try_to_start(self, now: float) -> None:
        status, team = self.status, self._team
        awaited, was_ready = self._waiting_for(now), status.ready
        status.ready, status.detail = awaited is None, awaited or ""
        if awaited is None and (team.start or team.is_root):
            self._start(team.start or team.decide_start(self._plant.output()))
        elif awaited is None:
            _, total, status.revealed_squares = team.revealed(self._plant.output())
            status.revealed_sum = total.tolist()
            if not was_ready:
                self._reporter.heartbeat()

    def _start(self, start: Start) -> None:
        assert self._certificate is not None
        assert self._certificate.gains is not None
        covered = self._certificate.largest_spread
        if covered is not None and start.spread > covered:
            excess = (
                f"The measured starting states have a spread of at least {start.spread:.4g}, "
                f"but the certificate covers only {covered:.4g}."
            )
            if not self._options.force:
                advice = "Move the robots closer, update initial_states, or pass --force."
                self._end(AgentStatus.REFUSED, f"{excess} Nothing has moved. {advice}")
                return
            self.warn(excess)
        self.status.phase = AgentStatus.RUNNING
        self.status.start_time = start.time if self._options.realtime else time.time()
        self.status.start_spread = start.spread
        at = time.monotonic() + start.time - time.time()
        self._reporter.hurry_until = at
        self._reporter.heartbeat()
        self._loop.start(self._certificate.gains, self._plant, at)

    def _on_loop_end(self, failure: str | None) -> None:
        if failure is None:
            self._end(AgentStatus.FINISHED, "")
        else:
            self._end(AgentStatus.FAILED, f"{self._name} {failure}")

    def _end(self, phase: int, detail: str) -> None:
        if self.status.phase > AgentStatus.RUNNING:
            return
        self._loop.halt()
        if not self._duplicate:
            self._plant.stop()
        self.status.phase, self.status.detail = phase, detail
        self._ended_at = time.monotonic()
        # A supervised team's refusal is reported once, by its monitor.
        if detail and not (phase == AgentStatus.REFUSED and self._options.wait_for_station):
            self._host.tell(detail)
        self._reporter.hurry_until = self._ended_at + FAREWELL * (phase != AgentStatus.FINISHED)
        self._reporter.send_batch()
        self._reporter.heartbeat()

    def interrupt(self, cause: str) -> None:
        self._end(AgentStatus.FAILED, f"{self._name} {cause}")
        self.done = self.status.phase == AgentStatus.FINISHED

    def on_deadline(self, now: float) -> None:
        self._check_plant(now)
        self._loop.on_deadline(now)

    def tick(self, now: float) -> None:
        if self.status.phase == AgentStatus.WAITING:
            self._try_to_start(now)
        if self.status.phase == AgentStatus.WAITING:
            awaited = self.status.detail or "the rest of the team"
            self.mention_waiting(now, awaited)
            if now - self._created > (timeout := self._options.timeout):
                gave_up = f"{self._name} gave up after waiting {timeout:g} s for {awaited}"
                self._end(AgentStatus.FAILED, gave_up)
        elif self.status.phase == AgentStatus.RUNNING:
            self._check_plant(now)
            self._loop.tick(now)
        elif not self.done:
            if now - self._ended_at < FAREWELL and not self._duplicate:
                self._plant.stop()
            self.done = self._may_leave(now)
        self._reporter.tick(now)

    def _may_leave(self, now: float) -> bool:
        """Leaving discards what has not been delivered, so first let the others take it."""
        waited = now - self._ended_at
        if self.status.phase != AgentStatus.FINISHED:
            unheard = self._loop.stepper is None and not self._host.interrupted
            return waited > (DISCOVERY if unheard else FAREWELL)
        if self._monitor.done or waited > self._options.timeout:
            return waited > FAREWELL or not self._scenario.robot
        listeners = (self._team.peers[j] for j in self._team.listeners)
        if waited < STATION_PATIENCE:
            return False
        return all(peer.ended or now - peer.heard_at > SILENCE for peer in listeners)
