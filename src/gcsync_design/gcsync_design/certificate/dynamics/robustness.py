"""Robustness margins: the latency, actuator gain error and sensor noise that gains tolerate.

Each margin is found with the other two absent. None of them decides `certified`.
"""

import math
from dataclasses import replace

import numpy as np

from gcsync_core.model.scenario import Scenario
from gcsync_core.results.certificate import Certificate
from gcsync_design.certificate.dynamics.actuation import input_error_range, most_latency_steps
from gcsync_design.certificate.dynamics.loop import Loop
from gcsync_design.certificate.dynamics.noise import noise_cost
from gcsync_design.certificate.dynamics.weak_modes import WeakModeRotation
from gcsync_design.certificate.graph.spectrum import Spectrum

USUAL_INPUT_ERROR = 0.1
"""A gain margin below this earns a warning, since real actuators are often that far off."""
USUAL_NOISE = 0.001
"""A noise margin below this fraction of the outputs' initial disagreement earns a warning."""


@np.errstate(all="ignore")
def with_robustness_margins(
    result: Certificate, scenario: Scenario, spectrum: Spectrum
) -> Certificate:
    """Add the three margins to a certificate. Without `conditions`, warn of any that is tiny."""
    if result.gains is None or result.bound is None:
        return result
    rotation = WeakModeRotation(scenario)
    loop, gains = Loop(rotation.scenario), rotation.into(result.gains)
    eigenvalues = spectrum.eigenvalues[spectrum.sample(32)]
    latency = most_latency_steps(loop, gains, eigenvalues) * scenario.sample_period
    gain_margin = input_error_range(loop, gains, eigenvalues)
    cost = noise_cost(loop, gains, spectrum)
    noise = math.sqrt(result.bound / cost) if cost > 0 else None
    notes = [] if scenario.conditions else _warnings(scenario, latency, gain_margin, noise)
    margins = replace(
        result.margins, most_latency=latency, input_error_range=gain_margin, most_noise=noise
    )
    return replace(result, margins=margins, warnings=(*result.warnings, *notes))


def _warnings(
    scenario: Scenario, latency: float, gain_margin: tuple[float, float], noise: float | None
) -> list[str]:
    notes, (lowest, highest) = [], gain_margin
    if scenario.robot and not latency:
        notes.append(
            f"The delay margin is under one sample period ({scenario.sample_period:g} s). Set "
            "conditions.latency to design for more."
        )
    if lowest > 1 - USUAL_INPUT_ERROR or highest < 1 + USUAL_INPUT_ERROR:
        notes.append(
            "The gain margin is small: the team synchronises only with actuator gains of "
            f"{lowest:.3g} to {highest:.3g} times the model's. Set conditions.input_error to "
            "design for more."
        )
    disagreement = scenario.initial_disagreement[scenario.graph.followers] @ scenario.C.T
    initial = math.sqrt(np.mean(disagreement**2))
    if noise is not None and noise < USUAL_NOISE * initial:
        notes.append(
            f"These gains amplify noise: a standard deviation of {noise:.3g} on the outputs, "
            f"{100 * noise / initial:.2g}% of their initial disagreement, costs as much as the "
            "bound. Set conditions.noise to design for your sensors."
        )
    return notes
