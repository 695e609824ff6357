"""Weak modes: modes of the plant that are nearly unobservable or nearly uncontrollable."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import eig, matrix_balance, schur

from gcsync_core.arrays import Array
from gcsync_core.model.gains import Gains
from gcsync_core.model.scenario import Scenario

WEAK = 2e-3
"""Below this coupling, moving a mode takes gains so large that their rounding starts to matter."""


@dataclass(frozen=True)
class _Mode:
    coupling: float
    pole: complex
    unobservable: bool
    """True if the mode is nearly unobservable, and False if it is nearly uncontrollable."""


def balanced_plant(scenario: Scenario) -> tuple[Array, Array, Array]:
    """A, B and C after a diagonal similarity that makes the states alike in size."""
    A, B, C = scenario.A, scenario.B, scenario.C
    links = np.abs(A) + np.outer(np.abs(B).sum(axis=1), np.abs(C).sum(axis=0))
    units = matrix_balance(links * (1 - np.eye(len(A))), permute=False, separate=True)[1][0]
    return A * units / units[:, None], B / units[:, None], C * units


def _couplings(C: Array, directions: Array) -> Array:
    """For each unit column, the largest cosine of its angle with a row of C."""
    rows = C / np.maximum(np.linalg.norm(C, axis=1, keepdims=True), 1e-300)
    return np.abs(rows @ directions).max(axis=0)


def _weak_modes(scenario: Scenario) -> list[_Mode]:
    """The weak modes among those that are slower than `design.decay_rate`."""
    A, B, C = balanced_plant(scenario)
    poles, left, right = eig(A, left=True)
    return [
        _Mode(float(coupling), complex(pole), unobservable)
        for unobservable, couplings in (
            (True, _couplings(C, right)),
            (False, _couplings(B.T, left)),
        )
        for pole, coupling in zip(poles, couplings, strict=True)
        if pole.real > -scenario.design.decay_rate and coupling < WEAK
    ]


def pole_text(pole: complex) -> str:
    return f"{pole.real:.4g}" + (f" ± {abs(pole.imag):.4g}j" if pole.imag else "")


def weak_mode(scenario: Scenario) -> str | None:
    """A message that names the weakest mode that the gains must move, or None if none is weak."""
    modes = _weak_modes(scenario)
    if not modes:
        return None
    mode = min(modes, key=lambda mode: mode.coupling)
    who, part = (
        ("outputs barely show", "a sensor")
        if mode.unobservable
        else ("inputs barely reach", "an actuator")
    )
    return (
        f"The {who} the mode at {pole_text(mode.pole)} 1/s, with a relative weight of "
        f"{mode.coupling:.1e}, so only huge gains can move it. Add {part} for that mode."
    )


def _rotation(A: Array, modes: list[_Mode]) -> Array:
    """Schur vectors of A, with nearly unobservable modes first and uncontrollable ones last."""
    poles = np.linalg.eigvals(A)

    def nearest(pole: complex) -> int:
        return int(np.abs(poles - complex(pole.real, abs(pole.imag))).argmin())

    first = {nearest(mode.pole) for mode in modes if mode.unobservable}
    last = {nearest(mode.pole) for mode in modes} - first
    T, Z, _ = schur(A, sort=lambda real, imag: nearest(complex(real, imag)) not in last)
    return Z @ schur(T, sort=lambda real, imag: nearest(complex(real, imag)) in first)[1]


class WeakModeRotation:
    """The scenario with its states rotated, so that each weak mode lies along an axis.

    The huge gain that moves such a mode then fills one row or column, and is only a matter of
    units. In other coordinates it fills them all, and what matters is lost in their differences.
    A rotation changes no cost and no spread. A plant without weak modes is left as it is.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self._axes = scenario, np.eye(scenario.states)
        if not (modes := _weak_modes(scenario)):
            return
        try:
            self._axes = Z = _rotation(scenario.A, modes)
        except np.linalg.LinAlgError:  # Poles that nearly coincide cannot be put in order.
            return
        Q = Z.T @ scenario.Q @ Z
        self.scenario = replace(
            scenario,
            A=Z.T @ scenario.A @ Z,
            B=Z.T @ scenario.B,
            C=scenario.C @ Z,
            Q=(Q + Q.T) / 2,
            initial_states=scenario.initial_disagreement @ Z,
            formation=np.zeros_like(scenario.formation),
            gains=None,
            robot=None,
            plan=None,
        )

    def plant(self, A: Array, B: Array, C: Array) -> tuple[Array, Array, Array]:
        """Rotate another plant that has the original scenario's states."""
        return self._axes.T @ A @ self._axes, self._axes.T @ B, C @ self._axes

    def into(self, gains: Gains) -> Gains:
        """Convert gains from the original coordinates to the rotated ones."""
        return Gains(gains.K_u @ self._axes, self._axes.T @ gains.K_phi)

    def back(self, gains: Gains) -> Gains:
        """Convert gains from the rotated coordinates to the original ones."""
        return Gains(gains.K_u @ self._axes.T, self._axes @ gains.K_phi)
