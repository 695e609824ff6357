"""The consensus trajectory, and how long double precision resolves disagreement beside it."""

import numpy as np
from scipy.linalg import expm

from gcsync_core.arrays import Array
from gcsync_core.errors import InputError
from gcsync_core.model.plant import LARGEST_STATE
from gcsync_core.model.realisation import Realisation
from gcsync_core.model.scenario import Scenario

PLAN_PARTING = 1e-3
"""Unequal robots drift apart under a plan. This share of its reach counts as disagreement."""
TOGETHER = 1e-9
"""A team that starts within this share of a plan's reach measures rounding against the plan."""


def synchronisation_function(scenario: Scenario, times: Array) -> Array:
    """c(t) = exp(At) Σ_j r_j x_j(0) − Σ_j r_j offset_j, with one row per time.

    Agent j converges to c(t) + offset_j. The weights r are the Laplacian's left null vector:
    1/N each on an undirected graph (Corollary 2), and the leader alone where there is one.
    """
    shares = scenario.graph.influence
    with np.errstate(all="ignore"):
        transitions = expm(scenario.A * np.asarray(times, dtype=float)[:, None, None])
        return transitions @ (shares @ scenario.initial_states) - shares @ scenario.formation


def consensus_positions(scenario: Scenario, first_states: Array) -> Array:
    """The positions to which robots with A = 0 converge from these states, without a plan."""
    offsets = scenario.formation
    return scenario.graph.influence @ (first_states - offsets) + offsets


def _sizes(scenario: Scenario) -> tuple[Array, Array]:
    """Steps from the first to the last, and the largest entry of c up to each of them."""
    steps = np.unique(np.linspace(0, scenario.steps, 201).astype(int))
    sizes = np.abs(synchronisation_function(scenario, steps * scenario.sample_period)).max(axis=1)
    return steps, np.maximum.accumulate(np.nan_to_num(sizes, nan=np.inf, posinf=np.inf))


def trusted_steps(scenario: Scenario, realisation: Realisation | None = None) -> int:
    """The number of periods whose cost is free of rounding.

    Each step rounds every state by about ε|c|. That acts like fresh initial disagreement, so
    the cost is trusted while all of it together stays below 1e-8 of the spread, and of what
    noise adds to it. Plants that differ in A or C are driven apart by c, far more than by rounding.
    """
    if scenario.robot or (realisation and _plants_differ(realisation)):
        return scenario.steps
    spread = scenario.spread
    if realisation:
        spread += scenario.agents * np.sum(realisation.conditions.noise**2) / np.sum(scenario.C**2)
    if (plan := scenario.plan) and (realisation or spread < (TOGETHER * plan.reach) ** 2):
        spread += (PLAN_PARTING * plan.reach) ** 2
    steps, sizes = _sizes(scenario)
    rounding = np.finfo(float).eps / 2 * np.minimum(sizes[1:], LARGEST_STATE)
    injected = np.cumsum(scenario.agents * rounding**2 * np.diff(steps))
    return int(steps[np.searchsorted(injected, 1e-8 * spread, side="right")])


def _plants_differ(realisation: Realisation) -> bool:
    (A, _, C), *others = realisation.plants(realisation.everyone)
    return not all(np.array_equal(A, a) and np.array_equal(C, c) for a, _, c in others)


def refuse_overflow(scenario: Scenario) -> None:
    """Raise InputError if the common motion outgrows double precision during the run."""
    steps, sizes = _sizes(scenario)
    if sizes[-1] > LARGEST_STATE:
        last = (
            steps[max(int(np.searchsorted(sizes, LARGEST_STATE)) - 1, 0)] * scenario.sample_period
        )
        raise InputError(
            f"{scenario.name}: run.duration: the agents' common motion grows past "
            f"{LARGEST_STATE:g} soon after {last:.3g} s, which overflows. Shorten the duration."
        )
