"""The two gain matrices of the protocol."""

from dataclasses import dataclass, field
from functools import cached_property

from gcsync_core.arrays import Array, digest


@dataclass(frozen=True, eq=False)
class Gains:
    """The two gain matrices of the consensus protocol, which all agents share.

    Each agent has a protocol state φ, with φ' = A φ + B u + K_phi v, and applies u = K_u φ. Here
    v is the weighted mismatch between its own and its neighbours' outputs and protocol states.

    Parameters
    ----------
    K_u : array_like, shape (inputs, states)
        The feedback gain. A + B K_u must be stable.
    K_phi : array_like, shape (states, outputs)
        The observer gain. A + λ K_phi C must be stable for each nonzero Laplacian eigenvalue λ.
    lyapunov_matrices : ndarray, optional
        Set by the certificate of a team that changes: the common Lyapunov matrix of each corner
        team in turn, row-major. With it, the bound can be checked without CVXPY. It is never
        trusted unchecked, so it is not part of the fingerprint.

    Examples
    --------
    >>> import gcsync
    >>> scenario = gcsync.load("leaderless_published_gains")
    >>> flipped = gcsync.Gains(K_u=-scenario.gains.K_u, K_phi=scenario.gains.K_phi)
    >>> gcsync.check(scenario, flipped).certified
    False
    """

    K_u: Array
    K_phi: Array
    lyapunov_matrices: Array | None = field(default=None, repr=False)

    @cached_property
    def fingerprint(self) -> str:
        return digest(self.K_u, self.K_phi)
