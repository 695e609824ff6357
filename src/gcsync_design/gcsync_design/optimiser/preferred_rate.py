"""Raising certified gains towards `design.preferred_decay_rate`.

The gains for `design.decay_rate` are found first, and stand unless faster ones pass every test.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.gains import Gains
from gcsync_core.model.scenario import Scenario
from gcsync_core.results.certificate import Certificate
from gcsync_core.simulation.network import trajectory
from gcsync_design.certificate.dynamics.loop import Loop
from gcsync_design.certificate.dynamics.settling import settles_to, steps_to_rest
from gcsync_design.certificate.dynamics.stability import decay_rate, last_good, network_radius
from gcsync_design.certificate.graph.spectrum import Spectrum
from gcsync_design.deadline import Deadline

BUDGET_SHARE = 0.9
"""The rest is left for robots that differ from the model, since the speed is only a preference."""
RESOLUTION = 1.05
"""The rate is narrowed to this factor, as each halving costs a search."""
INPUT_SHARE = 0.98
"""Of a robot's limit, since the direction of the largest input moves a little with the gains."""
MOST_STEPS = 20_000
"""Inputs are followed for no longer, as in the forecast that warns of them."""
BATCH_ROWS = 20_000
"""Agents times steps that are held at once."""
FASTER_FAILED = (
    "The gains for design.preferred_decay_rate could not be certified, so these are slower. "
    "Raise cost.budget, or set design.decay_rate to require a rate."
)

Finder = Callable[[Scenario], Gains | None]
"""Finds gains that keep the scenario's budget and decay rate."""


def at_preferred_rate(
    slow: Certificate,
    scenario: Scenario,
    spectrum: Spectrum,
    deadline: Deadline,
    find: Finder,
    certify: Callable[[Gains], Certificate],
) -> Certificate:
    """The certificate of faster gains if there are any, or else `slow`. It certifies only once."""
    assert slow.gains
    gains, notes = _raise_rate(scenario, slow.gains, spectrum, deadline, find)
    result = slow
    if gains and (fast := certify(gains)).certified:
        result = replace(fast, objective=slow.objective)
    elif gains:
        notes = (FASTER_FAILED,)
    return replace(result, warnings=(*result.warnings, *notes))


def _raise_rate(
    scenario: Scenario, slow: Gains, spectrum: Spectrum, deadline: Deadline, find: Finder
) -> tuple[Gains | None, tuple[str, ...]]:
    """Bisect up to the preferred rate, which is tried first. Return faster gains and warnings."""
    preferred = scenario.design.preferred_decay_rate
    if preferred is None or (low := _rate(scenario, slow, spectrum)) >= preferred:
        return None, ()
    deadline.activity = "raising the decay rate towards design.preferred_decay_rate"
    demands = _Demands(scenario, slow, spectrum)
    best, high, rate = None, preferred, preferred
    while not deadline.passed:
        gains = find(demands.scenario_for(rate))
        if gains and demands.met_by(gains):
            best, low = gains, max(rate, _rate(scenario, gains, spectrum))
        elif gains and demands.tighten(gains):
            continue
        else:
            high = rate
        if high < RESOLUTION * low:
            break
        rate = math.sqrt(low * high)
    if low >= preferred:
        return best, ()
    obstacle = "in time. Raise --time-limit" if deadline.cut_short else demands.describe()
    warning = (
        f"Disagreement decays at {low:.3g} 1/s, below the design.preferred_decay_rate of "
        f"{preferred:g} 1/s. No faster gains were found {obstacle}."
    )
    return best, (warning,)


def _rate(scenario: Scenario, gains: Gains, spectrum: Spectrum) -> float:
    return decay_rate(network_radius(Loop(scenario), gains, spectrum), scenario.sample_period)


