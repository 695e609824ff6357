"""Gathers the agents' terms of the shortfall D, which `model/correction.py` defines.

In each round every agent broadcasts its term e[0] − e[k], and each adds them all up for itself. A
round without the lost agents still measures from the whole team's first centre, so no slot moves.
D depends on no earlier round, so agents that notice a loss at different times agree again at once.
"""

import math
from collections import deque
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from gcsync_agent.agent.team import SILENCE
from gcsync_core.arrays import Array
from gcsync_core.model.graph import Graph

MOST_OPEN = 64
"""The most incomplete rounds that are kept. One with an untrusted reading is never completed."""


class _Round(NamedTuple):
    step: int
    shares: dict[int, float]
    """The weight of each agent whose term is in the sum."""
    total: Array


class CorrectionRounds:
    """A round is complete once it has the term of every member that influences the common motion.

    Agents are indexed from 0, and `now` is always the steady time.
    """

    def __init__(self, graph: Graph, nominal_errors: Array, lost_at: Mapping[int, int]) -> None:
        """`nominal_errors` is the scenario's e[0], and `lost_at` holds the injected losses."""
        self._graph, self._nominal_errors = graph, nominal_errors
        self.initial_errors: dict[int, Array] = {}
        """The measured e[0] of each agent from which it has come."""
        self._absent_from = dict(lost_at)
        """The step from which each lost agent is in no round."""
        self._shares_without: dict[frozenset[int], dict[int, float]] = {}
        self._influence = self._shares_at(-1)
        self._open: dict[int, dict[int, Array]] = {}
        self._complete: deque[_Round] = deque()
        self._last_complete = -1
        self._reached = [-1] * graph.size
        """The step of each agent's last report."""
        self._heard_at: dict[int, float] = {}

    def initial_error(self, agent: int) -> Array:
        return self.initial_errors.get(agent, self._nominal_errors[agent])

    def add(self, report: Any, now: float) -> None:
        """Take an agent's Shortfall message."""
        agent, step, term = report.agent - 1, report.step, np.array(report.shortfall)
        if not 0 <= agent < self._graph.size:
            return
        self._reached[agent], self._heard_at[agent] = step, now
        if step > self._absent_from.get(agent, math.inf):
            del self._absent_from[agent]
        if report.ended:
            self._declare_lost([agent])
        is_valid = term.shape == self._nominal_errors.shape[1:] and np.isfinite(term).all()
        if is_valid and step > self._last_complete:
            self._open.setdefault(step, {})[agent] = term
            self._try_to_complete(step)
            if len(self._open) > MOST_OPEN:
                del self._open[next(iter(self._open))]

    def take(self, step: int) -> Array | None:
        """D of the last complete round up to this step, or None if it was already taken."""
        last = None
        while self._complete and self._complete[0].step <= step:
            last = self._complete.popleft()
        if last is None:
            return None
        if last.shares == self._influence:
            return last.total
        return last.total + (self._first_centre(self._influence) - self._first_centre(last.shares))

    def expect_reports_from(self, step: int) -> None:
        """In real time, go on without the agents that have not reported this step or a later."""
        self._declare_lost(self._behind(step))

    def is_over(self, step: int, now: float) -> bool:
        """Whether lock-step can stop waiting for this step's round. Silent agents time out."""

        def is_silent(agent: int) -> bool:
            return now - self._heard_at.setdefault(agent, now) > SILENCE

        self._declare_lost([j for j in self._behind(step) if is_silent(j)])
        if self._behind(step):
            return False
        is_whole = self._shares_at(step) == self._influence
        return is_whole or all(j in self.initial_errors or is_silent(j) for j in self._influence)

    def _behind(self, step: int) -> list[int]:
        return [j for j in self._shares_at(step) if self._reached[j] < step]

    def _first_centre(self, shares: dict[int, float]) -> Array:
        return np.asarray(np.dot([*shares.values()], [self.initial_error(j) for j in shares]))

    def _declare_lost(self, agents: list[int]) -> None:
        for agent in agents:
            self._absent_from.setdefault(agent, self._reached[agent] + 1)
        for step in sorted(self._open) if agents else ():
            self._try_to_complete(step)

    def _try_to_complete(self, step: int) -> None:
        shares, terms = self._shares_at(step), self._open[step]
        if shares and terms.keys() >= shares.keys():
            in_order = np.array([terms[j] for j in shares])  # So that all round alike.
            self._complete.append(_Round(step, shares, np.dot([*shares.values()], in_order)))
            self._last_complete = step
            self._open = {k: others for k, others in self._open.items() if k > step}

    def _shares_at(self, step: int) -> dict[int, float]:
        absent = frozenset(j for j, first in self._absent_from.items() if step >= first)
        if absent not in self._shares_without:
            members = [j for j in range(self._graph.size) if j not in absent]
            shares = self._graph.influence_among(members).tolist() if members else []
            nonzero = {j: share for j, share in zip(members, shares, strict=True) if share}
            self._shares_without = {absent: nonzero}
        return self._shares_without[absent]
