"""How much disagreement the nominal team has left at the end of the run.

In the coordinates of `loop.py`, the disagreement in x − offset is e + L ψ. The consensus trajectory
is not among these coordinates, so it cannot swamp the result however much it grows.
"""

import math
from dataclasses import replace

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.gains import Gains
from gcsync_core.model.scenario import Scenario
from gcsync_core.options import SETTLE
from gcsync_design.certificate.dynamics.loop import Loop
from gcsync_design.certificate.dynamics.stability import in_chunks
from gcsync_design.certificate.dynamics.weak_modes import WeakModeRotation
from gcsync_design.certificate.graph.blocks import Blocks
from gcsync_design.certificate.graph.spectrum import Spectrum

ROWS_PER_STEP = 8
"""Squaring a matrix takes about as long as one step by it for every so many of its rows."""
AT_REST = 1e-7
"""The fraction of the initial disagreement below which a team counts as settled in a forecast."""


def square(F: Array) -> Array:
    """F², without entries so small that they would turn subnormal and slow later products."""
    F = F @ F
    F[np.abs(F) < 1e-100] = 0
    return F


def start_of(loop: Loop, errors: Array) -> Array:
    """z at step 0, from e as blocks by size by states by columns."""
    count, size, _, columns = errors.shape
    Z = np.zeros((count, size * loop.order, columns))
    Z[:, loop.error_indices(size)] = errors.reshape(count, -1, columns)
    return Z


def state_map(loop: Loop, blocks: Blocks) -> Array:
    """For each block, the matrix that takes e + L ψ from z."""
    own = np.kron(np.eye(blocks.L.shape[1]), np.eye(loop.n, loop.order, loop.n))
    return own + np.kron(blocks.L, np.eye(loop.n, loop.order))


def _end_spreads(loop: Loop, gains: Gains, blocks: Blocks, errors: Array) -> Array:
    """Each block's part of S at the end. The work grows with the log of the number of steps."""
    F, Z, steps = loop.dynamics(gains, blocks), start_of(loop, errors), loop.scenario.steps
    while steps > max(F.shape[1] // ROWS_PER_STEP, 1):
        if steps % 2:
            Z = F @ Z
        F, steps = square(F), steps // 2
        if not F.any():
            return np.zeros(len(F))
    for _ in range(steps):
        Z = F @ Z
    return np.sum((state_map(loop, blocks) @ Z) ** 2, axis=(1, 2))


@np.errstate(all="ignore")
def settles_to(scenario: Scenario, gains: Gains, spectrum: Spectrum) -> float | None:
    """√(S at the end / S at the start). None if the team starts together, infinite on overflow."""
    if scenario.spread == 0:
        return None
    rotation = WeakModeRotation(scenario)
    loop, gains = Loop(rotation.scenario), rotation.into(gains)
    initial = rotation.scenario.initial_disagreement / math.sqrt(scenario.spread)
    if spectrum.graph.undirected:
        values = spectrum.modes.eigenvalues
        errors = (spectrum.modes.vectors.T @ initial)[:, None, :, None]

        def of_modes(part: Array) -> Array:
            blocks = Blocks.of_modes(values[part], values[part])
            return _end_spreads(loop, gains, blocks, errors[part])

        left = in_chunks(of_modes, np.arange(len(values)), loop.order).sum()
    else:
        errors = (spectrum.basis.T @ initial)[None, :, :, None]
        left = _end_spreads(loop, gains, spectrum.project(spectrum.basis), errors).sum()
    return math.sqrt(left) if np.isfinite(left) else math.inf


def steps_to_rest(scenario: Scenario, gains: Gains, spectrum: Spectrum, rate: float) -> int:
    """The step by which the plan is over and the model's team is at rest, or else the last step.

    `rate` is the gains' decay rate. A long chain can take far longer than that alone suggests.
    """
    period, planned = scenario.sample_period, scenario.plan.legs[-1].end if scenario.plan else 0
    if not rate > 0:
        return scenario.steps
    steps = scenario.delay_steps + math.ceil(-math.log(AT_REST) / (rate * period))
    while planned + steps < scenario.steps:
        left = settles_to(replace(scenario, duration=steps * period), gains, spectrum)
        if (left or 0.0) <= AT_REST:
            return planned + steps
        steps += steps // 2 + 1
    return scenario.steps


def settle_warnings(scenario: Scenario, share: float | None) -> tuple[str, ...]:
    """Warn if `share`, the result of `settles_to`, exceeds `design.settle` or its default."""
    asked = scenario.design.settle
    if share is None or share <= (asked or SETTLE):
        return ()
    outcome = f"still has {share:.3g} of its initial disagreement"
    if share > 1:
        outcome = f"is further apart than it began, by a factor of {share:.3g}"
    note = f"The team does not reach consensus: after {scenario.duration:g} s it {outcome}."
    if asked is not None:
        return (f"{note} The design.settle of {asked:g} is not reached.",)
    return (f"{note} To design for that as well as the decay rate, set design.settle: {SETTLE:g}.",)
