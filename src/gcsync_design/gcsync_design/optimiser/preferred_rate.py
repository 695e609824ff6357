"""Raise the decay rate of a finished design towards `design.preferred_decay_rate`.

The gains for `design.decay_rate` are found first, and are kept unless faster ones are certified.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.gains import Gains
from gcsync_core.model.scenario import Scenario
from gcsync_core.results.certificate import Certificate
from gcsync_core.simulation.simulator import Simulator
from gcsync_design.certificate.dynamics.loop import Loop
from gcsync_design.certificate.dynamics.settling import settles_to, steps_to_rest
from gcsync_design.certificate.dynamics.stability import decay_rate, find_boundary, network_radius
from gcsync_design.certificate.graph.spectrum import Spectrum
from gcsync_design.deadline import Deadline
from gcsync_design.optimiser.switching_cost import RangeSpectrum

BUDGET_SHARE = 0.9
"""Faster gains may use this fraction of the budget. The rest is a margin for model error."""
RESOLUTION = 1.05
"""Bisection on the decay rate ends at this ratio, since each step costs a search."""
INPUT_SHARE = 0.98
"""The usable fraction of a robot's limit, as the peak input's direction varies with the gains."""
MOST_STEPS = 20_000
"""The longest horizon over which inputs are simulated, as in the saturation forecast."""
BATCH_ROWS = 20_000
"""The number of agents times steps that are held in memory at once."""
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
    requirements = _Requirements(scenario, slow, spectrum)
    best, high, rate = None, preferred, preferred
    while not deadline.passed:
        gains = find(requirements.scenario_for(rate))
        if gains and requirements.met_by(gains):
            best, low = gains, max(rate, _rate(scenario, gains, spectrum))
        elif gains and requirements.shrink_input_box(gains):
            continue
        else:
            high = rate
        if high < RESOLUTION * low:
            break
        rate = math.sqrt(low * high)
    if low >= preferred:
        return best, ()
    obstacle = "in time. Raise --time-limit" if deadline.cut_short else requirements.describe()
    warning = (
        f"Disagreement decays at {low:.3g} 1/s, below the design.preferred_decay_rate of "
        f"{preferred:g} 1/s. No faster gains were found {obstacle}."
    )
    return best, (warning,)


def _rate(scenario: Scenario, gains: Gains, spectrum: Spectrum) -> float:
    """The slowest decay on any graph that can occur."""
    served = RangeSpectrum(scenario) if scenario.team_changes else spectrum
    return decay_rate(network_radius(Loop(scenario), gains, served), scenario.sample_period)


class _Requirements:
    """Faster gains must settle as well as the slow ones, and keep each limit that those keep."""

    def __init__(self, scenario: Scenario, slow: Gains, spectrum: Spectrum) -> None:
        self._scenario, self._spectrum = scenario, spectrum
        self._most_residual = max(
            scenario.design.settle or 1, settles_to(scenario, slow, spectrum) or 0
        )
        # A leg that is too fast for the robots is so with any gains, and has its own warning.
        unplanned = replace(scenario, plan=None)
        inputs = self._inputs(unplanned, slow)
        too_fast = scenario.plan and self._passes_a_limit(self._inputs(scenario, slow))
        self._checked = unplanned if too_fast else scenario
        self._max_input = self._channel_limits(inputs)

    def _inputs(self, scenario: Scenario, gains: Gains) -> Array:
        """Input vectors of the run, among them that of the largest norm and each channel's peak."""
        rate = _rate(scenario, gains, self._spectrum)
        steps = min(steps_to_rest(scenario, gains, self._spectrum, rate), MOST_STEPS)
        moving, rows = replace(scenario, duration=steps * scenario.sample_period), []
        for periods in Simulator(moving, gains).run(max(BATCH_ROWS // scenario.agents, 1)):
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
        """The robot's limit as a `max_input`, which the search can enforce.

        A speed limit is not a box, so this is the largest box for the directions of these inputs.
        """
        given, peaks = self._scenario.design.max_input, np.abs(inputs).max(axis=0)
        if not (self._scenario.robot and peaks.any()):
            return given
        unit = inputs / peaks.max()

        def fits(size: float) -> bool:
            return not self._saturates(size * unit)

        start = next(filter(fits, 0.1 ** np.arange(12)), 0.0)
        limit = INPUT_SHARE * find_boundary(fits, start, 2) if start else peaks.max()
        limits = np.full(len(peaks), limit)
        return limits if given is None else np.minimum(limits, given)

    def scenario_for(self, rate: float) -> Scenario:
        s = self._scenario
        goal = replace(
            s.design, decay_rate=rate, preferred_decay_rate=None, max_input=self._max_input
        )
        return replace(s, design=goal, budget=BUDGET_SHARE * s.budget, plan=None, robot=None)

    def met_by(self, gains: Gains) -> bool:
        if (settles_to(self._scenario, gains, self._spectrum) or 0) > self._most_residual:
            return False
        return not self._passes_a_limit(self._inputs(self._checked, gains))

    def shrink_input_box(self, gains: Gains) -> bool:
        """Shrink the box if these gains' inputs point further into its corners. True if so."""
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
