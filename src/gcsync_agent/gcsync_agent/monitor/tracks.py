"""Aligns the mobile robots' paths by step, to find their closest approach and who is blocked."""

import math
from collections import deque
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.safety.centres import FAR_GONE, Closest
from gcsync_core.model.safety.deviation import DeviationSnapshot
from gcsync_core.model.safety.spacing import closest_pair
from gcsync_core.model.scenario import Scenario
from gcsync_core.results.avoidance import with_avoidance
from gcsync_core.results.summary import Summary
from gcsync_core.runtime import topics

MOST_VALUES = 2_000_000
"""Once this many values wait for lagging agents, steps are examined without those agents."""
BATCH = 500
"""Steps that are lined up at once."""


class Tracks:
    """A robot that stops reporting is taken to stay at its last position."""

    def __init__(self, scenario: Scenario, statuses: Mapping[int, Any]) -> None:
        """`statuses` is `Membership.statuses`, which names the process that is each agent."""
        self._scenario, self._statuses, agents = scenario, statuses, range(scenario.agents)
        self._unsorted: list[deque[Any]] = [deque(maxlen=topics.TELEMETRY.depth) for _ in agents]
        self._batches: list[deque[tuple[int, Array]]] = [deque() for _ in agents]
        self._last: dict[int, Any] = {}
        self._received = [0] * scenario.agents
        self._centres = np.full((scenario.agents, scenario.states), np.nan)
        self._done = self._backlog = 0
        self._closest: Closest | None = None
        self.lost: Collection[int] = ()
        """The agents that are out of the team. Their robots are neither awaited nor stuck."""

    def on_message(self, track: Any) -> None:
        """A Track may arrive before the heartbeat that shows whether its sender is a member."""
        if 1 <= track.agent <= len(self._unsorted):
            self._unsorted[track.agent - 1].append(track)
            self._sort(track.agent - 1)

    def _sort(self, index: int) -> None:
        status, unsorted = self._statuses.get(index), self._unsorted[index]
        for _ in range(len(unsorted) if status else 0):
            track = unsorted.popleft()
            if status and track.instance == status.instance:
                self._put(index, track)
            else:
                unsorted.append(track)

    def _put(self, index: int, track: Any) -> None:
        values, first = np.array(track.centres), track.first_step
        count, spare = divmod(len(values), self._scenario.states)
        fits = self._received[index] <= first <= self._scenario.steps + 1 - count
        sound = math.isfinite(track.acted_for + track.setback) and np.isfinite(values).all()
        if count and fits and sound and not spare:
            self._batches[index].append((first, values.reshape(count, -1)))
            self._last[index], self._received[index] = track, first + count
            self._backlog += len(values)

    def unfinished(self) -> set[int]:
        """With `keep_apart`: the agents that have not yet reported whether they are stuck."""
        if not self._scenario.keep_apart:
            return set()
        reports = enumerate(self._received)
        return {j for j, step in reports if step <= self._scenario.steps and j not in self.lost}

    def ended(self) -> set[int]:
        return {index for index, track in self._last.items() if track.ended}

    @property
    def pending(self) -> bool:
        """Whether the last batch of an agent is still to come."""
        return bool(self.unfinished()) or not set(self._last) <= {*self.ended(), *self.lost}

    def count(self, absent: Collection[int] = (), last: bool = False) -> None:
        """Look at each step that all agents but the `absent` have reported. With `last`, all."""
        for index in range(len(self._unsorted)):
            self._sort(index)
        awaited = [step for index, step in enumerate(self._received) if index not in absent]
        everything = last or not awaited or self._backlog > MOST_VALUES
        end = max(self._received) if everything else min(awaited)
        while self._done < end:
            first = self._done
            self._measure(first, self._take(min(end, first + BATCH)))

    def _take(self, end: int) -> Array:
        """By step, agent and axis. NaN stands for a robot that never reported."""
        start, self._done = self._done, end
        rows = np.repeat(self._centres[None], end - start, axis=0)
        for index, batches in enumerate(self._batches):
            while batches and batches[0][0] < end:
                first, values = batches[0]
                low, high = max(first, start), max(min(first + len(values), end), start)
                rows[low - start : high - start, index] = values[low - first : high - first]
                if first + len(values) > end:
                    break
                rows[high - start :, index] = values[-1]
                self._backlog -= batches.popleft()[1].size
        self._centres = rows[-1]
        return rows

    def _measure(self, first: int, rows: Array) -> None:
        """A step is skipped if no two robots can have moved enough to come closer than before."""
        usable = np.abs(rows).max(axis=2) < FAR_GONE
        moves = np.linalg.norm(np.diff(np.where(usable[..., None], rows, FAR_GONE), axis=0), axis=2)
        margin = 0.0
        for offset, move in enumerate([math.inf, *moves.max(axis=1).tolist()]):
            margin -= 2 * move
            if margin < 0 and len(known := np.flatnonzero(usable[offset])) > 1:
                distance, one, other = closest_pair(rows[offset, known])
                if self._closest is None or distance < self._closest.distance:
                    time = (first + offset) * self._scenario.sample_period
                    pair = int(known[one]) + 1, int(known[other]) + 1
                    self._closest = Closest(distance, *pair, time)
                margin = distance - self._closest.distance

    def add_to(self, summary: Summary) -> Summary:
        """Call this last, once all is counted and the summary has its failures."""
        deviations = {
            j + 1: DeviationSnapshot(
                t.acted_for, *((0.0, False) if j in self.lost else (t.setback, t.held))
            )
            for j, t in sorted(self._last.items())
            if self._scenario.keep_apart
        }
        after_loss = min(self._received) <= self._scenario.steps
        return with_avoidance(summary, self._scenario, self._closest, deviations, after_loss)
