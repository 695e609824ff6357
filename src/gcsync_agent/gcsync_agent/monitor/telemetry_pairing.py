"""Pairs each batch of telemetry with its references, which arrive on another topic."""

from collections import deque
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from gcsync_agent.monitor.latest import MOST_PROCESSES
from gcsync_core.accounting.references import ReferenceRows
from gcsync_core.arrays import Array
from gcsync_core.runtime import topics


class Batch(NamedTuple):
    """One agent's telemetry of consecutive steps, with the references of those steps."""

    first_step: int
    rows: Array
    references: ReferenceRows


class TelemetryPairing:
    """Each topic delivers one process's messages in order, but either topic may be ahead.

    A message whose partner has dropped out of the DDS history is discarded. Those periods then
    count as a gap, because their cost would be wrong without their references.
    """

    def __init__(self, agents: int) -> None:
        self._queues: list[dict[int, tuple[deque[Any], deque[Any]]]] = [{} for _ in range(agents)]
        """For each agent and instance, the rows and the references that are still unpaired."""

    def _queues_of(self, index: int, instance: int) -> tuple[deque[Any], deque[Any]]:
        by_instance, depth = self._queues[index], topics.TELEMETRY_READER.depth
        queues = by_instance.pop(instance, None) or (deque(maxlen=depth), deque(maxlen=depth))
        by_instance[instance] = queues
        if len(by_instance) > MOST_PROCESSES:
            del by_instance[next(iter(by_instance))]
        return queues

    def add_rows(self, index: int, instance: int, first_step: int, rows: Array) -> None:
        self._queues_of(index, instance)[0].append((first_step, rows))

    def add_references(self, message: Any) -> None:
        parts = message.reference, message.feedforward, message.correction
        entry = message.first_step, ReferenceRows(*map(np.array, parts))
        self._queues_of(message.agent - 1, message.instance)[1].append(entry)

    def take(self, index: int, instance: int) -> Iterator[Batch]:
        """The batches of this process that are now complete, in order."""
        rows, references = self._queues_of(index, instance)
        while rows and references:
            if rows[0][0] == references[0][0]:
                first_step, values = rows.popleft()
                yield Batch(first_step, values, references.popleft()[1])
            else:
                (rows if rows[0][0] < references[0][0] else references).popleft()
