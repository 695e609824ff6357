"""Live steering: velocity commands become courses, and courses become each robot's reference.

A course names a later step, the formation's pose at that step, and its velocity from there on. It
holds all of the way so far, so whoever has the latest needs none of those before it.

Poses are x, y, z and a heading. Velocities are the same, in the formation's own frame.
"""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.governor import Governor, Limit, Pace, sure_speed
from gcsync_core.model.scenario import Scenario

COMMAND_LIFE = 0.5
"""Seconds for which a command moves the formation, unless another follows."""
NOTICE = 0.1
"""Seconds that a course has to reach the agents, at least, before its step."""
CATCH_UP = 0.3
"""The time constant, in seconds, with which an agent that heard a course late makes up for it."""

Four = tuple[float, float, float, float]
ZERO: Four = (0.0, 0.0, 0.0, 0.0)


@dataclass(frozen=True)
class Course:
    step: int = 0
    until: int = 0
    pose: Four = ZERO
    velocity: Four = ZERO

    def pose_at(self, step: float, period: float) -> Four:
        """A steady velocity and turn rate make an arc."""
        time = period * (min(max(step, self.step), self.until) - self.step)
        (x, y, z, heading), (ahead, left, up, turn_rate) = self.pose, self.velocity
        half = turn_rate * time / 2
        shortening = math.sin(half) / half if half else 1.0
        chord = complex(ahead, left) * cmath.rect(time * shortening, heading + half)
        return x + chord.real, y + chord.imag, z + up * time, heading + 2 * half

    def velocity_at(self, step: float) -> Four:
        return self.velocity if self.step <= step < self.until else ZERO


class Route:
    """The course that counts now, and those whose step is still to come."""

    def __init__(self) -> None:
        self._courses = [Course()]

    @property
    def latest(self) -> Course:
        return self._courses[-1]

    def add(self, course: Course) -> None:
        if course.step > self.latest.step:
            self._courses.append(course)

    def at(self, step: float) -> Course:
        """It forgets the courses that were over before this step."""
        while len(self._courses) > 1 and self._courses[1].step <= step:
            del self._courses[0]
        return self._courses[0]


@dataclass(frozen=True, eq=False)
class Formation:
    """The shape that is steered, which is the one that the plan leaves."""

    scenario: Scenario
    places: Array
    heading: float = 0.0
    """The sum of the plan's turns."""

    @classmethod
    def after_plan(cls, scenario: Scenario) -> "Formation":
        if not scenario.plan:
            return cls(scenario, scenario.formation)
        last = scenario.plan.legs[-1]
        return cls(scenario, last.after.offsets, scenario.plan.heading(last.end))

    @cached_property
    def arms(self) -> Array:
        """From the centre to each place, in the plane, as complex numbers."""
        arms = self.places - self.places.mean(axis=0)
        return arms[:, 0] + 1j * arms[:, 1]

    def limited(self, command: Sequence[float], governor: Governor) -> tuple[Four, Pace | None]:
        """All parts shrink alike, which keeps the arc. The `Pace` says why, if they had to."""
        footprint = self.scenario.footprint
        assert footprint is not None
        parts = np.array(command, dtype=float) * [1, 1, footprint.dimensions == 3, 1]
        size = float(np.abs(parts).max())
        if not size:
            return ZERO, None
        direction = parts / size  # So that nothing overflows.
        pace = governor.pace(self.places, self.velocities(direction.tolist()))
        # A formation without extent must not spin without limit.
        rim_speed = abs(float(direction[3])) * footprint.size / 2
        if rim_speed and (most := governor.settings.top_speed / rim_speed) < pace.factor:
            pace = Pace(most, Limit.ROBOT_SPEED)
        slowed = pace.factor < size
        ahead, left, up, turn_rate = (pace.factor * direction if slowed else parts).tolist()
        return (ahead, left, up, turn_rate), pace if slowed else None

    def velocities(self, velocity: Sequence[float]) -> Array:
        """Of each place, in the frame of `places`, when the formation moves at `velocity`."""
        ahead, left, up, turn_rate = velocity
        level = complex(ahead, left) * cmath.rect(1, self.heading) + 1j * turn_rate * self.arms
        rows = np.column_stack([level.real, level.imag, np.full(len(level), up)])
        return rows[:, : self.scenario.states]

    def next_course(self, latest: Course, step: int, velocity: Four) -> Course:
        """The formation's way at a `limited` velocity, from `step` on."""
        period = self.scenario.sample_period
        pose = latest.pose_at(step, period) if latest.step else (0.0, 0.0, 0.0, self.heading)
        life = max(round(COMMAND_LIFE / period), 1)
        return Course(step, step + life, pose, velocity)

    def shifts(self, course: Course, step: float, arms: Array) -> Array:
        """How far steering has moved the places with these `arms`, one row each."""
        if not course.step:
            return np.zeros((len(arms), self.scenario.states))
        x, y, z, heading = course.pose_at(step, self.scenario.sample_period)
        level = complex(x, y) + arms * (cmath.rect(1, heading - self.heading) - 1)
        rows = np.column_stack([level.real, level.imag, np.full(len(arms), z)])
        return rows[:, : self.scenario.states]


class Steered:
    """One robot's reference under steering. The protocol cannot see that it is wrong, so it
    always goes on from where it is, towards where the course says that it should be."""

    def __init__(self, formation: Formation, index: int) -> None:
        self._formation, self._arm = formation, formation.arms[index : index + 1]
        self._period = formation.scenario.sample_period
        self._fastest = sure_speed(formation.scenario)
        self.route = Route()
        self.shift = np.zeros(formation.scenario.states)
        """The reference, at the start of the next period."""

    def jump_to(self, step: int) -> None:
        """For a robot that was steered before this agent knew of it."""
        self.shift = self._formation.shifts(self.route.latest, step, self._arm)[0]

    def advance(self, step: int) -> Array:
        """Return the feedforward of this step, and add its period to `shift`."""
        course, period = self.route.at(step), self._period
        now, then = (self._formation.shifts(course, k, self._arm)[0] for k in (step, step + 1))
        f = (then - now) / period + (now - self.shift) / max(CATCH_UP, period)
        speed = math.hypot(*f.tolist())
        if speed > self._fastest:
            f *= self._fastest / speed
        self.shift = self.shift + period * f
        return f
