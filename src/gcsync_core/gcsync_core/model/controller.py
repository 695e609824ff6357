"""One agent's consensus controller: from its own and its neighbours' samples to its next input."""

import struct
from collections.abc import Sequence
from functools import partial

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.gains import Gains
from gcsync_core.model.linear_model import LinearModel
from gcsync_core.model.protocol import Protocol


class Controller:
    """The law of `Protocol` for one agent. It holds the protocol state φ, and simulates no plant.

    For one agent, a NumPy call costs more than its arithmetic, and calling `Protocol` itself makes
    a step 2.5 times as long. So each stage of the law is one matrix, found by applying that stage
    to the identity. The stages stay apart so that they round as `Protocol` does: multiplied out, a
    huge K_phi would act on each sample before the samples cancel.
    """

    def __init__(self, model: LinearModel, gains: Gains, senders: int) -> None:
        """`senders` is the number of neighbours whose samples may ever be used."""
        law, n, m, p = Protocol(model, gains), model.states, model.inputs, model.outputs
        self.phi: Array = np.zeros(n)
        """The protocol state of the current step. `update` overwrites it in place."""
        self.u: Array = np.zeros(m)
        """The input K_u φ that the controller asks for in the current step."""

        y, phi = np.hsplit(np.eye(p + n), [p])
        self._to_signal = law.signal(y, phi)
        v, phi, u = np.hsplit(np.eye(p + n + m), [p, p + n])
        self._to_next_phi = law.advance_protocol(phi, u, v)
        self._to_input = law.control(np.eye(n))
        self._to_consensus_error = np.zeros(senders + 1)

        # v, φ, u and the samples lie in one buffer, which one call fills. Converting and joining
        # them with NumPy makes a step 30% longer.
        buffer = np.zeros(p + n + m + (senders + 1) * (p + n))
        self._v, self._v_phi_u = buffer[:p], buffer[: p + n + m]
        self._samples = buffer[p + n + m :].reshape(-1, p + n)
        self._signals = np.zeros((senders + 1, p))
        layout = struct.Struct(f"{len(buffer) - p}d")
        self._fill = partial(layout.pack_into, buffer.data, self._v.nbytes)

    def set_weights(self, weights: Sequence[float]) -> None:
        """Use these link weights from the next `update` on. A link that is down has weight 0."""
        laplacian_row = np.array([sum(weights), *(-weight for weight in weights)], dtype=float)
        self._to_consensus_error = Protocol.mismatch(laplacian_row, np.eye(len(laplacian_row)))

    def update(self, phi_and_u: list[float], samples: Sequence[Sequence[float]]) -> list[float]:
        """Advance `phi` and `u` by one period, and return the consensus error v that acted.

        `phi_and_u` is the current φ followed by the input that was really applied. `samples` are
        those of step k − d, each y followed by φ: first the agent's own, then one per sender.
        """
        values = phi_and_u.copy()
        for sample in samples:
            values += sample
        self._fill(*values)
        self._to_consensus_error.dot(self._samples.dot(self._to_signal, self._signals), self._v)
        self.u = self._v_phi_u.dot(self._to_next_phi, self.phi).dot(self._to_input)
        return self._v.tolist()