class _Demands:
    """Faster gains must settle like the slow ones, and pass no limit that the slow ones keep."""

    def __init__(self, scenario: Scenario, slow: Gains, spectrum: Spectrum) -> None:
        self._scenario, self._spectrum = scenario, spectrum
        self._share = max(scenario.design.settle or 1, settles_to(scenario, slow, spectrum) or 0)
        # A leg that is too fast for the robots is so with any gains, and has its own warning.
        unplanned = replace(scenario, plan=None)
        inputs = self._inputs(unplanned, slow)
        too_fast = scenario.plan and self._passes_a_limit(self._inputs(scenario, slow))
        self._watched = unplanned if too_fast else scenario
        self._max_input = self._channel_limits(inputs)

    def _inputs(self, scenario: Scenario, gains: Gains) -> Array:
        """Rows that include the longest input of the run, and the largest in each channel."""
        rate = _rate(scenario, gains, self._spectrum)
        steps = min(steps_to_rest(scenario, gains, self._spectrum, rate), MOST_STEPS)
        moving, rows = replace(scenario, duration=steps * scenario.sample_period), []
        for periods in trajectory(moving, gains, max(BATCH_ROWS // scenario.agents, 1)):
            u = periods.whole_input.reshape(-1, scenario.inputs)
            rows.append(u[np.r_[np.linalg.norm(u, axis=1).argmax(), np.abs(u).argmax(axis=0)]])
        return np.vstack(rows)

    def _saturates(self, inputs: Array) -> bool:
        robot = self._scenario.robot
        return robot is not None and robot.settings.may_saturate(inputs)

    def _passes_a_limit(self, inputs: Array) -> bool:
        limits = self._scenario.design.max_input
        over = limits is not None and bool((np.abs(inputs) > limits).any())
        return over or self._saturates(inputs)

    def _channel_limits(self, inputs: Array) -> Array | None:
        """The robot's limit as a `max_input`, for which the search can shape the gains.

        A limit on the speed is no box, so this takes the box in which the team's inputs just fit.
        """
        given, peaks = self._scenario.design.max_input, np.abs(inputs).max(axis=0)
        if not (self._scenario.robot and peaks.any()):
            return given
        unit = inputs / peaks.max()

        def fits(size: float) -> bool:
            return not self._saturates(size * unit)

        start = next(filter(fits, 0.1 ** np.arange(12)), 0.0)
        limit = INPUT_SHARE * last_good(fits, start, 2) if start else peaks.max()
        limits = np.full(len(peaks), limit)
        return limits if given is None else np.minimum(limits, given)

    def scenario_for(self, rate: float) -> Scenario:
        s = self._scenario
        goal = replace(
            s.design, decay_rate=rate, preferred_decay_rate=None, max_input=self._max_input
        )
        return replace(s, design=goal, budget=BUDGET_SHARE * s.budget, plan=None, robot=None)

    def met_by(self, gains: Gains) -> bool:
        if (settles_to(self._scenario, gains, self._spectrum) or 0) > self._share:
            return False
        return not self._passes_a_limit(self._inputs(self._watched, gains))

    def tighten(self, gains: Gains) -> bool:
        """Shrink the box if these gains' inputs reach further into its corners. True if so."""
        limits = self._channel_limits(self._inputs(replace(self._scenario, plan=None), gains))
        if limits is None or self._max_input is None:
            return False
        if not (limits < INPUT_SHARE * self._max_input).any():
            return False
        self._max_input = np.minimum(limits, self._max_input)
        return True

    def describe(self) -> str:
        s = self._scenario
        limits = [f"{BUDGET_SHARE:.0%} of the cost.budget of {s.budget:g}"]
        if self._max_input is not None:
            sources = ["the robot's limits"] * bool(s.robot)
            sources += ["design.max_input"] * (s.design.max_input is not None)
            largest = f"{self._max_input.min():.3g}"
            limits.append(f"inputs of {largest}, which follows from {' and '.join(sources)}")
        return (
            f"within {' and '.join(limits)}. Start the agents nearer to their formation, or set "
            "design.decay_rate to require a rate"
        )
