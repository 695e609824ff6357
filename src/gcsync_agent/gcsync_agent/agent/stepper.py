"""One agent's way through the periods of a run. It knows nothing of ROS or of clocks."""

import math
from array import array

import numpy as np

from gcsync_agent.agent.feature import InputFilter
from gcsync_agent.agent.guide import Guidance, Guide
from gcsync_agent.agent.inbox import OWN, SKIPPED, Inbox, Values
from gcsync_agent.agent.period import Period, Vector
from gcsync_agent.robots.plant import Plant, PlantError
from gcsync_core.accounting.guidance import MARK, guidance_width
from gcsync_core.arrays import Array
from gcsync_core.model.common_motion import LARGEST_STATE
from gcsync_core.model.gains import Gains
from gcsync_core.model.realisation import Realisation, TruePlants
from gcsync_core.model.scenario import Scenario
from gcsync_core.results.failure import Cause, Failure


class Stepper:
    """Each period is `begin`, which needs the plant's output, then `end`, which needs samples."""

    def __init__(
        self,
        scenario: Scenario,
        index: int,
        gains: Gains,
        plant: Plant,
        inbox: Inbox,
        world: Realisation | None = None,
        guide: Guide | None = None,
        safety: InputFilter | None = None,
    ) -> None:
        """In a `world`, links lose samples, and a plant that is no robot is the world's.

        The model's x leaves the `guide`'s reference out, so a plan changes none of its arithmetic.
        """
        n, m, p = scenario.states, scenario.inputs, scenario.outputs
        self._robot = plant if scenario.robot else None
        self._inbox, self._safety = inbox, safety or InputFilter()
        self._first_heard = scenario.delay_steps
        """The first step that ends with samples."""
        self._period = Period(scenario, index, gains)
        self._silence: list[Values] = [[0.0] * (p + n)] * (len(scenario.graph.heard_by(index)) + 1)
        offset = scenario.C @ scenario.formation[index]
        self._offset: Vector | None = offset.tolist() if offset.any() else None
        self._x: Vector = scenario.initial_states[index].tolist()
        self._y: Vector = (scenario.C @ scenario.initial_states[index]).tolist()
        self._phi, self._u = [0.0] * n, [0.0] * m
        self._skipped = False
        self._log: Vector = []
        self._rows = 0
        self._guide, self._C = guide, scenario.C
        self._guidance: Guidance | None = None
        self._guidance_log: Vector = []
        self._guidance_width = guidance_width(scenario)
        self.step = 0
        self.begun = False
        self.noise_squares: Vector = []
        """For each output, the sum of the squares of the noise that its samples were given."""
        self._played: TruePlants | None = None
        alone = range(index, index + 1)
        if world and world.conditions.loss:
            inbox.links = world.links(alone)
        if world and not scenario.robot:
            self._played = TruePlants(world, alone)
            self._y = self._played.y[0].tolist()
            self.noise_squares = [0.0] * p * bool(world.conditions.noise.any())

    def skip_to(self, step: int) -> None:
        """Begin in the middle of a run, with φ = 0."""
        self.step, self._first_heard = step, self._first_heard + step
        self._inbox.skip_to(step)
        if self._guide:
            self._guide.skip_to(step)

    def begin(self) -> tuple[Vector, Vector]:
        """Measure, and command the robot if there is one. Return this step's sample, y and φ.

        Without a good reading y is empty, and the step counts with none of this agent's edges.
        """
        if self._robot:
            self._measure(self._robot)
        if not math.hypot(*self._x, *self._phi, *self._u, *self._y) < LARGEST_STATE:
            raise PlantError(Failure(Cause.DIVERGED, number=self.step))
        y = self._y
        if (
            self._guide
            and (guidance := self._consult(self._guide))
            and (self._robot or self._played)
        ):
            y = (y - self._C.dot(guidance.r)).tolist()
        if self._robot:
            self._command(self._robot)
            if self._skipped:
                self._inbox.put(OWN, self.step, SKIPPED)
                self.begun = True
                return [], self._phi
        if self._offset:
            y = [value - offset for value, offset in zip(y, self._offset, strict=True)]
        self._inbox.put(OWN, self.step, y + self._phi)
        self.begun = True
        return y, self._phi

    def can_end(self) -> bool:
        if self._guide and not self._guide.can_end(self.step):
            return False
        return self.step < self._first_heard or self._inbox.complete()

    def end(self) -> None:
        """Advance with the samples of step k − d. Those that are missing are left out."""
        samples = self._inbox.take() if self.step >= self._first_heard else self._silence
        if not samples[OWN]:
            samples = self._silence
        x, phi, u, y, v = self._period.after(self._x, self._phi, self._u, samples)
        self._record(self._u, v)
        if self._played:
            x, y = self._play(self._played)
        self._x, self._phi, self._u, self._y = x, phi, u, y
        self.step += 1
        self.begun = False

    def finish(self) -> None:
        """Log the end state, on which no input acts."""
        if self._robot:
            self._measure(self._robot)
        if self._guide and (guidance := self._consult(self._guide)):
            self._guidance = guidance._replace(f=0.0 * guidance.f)
        self._record([0.0] * len(self._u), [0.0] * len(self._y))

    def take_log(self) -> tuple[int, "array[float]"]:
        """The number of telemetry rows since the last call, and their values."""
        if guided := self._guidance_log:
            unguided = self._rows * self._guidance_width - len(guided)
            self._log += [MARK, *[0.0] * unguided, *guided]
            guided.clear()
        taken = self._rows, array("d", self._log)
        self._rows, self._log = 0, []
        return taken

    def _consult(self, guide: Guide) -> Guidance | None:
        if guide.active:
            self._guidance = guide.begin(self.step, self._y, self._phi, not self._skipped)
        return self._guidance

    def _command(self, robot: Plant) -> None:
        """The robot's limits act on the whole input, and what they cut is taken from u."""
        if self._guidance is None:
            self._u = self._apply(robot, np.array(self._u)).tolist()
            return
        wanted = self._u + self._guidance.f
        if (applied := self._apply(robot, wanted)) is not wanted:
            self._u = (self._u + (applied - wanted)).tolist()

    def _apply(self, robot: Plant, u: Array) -> Array:
        safe, acted = self._safety.filter(u)
        applied = robot.apply(safe)
        self._safety.record(u, applied, acted)
        robot.saturated += not acted and applied.tolist() != u.tolist()
        return applied

    def _play(self, plant: TruePlants) -> tuple[Vector, Vector]:
        """The next x and y, in the place of the model's."""
        if self.noise_squares:
            self.noise_squares = (self.noise_squares + plant.noise[0] ** 2).tolist()
        plant.advance(np.array([self._u + self._guidance.f if self._guidance else self._u]))
        return plant.x[0].tolist(), plant.y[0].tolist()

    def _measure(self, robot: Plant) -> None:
        """A robot has its own x, so the model's is kept at zero, where it cannot overflow."""
        self._x, self._y = [0.0] * len(self._x), robot.output().tolist()
        self._skipped = not robot.trusted

    def _record(self, u: Vector, v: Vector) -> None:
        measured = self._x
        if self._robot:
            measured = [math.nan] * len(self._y) if self._skipped else self._y
        if guidance := self._guidance:
            r = guidance.r.tolist()
            self._guidance_log += r + guidance.f.tolist() + guidance.shift.tolist()
            if not (self._robot or self._played):
                measured = [value + more for value, more in zip(measured, r, strict=True)]
        self._log += measured + self._phi + u + v
        self._rows += 1
