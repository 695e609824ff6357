"""Who is in the team at each step, and the weights of the links between them."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from scipy import sparse

from gcsync_core.model.graph import Graph


class Change(NamedTuple):
    """An agent or a link goes down, or comes back up, at `step`."""

    step: int
    subject: frozenset[int]
    """One agent, or the two ends of a link."""
    up: bool


class Topology:
    """Graphs that take turns, less the agents and the links that are lost at a given step.

    The consensus error v[k] is formed with the graph of step k, and acts d steps later whatever
    changes meanwhile. A change can be named beforehand or while the team runs. Agents are indexed
    from 0, and all graphs have the same agents.
    """

    def __init__(self, graphs: Sequence[Graph], dwell_steps: int = 1) -> None:
        """Each of `graphs` is in force for `dwell_steps`, in a repeating cycle."""
        self._graphs, self._dwell_steps = tuple(graphs), dwell_steps
        self._changes: list[Change] = []
        self._observers: list[Callable[[], None]] = []

    @property
    def is_fixed(self) -> bool:
        """Whether one graph is in force throughout, as far as is known now."""
        return len(self._graphs) == 1 and not self._changes

    @property
    def all_links(self) -> Graph:
        """A graph with every link that can occur. Only where its weights are nonzero matters."""
        first, *others = self._graphs
        if not others:
            return first
        return Graph(sum((graph.weights for graph in others), first.weights), first.leader)

    @property
    def changes(self) -> list[Change]:
        """Each time that an agent or a link goes down or comes back, in order of time."""
        is_up: dict[frozenset[int], bool] = {}
        changes = []
        for change in self._changes:
            if change.up != is_up.get(change.subject, True):
                is_up[change.subject] = change.up
                changes.append(change)
        return changes

    def set_agent(self, agent: int, step: int, *, present: bool) -> None:
        """From `step` on the agent is lost, with all its links, or is back in the team."""
        self._change(step, frozenset([agent]), present)

    def set_link(self, one: int, other: int, step: int, *, up: bool) -> None:
        """From `step` on the link between two agents is cut in both directions, or is restored."""
        self._change(step, frozenset([one, other]), up)

    def on_change(self, observer: Callable[[], None]) -> None:
        """Call `observer` whenever an agent or a link is set."""
        self._observers.append(observer)

    def possible_senders(self, agent: int) -> list[int]:
        """All agents whose samples `agent` uses in any of the graphs. It subscribes to these."""
        return list(self.all_links.senders_to(agent))

    def possible_receivers(self, agent: int) -> list[int]:
        """All agents that use the samples of `agent` in any of the graphs."""
        return sorted({j for graph in self._graphs for j in graph.receivers_of(agent)})

    def lost_at(self) -> dict[int, int]:
        """The step at which each agent that is ever lost first drops out."""
        losses = (each for each in reversed(self.changes) if len(each.subject) == 1 and not each.up)
        return {min(loss.subject): loss.step for loss in losses}

    def members_at(self, step: int) -> list[int]:
        down = self._down_at(step)
        return [j for j in range(self._graphs[0].size) if frozenset([j]) not in down]

    def weights_at(self, agent: int, step: int) -> dict[int, float]:
        """The senders whose samples of this step `agent` uses, with their weights."""
        down, weights = self._down_at(step), self._scheduled(step).senders_to(agent)
        return {j: weight for j, weight in weights.items() if _is_up(agent, j, down)}

    def graph_at(self, step: int) -> Graph:
        """The whole team's graph. A lost agent keeps its index, and has no links."""
        graph, down = self._scheduled(step), self._down_at(step)
        if not down:
            return graph
        links = graph.weights.tocoo()
        up = [_is_up(i, j, down) for i, j in zip(links.row, links.col, strict=True)]
        kept = links.data[up], (links.row[up], links.col[up])
        return Graph(sparse.csr_matrix(kept, links.shape), graph.leader)

    def phase_at(self, step: int) -> tuple[int, int]:
        """How many changes have come, and whose turn it is. Steps of one phase have one graph."""
        turn = step // self._dwell_steps % len(self._graphs)
        return sum(change.step <= step for change in self._changes), turn

    def next_change(self, step: int) -> float:
        """The first step after `step` whose graph may differ. It is infinite if none is known."""
        steps = [at for at, _, _ in self._changes if at > step]
        if len(self._graphs) > 1:
            steps.append((step // self._dwell_steps + 1) * self._dwell_steps)
        return min(steps, default=math.inf)

    def steps_with_new_graphs(self, end: int) -> Iterator[int]:
        """The steps before `end` at which each graph is first in force after each change."""
        starts = sorted({change.step for change in self._changes if change.step < end})
        for step, stop in zip(starts, [*starts[1:], end], strict=False):
            for _ in self._graphs:
                yield step
                if (following := self.next_change(step)) >= stop:
                    break
                step = int(following)

    def _change(self, step: int, subject: frozenset[int], up: bool) -> None:
        self._changes.append(Change(step, subject, up))
        self._changes.sort(key=lambda change: change.step)
        for observer in self._observers:
            observer()

    def _scheduled(self, step: int) -> Graph:
        return self._graphs[step // self._dwell_steps % len(self._graphs)]

    def _down_at(self, step: int) -> set[frozenset[int]]:
        latest = {subject: up for at, subject, up in self._changes if at <= step}
        return {subject for subject, up in latest.items() if not up}


def _is_up(one: int, other: int, down: set[frozenset[int]]) -> bool:
    return down.isdisjoint(map(frozenset, ([one], [other], [one, other])))
