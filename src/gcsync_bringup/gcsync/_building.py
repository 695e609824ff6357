"""Scenarios from Python objects. Other libraries' objects are read by their attributes alone."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gcsync_core.errors import InputError
from gcsync_core.model.keys import in_sections
from gcsync_core.model.scenario import Scenario
from gcsync_core.reading.scenario import scenario_from_dict


def build(
    system: Any,
    network: Any,
    *,
    Q: ArrayLike,
    R: ArrayLike,
    budget: float | str,
    initial_states: ArrayLike,
    sample_period: float | str,
    duration: float | str,
    dt: float | str | None = None,
    leader: Any = None,
    delay_steps: int | str = 0,
    decay_rate: float | str | None = None,
    settle: float | str | None = None,
    max_input: ArrayLike | None = None,
    formation: ArrayLike | None = None,
    robot: Mapping[str, Any] | None = None,
    name: str = "scenario",
    parameters: Mapping[str, ArrayLike] | None = None,
    conditions: Mapping[str, Any] | None = None,
    plan: Sequence[Mapping[str, Any]] | None = None,
    assign_places: bool = False,
    dwell: float | str | None = None,
) -> Scenario:
    """Build a scenario from Python objects, with the same checks that a file gets.

    Each agent is a plant x' = A x + B u, y = C x, and exchanges samples with its neighbours in the
    network. Any number or matrix may also be a string with an expression in the `parameters`.

    Parameters
    ----------
    system : (A, B, C), or a state-space system of python-control or SciPy
        The plant of one agent, with n states and m inputs. D must be zero.
    network : str, list of edges, NetworkX graph, list of NetworkX graphs, or mapping
        A topology's name such as "ring", edges between agents numbered from 1, or a mapping like a
        file's `network` section. A graph's nodes become agents in sorted order, and a directed
        edge goes from the sender to the receiver. Several graphs on the same nodes take turns.
    Q : array_like, shape (n, n), or scalar
        The cost weight of the disagreement between neighbours.
    R : array_like, shape (m, m), or scalar
        The cost weight of the inputs.
    budget : float
        The limit on the team's total cost, J_u + J_xphi.
    initial_states : array_like, shape (agents, n)
        One row per agent. The guarantee covers every start with the same spread.
    sample_period : float
        The period of the controllers and of their messages, in seconds.
    duration : float
        The length of a run, in seconds.
    dt : float, optional
        The step of a discrete-time (A, B, C), in seconds. A system with dt=True takes this step,
        or else `sample_period`.
    leader : int or node, optional
        The agent that the others follow: its number, or its node in a NetworkX graph.
    delay_steps : int
        The communication delay, in sample periods.
    decay_rate : float, optional
        The least decay rate of the disagreement to design for, in 1/s.
    settle : float, optional
        The share of the initial disagreement that may be left at the end of the run.
    max_input : array_like, shape (m,), or scalar, optional
        The largest magnitude of each input to design for, in the input's units.
    formation : array_like, shape (agents, n), optional
        Each agent's offset from the common state.
    robot, conditions : mapping, optional
        Like those sections of a scenario file.
    name : str
        The scenario's name in results and reports.
    parameters : mapping, optional
        Named values for expressions.
    plan : sequence of mappings, optional
        The legs of a plan, as in a scenario file.
    assign_places : bool
        Let gcsync choose which agent takes which slot of each formation.
    dwell : float, optional
        How long each of several graphs is in force in a run, in seconds. The default is 1.

    Returns
    -------
    Scenario

    Raises
    ------
    InputError
        If a value is not valid. The message names the scenario key and the cause.

    Examples
    --------
    Three double integrators, of which only the positions are measured:

    >>> import gcsync
    >>> A, B, C = [[0, 1], [0, 0]], [[0], [1]], [[1, 0]]
    >>> scenario = gcsync.build(
    ...     (A, B, C), [(1, 2), (2, 3)], Q=1, R=1, budget=100,
    ...     initial_states=[[-1, 0], [0, 1], [2, 0]], sample_period=0.02, duration=15,
    ... )
    >>> scenario.agents, scenario.steps
    (3, 750)
    """
    # Each argument that is not converted here is the scenario key of the same name.
    arguments = dict(locals())
    del arguments["system"], arguments["dt"], arguments["leader"]
    arguments["agent"] = _plant(system) | {"dt": _step(system, dt, sample_period)}
    arguments["network"] = _network(network, leader)
    if dwell is None:  # A mapping for `network` may hold its own.
        del arguments["dwell"]
    return with_warnings_shown(scenario_from_dict(in_sections(arguments), "gcsync.build"))


def with_warnings_shown(scenario: Scenario) -> Scenario:
    """Issue the scenario's warnings as Python warnings, at the caller of `build` or `load`."""
    for warning in scenario.warnings:
        warnings.warn(warning, stacklevel=3)
    return scenario


