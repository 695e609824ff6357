"""`gcsync simulate`, beside a bare loop of the same update and costs."""

import time

import numpy as np
from harness import measure, ring, row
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


def main() -> None:
    def seconds(agents: int, steps: int) -> float:
        runs = [measure("simulate", ring(agents, steps)).result for _ in range(2)]
        return steps / max(run["steps_per_second"] for run in runs)

    scenario = ring(10_000, 1000)
    run, large = measure("simulate", scenario), seconds(10_000, 1000)
    bare, cost = min(bare_loop(gcsync.load(scenario)) for _ in range(2))
    if abs(run.result["J_u"] + run.result["J_xphi"] - cost) > 1e-9 * cost:
        raise RuntimeError("The bare loop and gcsync disagree on the cost.")
    work, memory = "`simulate`, 10,000 agents, 1,000 steps", max(run.peak_megabytes.values())
    figure = f"{large / bare:.2f} times the bare loop ({large:.2f} and {bare:.2f} s)"
    row(work, figure, "2", large / bare <= 2)
    row("The same command, with reading and certifying", f"{run.seconds:.1f} s")
    row("Its memory", f"{memory:.0f} MB", "500 MB", memory < 500)
    small = seconds(1000, 1000)
    for name, ratio in (("agents", large / small), ("steps", seconds(1000, 10_000) / small)):
        row(f"`simulate`, 10 times the {name}", f"{ratio:.1f} times", "12", ratio <= 12)
