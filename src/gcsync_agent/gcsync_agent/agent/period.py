"""One period of the protocol for one agent, as matrices that are read off `Protocol`."""

import struct
from functools import partial
from itertools import accumulate
from operator import itemgetter

import numpy as np

from gcsync_agent.agent.inbox import Values
from gcsync_core.arrays import Array
from gcsync_core.model.gains import Gains
from gcsync_core.model.protocol import Protocol
from gcsync_core.model.scenario import Scenario

Vector = list[float]
"""A list, since the codec and the telemetry take plain floats."""


class Period:
    """From x, φ, u and the samples of step k − d, to the next x, φ, u and y, and the v that acted.

    A NumPy call costs more than the arithmetic in it, and calling `Protocol` itself makes a step's
    own work 2.5 times as long, in paired runs. So each stage of the law is one matrix: what that
    stage does to the identity. The stages must stay apart to round as `Protocol` does. Multiplied
    out, a huge K_phi would act on each sample before the samples cancel.
    """

    def __init__(self, scenario: Scenario, index: int, gains: Gains) -> None:
        law, n, m, p = (
            Protocol(scenario.model, gains),
            scenario.states,
            scenario.inputs,
            scenario.outputs,
        )
        weights = list(scenario.graph.heard_by(index).values())
        laplacian_row = np.array([sum(weights), *(-weight for weight in weights)], dtype=float)

        y, phi = _unit_inputs(p, n)
        self._signal = law.signal(y, phi)
        self._mismatch = law.mismatch(laplacian_row, np.eye(len(laplacian_row)))
        v, x, phi, u = _unit_inputs(p, n, n, m)
        self._advance = np.hstack([law.advance_plant(x, u), law.advance_protocol(phi, u, v), v])
        x, phi, v = _unit_inputs(n, n, p)
        self._read = np.hstack([x, phi, law.control(phi), law.output(x), v])
        self._results = itemgetter(*_slices(n, n, m, p, p))

        # v, x, φ, u and the samples lie in one buffer, which one call fills. Converting and
        # joining them with NumPy makes a step's own work 30% longer, in paired runs.
        sizes = p, 2 * n + m, len(laplacian_row) * (p + n)
        buffer, (mismatch, state, samples) = np.zeros(sum(sizes)), _slices(*sizes)
        self._v, self._v_and_state = buffer[mismatch], buffer[: state.stop]
        self._samples = buffer[samples].reshape(-1, p + n)
        layout = struct.Struct(f"{len(buffer) - p}d")
        self._fill = partial(layout.pack_into, buffer.data, self._v.nbytes)

    def after(self, x: Vector, phi: Vector, u: Vector, samples: list[Values]) -> tuple[Vector, ...]:
        """Each sample is y followed by φ, and the agent's own comes first."""
        known = x + phi + u
        for sample in samples:
            known += sample
        self._fill(*known)
        self._mismatch.dot(self._samples.dot(self._signal), self._v)
        return self._results(self._v_and_state.dot(self._advance).dot(self._read).tolist())


def _slices(*sizes: int) -> list[slice]:
    return [slice(end - size, end) for size, end in zip(sizes, accumulate(sizes), strict=True)]


def _unit_inputs(*sizes: int) -> list[Array]:
    """The identity, cut into arguments of these sizes."""
    identity = np.eye(sum(sizes))
    return [identity[:, part] for part in _slices(*sizes)]