def _is_system(value: Any) -> bool:
    """Whether this is a whole system, and not one of its matrices."""
    if isinstance(value, tuple | list):
        return len(value) >= 3 and _is_matrix(value[0])
    return all(hasattr(value, matrix) for matrix in "ABCD") or hasattr(value, "den")


def _is_matrix(value: Any) -> bool:
    if isinstance(value, tuple | list):
        return bool(value) and isinstance(value[0], tuple | list | np.ndarray)
    return getattr(value, "ndim", 0) == 2


def _is_graph_matrix(network: Any) -> bool:
    """Whether it is an adjacency matrix or a Laplacian. No list of edges looks like those."""
    if hasattr(network, "toarray"):
        return True
    try:
        table = np.asarray(network, dtype=float)
    except (TypeError, ValueError):
        return False
    if table.ndim != 2 or not 2 <= len(table) == table.shape[1]:
        return False
    return bool(len(table) > 3 or not table.diagonal().any() or not table.sum(axis=1).any())


def _plant(system: Any) -> dict[str, Any]:
    if isinstance(system, tuple | list) and any(map(_is_system, system)):
        raise InputError(
            "system: is a list of systems, but all agents share one model. Give that one system. "
            "For agents that differ a little, see conditions.tolerance."
        )
    if isinstance(system, tuple | list) and len(system) in (3, 4, 5):
        return dict(zip("ABCD", system, strict=False))
    kind = type(system).__name__
    if not all(hasattr(system, matrix) for matrix in "ABCD"):
        raise InputError(
            f"system: a {kind} is not a state-space system. Give (A, B, C), or convert it first, "
            "since Q and initial_states refer to its states."
        )
    return {matrix: getattr(system, matrix) for matrix in "ABCD"}


def _step(system: Any, dt: float | str | None, sample_period: float | str) -> float | str | None:
    """The system's time step, or None in continuous time. `cont2discrete` gives it fifth."""
    if isinstance(system, tuple | list):
        own = system[4] if len(system) == 5 else dt
    else:
        own = getattr(system, "dt", dt)
    if any(getattr(step, "ndim", 0) for step in (own, dt)):
        raise InputError("dt: needs one number of seconds, not an array.")
    if own is True:
        return sample_period if dt is None or dt is True else dt
    if dt is not None and dt != own:
        timing = f"has dt = {own}" if own else "is in continuous time"
        raise InputError(f"dt: is {dt}, but the system {timing}. Leave dt out.")
    return own or None


def _several_graphs(graphs: Sequence[Any], leader: Any) -> dict[str, Any]:
    if not all(hasattr(graph, "is_directed") for graph in graphs):
        raise InputError("network: a list with a NetworkX graph must hold only NetworkX graphs.")
    for number, graph in enumerate(graphs, 1):
        if set(graph.nodes) != set(graphs[0].nodes):
            raise InputError(f"network: graph {number} has other nodes than the first graph.")
    sections = [_network(graph, leader) for graph in graphs]
    items = [{key: section[key] for key in ("directed", "edges")} for section in sections]
    return {"agents": sections[0]["agents"], "leader": sections[0]["leader"], "graphs": items}


def _network(network: Any, leader: Any) -> dict[str, Any]:
    if isinstance(network, str):
        return {"topology": network, "leader": leader}
    if isinstance(network, Mapping):
        return dict(network) if leader is None else {**network, "leader": leader}
    if isinstance(network, list | tuple) and any(hasattr(item, "is_directed") for item in network):
        return _several_graphs(network, leader)
    if not hasattr(network, "is_directed"):
        if _is_graph_matrix(network):
            raise InputError(
                "network: a bare square matrix is ambiguous. Write {'adjacency': matrix} or "
                "{'laplacian': matrix}, or give a list of edges between agents numbered from 1."
            )
        return {"edges": network, "leader": leader}
    if network.is_multigraph():
        raise InputError("network: a multigraph is ambiguous. Merge its parallel edges first.")
    try:
        numbers = {node: number for number, node in enumerate(sorted(network.nodes), 1)}
    except TypeError:
        raise InputError(
            "network: its nodes must be sortable, to give the agents' order."
        ) from None
    if leader is not None and leader not in network:
        raise InputError(f"leader: {leader!r} is not a node of the graph. A team has one leader.")
    edges = network.edges(data="weight", default=1)
    return {
        "agents": len(numbers),
        "directed": network.is_directed(),
        "edges": [[numbers[i], numbers[j], weight] for i, j, weight in edges],
        "leader": None if leader is None else numbers[leader],
    }
