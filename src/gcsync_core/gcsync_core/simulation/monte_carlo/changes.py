"""The graphs, lost agents and lost links of each trial in a batch. Arrays end with the trials."""

import numpy as np
from scipy import sparse

from gcsync_core.arrays import Array
from gcsync_core.model.graph import Graph
from gcsync_core.model.scenario import Scenario


def with_unit_weights(graph: Graph) -> Graph:
    """The same links in the same order, for trials that each apply weights of their own."""
    weights = graph.weights
    ones = np.ones(weights.nnz), weights.indices, weights.indptr
    return Graph(sparse.csr_matrix(ones, weights.shape), graph.leader)


def draw_steps_lost(
    random: np.random.Generator, candidates: int, most: int, steps: int, trials: int
) -> Array:
    """The step at which each candidate is lost in each trial. It is `steps` if that is never.

    A trial loses from 0 to `most`, all counts being equally likely. The times are log-uniform,
    because an early loss changes the cost most.
    """
    ranks = random.random((candidates, trials)).argsort(axis=0)
    times = np.floor((steps + 1.0) ** random.random(ranks.shape)) - 1
    return np.where(ranks < random.integers(0, most + 1, trials), times, steps)


class DrawnChanges:
    """Half the trials keep the graphs' order. The others draw a graph for each dwell time."""

    link_weights: Array
    """In the order of `Topology.all_links`. Zero for a link that is not in force."""
    pair_roots: Array
    """Scales the differences across pairs, so that they count with their weights in J_xphi."""
    present: Array

    def __init__(self, scenario: Scenario, trials: int, random: np.random.Generator) -> None:
        changes, steps = scenario.team_changes, scenario.steps
        assert changes
        self._random, self._dwell = random, changes.dwell_steps(scenario.sample_period)
        union = with_unit_weights(scenario.new_topology().all_links)
        links, pairs = union.weights.tocoo(), sparse.triu(union.pairs).tocoo()
        self._weights = np.transpose(
            [np.ravel(g.weights[links.row, links.col]) for g in changes.graphs]
        )
        shares = [np.ravel(g.pairs[pairs.row, pairs.col]) / pairs.data for g in changes.graphs]
        self._roots = np.sqrt(shares).T
        self._in_order = random.random(trials) < 0.5

        self._agent_lost = np.full((scenario.agents, trials), steps)
        self._agent_lost[union.followers] = draw_steps_lost(
            random, len(union.followers), changes.lost_agents, steps, trials
        )
        cut = draw_steps_lost(random, pairs.nnz, changes.lost_links, steps, trials)
        self._pair_lost = np.min([cut, *self._agent_lost[[pairs.row, pairs.col]]], axis=0)
        numbers = sparse.csr_matrix((np.arange(pairs.nnz), (pairs.row, pairs.col)), pairs.shape)
        self._link_lost = self._pair_lost[np.ravel((numbers + numbers.T)[links.row, links.col])]
        self._events = set(self._pair_lost.ravel().tolist()) | set(
            self._agent_lost.ravel().tolist()
        )

    def advance_to(self, step: int) -> None:
        """Update the attributes. Call it for each step, in order."""
        graphs = self._weights.shape[1]
        if switches := step == 0 or (graphs > 1 and step % self._dwell == 0):
            drawn = self._random.integers(0, graphs, len(self._in_order))
            self._turn = np.where(self._in_order, step // self._dwell % graphs, drawn)
        if switches or step in self._events:
            self.link_weights = self._weights[:, self._turn] * (step < self._link_lost)
            self.pair_roots = self._roots[:, self._turn] * (step < self._pair_lost)
            self.present = step < self._agent_lost

    def stand_ins(self) -> Array:
        """Each agent's own index, or a survivor's if it is lost."""
        own = np.arange(len(self.present))[:, None]
        return np.where(self.present, own, self.present.argmax(axis=0))

    def shares(self, graph: Graph) -> Array:
        """Each agent's share of its team's common motion."""
        shares = graph.influence[:, None] * self.present
        return shares / shares.sum(axis=0)

    def disagreement(self, graph: Graph, states: Array) -> Array:
        """Like `Graph.disagreement`, for states by channel, agent and trial. Zero for the lost."""
        centre = np.einsum("at,iat->it", self.shares(graph), states)
        return (states - centre[:, None]) * self.present
