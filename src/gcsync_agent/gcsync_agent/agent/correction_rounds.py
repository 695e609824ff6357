"""Gathers the agents' terms of the shortfall D, which `model/correction.py` defines.

In each round every agent broadcasts its term, and each adds them all up for itself.
"""

import math
from collections import deque
from typing import Any

import numpy as np

from gcsync_agent.agent.team import SILENCE
from gcsync_core.arrays import Array

MOST_OPEN = 64
"""The most incomplete rounds that are kept. A team that has lost an agent completes no more."""


class CorrectionRounds:
    """A round is complete once it has the term of every agent that influences the common motion."""

    def __init__(self, influence: Array, states: int) -> None:
        """`influence` is each agent's weight in the sum: the Laplacian's left null vector."""
        self._weights = {int(j) + 1: float(influence[j]) for j in np.flatnonzero(influence)}
        self._states = states
        self._open: dict[int, dict[int, Array]] = {}
        self._complete: deque[tuple[int, Array]] = deque()
        self._last_complete = -1
        self._reached: dict[int, float] = dict.fromkeys(self._weights, -1)
        """The step of each agent's last round. It is infinite for one that is not waited for."""
        self._awaited: tuple[int, float] = -1, math.inf

    def add(self, report: Any) -> None:
        """Take an agent's Shortfall message."""
        agent, step, term = report.agent, report.step, np.array(report.shortfall)
        if agent not in self._weights:
            return
        self._reached[agent] = math.inf if report.ended else step
        if step <= self._last_complete or len(term) != self._states or not np.isfinite(term).all():
            return
        terms = self._open.setdefault(step, {})
        terms[agent] = term
        if len(terms) == len(self._weights):
            in_order = np.array([terms[j] for j in self._weights])  # So that all round alike.
            self._complete.append((step, np.dot([*self._weights.values()], in_order)))
            self._last_complete = step
            self._open = {k: others for k, others in self._open.items() if k > step}
        elif len(self._open) > MOST_OPEN:
            del self._open[next(iter(self._open))]

    def take(self, step: int) -> Array | None:
        """D of the last complete round up to this step, or None if it was already taken."""
        shortfall = None
        while self._complete and self._complete[0][0] <= step:
            shortfall = self._complete.popleft()[1]
        return shortfall

    def is_over(self, step: int, now: float) -> bool:
        """Whether lock-step can stop waiting for this step's round. `now` is the steady time."""
        behind = [agent for agent, reached in self._reached.items() if reached < step]
        if self._awaited[0] != step:
            self._awaited = step, now
        if now - self._awaited[1] > SILENCE:
            self._reached.update(dict.fromkeys(behind, math.inf))
            return True
        return not behind
