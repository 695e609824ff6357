"""`gcsync simulate`, beside a bare loop of the same update and costs."""

import time

import numpy as np
from harness import HERE, Tree, measure, ring, row
from pairs import Figures, Rival, alternate, compared, rival_row
from scipy import sparse

import gcsync
from gcsync_core.model.protocol import discretise
from gcsync_core.model.stage_cost import period_weight


def bare_loop(s: gcsync.Scenario) -> tuple[float, float]:
    """Return the seconds taken, and the cost."""
    A_d, Gamma = discretise(s.A, s.sample_period)
    A, B, G, C = (M.T.copy() for M in (A_d, Gamma @ s.B, Gamma, s.C))
    K_u, K_phi = s.gains.K_u.T.copy(), s.gains.K_phi.T.copy()
    W, L = period_weight(s.A, s.Q, s.sample_period), sparse.csr_matrix(s.graph.laplacian)
    x, phi, cost = s.initial_states, np.zeros_like(s.initial_states), 0.0
    started = time.perf_counter()
    for _ in range(s.steps):
        e, u = x - phi, phi @ K_u
        held = L @ (e @ C) @ K_phi
        z, driven = np.hstack([e, held]), u @ B
        cost += s.sample_period * np.vdot(u @ s.R, u) + 2 * np.vdot(L @ z, z @ W)
        x, phi = x @ A + driven, phi @ A + driven - held @ G
    return time.perf_counter() - started, float(cost)


def main(rival: Rival) -> None:
    path, costs = ring(10_000, 1000), []
    scenario = gcsync.load(path)

    def command(tree: Tree = HERE, path: str = path) -> Figures:
        run = measure("simulate", path, tree=tree)
        costs.append(run.result["J_u"] + run.result["J_xphi"])
        return {**run.figures, "stepping": run.result["steps"] / run.result["steps_per_second"]}

    def bare() -> Figures:
        seconds, cost = bare_loop(scenario)
        costs.append(cost)
        return {"stepping": seconds}

    turns, work = alternate(command, rival, bare), "`simulate`, 10,000 agents, 1,000 steps"
    if np.ptp(costs) > 1e-9 * min(costs):
        raise RuntimeError("The bare loop and gcsync disagree on the cost.")
    ratio, details = compared(turns, "stepping", turns.bare, "s")
    row(work, f"{ratio:.2f} times the bare loop {details}", "2", ratio <= 2)
    rival_row("Its stepping", turns, "stepping", "s", rival)
    rival_row("The command, with reading and certifying", turns, "seconds", "s", rival)
    row("Its memory", f"{turns.median('memory'):.0f} MB", "500 MB", turns.median("memory") < 500)
    rival_row("Its memory", turns, "memory", "MB", rival)
    small, long = (
        min(command(path=ring(1000, steps))["stepping"] for _ in range(2))
        for steps in (1000, 10_000)
    )
    for name, ratio in (("agents", turns.median("stepping") / small), ("steps", long / small)):
        row(f"`simulate`, 10 times the {name}", f"{ratio:.1f} times", "12", ratio <= 12)
