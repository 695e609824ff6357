"""The latency, input error and noise that gains bear, each alone. None decides `certified`."""

import math
from dataclasses import replace

import numpy as np

from gcsync_core.model.scenario import Scenario
from gcsync_core.results.certificate import Certificate
from gcsync_design.certificate.dynamics.actuation import input_error_range, most_latency_steps
from gcsync_design.certificate.dynamics.loop import Loop
from gcsync_design.certificate.dynamics.noise import noise_cost
from gcsync_design.certificate.dynamics.weak_modes import Alignment
from gcsync_design.certificate.graph.spectrum import Spectrum

USUAL_INPUT_ERROR = 0.1
USUAL_NOISE = 0.001
"""As a share of the outputs' first disagreement."""


@np.errstate(all="ignore")
def with_room(result: Certificate, scenario: Scenario, spectrum: Spectrum) -> Certificate:
    """Add the three margins. Without `conditions`, warn where they are next to none."""
    if result.gains is None or result.bound is None:
        return result
    alignment = Alignment(scenario)
    loop, gains = Loop(alignment.scenario), alignment.into(result.gains)
    eigenvalues = spectrum.eigenvalues[spectrum.sample(32)]
    latency = most_latency_steps(loop, gains, eigenvalues) * scenario.sample_period
    strengths = input_error_range(loop, gains, eigenvalues)
    cost = noise_cost(loop, gains, spectrum)
    noise = math.sqrt(result.bound / cost) if cost > 0 else None
    notes = [] if scenario.conditions else _warnings(scenario, latency, strengths, noise)
    return replace(
        result,
        most_latency=latency,
        input_error_range=strengths,
        most_noise=noise,
        warnings=(*result.warnings, *notes),
    )


def _warnings(
    scenario: Scenario, latency: float, strengths: tuple[float, float], noise: float | None
) -> list[str]:
    notes, (weakest, strongest) = [], strengths
    if scenario.robot and not latency:
        notes.append(
            f"These gains bear no latency: robots that act one period ({scenario.sample_period:g} "
            "s) late do not synchronise. To design for that, set conditions.latency."
        )
    if weakest > 1 - USUAL_INPUT_ERROR or strongest < 1 + USUAL_INPUT_ERROR:
        notes.append(
            "These gains bear little input error: the team synchronises only with actuators of "
            f"{weakest:.3g} to {strongest:.3g} times the model's strength. To design for more, "
            "set conditions.input_error."
        )
    apart = scenario.initial_disagreement[scenario.graph.followers] @ scenario.C.T
    first = math.sqrt(np.mean(apart**2))
    if noise is not None and noise < USUAL_NOISE * first:
        notes.append(
            f"These gains amplify noise: a standard deviation of {noise:.3g} on the outputs, "
            f"{100 * noise / first:.2g}% of their first disagreement, costs as much as the bound. "
            "To design for your sensors, set conditions.noise."
        )
    return notes
