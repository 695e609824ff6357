"""Reads a whole scenario, section by section, and makes the checks that span sections."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gcsync_core import limits
from gcsync_core.arrays import Array
from gcsync_core.model.gains import Gains
from gcsync_core.model.keys import SCENARIO
from gcsync_core.model.protocol import discretise
from gcsync_core.model.scenario import DesignGoal, Scenario
from gcsync_core.options import MOBILE_DECAY_RATE, SETTLE
from gcsync_core.reading import conditions, network, plant, states
from gcsync_core.reading.document import Node, from_python, read_document
from gcsync_core.reading.formations import read_formation
from gcsync_core.reading.parameters import read_parameters
from gcsync_core.reading.parametric_plant import keep_parameters
from gcsync_core.reading.plan import read_plan
from gcsync_core.reading.robots.keep_apart import refuse_close_positions
from gcsync_core.reading.robots.kinds import read_robot
from gcsync_core.reading.section import Section
from gcsync_core.reading.team_changes import read_team_changes


def load_scenario(path: str | Path) -> Scenario:
    """Read a scenario file. Raises InputError, which names the file, line, key and cause."""
    return read_scenario(read_document(Path(path)), str(path))


def scenario_from_dict(values: dict[str, Any], source: str = "scenario") -> Scenario:
    """Build a scenario from Python values in the layout of a scenario file."""
    return read_scenario(from_python(values), source)


def read_scenario(document: Node, file: str) -> Scenario:
    """Validate a parsed document. `file` is its name in error messages."""
    root = Section(document, file, "", SCENARIO)
    read_parameters(root.section("parameters", None, optional=True, exact=True))
    agent = root.read("agent")
    A, B, C = plant.read_plant(agent)
    n, m, p = len(A), B.shape[1], len(C)

    written, flat = root.array("initial_states")
    rows = states.count_agents(written, n)
    graphs = network.read_graphs(root.read("network"), rows)
    graph = graphs[0]
    root.scope.sizes = {"agent": graph.size, "input": m, "output": p}
    initial_states = states.per_agent(root, "initial_states", written, flat, graph.size, n)
    formation, places = read_formation(root, A, graph, initial_states)

    cost = root.read("cost")
    run = root.read("run")
    period, duration, delay = _read_timing(run, A, p)
    changes = read_team_changes(root.read("network"), root.read("conditions"), graphs, period)
    design = root.read("design")
    scenario = Scenario(
        name=" ".join(root.text("name").split())[:200] if "name" in root else Path(file).stem,
        A=A,
        B=B,
        C=C,
        graph=graph,
        team_changes=changes,
        Q=_read_weight(cost, "Q", n, "state"),
        R=_read_weight(cost, "R", m, "input"),
        budget=cost.read("budget"),
        initial_states=initial_states,
        formation=formation,
        places=places,
        sample_period=period,
        duration=duration,
        delay_steps=delay,
        design=_read_goal(design, duration),
    )
    if "gains" in root:
        gains = read_gains(root.read("gains"), n, m, p)
        scenario = replace(scenario, gains=gains)
    if "robot" in root:
        scenario = replace(scenario, robot=read_robot(root, scenario))
    scenario = _with_preferred_rate(design, scenario)
    if parameters := keep_parameters(root, agent, (A, B, C)):
        scenario = replace(scenario, parameters=parameters)
    if "conditions" in root:
        expected = conditions.read_conditions(root.read("conditions"), scenario)
        # Collect the expressions again, now that this section has added its own.
        parameters = keep_parameters(root, agent, (A, B, C))
        scenario = replace(scenario, conditions=expected, parameters=parameters)
    refuse_close_positions(root, scenario)
    if plan := read_plan(root, scenario):
        scenario = replace(scenario, plan=plan, parameters=keep_parameters(root, agent, (A, B, C)))
    if root.scope.warnings:
        scenario = replace(scenario, warnings=tuple(root.scope.warnings.values()))
    return scenario


def read_gains(section: Section, n: int, m: int, p: int, row_major: bool = False) -> Gains:
    """Read K_u (m by n) and K_phi (n by p), for n states, m inputs and p outputs.

    With `row_major`, each matrix is one flat list, as in a ROS parameter.
    """
    if row_major:
        K_u, K_phi = section.vector("K_u", m * n, "entry"), section.vector("K_phi", n * p, "entry")
        return Gains(K_u.reshape(m, n), K_phi.reshape(n, p))
    return Gains(
        section.matrix("K_u", m, n, "a row for each input, and a column for each state"),
        section.matrix("K_phi", n, p, "a row for each state, and a column for each output"),
    )


def _read_weight(cost: Section, key: str, size: int, each: str) -> Array:
    """A symmetric positive definite matrix. A single number is that multiple of the identity."""
    W, flat = cost.array(key)
    if W.size == 1:
        W = W[0, 0] * np.eye(size)
    W = cost.fit(
        key, W, flat, size, size, f"one for each {each}. A number or diag([...]) works too"
    )
    scale = np.sqrt(np.abs(np.diag(W)))
    asymmetric = np.argwhere(np.abs(W - W.T) > 1e-9 * np.outer(scale, scale))
    if len(asymmetric):
        i, j = asymmetric[0]
        cost.fail(
            key,
            f"must be symmetric, but entry ({i + 1}, {j + 1}) is {W[i, j]:.10g} and "
            f"entry ({j + 1}, {i + 1}) is {W[j, i]:.10g}.",
        )
    W = (W + W.T) / 2
    if np.diag(W).min() < 1e-100 or np.linalg.eigvalsh(W / scale / scale[:, None])[0] <= 1e-14:
        smallest = np.linalg.eigvalsh(W)[0]
        cost.fail(key, f"must be positive definite, but its least eigenvalue is {smallest:.3g}.")
    return W


def _read_timing(run: Section, A: Array, outputs: int) -> tuple[float, float, int]:
    period, duration = run.read("sample_period"), run.read("duration")
    if duration < period:
        run.fail("duration", f"{duration:g} s is shorter than the sample_period.")
    if round(duration / period) > limits.STEPS:
        run.fail(
            "duration", f"{duration / period:.3g} steps are over the limit of {limits.STEPS:,}."
        )
    with np.errstate(all="ignore"):
        if not np.abs(discretise(A, period)[0]).max() < 1e30:
            run.fail("sample_period", "is far too long for this A: exp(A h) exceeds 1e30.")
    most = min(limits.DELAY_STEPS, limits.DELAYED_OUTPUTS // outputs)
    return period, duration, run.read("delay_steps", most=most)


def _with_preferred_rate(design: Section, scenario: Scenario) -> Scenario:
    """Give mobile robots a default `design.preferred_decay_rate`.

    The default decay rate falls with the duration, which would leave mobile robots sluggish.
    """
    goal = scenario.design
    sluggish = "decay_rate" not in design and goal.decay_rate < MOBILE_DECAY_RATE
    if goal.preferred_decay_rate or not (scenario.footprint and sluggish):
        return scenario
    return replace(scenario, design=replace(goal, preferred_decay_rate=MOBILE_DECAY_RATE))


def _read_goal(design: Section, duration: float) -> DesignGoal:
    """Read the `design` section.

    A user who gives `decay_rate` has chosen how fast to converge, so `settle` has no default.
    """
    values = design.read_all(
        decay_rate=design.read("decay_rate", default=5 / duration),
        settle=design.read("settle", default=None if "decay_rate" in design else SETTLE),
        preferred_decay_rate=design.read("preferred_decay_rate", default=None),
    )
    return DesignGoal(**values)
