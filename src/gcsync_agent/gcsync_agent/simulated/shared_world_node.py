"""The nodes of simulated robots that share a world."""

import math
from collections.abc import Sequence
from typing import Any

from gcsync_msgs.msg import AgentStatus

from gcsync_agent.ros.host import TICK, Host
from gcsync_agent.simulated.mobile import MobileBody
from gcsync_agent.simulated.node import SimulatedRobot
from gcsync_agent.simulated.shared_world import SharedWorld
from gcsync_agent.simulated.turns import PATIENCE, Turns
from gcsync_core.model.realisation import Realisation
from gcsync_core.model.scenario import Scenario
from gcsync_core.results.failure import Failure
from gcsync_core.runtime import topics


class RobotGroup:
    """What the robots of a process share."""

    def __init__(self, indices: Sequence[int], period: float) -> None:
        self.arena, self.turns = SharedWorld(indices, period), Turns(indices)
        self.robots: dict[int, SharedWorldRobot] = {}

    @property
    def had_contact(self) -> bool:
        return any(self.arena.contacts.values())


class SharedWorldRobot(SimulatedRobot):
    """Its ground truth goes on with each robot that it has touched, and when."""

    def __init__(
        self,
        host: Host,
        scenario: Scenario,
        index: int,
        realtime: bool,
        seed: int,
        world: Realisation | None,
        company: RobotGroup,
    ) -> None:
        self._arena, self._turns, self._robots = company.arena, company.turns, company.robots
        self._touched = self._arena.contacts[index]
        self._told: set[int] = set()
        super().__init__(host, scenario, index, realtime, seed, world)
        self._subject = "a simulated robot"
        assert isinstance(self._body, MobileBody)
        self._arena.admit(index, self._body, self._drive)
        self._robots[index] = self
        if not realtime:
            self.subscribe(AgentStatus, topics.status(index), self._on_status, topics.HEARTBEAT)

    def _step(self, message: Any) -> None:
        self._turns.put(self._index, message)
        self._take_turns()

    def _on_status(self, status: Any) -> None:
        self._turns.hear(self._index, status)
        self._take_turns()

    def tick(self, now: float) -> None:
        # Counted in ticks, so that a pause of this process is not taken for an agent's silence.
        if self._turns.wait(self._index, TICK):
            self.warn(f"No command for {PATIENCE:g} s. The other robots go on, and this one stops.")
            self._take_turns()
        for other in sorted(self._touched.keys() - self._told):
            self._told.add(other)
            self._host.tell(Failure.contact(self._index, other, self._touched[other]).sentence)

    def _take_turns(self) -> None:
        for commands in self._turns.complete():
            self._move(self._arena.step, commands)
            for index, robot in self._robots.items():
                if index in commands:
                    robot._report()
                else:
                    robot._report_truth()

    def _catch_up(self, now: float) -> None:
        self._arena.started_at = min(self._arena.started_at, self._started_at)
        self._move(self._arena.move_to, now - self._arena.started_at)

    def _next_reading(self, now: float, interval: float) -> float:
        """All report together, which wakes the process less often."""
        return (math.floor(now / interval + 1e-3) + 1) * interval

    def _true_values(self) -> list[float]:
        contacts = [value for other, time in self._touched.items() for value in (other + 1, time)]
        return [*super()._true_values(), *map(float, contacts)]
