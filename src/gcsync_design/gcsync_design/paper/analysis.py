"""The paper's Corollaries 1 and 3: an LMI bound on the cost of given gains."""

from typing import Any

import cvxpy as cp
import numpy as np
from scipy.linalg import block_diag, eigh, solve_continuous_lyapunov
from scipy.sparse.csgraph import connected_components

from gcsync_core.arrays import Array
from gcsync_core.model.gains import Gains
from gcsync_core.model.scenario import Scenario
from gcsync_design.deadline import Deadline
from gcsync_design.sdp import negative, solve

SPLIT_ABOVE = 16
"""Plants with more states are split into decoupled subsystems. Smaller ones are quick anyway."""
MOST_COUPLED_STATES = 24
"""The solver's work grows with the sixth power of the states: 40 take a minute and a gigabyte."""
NEGLIGIBLE_COUPLING = 1e-7
"""Smaller entries, relative to a block's largest, do not prevent a split. They are rechecked."""


def lmi_bound(
    scenario: Scenario, gains: Gains, extremes: tuple[float, float], solver: str, deadline: Deadline
) -> float | None:
    """Minimise S · λmax(P_x) such that, for λ = λ2 and λN,

        Fᵀ P + P F + N ≺ 0,   F = [[A + B K_u, λ K_phi C], [0, A + λ K_phi C]],
        P = diag(P_phi, P_x),  N = diag(K_uᵀ R K_u, 2λQ).

    This is the corollaries' LMI after a Schur complement. The two differ only in S. The solver's
    point is scaled until NumPy confirms the inequality, so the result is never too low.
    """
    n, A = scenario.states, scenario.A
    controller, correction = A + scenario.B @ gains.K_u, gains.K_phi @ scenario.C
    energy = gains.K_u.T @ scenario.R @ gains.K_u
    zero = np.zeros((n, n))
    Fs = [
        np.block([[controller, lam * correction], [zero, A + lam * correction]]) for lam in extremes
    ]
    Ns = [block_diag(energy, 2 * lam * scenario.Q) for lam in extremes]
    if max(np.linalg.eigvals(F).real.max() for F in Fs) >= 0:
        return None

    subsystems = _subsystems(Fs + Ns) if n > SPLIT_ABOVE else [np.arange(n)]
    if max(map(len, subsystems)) > MOST_COUPLED_STATES:
        return None
    P = np.zeros((2 * n, 2 * n))
    for states in subsystems:
        block = np.ix_(*[np.r_[states, n + states]] * 2)
        part = _least_solution([F[block] for F in Fs], [N[block] for N in Ns], solver, deadline)
        if part is None:
            return None
        P[block] = part
    factor = _least_factor(Fs, Ns, P)
    return None if factor is None else factor * _level(P) * scenario.spread


def _subsystems(matrices: list[Array]) -> list[Array]:
    """The groups of states that no n × n block of these matrices couples to one another.

    Changing the sign of one group maps a solution of the LMI to a solution, and so does their
    mean. So the best P is block diagonal too, and each group can be solved for alone.
    """
    n = len(matrices[0]) // 2
    blocks = np.abs(matrices).reshape(-1, 2, n, 2, n)
    coupled = blocks > NEGLIGIBLE_COUPLING * blocks.max(axis=(2, 4), keepdims=True)
    count, labels = connected_components(coupled.any(axis=(0, 1, 3)), directed=False)
    return [np.flatnonzero(labels == label) for label in range(count)]


def _least_solution(
    Fs: list[Array], Ns: list[Array], solver: str, deadline: Deadline
) -> Array | None:
    """The P that meets the LMIs with the least λmax(P_x), if the solver finds one in time."""
    if deadline.passed:
        return None
    n = len(Fs[0]) // 2
    controller, energy = Fs[0][:n, :n], Ns[0][:n, :n]
    slowest = -np.linalg.eigvals(controller).real.max()
    P_x_guess = sum(_lyapunov(F[n:, n:], N[n:, n:]) for F, N in zip(Fs, Ns, strict=True)) / 2
    P_energy = _lyapunov(controller, energy)
    try:
        x_root = np.linalg.cholesky(P_x_guess)
        slack_root = np.linalg.cholesky(slowest * (P_energy + 1e-3 * P_x_guess))
        e_roots = [np.linalg.cholesky(N[n:, n:]) for N in Ns]
    except np.linalg.LinAlgError:
        return None

    # SCS fails on the LMI as printed, where fast and slow poles mix. So the unknowns are P_x and
    # the slack of the upper left block, and they and the LMIs are scaled to be near the identity.
    slack, shape = (cp.Variable((n, n), symmetric=True) for _ in range(2))
    spans = [np.outer(a, b) for a in slack_root.T for b in slack_root.T]
    to_P_phi = np.column_stack([_lyapunov(controller, M + M.T).ravel() / 2 for M in spans])
    P_phi = P_energy + cp.reshape(to_P_phi @ cp.vec(slack, order="C"), (n, n), order="C")
    P_x = x_root @ shape @ x_root.T
    level, margin = cp.Variable(), cp.Parameter(nonneg=True)
    constraints: list[Any] = [negative(P_x / np.linalg.norm(P_x_guess, 2) - level * np.eye(n))]
    for F, e_root in zip(Fs, e_roots, strict=True):
        left, right = np.linalg.inv(slack_root), np.linalg.inv(e_root)
        coupling = left @ P_phi @ (F[:n, n:] @ right.T)
        errors = 2 * right @ P_x @ (F[n:, n:] @ right.T) + np.eye(n)
        block = cp.bmat([[-slack, coupling], [coupling.T, errors]])
        constraints.append(negative(block + margin * np.eye(2 * n)))
    problem = cp.Problem(cp.Minimize(level), constraints)
    candidates = []
    for margin.value in (1e-5, 1e-3, 1e-1):
        if not solve(problem, solver, deadline):
            break
        P = block_diag(P_phi.value, P_x.value)
        if (factor := _least_factor(Fs, Ns, (P + P.T) / 2)) is not None:
            candidates.append(factor * (P + P.T) / 2)
            if factor < 1.001:
                break
    return min(candidates, key=_level, default=None)


def _level(P: Array) -> float:
    """λmax(P_x)."""
    n = len(P) // 2
    return float(np.linalg.eigvalsh(P[n:, n:])[-1])


def _lyapunov(F: Array, N: Array) -> Array:
    """Solve Fᵀ P + P F + N = 0."""
    P = solve_continuous_lyapunov(F.T, -N)
    return (P + P.T) / 2


def _least_factor(Fs: list[Array], Ns: list[Array], P: Array) -> float | None:
    """The least t for which t · P satisfies the LMIs. As F is stable, P is positive definite."""
    try:
        tops = [eigh(N, -(F.T @ P + P @ F))[0][-1] for F, N in zip(Fs, Ns, strict=True)]
    except np.linalg.LinAlgError:
        return None
    return float(max(tops)) * (1 + 1e-9)
