"""Teleoperation: velocity commands become a trajectory of the formation, and robots' references.

The trajectory is a chain of segments. A segment names a future step, the formation's pose at that
step, and its velocity from there on. The pose is absolute, so the latest segment is all that an
agent needs, even if it has missed earlier ones.

A pose is x, y, z and a heading. A velocity has the same four parts, in the formation's own frame.
"""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.plan.plan import Plan
from gcsync_core.model.reference import Feedback, ReferenceSource, Setpoint
from gcsync_core.model.robots.config import RobotConfig

COMMAND_LIFE = 0.5
"""Seconds for which a command moves the formation, unless another follows."""
NOTICE = 0.1
"""The least seconds between sending a segment and its first step, for it to reach the agents."""
CATCH_UP = 0.3
"""The time constant, in seconds, with which an agent that got a segment late makes up for it."""

Four = tuple[float, float, float, float]
ZERO: Four = (0.0, 0.0, 0.0, 0.0)


def guaranteed_speed(config: RobotConfig) -> float:
    """The m/s that the robot can reach in any direction, whichever way it faces."""
    half_spaces = config.settings.velocity_half_spaces(0.0, math.inf)
    return min([config.footprint.top_speed, *(half_space[-1] for half_space in half_spaces)])


@dataclass(frozen=True)
class Segment:
    """From `pose` at `step`, the formation moves at `velocity`, and halts at step `until`.

    The default, with step 0, stands for a team that has not been teleoperated yet.
    """

    step: int = 0
    until: int = 0
    pose: Four = ZERO
    velocity: Four = ZERO

    def pose_at(self, step: float, period: float) -> Four:
        """A constant velocity and turn rate make an arc."""
        time = period * (min(max(step, self.step), self.until) - self.step)
        (x, y, z, heading), (ahead, left, up, turn_rate) = self.pose, self.velocity
        half = turn_rate * time / 2
        shortening = math.sin(half) / half if half else 1.0
        chord = complex(ahead, left) * cmath.rect(time * shortening, heading + half)
        return x + chord.real, y + chord.imag, z + up * time, heading + 2 * half

    def velocity_at(self, step: float) -> Four:
        return self.velocity if self.step <= step < self.until else ZERO


class Route:
    """The segment that is in force, and those whose first step is still to come."""

    def __init__(self) -> None:
        self._segments = [Segment()]

    @property
    def latest(self) -> Segment:
        return self._segments[-1]

    def add(self, segment: Segment) -> None:
        """Append a segment, unless it is a repeated or an outdated one."""
        if segment.step > self.latest.step:
            self._segments.append(segment)

    def at(self, step: float) -> Segment:
        """The segment in force at this step. Those before it are discarded."""
        while len(self._segments) > 1 and self._segments[1].step <= step:
            del self._segments[0]
        return self._segments[0]


@dataclass(frozen=True, eq=False)
class Formation:
    """The rigid shape that is teleoperated."""

    offsets: Array
    """Each robot's slot in the formation, one row each."""
    period: float
    heading: float = 0.0
    """The heading that `offsets` stand for, which is the sum of the plan's turns."""

    @classmethod
    def after_plan(cls, offsets: Array, plan: Plan | None, period: float) -> "Formation":
        """The shape in which the plan, if there is one, leaves a team that starts at `offsets`."""
        if not plan:
            return cls(offsets, period)
        last = plan.legs[-1]
        return cls(last.after.offsets, period, plan.heading(last.end))

    @property
    def dimensions(self) -> int:
        return int(self.offsets.shape[1])

    @cached_property
    def arms(self) -> Array:
        """The horizontal vector from the centre to each slot, as a complex number."""
        arms = self.offsets - self.offsets.mean(axis=0)
        return arms[:, 0] + 1j * arms[:, 1]

    def velocities(self, velocity: Sequence[float]) -> Array:
        """Each slot's velocity, in the frame of `offsets`, if the formation moves at `velocity`."""
        ahead, left, up, turn_rate = velocity
        level = complex(ahead, left) * cmath.rect(1, self.heading) + 1j * turn_rate * self.arms
        rows = np.column_stack([level.real, level.imag, np.full(len(level), up)])
        return rows[:, : self.dimensions]

    def next_segment(self, latest: Segment, step: int, velocity: Four) -> Segment:
        """The segment that continues `latest` from `step` on, at a new velocity."""
        pose = latest.pose_at(step, self.period) if latest.step else (0.0, 0.0, 0.0, self.heading)
        life = max(round(COMMAND_LIFE / self.period), 1)
        return Segment(step, step + life, pose, velocity)

    def displacements(self, segment: Segment, step: float, arms: Array) -> Array:
        """How far teleoperation has moved the slots with these `arms`, one row each."""
        if not segment.step:
            return np.zeros((len(arms), self.dimensions))
        x, y, z, heading = segment.pose_at(step, self.period)
        level = complex(x, y) + arms * (cmath.rect(1, heading - self.heading) - 1)
        rows = np.column_stack([level.real, level.imag, np.full(len(arms), z)])
        return rows[:, : self.dimensions]


class TeleoperationSource(ReferenceSource):
    """One robot's reference under teleoperation. Add the station's segments to its `route`.

    The consensus protocol cannot detect a wrong reference. So after a late segment r does not
    jump, but converges from where it is to where it should be.
    """

    def __init__(self, formation: Formation, config: RobotConfig) -> None:
        self._formation, self._arm = formation, formation.arms[config.index : config.index + 1]
        self._top_speed = guaranteed_speed(config)
        self._r = self._no_correction = np.zeros(formation.dimensions)
        self.route = Route()

    def jump_to(self, step: int) -> None:
        """Take up the route at once, for a robot that was teleoperated before this agent began."""
        self._r = self._formation.displacements(self.route.latest, step, self._arm)[0]

    def add_to(self, total: Setpoint | None, step: int, feedback: Feedback) -> Setpoint | None:
        if not self.route.latest.step:
            return total
        formation, segment, r = self._formation, self.route.at(step), self._r
        now, then = (formation.displacements(segment, k, self._arm)[0] for k in (step, step + 1))
        f = (then - now) / formation.period + (now - r) / max(CATCH_UP, formation.period)
        speed = math.hypot(*f.tolist())
        if speed > self._top_speed:
            f *= self._top_speed / speed
        self._r = r + formation.period * f
        own = Setpoint(r, f, self._no_correction)
        return own if total is None else total.plus(own)
