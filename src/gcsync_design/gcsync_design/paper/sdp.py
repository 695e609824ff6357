"""Solving a semidefinite program within limits, on Clarabel or SCS."""

import warnings
from typing import Any

import cvxpy as cp

from gcsync_design.deadline import Deadline

_SETTINGS: dict[str, dict[str, Any]] = {
    "clarabel": {"max_iter": 80, "max_threads": 1},
    "scs": {"max_iters": 3000, "eps_abs": 1e-6, "eps_rel": 1e-6},
}
_TIME_LIMITS = {"clarabel": "time_limit", "scs": "time_limit_secs"}


def negative(matrix: Any) -> Any:
    """matrix ⪯ 0. CVXPY would constrain the symmetric part in any case, so that is spelt out."""
    return (matrix + matrix.T) / 2 << 0


def solve(problem: Any, solver: str, deadline: Deadline) -> bool:
    """Whether the solver returned a point. That point may be infeasible, so callers recheck it."""
    if deadline.passed:
        return False
    settings = _SETTINGS[solver] | {_TIME_LIMITS[solver]: max(deadline.remaining, 0.01)}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            problem.solve(solver=solver.upper(), warm_start=False, **settings)
    except (cp.SolverError, ValueError):
        return False
    except BaseException as error:
        # Clarabel's Rust code panics on some degenerate problems, past `except Exception`.
        if type(error).__name__ != "PanicException":
            raise
        return False
    return problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)
