"""The peak control inputs of the nominal team, from the scenario's initial states."""

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.delay import DelayLine
from gcsync_core.model.gains import Gains
from gcsync_core.model.protocol import Protocol
from gcsync_core.model.scenario import Scenario

MOST_AGENT_STEPS = 200_000_000
MOST_STEPS = 500_000


def peak_inputs(scenario: Scenario, gains: Gains) -> tuple[Array, int]:
    """Return each agent's largest |u| per channel, and a step by which the team's peaks are past.

    The gains must be stable. The errors are followed relative to agent 1, so the shared motion
    cannot swamp them, until they and the inputs have died down.
    """
    law, laplacian = Protocol(scenario.model, gains), scenario.graph.laplacian
    e = scenario.initial_disagreement
    phi, peaks = np.zeros_like(e), np.zeros((scenario.agents, scenario.inputs))
    line = DelayLine(scenario.delay_steps, np.zeros((scenario.agents, scenario.outputs)))
    largest, team_peaks, peak_step = np.zeros(2), peaks[0].copy(), 0
    for step in range(min(MOST_STEPS, MOST_AGENT_STEPS // scenario.agents)):
        e = e - e[0]
        u = law.control(phi)
        np.maximum(peaks, np.abs(u), out=peaks)
        if step % 16 == 0:
            if (peaks.max(axis=0) > team_peaks).any():
                team_peaks, peak_step = peaks.max(axis=0), step
            sizes = np.array([np.abs(e).max(), np.abs(phi).max()])
            largest = np.maximum(largest, sizes)
            if step > scenario.delay_steps and (sizes <= 1e-4 * largest).all():
                break
        v = line.shift(law.mismatch(laplacian, law.output(e)))
        e, phi = law.advance_error(e, v), law.advance_protocol(phi, u, v)
    return peaks, peak_step
