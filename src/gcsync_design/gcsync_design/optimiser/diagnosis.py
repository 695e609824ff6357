"""Why a design found no gains, and which change to the scenario would help."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import null_space

from gcsync_core.arrays import Array
from gcsync_core.model.gains import Gains
from gcsync_core.model.graph import Graph
from gcsync_core.model.scenario import Scenario
from gcsync_core.wording import round_down, round_up
from gcsync_design.certificate.certify import cost_per_spread
from gcsync_design.certificate.dynamics.inputs import peak_inputs
from gcsync_design.certificate.dynamics.weak_modes import (
    WeakModeRotation,
    balanced_plant,
    pole_text,
    weak_mode,
)
from gcsync_design.certificate.graph.large_graph import krylov_basis
from gcsync_design.certificate.graph.spectrum import Spectrum
from gcsync_design.deadline import Deadline
from gcsync_design.optimiser.problem import Problem
from gcsync_design.optimiser.search import Search

NOT_A_PROOF = "This is the result of a search, not a proof that no gains exist."
UNEVEN = 2
"""If the Laplacian eigenvalues lie within this factor, more links would help little."""
ON_THE_AXIS = 1e-12
"""Rounding can move a pole at zero to the left by this fraction of A's largest entry."""
GENTLE = 1000
"""A decay rate this many times lower asks for little more than stability."""
RATE_RESOLUTION = 1.1
"""Bisection on the decay rate ends at this ratio, since each step costs a search."""
PERIOD_HALVINGS = 12
"""A period 4,096 times shorter is as good as continuous, and no longer useful advice."""
PAST_ROUNDING = 1 + 1e-12
"""Keeps a rate that is already round from being rounded down again."""
ADVICE_MARGIN = 1.02
"""The factor on an advised budget or limit, since the search's result varies a little with it."""


def _unreachable_modes(A: Array, B: Array) -> Array:
    reached = krylov_basis([lambda V: A @ V], B, len(A))
    rest = null_space(reached.T) if reached.size else np.eye(len(A))
    return np.linalg.eigvals(rest.T @ A @ rest)


def structural_obstacle(scenario: Scenario) -> str | None:
    """Describe an uncontrollable or unobservable mode that is unstable or too slow, if any."""
    (A, B, C), rate = balanced_plant(scenario), scenario.design.decay_rate
    cases = [
        (_unreachable_modes(A, B), "(A, B) is not stabilisable", "no input reaches", "an actuator"),
        (
            _unreachable_modes(A.T, C.T),
            "(A, C) is not detectable",
            "no output observes",
            "a sensor",
        ),
    ]
    stuck = [(complex(mode), *case[1:]) for case in cases for mode in case[0]]
    if stuck:
        mode, name, hidden, part = max(stuck, key=lambda case: case[0].real)
        where = pole_text(mode)
        if mode.real >= -ON_THE_AXIS * np.abs(A).max():
            return (
                f"{name}: {hidden} the mode at {where}, so no gains can synchronise the agents. "
                f"Add {part} for it."
            )
        if -mode.real <= rate:
            return (
                f"The decay rate of {rate:g} 1/s is out of reach: {hidden} the mode at {where}. "
                f"Set design.decay_rate below {round_down(-mode.real)}, or add {part}."
            )
    return None


def finds_gains(scenario: Scenario, spectrum: Spectrum, deadline: Deadline) -> bool:
    return bool(
        Search(Problem(WeakModeRotation(scenario).scenario, spectrum, deadline)).starts([], 1)
    )


def _undirected(graph: Graph) -> Graph:
    """Add the reverse of each link, at the greater weight. A leader still receives nothing."""
    receives = np.isin(np.arange(graph.size), graph.followers).astype(float)
    weights = sparse.diags(receives) @ graph.weights.maximum(graph.weights.T)
    return Graph(sparse.csr_matrix(weights), graph.leader)


def _pair(scenario: Scenario) -> dict[str, Any]:
    """Changes that leave two agents, whose graph has one eigenvalue, as a complete graph does."""
    return {
        "graph": Graph(sparse.csr_matrix(1 - np.eye(2))),
        "initial_states": scenario.initial_states[:2],
        "formation": scenario.formation[:2],
        "team_changes": None,
    }


