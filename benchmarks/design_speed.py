"""The time and memory of designs, and the bounds of three methods."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from harness import Tree, measure, row, write
from pairs import Figures, Rival, Turns, alternate, rival_row
from scipy.linalg import block_diag, solve_discrete_lyapunov

import gcsync
from gcsync_bringup.templates import examples
from gcsync_core.model.corners import corner_teams
from gcsync_design.certificate.dynamics.loop import Loop
from gcsync_design.certificate.graph.blocks import Blocks
from gcsync_design.certificate.graph.spectrum import Spectrum
from gcsync_design.deadline import Deadline
from gcsync_design.optimiser.problem import Problem
from gcsync_design.optimiser.search import Search

TIMED_DESIGN = """
import sys, time, cvxpy, gcsync
scenario = gcsync.load(sys.argv[1])
started = time.perf_counter()
result = gcsync.design(scenario)
print(time.perf_counter() - started)
sys.exit(result.reason or " ".join(result.warnings) or None)
"""


def for_any_commit(scenario: gcsync.Scenario) -> dict[str, Any]:
    """Without `design`, which holds only defaults here, under keys that the release lacks."""
    return {key: value for key, value in scenario.to_dict().items() if key != "design"}


def random_network(agents: int, directed: bool = False) -> dict[str, Any]:
    """Example 1 on the union of three random rings."""
    random, document = np.random.default_rng(0), for_any_commit(gcsync.load("leaderless"))
    rings = [random.permutation(agents) + 1 for _ in range(3)]
    edges = {
        (int(i), int(j)) for ring in rings for i, j in zip(ring, np.roll(ring, 1), strict=True)
    }
    document["network"] = {"agents": agents, "directed": directed, "edges": sorted(edges)}
    document["initial_states"] = random.normal(0, 10, (agents, 3)).round(3).tolist()
    document["cost"]["budget"] = 3000 * agents
    return document


def true_bound(scenario: gcsync.Scenario, result: dict[str, Any]) -> float:
    """Every Laplacian eigenvalue in turn, with SciPy's Lyapunov solver."""
    gains, loop = gcsync.Gains(np.array(result["K_u"]), np.array(result["K_phi"])), Loop(scenario)
    values = np.linalg.eigvalsh(scenario.graph.laplacian.toarray())[1:]
    modes = Blocks.of_modes(values, 2 * values)
    pairs = zip(loop.dynamics(gains, modes), sum(loop.stage_costs(gains, modes)), strict=True)
    tops = [np.linalg.eigvalsh(solve_discrete_lyapunov(F.T, M)[loop.e, loop.e]) for F, M in pairs]
    return float(np.max(tops)) * scenario.spread


def twelve_states() -> gcsync.Scenario:
    """Three coupled elastic joints, of which only the motors are measured."""
    arm = gcsync.load("flexible_joints")
    A, B, C = (block_diag(M, 1.3 * M, 0.7 * M) for M in (arm.A, arm.B, arm.C))
    A[3, 6] = A[7, 2] = A[7, 10] = A[11, 6] = 2.0
    states = np.random.default_rng(0).normal(size=(6, 12))
    timing = {"sample_period": 0.01, "duration": 10}
    return gcsync.build((A, B, C), "ring", Q=1, R=1, budget=1e5, initial_states=states, **timing)


def design_alone(scenario: str, tree: Tree) -> Figures:
    """Imports are left out, as they would hide a slower design."""
    return {"seconds": float(tree.python(TIMED_DESIGN, scenario))}


def design_command(scenario: str, tree: Tree) -> Figures:
    return measure("design", scenario, tree=tree).figures


def time_per_corner_team(name: str, objective: str, conditions: dict[str, Any]) -> None:
    """A risk of 0.9 takes two trials, so the ratio is that of all else."""
    plain = gcsync.load(name)
    document = plain.to_dict() | {"conditions": conditions | {"risk": 0.9}}
    conditioned = gcsync.load(write(document))

    def seconds(scenario: gcsync.Scenario) -> float:
        started = time.perf_counter()
        result = gcsync.design(scenario, objective=objective)
        if not result.certified:
            raise RuntimeError(result.reason)
        return time.perf_counter() - started

    teams = len(corner_teams(conditioned))
    ratio = float(np.median([seconds(conditioned) / seconds(plain) for _ in range(3)])) / teams
    work = f"Design of `{name}`, {objective}, for {teams} corner teams"
    row(work, f"{ratio:.2f} times the plain design's time per team", "2", ratio <= 2)


