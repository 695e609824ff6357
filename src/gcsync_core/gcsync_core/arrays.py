"""The array type used in all signatures, and the hash that turns arrays into fingerprints."""

import hashlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]


def digest(*parts: ArrayLike) -> str:
    """Hash shapes and values, alike on every platform. Adding zero turns −0.0 into 0.0."""
    state = hashlib.sha256()
    for part in parts:
        values = np.asarray(part, dtype=float) + 0.0
        state.update(repr(values.shape).encode())
        state.update(values.astype("<f8").tobytes())
    return "sha256:" + state.hexdigest()[:32]
