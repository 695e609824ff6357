"""One MuJoCo world for several robots, in which they can hit each other. It needs no ROS."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gcsync_agent.simulated.drive import Drive
from gcsync_agent.simulated.mobile import TIMESTEP, MobileBody
from gcsync_agent.simulated.physics import Physics


class SharedWorld:
    """Advances all its robots together. Use `step` in lock-step, and `move_to` in real time."""

    def __init__(self, indices: Sequence[int], period: float) -> None:
        self._indices, self._period = list(indices), period
        self._bodies: list[MobileBody] = []
        self._drives: dict[int, Drive] = {}
        self.time = self._control_at = 0.0
        self.started_at = math.inf
        """In real time: the clock's time at the first command to any robot."""
        self.contacts: dict[int, dict[int, float]] = {index: {} for index in indices}
        """For each robot, those that it has touched, and when it first did."""

    def admit(self, index: int, body: MobileBody, drive: Drive) -> None:
        """Add a robot. Call this for every robot before the first step."""
        if not self._bodies:
            self._physics = Physics(body.blueprint.xml(len(self._indices)))
            self._control_interval = body.blueprint.control_interval
            model = self._physics.model
            # The floor's root is the world, which comes first. The robots follow in their order.
            roots = np.unique(model.body_rootid)
            slots = np.searchsorted(roots, model.body_rootid[model.geom_bodyid])
            self._owners = np.array([-1, *self._indices])[slots]
        body.move_into(self._physics, self._indices.index(index))
        self._bodies.append(body)
        self._drives[index] = drive

    def step(self, messages: Mapping[int, Any]) -> None:
        """Take the commands, and move on by one period. A robot without one is told to stop."""
        for index, drive in self._drives.items():
            drive.step(messages.get(index))
        steps = math.ceil(self._period / TIMESTEP - 1e-9)
        for _ in range(steps):
            self._advance(self._period / steps)

    def move_to(self, time: float) -> None:
        """Advance by whole physics steps only, so that more robots do not cause more steps."""
        while self.time + TIMESTEP <= time:
            self._advance(TIMESTEP)
            for drive in self._drives.values():
                drive.move_to(self.time)

    def _advance(self, seconds: float) -> None:
        if self.time + seconds / 2 >= self._control_at:
            self._control_at = self.time + self._control_interval
            for body in self._bodies:
                body.control()
        self._physics.advance(seconds)
        # MuJoCo lists only the contacts from which its last step began, so each step is looked at.
        pairs = self._owners[self._physics.data.contact.geom]
        for one, other in pairs[pairs.min(axis=1) >= 0].tolist():
            if one != other:
                self.contacts[one].setdefault(other, self.time)
                self.contacts[other].setdefault(one, self.time)
        self.time += seconds