def corner_designs() -> None:
    mixed = {"loss": 0.1, "latency": 0.02, "input_error": 0.15, "noise": 0.001}
    time_per_corner_team("leaderless", "fastest", mixed)
    time_per_corner_team("directed_delayed", "cheapest", mixed)
    time_per_corner_team("leaderless", "cheapest", {"loss": 0.2, "noise": 0.01})


def switching_designs() -> None:
    """Example 1 on a ring and on a large graph, when any one agent may be lost."""
    networks = {"6": for_any_commit(gcsync.load("leaderless")), "1,000": random_network(1000)}
    for agents, document in networks.items():
        plain, seconds = (
            measure("design", write(document | losses)).figures["seconds"]
            for losses in ({}, {"conditions": {"lost_agents": 1}})
        )
        measured = f"{seconds:.1f} s, {seconds / plain:.1f} times that without losses"
        row(f"`gcsync design`, {agents} agents that may lose one", measured, "60 s", seconds <= 60)


def main(rival: Rival) -> None:
    def paired(work: str, design: Callable[[str, Tree], Figures], scenario: str) -> Turns:
        turns = alternate(partial(design, scenario), rival)
        rival_row(work, turns, "seconds", "s", rival)
        if "memory" in turns.ours[0]:
            rival_row("Its memory", turns, "memory", "MB", rival)
        return turns

    for work, scenario, limit in (
        ("Design of Example 1, after imports", "leaderless", 1),
        ("Design of a plant with 12 states", write(for_any_commit(twelve_states())), 60),
    ):
        seconds = paired(work, design_alone, scenario).median("seconds")
        row(work, f"{seconds:.2f} s", f"{limit} s", seconds <= limit)
    scenario = write(random_network(1000))
    paired("Design of 1,000 agents, after imports", design_alone, scenario)
    six = paired("`gcsync design`, 6 agents", design_command, "leaderless").median("seconds")
    work = "`gcsync design`, 1,000 agents"
    ratio = paired(work, design_command, scenario).median("seconds") / six
    row(work, f"{ratio:.2f} times that for six ({six:.1f} s)", "3", ratio <= 3)
    result = measure("design", scenario).result
    excess = result["bound"] / true_bound(gcsync.load(scenario), result) - 1
    row("Its bound, above the true worst case", f"{excess:.1e}", "0.05", 0 <= excess <= 0.05)
    work = "`gcsync design`, 10,000 agents"
    memory = paired(work, design_command, write(random_network(10_000))).median("memory")
    row(work, f"{memory:.0f} MB", "1 GB", memory < 1000)
    directed = write(random_network(200, directed=True))
    paired("`gcsync design`, 200 agents on a directed graph", design_command, directed)
    corner_designs()
    switching_designs()


def methods() -> None:
    """Each method's worst-case bound. Riccati gains are the best start that the optimiser has."""
    print("\n| Scenario | Budget | Algorithm 1 | Riccati | Optimiser | Fastest decay (1/s) |")
    print("|---|---|---|---|---|---|")
    for name in examples():
        scenario = gcsync.load(name)
        if scenario.gains or scenario.conditions:
            continue  # These repeat another scenario's network.
        search = Search(Problem(scenario, Spectrum(scenario), Deadline(60)))
        riccati = search.riccati_gains[0]
        results = [
            gcsync.design(scenario, method="lmi"),
            gcsync.check(replace(scenario, budget=1e300), riccati),
            gcsync.design(scenario),
        ]
        cells = ["none" if result.bound is None else f"{result.bound:.5g}" for result in results]
        cells[1] += "" if search.holds(riccati) else " (breaks a constraint)"
        fastest = gcsync.design(scenario, objective="fastest").decay_rate
        print(
            f"| `{name}` | {scenario.budget:g} | {' | '.join(cells)} | {fastest:.3g} |", flush=True
        )
