"""Computes the feedforward motion of each leg of a plan, and checks the leg's duration.

A leg that is too short for the plant is refused, and one that exceeds an input limit gets a
warning. Both messages name a duration that would be enough.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gcsync_core import limits
from gcsync_core.arrays import Array
from gcsync_core.model.plan.motions import Arc, Motion
from gcsync_core.model.plan.transfer import directions_of, transfer
from gcsync_core.model.protocol import discretise
from gcsync_core.model.robots.input_limit import InputLimit, per_channel
from gcsync_core.model.scenario import Scenario
from gcsync_core.reading.section import Section

_SAMPLES = 200_000
"""How many pairs of an agent and a step are sampled to check a leg's inputs."""
_SEARCH_STEPS = 20_000
"""The longest leg that is tried when A is not zero, so that the advice comes quickly."""
_MOST_WARNINGS = 5
"""How many legs get a warning with advice. Later legs are not checked."""


def seconds(steps: int, scenario: Scenario) -> str:
    return f"{steps * scenario.sample_period:.10g}"


class LegPlanner:
    """Computes the legs' motions in turn, within the limits on a plan's length and memory."""

    def __init__(self, scenario: Scenario, values: int) -> None:
        """`values` is how many numbers the motions may store."""
        self._scenario, self._values_left = scenario, values
        self._A_d, Gamma = discretise(scenario.A, scenario.sample_period)
        self._B_d = Gamma @ scenario.B
        self._stores_samples = bool(scenario.A.any())
        self._steps_left, self._warned = limits.PLAN_STEPS, 0
        self._limits = per_channel("design.max_input", scenario.design.max_input)
        self._limits += scenario.robot.settings.input_limits if scenario.robot else []
        self._longest = limits.STEPS
        if self._stores_samples:
            self._longest = min(_SEARCH_STEPS, limits.PLAN_VALUES // (10 * scenario.B.size))

    def motion(self, leg: Section, key: str, displacements: Array, steps: int) -> Motion:
        if self._stores_samples:
            self._count_storage(leg, displacements, steps)
        if motion := self._transfer(displacements, steps):
            return motion
        enough = self._fewest_steps(lambda more: bool(self._transfer(displacements, more)), steps)
        if enough is None:
            leg.fail(key, "the plant cannot reach this target: its inputs do not move it that way.")
        leg.fail(
            "takes",
            f"the plant cannot reach this leg's target in {seconds(steps, self._scenario)} s. "
            f"Let it take {seconds(enough, self._scenario)} s or more.",
        )

    def _count_storage(self, leg: Section, displacements: Array, steps: int) -> None:
        s = self._scenario
        stored = steps * (s.states + s.inputs) * len(directions_of(displacements))
        self._steps_left -= steps
        self._values_left -= stored
        remedy = "Shorten the legs, or lengthen run.sample_period."
        if self._steps_left < 0:
            most = f"{limits.PLAN_STEPS:,} periods"
            leg.fail("takes", f"the legs up to here are over the limit of {most}. {remedy}")
        if self._values_left < 0 or steps * s.B.size > limits.PLAN_VALUES:
            most = f"{limits.PLAN_VALUES:,} numbers"
            leg.fail("takes", f"the legs up to here are over the limit of {most}. {remedy}")

    def _transfer(self, displacements: Array, steps: int) -> Motion | None:
        return transfer(self._A_d, self._B_d, self._scenario.R, displacements, steps)

    def warn_of_limits(self, leg: Section, motion: Motion, rows: Array) -> None:
        """Warn if the feedforward exceeds an input limit. The feedback is not known yet."""
        s = self._scenario
        if self._warned > _MOST_WARNINGS or not self._limits:
            return
        inputs = _inputs(motion, rows)
        if not (exceeded := self._exceeded_limit(inputs)):
            return
        needs = exceeded.shortfall(exceeded.demand(inputs))
        self._warned += 1
        if self._warned > _MOST_WARNINGS:
            leg.warn("takes", f"this leg needs {needs}. Later legs were not checked.")
            return

        def slow_enough(steps: int) -> bool:
            if isinstance(motion, Arc):
                return not self._exceeded_limit(_inputs(replace(motion, steps=steps), rows))
            slower = self._transfer(rows, steps)
            return bool(slower and not self._exceeded_limit(_inputs(slower, rows)))

        advice = "Make it much slower, or its path shorter."
        if enough := self._fewest_steps(slow_enough, motion.steps):
            advice = f"Let it take {seconds(enough, s)} s or more."
        leg.warn(
            "takes",
            f"in {seconds(motion.steps, s)} s this leg needs inputs of up to {needs}. The "
            f"certificate does not cover a saturated input. {advice}",
        )

    def _exceeded_limit(self, inputs: Array) -> InputLimit | None:
        """The limit that `inputs` exceed by the largest factor, if they exceed any."""
        exceeded = [limit for limit in self._limits if limit.demand(inputs) > limit.largest]
        return max(exceeded, key=lambda limit: limit.demand(inputs) / limit.largest, default=None)

    def _fewest_steps(self, works: Callable[[int], bool], too_few: int) -> int | None:
        """Bisect for about the fewest steps for which `works` is true. None if none is found."""
        while not works(enough := min(2 * too_few, max(self._longest, too_few))):
            if enough >= self._longest:
                return None
            too_few = enough
        while enough - too_few > max(1, enough // 500):
            middle = (too_few + enough) // 2
            too_few, enough = (too_few, middle) if works(middle) else (middle, enough)
        return enough


def _inputs(motion: Motion, rows: Array) -> Array:
    """The feedforward, one row each. An odd count of steps includes the middle of the leg."""
    count = min(motion.steps, _SAMPLES // len(rows) | 1)
    k = np.linspace(0, motion.steps - 1, count) if count > 1 else np.array([motion.steps // 2])
    f = motion.sample(rows, k.round().astype(int))[1]
    return f.reshape(-1, f.shape[2])
