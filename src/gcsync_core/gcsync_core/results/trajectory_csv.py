"""A run's trajectory as CSV text, which an output folder and a bag both hold."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import islice

import numpy as np

from gcsync_core.accounting.cost_accumulator import Periods
from gcsync_core.arrays import Array
from gcsync_core.model.scenario import Scenario
from gcsync_core.model.switching import Switched
from gcsync_core.model.topology import Topology

_ROWS_AT_ONCE = 20_000
"""How many rows are parsed together, which bounds the memory that reading takes."""
_TEAM_COLUMNS = ["in_team", "graph", "neighbours"]
"""If the team may change: 0 once the agent is lost, the graph in force, and the agent's links."""


def _channels(scenario: Scenario) -> dict[str, list[str]]:
    """The columns of each quantity that a trajectory can hold."""
    n, m = scenario.states, scenario.inputs
    sizes = {"x": n, "phi": n, "u": m, "r": n, "f": m, "correction": n}
    return {name: [f"{name}_{i + 1}" for i in range(size)] for name, size in sizes.items()}


def _reference_quantities(scenario: Scenario) -> list[str]:
    """The names of the reference's quantities that have columns in this scenario.

    Mobile robots can be steered and corrected, so they have a reference even without a plan.
    """
    if scenario.footprint:
        return ["r", "f", "correction"]
    return ["r", "f"] if scenario.plan else []


def _columns(scenario: Scenario, references: Sequence[str]) -> list[str]:
    channels = _channels(scenario)
    measured = [*channels["x"], *channels["phi"], *channels["u"]]
    of_reference = [column for name in references for column in channels[name]]
    return ["step", "time", "agent", *measured, "J_u", "J_xphi", *of_reference]


def _team_values(topology: Topology, step: int) -> Array:
    """_TEAM_COLUMNS, with one row per agent."""
    graph = topology.graph_at(step)
    in_team = np.isin(np.arange(graph.size), topology.members_at(step))
    number = np.full(graph.size, topology.phase_at(step)[1] + 1)
    return np.column_stack([in_team, number, np.diff(graph.weights.indptr)])


class TrajectoryWriter:
    """An observer that hands the header, and then each batch of whole steps, to every sink."""

    def __init__(self, scenario: Scenario) -> None:
        self._sinks: list[Callable[[str], None]] = []
        self._period = scenario.sample_period
        self._references = _reference_quantities(scenario)
        columns = _columns(scenario, self._references)
        self._may_change = scenario.team_changes is not None
        columns += _TEAM_COLUMNS * self._may_change
        self._team: Switched[Array] | None = None
        self._header = ",".join(columns) + "\n"
        channels = ",%.15g" * (2 * scenario.states + scenario.inputs)
        self._agents = [f"{agent + 1}{channels}" for agent in range(scenario.agents)]
        self._after_costs = ",%.15g" * (len(columns) - len(_columns(scenario, [])))

    def add_sink(self, sink: Callable[[str], None]) -> None:
        sink(self._header)
        self._sinks.append(sink)

    def __call__(self, periods: Periods, costs: Array) -> None:
        parts = [periods.x, periods.phi, periods.whole_input]
        for name in self._references:
            given = getattr(periods, name)
            zero = np.zeros_like(periods.u if name == "f" else periods.x)
            parts.append(zero if given is None else given)
        if self._may_change and (topology := periods.topology):
            self._team = team = self._team or Switched(topology, partial(_team_values, topology))
            by_step = [team.at(periods.first_step + index) for index in range(len(costs))]
            parts.append(np.stack(by_step, axis=1))
        values, steps = np.concatenate(parts, axis=2), []
        for index, (J_u, J_xphi) in enumerate(costs.tolist()):
            step = periods.first_step + index
            start = f"{step},{step * self._period:.12g},"
            end = f",{J_u:.15g},{J_xphi:.15g}{self._after_costs}\n"
            rows = start + (end + start).join(self._agents) + end
            steps.append(rows % tuple(values[:, index].ravel().tolist()))
        text = "".join(steps)
        for sink in self._sinks:
            sink(text)


def read_trajectory(lines: Iterable[str], scenario: Scenario) -> Iterator[tuple[Periods, Array]]:
    """Yield batches of periods with their costs, up to the last step that is there whole.

    Columns are found by name, since older files have fewer. The periods' `u` is the whole input.
    Raises ValueError for text that is not a trajectory of this scenario.
    """
    whole_lines = (line for line in lines if line.endswith("\n"))
    if (header := next(whole_lines, None)) is None:
        return
    names, agents, first = header.strip().split(","), scenario.agents, 0
    required = _columns(scenario, [])
    if names[: len(required)] != required:
        raise ValueError("its columns are not those of this scenario")
    groups = _channels(scenario) | {"costs": ["J_u", "J_xphi"]}
    indices = {
        name: [names.index(column) for column in columns]
        for name, columns in groups.items()
        if set(columns) <= set(names)
    }
    while batch := list(islice(whole_lines, agents * (1 + _ROWS_AT_ONCE // agents))):
        if not (count := len(batch) // agents):
            return
        rows = np.loadtxt(batch[: count * agents], delimiter=",")
        rows = rows.reshape(count, agents, len(names)).swapaxes(0, 1)
        steps, numbers = first + np.arange(count), 1 + np.arange(agents)[:, None]
        wrong = ((rows[..., 0] != steps) | (rows[..., 2] != numbers)).any(axis=0)
        if wrong.any():
            raise ValueError(f"rows of step {steps[wrong][0]} are missing or out of order")
        part = {name: rows[..., columns] for name, columns in indices.items()}
        measured = part["x"], part["phi"], part["u"], np.empty(0)
        periods = Periods(first, *measured, r=part.get("r"), correction=part.get("correction"))
        yield periods, part["costs"][0]
        first += count
