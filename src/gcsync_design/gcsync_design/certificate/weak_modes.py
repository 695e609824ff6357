"""Modes that the outputs barely show, or that the inputs barely reach."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eig, matrix_balance

from gcsync_core.arrays import Array
from gcsync_core.scenario import Scenario

WEAK = 2e-3
"""Below this, moving the mode takes gains so large that their rounding starts to matter."""


@dataclass(frozen=True)
class _Mode:
    strength: float
    pole: complex
    hidden: bool
    """From the outputs. Otherwise from the inputs."""


def balanced_plant(scenario: Scenario) -> tuple[Array, Array, Array]:
    """A, B and C in units that make the states alike in size."""
    A, B, C = scenario.A, scenario.B, scenario.C
    links = np.abs(A) + np.outer(np.abs(B).sum(axis=1), np.abs(C).sum(axis=0))
    units = matrix_balance(links * (1 - np.eye(len(A))), permute=False, separate=True)[1][0]
    return A * units / units[:, None], B / units[:, None], C * units


def _strengths(C: Array, directions: Array) -> Array:
    """For each unit column, the cosine of its angle with the row of C that shows it best."""
    rows = C / np.maximum(np.linalg.norm(C, axis=1, keepdims=True), 1e-300)
    return np.abs(rows @ directions).max(axis=0)


def weak_mode(scenario: Scenario) -> str | None:
    """Name the weakest mode among those that the gains must move, if it is weak."""
    A, B, C = balanced_plant(scenario)
    poles, left, right = eig(A, left=True)
    modes = [
        _Mode(float(strength), complex(pole), hidden)
        for hidden, strengths in ((True, _strengths(C, right)), (False, _strengths(B.T, left)))
        for pole, strength in zip(poles, strengths, strict=True)
        if pole.real > -scenario.design.decay_rate and strength < WEAK
    ]
    if not modes:
        return None
    mode = min(modes, key=lambda mode: mode.strength)
    where = f"{mode.pole.real:.4g}" + (f" ± {abs(mode.pole.imag):.4g}j" if mode.pole.imag else "")
    who, part = (
        ("outputs barely show", "a sensor")
        if mode.hidden
        else ("inputs barely reach", "an actuator")
    )
    return (
        f"The {who} the mode at {where} 1/s, with a relative weight of {mode.strength:.1e}, so "
        f"only huge gains can move it. Add {part} for that mode."
    )
