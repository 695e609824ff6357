"""A simulated team's communication links, which turn all agents' signals into consensus errors."""

import numpy as np
from scipy import sparse

from gcsync_core.arrays import Array
from gcsync_core.model.protocol import Protocol
from gcsync_core.model.realisation import Realisation
from gcsync_core.model.switching import Switched
from gcsync_core.model.topology import Topology


class Links:
    """Links that deliver every sample."""

    def __init__(self, topology: Topology) -> None:
        self._laplacian = Switched(topology, lambda step: topology.graph_at(step).laplacian)

    def exchange(self, step: int, signals: Array) -> tuple[Array, Array | None]:
        """Return v_j = Σ_i w_ji (s_i − s_j), and which links delivered. None means all."""
        return Protocol.mismatch(self._laplacian.at(step), signals), None


class LossyLinks(Links):
    """Links that lose the samples that a realisation says, in the order of its graph's weights.

    That graph must hold every link that the topology ever uses.
    """

    def __init__(self, topology: Topology, realisation: Realisation) -> None:
        links = realisation.graph.weights
        self._senders = links.indices
        self._receivers = np.repeat(realisation.everyone, np.diff(links.indptr))
        self._delivered = realisation.links(realisation.everyone)

        def sum_by_receiver(step: int) -> sparse.csr_matrix:
            weights = topology.graph_at(step).weights[self._receivers, self._senders]
            entries = np.ravel(weights), np.arange(links.nnz), links.indptr
            return sparse.csr_matrix(entries, (links.shape[0], links.nnz))

        self._sum_by_receiver = Switched(topology, sum_by_receiver)

    def exchange(self, step: int, signals: Array) -> tuple[Array, Array | None]:
        delivered = next(self._delivered)
        differences = signals.take(self._senders, axis=0) - signals.take(self._receivers, axis=0)
        return self._sum_by_receiver.at(step).dot(differences * delivered[:, None]), delivered
