"""The rounds of the common correction, as one agent gathers them."""

import math
from collections import deque
from typing import Any

import numpy as np

from gcsync_agent.agent.team import SILENCE
from gcsync_core.arrays import Array
from gcsync_core.model.scenario import Scenario

MOST_OPEN = 64
"""Rounds that still lack a part. Without one of its agents, a team completes no more."""


class Rounds:
    """A round counts once it has the part of every agent that has a say in the common motion."""

    def __init__(self, scenario: Scenario) -> None:
        influence = scenario.graph.influence
        self._shares = {int(j) + 1: float(influence[j]) for j in np.flatnonzero(influence)}
        self._states = scenario.states
        self._open: dict[int, dict[int, Array]] = {}
        self._complete: deque[tuple[int, Array]] = deque()
        self._last_complete = -1
        self._reached: dict[int, float] = dict.fromkeys(self._shares, -1)
        """The last round of each agent. It is infinite for one that is not waited for."""
        self._awaited: tuple[int, float] = -1, math.inf

    def hear(self, report: Any) -> None:
        agent, step, part = report.agent, report.step, np.array(report.shortfall)
        if agent not in self._shares:
            return
        self._reached[agent] = math.inf if report.ended else step
        if step <= self._last_complete or len(part) != self._states or not np.isfinite(part).all():
            return
        parts = self._open.setdefault(step, {})
        parts[agent] = part
        if len(parts) == len(self._shares):
            self._complete.append((step, np.dot([*self._shares.values()], self._in_order(parts))))
            self._last_complete = step
            self._open = {k: others for k, others in self._open.items() if k > step}
        elif len(self._open) > MOST_OPEN:
            del self._open[next(iter(self._open))]

    def _in_order(self, parts: dict[int, Array]) -> Array:
        """So that all agents round the sum alike."""
        return np.array([parts[agent] for agent in self._shares])

    def take(self, step: int) -> Array | None:
        """The team's shortfall in the last complete round up to this step, if that is news."""
        shortfall = None
        while self._complete and self._complete[0][0] <= step:
            shortfall = self._complete.popleft()[1]
        return shortfall

    def is_over(self, step: int, now: float) -> bool:
        """Whether lock-step need wait no longer for this round. `now` is the steady time."""
        behind = [agent for agent, reached in self._reached.items() if reached < step]
        if self._awaited[0] != step:
            self._awaited = step, now
        if now - self._awaited[1] > SILENCE:
            self._reached.update(dict.fromkeys(behind, math.inf))
            return True
        return not behind
