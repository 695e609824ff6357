"""What an agent waits for before it starts: gains, its clock and plant, its peers, the monitor."""

import math
from collections.abc import Callable, Iterable
from typing import Any

from gcsync_msgs.msg import MonitorStatus

from gcsync_agent.agent.life_cycle import Ending, Phase
from gcsync_agent.agent.parts import Parts
from gcsync_agent.robots.plant import PlantError
from gcsync_core.results.failure import Failure
from gcsync_core.wording import name_agents

DISCOVERY = 3.0
"""Seconds within which DDS is expected to have connected a new agent with the other nodes."""


class Startup:
    """Checks the preconditions of a run, and tells the team if one of them can never be met."""

    def __init__(self, parts: Parts, end: Callable[[Ending], None]) -> None:
        self._parts, self._team, self._end = parts, parts.team, end
        self.monitor: Any = MonitorStatus()
        """The monitor's latest status."""
        self._objection: Failure | None = None
        self._objected_at = self._asked_at = math.inf

    def waiting_for(self, now: float) -> str | None:
        """The first thing that is still missing, in words that follow 'Waiting for'."""
        parts, team = self._parts, self._team
        if mismatch := parts.outlet.versions.mismatch():
            return self._object(mismatch, now)
        if awaited := parts.outlet.versions.waiting_for():
            return awaited
        if not parts.status.gains:
            return "gains from the design node"
        if awaited := self._waiting_for_plant(now):
            return awaited
        if team.rejoining:
            return self._ask_to_rejoin(now) or self._waiting_for_features(now)
        if awaited := self._waiting_for_features(now):
            return awaited
        if team.start:
            return None
        if awaited := team.waiting_for(now):
            return awaited
        if self._lacks_station():
            return "the monitor"
        if not parts.outlet.samples_matched():
            return f"the sample topics of {parts.name} to match"
        return _first(f.waiting_for_team(now) for f in parts.features) if team.is_root else None

    def collect_objections(self, now: float) -> None:
        """End the agent if a feature has found a reason why the team must not run."""
        for feature in self._parts.features:
            if self._parts.status.phase in (Phase.WAITING, Phase.RUNNING) and (
                failure := feature.objection(now)
            ):
                self._object(failure, now)

    def inherits_robot(self, waited: float) -> bool:
        """Whether the robot may still hold a dead agent's command, and no living agent drives it.

        A living agent's heartbeat would have arrived by now, and no peer would admit this one.
        In lock-step a robot waits by itself, and a stop command would advance it by a step.
        """
        if not (self._parts.options.rejoin and self._parts.options.realtime):
            return False
        aware = (peer.status for peer in self._team.peers.values() if peer.knows_me)
        admitted = self._team.rejoining and any(each.phase == Phase.RUNNING for each in aware)
        return admitted or waited > DISCOVERY

    def _waiting_for_plant(self, now: float) -> str | None:
        parts, awaited = self._parts, None
        try:
            awaited = (
                parts.clock.waiting_for()
                or parts.loop.plant.waiting_for(parts.clock.now())
                or _first(feature.waiting_for(now) for feature in parts.features)
            )
        except PlantError as error:
            self._object(error.failure, now)
        self.collect_objections(now)
        return self._object(self._objection, now) if self._objection else awaited

    def _waiting_for_features(self, now: float) -> str | None:
        try:
            return _first(f.waiting_to_start(self._team.rejoining) for f in self._parts.features)
        except PlantError as error:
            return self._object(error.failure, now)

    def _ask_to_rejoin(self, now: float) -> str | None:
        parts, team, start = self._parts, self._team, self._team.start
        assert start is not None
        parts.status.start_time, parts.status.start_spread = start.time, start.spread
        if parts.options.realtime:
            parts.outlet.send_sample(0, [], [0.0] * parts.loop.model.states)  # A probe.
        self._asked_at = min(self._asked_at, now)
        # A neighbour that has not been heard may be dead, or only not discovered yet.
        unheard = [j + 1 for j, peer in team.peers.items() if peer.status is None]
        if unheard and now - self._asked_at < DISCOVERY:
            return name_agents(unheard)
        return team.waiting_to_rejoin(now)

    def _object(self, failure: Failure, now: float) -> str:
        """End the agent once `failure` can reach peers and the station. Return what it awaits."""
        self._objection = failure if failure.who else failure.of(self._parts.name)
        self._objected_at = min(self._objected_at, now)
        found = now - self._objected_at > DISCOVERY or self._team.all_know_me(now)
        is_reachable = found and (self.monitor.done or not self._lacks_station())
        if is_reachable or self._team.start or self._parts.status.phase == Phase.RUNNING:
            self._end(self._team.objection(self._objection))
        return f"the others, to tell them that {self._objection}"

    def _lacks_station(self) -> bool:
        attended = self.monitor.ready and self._parts.outlet.monitor_matched()
        return self._parts.options.wait_for_station and not attended


def _first(reasons: Iterable[str | None]) -> str | None:
    return next(filter(None, reasons), None)
