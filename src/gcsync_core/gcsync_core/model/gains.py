"""The two gain matrices of the protocol."""

from dataclasses import dataclass
from functools import cached_property

from gcsync_core.arrays import Array, digest


@dataclass(frozen=True, eq=False)
class Gains:
    """u = K_u φ, and K_phi weighs the mismatch in φ' = A φ + B u + K_phi v."""

    K_u: Array
    K_phi: Array

    @cached_property
    def fingerprint(self) -> str:
        return digest(self.K_u, self.K_phi)