def why_infeasible(
    scenario: Scenario,
    spectrum: Spectrum,
    deadline: Deadline,
    finds: Callable[[Scenario, Spectrum, Deadline], bool] = finds_gains,
    served: Spectrum | None = None,
) -> str:
    """Relax one requirement at a time, and report each change with which `finds` succeeds.

    `served` has the eigenvalues that the gains must serve, if those are not the graph's own.
    """
    h, delay, rate = scenario.sample_period, scenario.delay_steps, scenario.design.decay_rate
    deadline.activity = "finding out what would help"

    def attempt(period: float, delay: int, rate: float, **changes: Any) -> bool:
        goal = replace(scenario.design, decay_rate=rate, max_input=None)
        changes |= {"design": goal, "plan": None, "places": None}
        eased = replace(scenario, sample_period=period, delay_steps=delay, **changes)
        modes = Spectrum(eased) if "graph" in changes else spectrum
        return not deadline.passed and finds(eased, modes, deadline)

    causes, sizes = [], np.abs((served or spectrum).eigenvalues)
    gentle = min(rate, 1 / h) / GENTLE
    if attempt(h, delay, gentle):
        low, high = gentle, rate
        while high > RATE_RESOLUTION * low and not deadline.passed:
            middle = float(round_down((low * high) ** 0.5))
            low, high = (middle, high) if attempt(h, delay, middle) else (low, middle)
        causes.append(
            f"The decay rate of {rate:g} 1/s is out of reach: the fastest found is "
            f"{round_down(low * PAST_ROUNDING)} 1/s. Lower design.decay_rate to that."
        )
    if delay and attempt(h, 0, rate):
        good, bad = 0, delay
        while bad - good > 1:
            steps = (good + bad) // 2
            good, bad = (steps, bad) if attempt(h, steps, rate) else (good, steps)
        lead = "Or cut the delay" if causes else f"The delay of {delay} steps is too long"
        causes.append(f"{lead}: gains were found with delay_steps of {good}.")
    else:
        shorter = (float(round_down(h / 2 ** (k + 1))) for k in range(PERIOD_HALVINGS))
        if period := next((period for period in shorter if attempt(period, delay, rate)), None):
            lead = (
                "Or shorten the period" if causes else f"The sample period of {h:g} s is too long"
            )
            causes.append(f"{lead}: gains were found with a sample_period of {period:g} s.")
    if not causes and deadline.passed:
        return "The search ran out of time before it found stable gains. Raise --time-limit."
    if not causes:
        causes.append(
            "No gains were found that are stable, with margins, for all Laplacian eigenvalues "
            f"from {sizes.min():.3g} to {sizes.max():.3g}, even at shorter periods."
        )
    if weak := weak_mode(scenario):
        causes.append(weak)
    graph = scenario.graph
    if not graph.undirected and attempt(h, delay, rate, graph=_undirected(graph)):
        causes.append("Gains were found with every link made undirected.")
    elif sizes.max() > UNEVEN * sizes.min() and attempt(h, delay, rate, **_pair(scenario)):
        causes.append(
            "A better connected graph would help: one gain must serve Laplacian eigenvalues from "
            f"{sizes.min():.3g} to {sizes.max():.3g}, and gains were found for when they are all "
            "equal, as in a complete graph."
        )
    partial = np.linalg.matrix_rank(scenario.C) < scenario.states
    if partial and not weak and attempt(h, delay, rate, C=np.eye(scenario.states)):
        causes.append("More sensors would help: gains were found with every state measured.")
    return " ".join([*causes, NOT_A_PROOF])


def input_obstacle(scenario: Scenario, spectrum: Spectrum, gains: Gains) -> str | None:
    """If these gains exceed `design.max_input`, advise a limit that they would keep."""
    limits = scenario.design.max_input
    if limits is None or not np.isfinite(cost_per_spread(scenario, gains, spectrum)):
        return None
    peaks = peak_inputs(scenario, gains)[0].max(axis=0)
    if (peaks <= limits).all():
        return None
    needed = ", ".join(round_up(value, 3) for value in np.maximum(ADVICE_MARGIN * peaks, limits))
    return (
        f"The input limit is out of reach at a decay rate of {scenario.design.decay_rate:g} 1/s: "
        f"the least found is [{needed}]. Raise design.max_input to that, lower design.decay_rate, "
        f"or start the agents closer together. {NOT_A_PROOF}"
    )
