"""The ROS nodes of simulated robots that share one MuJoCo world, and so can collide."""

import math
from collections.abc import Sequence
from typing import Any

from gcsync_msgs.msg import AgentStatus

from gcsync_agent.ros.host import TICK, Host
from gcsync_agent.simulated.lockstep_barrier import COMMAND_TIMEOUT, LockstepBarrier
from gcsync_agent.simulated.mobile import MobileBody
from gcsync_agent.simulated.node import SimulatedRobot
from gcsync_agent.simulated.shared_world import SharedWorld
from gcsync_core.model.realisation import Realisation
from gcsync_core.model.scenario import Scenario
from gcsync_core.results.failure import Failure
from gcsync_core.runtime import topics


class RobotGroup:
    """The MuJoCo world and the lock-step barrier that the robots of one process share."""

    def __init__(self, indices: Sequence[int], period: float) -> None:
        self.world, self.barrier = SharedWorld(indices, period), LockstepBarrier(indices)
        self.robots: dict[int, SharedWorldRobot] = {}

    @property
    def had_contact(self) -> bool:
        return any(self.world.contacts.values())


class SharedWorldRobot(SimulatedRobot):
    """A simulated robot whose ground truth also lists each robot that it has touched, and when."""

    def __init__(
        self,
        host: Host,
        scenario: Scenario,
        index: int,
        realtime: bool,
        seed: int,
        realisation: Realisation | None,
        group: RobotGroup,
    ) -> None:
        self._world, self._barrier, self._robots = group.world, group.barrier, group.robots
        self._touched = self._world.contacts[index]
        self._reported: set[int] = set()
        super().__init__(host, scenario, index, realtime, seed, realisation)
        self._subject = "a simulated robot"
        assert isinstance(self._body, MobileBody)
        self._world.admit(index, self._body, self._drive)
        self._robots[index] = self
        if not realtime:
            self.subscribe(AgentStatus, topics.status(index), self._on_status, topics.HEARTBEAT)

    def _step(self, message: Any) -> None:
        self._barrier.put(self._index, message)
        self._advance_if_ready()

    def _on_status(self, status: Any) -> None:
        self._barrier.on_status(self._index, status)
        self._advance_if_ready()

    def tick(self, now: float) -> None:
        # Counted in ticks, so that a pause of this process is not taken for an agent's silence.
        if self._barrier.wait(self._index, TICK):
            self.warn(
                f"No command for {COMMAND_TIMEOUT:g} s. The other robots go on, and this one stops."
            )
            self._advance_if_ready()
        for other in sorted(self._touched.keys() - self._reported):
            self._reported.add(other)
            self._host.tell(Failure.contact(self._index, other, self._touched[other]).sentence)

    def _advance_if_ready(self) -> None:
        for commands in self._barrier.complete():
            self._move(self._world.step, commands)
            for index, robot in self._robots.items():
                if index in commands:
                    robot._report()
                else:
                    robot._report_truth()

    def _catch_up(self, now: float) -> None:
        self._world.started_at = min(self._world.started_at, self._started_at)
        self._move(self._world.move_to, now - self._world.started_at)

    def _next_reading(self, now: float, interval: float) -> float:
        """The time of the next reading. All robots report together, to wake the process less."""
        return (math.floor(now / interval + 1e-3) + 1) * interval

    def _true_values(self) -> list[float]:
        contacts = [value for other, time in self._touched.items() for value in (other + 1, time)]
        return [*super()._true_values(), *map(float, contacts)]
