"""Solve a semidefinite program with Clarabel or SCS, within a time limit."""

import multiprocessing
import warnings
from multiprocessing.connection import Connection
from typing import Any

import cvxpy as cp

from gcsync_design.deadline import Deadline

_SETTINGS: dict[str, dict[str, Any]] = {
    "clarabel": {"max_iter": 80, "max_threads": 1},
    "scs": {"max_iters": 3000, "eps_abs": 1e-6, "eps_rel": 1e-6},
}
_TIME_LIMITS = {"clarabel": "time_limit", "scs": "time_limit_secs"}
LARGE_CONE = 48
"""Larger LMIs go to a child process: solvers check the time only between long iterations."""
_POLL_SECONDS = 0.05


def negative(matrix: Any) -> Any:
    """matrix ⪯ 0. CVXPY would constrain the symmetric part in any case, so that is spelt out."""
    return (matrix + matrix.T) / 2 << 0


def solve(problem: Any, solver: str, deadline: Deadline) -> bool:
    """Whether the solver returned a point. That point may be infeasible, so callers recheck it."""
    if deadline.passed:
        return False
    if max(constraint.shape[0] for constraint in problem.constraints) > LARGE_CONE:
        return _solve_in_child(problem, solver, deadline)
    return _solve(problem, solver, deadline.remaining)


def _solve_in_child(problem: Any, solver: str, deadline: Deadline) -> bool:
    """Solve in a child process, which can be ended at the deadline, as a solver call cannot."""

    def answer(pipe: Connection) -> None:
        solved = _solve(problem, solver, deadline.remaining)
        pipe.send([variable.value for variable in problem.variables()] if solved else None)

    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=answer, args=(sender,))
    with sender, warnings.catch_warnings():
        # Python warns of forking beside threads. A child that hangs is ended like a slow one.
        warnings.simplefilter("ignore", DeprecationWarning)
        child.start()
    try:
        while not receiver.poll(_POLL_SECONDS):
            if deadline.passed:
                return False
        values = receiver.recv()
    except EOFError:  # The child died, as it does when it runs out of memory.
        return False
    finally:
        receiver.close()
        child.kill()
        child.join()
    for variable, value in zip(problem.variables(), values or (), strict=False):
        variable.save_value(value)
    return values is not None


def _solve(problem: Any, solver: str, seconds: float) -> bool:
    settings = _SETTINGS[solver] | {_TIME_LIMITS[solver]: max(seconds, 0.01)}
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
