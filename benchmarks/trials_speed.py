"""The trials, beside a plain NumPy loop that steps all of them as one batch."""

import json
import time
import tracemalloc
from dataclasses import replace

import numpy as np
from harness import ROOT, ring, row
from pairs import Figures, Rival, alternate, compared
from scipy.stats import fisher_exact

import gcsync
from gcsync_core.arrays import Array
from gcsync_core.model.conditions import Conditions
from gcsync_core.model.protocol import discretise
from gcsync_core.model.stage_cost import period_weight
from gcsync_core.simulation.monte_carlo.run import run_trials

TRIALS = 4603
SCENARIOS = ROOT / "tests" / "data" / "conditions"


def plain_loop(s: gcsync.Scenario, count: int) -> Array:
    """Each trial's cost. It skips what the conditions leave out, and uses flat products."""
    c, random, h = s.conditions, np.random.default_rng(0), s.sample_period
    A_d, Gamma = discretise(s.A, h)
    K_u, K_phi, W = s.gains.K_u, s.gains.K_phi, period_weight(s.A, s.Q, h)
    edges, L = s.graph.weights.tocoo(), s.graph.laplacian.toarray()
    gather = np.eye(s.agents)[:, edges.row] * edges.data
    pairs = np.diag(s.graph.pairs.toarray().sum(axis=1)) - s.graph.pairs.toarray()

    def times(M: Array, x: Array) -> Array:
        return (x.reshape(-1, x.shape[2]) @ M.T).reshape(count, s.agents, -1)

    depth, noisy = c.latency_steps(h) + 1, c.noise.any()
    late = random.integers(depth, size=(count, s.agents))
    strength = 1 + c.input_error * random.uniform(-1, 1, (count, s.agents, s.inputs))
    late[::2], strength[::2] = late[::2, :1], strength[::2, :1]
    stay = 1 - 1 / c.burst if c.burst else c.loss
    fall = c.loss * (1 - stay) / (1 - c.loss)
    down = random.random((count, edges.nnz)) < c.loss
    x, phi = np.tile(s.initial_states, (count, 1, 1)), np.zeros((count, s.agents, s.states))
    commands, (trial, agent) = np.zeros((depth, *strength.shape)), np.indices(late.shape)
    cost = np.zeros(count)
    for k in range(s.steps):
        e = x - phi
        signal = times(s.C, e)
        if noisy:
            signal += c.noise * random.standard_normal(signal.shape)
        if c.loss:
            v = gather @ ((signal[:, edges.col] - signal[:, edges.row]) * ~down[:, :, None])
            down = random.random(down.shape) < np.where(down, stay, fall)
        else:
            v = -L @ signal
        u = commands[k % depth] = times(K_u, phi)
        acting = commands[(k - late) % depth, trial, agent] if depth > 1 else u
        on_x, on_phi = times(s.B, strength * acting), times(s.B, u) + times(K_phi, v)
        z = np.concatenate([e, on_x - on_phi], axis=2)
        cost += h * np.einsum("tja,tja->t", times(s.R, u), u)
        cost += np.einsum("tja,tja->t", times(W, z), pairs @ z)
        x, phi = times(A_d, x) + times(Gamma, on_x), times(A_d, phi) + times(Gamma, on_phi)
    return cost


def with_best_gains(name: str) -> gcsync.Scenario:
    known = json.loads((SCENARIOS / "expected.json").read_text())[name]
    gains = gcsync.Gains(np.array(known["K_u"]), np.array(known["K_phi"]))
    return replace(gcsync.load(SCENARIOS / f"{name}.yaml"), gains=gains)


def seconds(s: gcsync.Scenario, count: int, threads: int | None = None) -> float:
    started = time.perf_counter()
    run_trials(s, s.gains, count, threads=threads)
    return time.perf_counter() - started


def beside_plain_loop(name: str) -> None:
    s, costs = with_best_gains(name), []

    def plain() -> Figures:
        started = time.perf_counter()
        costs[:] = plain_loop(s, TRIALS)
        return {"seconds": time.perf_counter() - started}

    def ours(_: object) -> Figures:
        return {"seconds": seconds(s, TRIALS)}

    turns = alternate(ours, Rival("", None), plain)
    over = run_trials(replace(s, budget=float(np.median(costs))), s.gains, TRIALS).over_budget
    if fisher_exact([[over, TRIALS - over], [TRIALS // 2] * 2]).pvalue < 1e-4:
        raise RuntimeError("The plain loop and gcsync disagree on the median cost.")
    ratio, details = compared(turns, "seconds", turns.bare, "s")
    row(
        f"{TRIALS:,} trials of `{name}`",
        f"{ratio:.2f} of the plain loop {details}",
        "1",
        ratio <= 1,
    )
    alone = min(seconds(s, TRIALS, threads=1) for _ in range(2))
    row("The same on one thread", f"{alone / turns.median('seconds'):.2f} times as long")


def lossy_ring(agents: int, steps: int) -> gcsync.Scenario:
    conditions = Conditions(np.full(2, 0.02), loss=0.2, burst=4, latency=0.01, input_error=0.1)
    return replace(gcsync.load(ring(agents, steps)), conditions=conditions)


def megabytes(s: gcsync.Scenario, count: int) -> float:
    """On one thread, since the peaks of several coincide only by chance."""
    tracemalloc.start()
    try:
        run_trials(s, s.gains, count, threads=1)
        return tracemalloc.get_traced_memory()[1] / 2**20
    finally:
        tracemalloc.stop()


def scaling() -> None:
    base = {"agents": 100, "steps": 100, "trials": 280}

    def best(agents: int, steps: int, trials: int) -> float:
        s = lossy_ring(agents, steps)
        return min(seconds(s, trials) for _ in range(2))

    first = best(**base)
    for key, name in (("trials", "trials"), ("agents", "links"), ("steps", "steps")):
        ratio = best(**base | {key: 10 * base[key]}) / first
        row(f"Trials, 10 times the {name}", f"{ratio:.1f} times", "12", ratio <= 12)
    few, many = (megabytes(lossy_ring(6, 20), count) for count in (TRIALS, 100 * TRIALS))
    figure = f"{many / few:.2f} times ({many:.1f} and {few:.1f} MB)"
    row("Their memory, 100 times the trials", figure, "1.1", many <= 1.1 * few)


def main() -> None:
    for name in ("late_arms", "lossy_ring", "uneven_maglev"):
        beside_plain_loop(name)
    scaling()
