"""A process's one subscription to /clock, with notices when it is missing, paused or ignored."""

import math
import struct
from collections.abc import Callable
from typing import Any

from rosgraph_msgs.msg import Clock as Tick

from gcsync_agent.clock import Clock, SimulatedClock
from gcsync_core.runtime import topics

USE_SIM_TIME = "use_sim_time"
PATIENCE = 1.0
"""Seconds before a process says that it waits for /clock. Discovery is mostly done by then."""

_BIG_ENDIAN, _LITTLE_ENDIAN = struct.Struct(">4xiI"), struct.Struct("<4xiI")


class ClockTopic:
    def __init__(self, host: Clock, say: Callable[[str], None], on_tick: Callable[[], None]):
        self.clock = SimulatedClock(host)
        self._host, self._say, self._on_tick = host, say, on_tick
        self._subscribed = self._followed = self._has_run = self._paused = False
        self._notice_at: float | None = None
        self._wall_clock_node: Any = None
        """A node that steps on the wall clock, until the user has been told."""

    def clock_for(self, node: Any, steps: bool) -> Clock:
        """The clock that use_sim_time selects. `steps` is true if it times a control loop."""
        if not node.get_parameter(USE_SIM_TIME).value:
            if steps:
                self._wall_clock_node = self._wall_clock_node or node
            return self._host
        if not self._subscribed:
            node.subscribe(Tick, topics.CLOCK, self._on_message, topics.TICKS, raw=True)
        self._subscribed, self._followed = True, self._followed or steps
        return self.clock

    def _on_message(self, data: bytes) -> None:
        # Up to a thousand come each second, so the CDR bytes are read without building a message.
        self.clock.on_tick(*(_LITTLE_ENDIAN if data[1] & 1 else _BIG_ENDIAN).unpack_from(data))
        self._on_tick()

    def tick(self, now: float) -> None:
        if self._wall_clock_node and self._wall_clock_node.count_publishers(topics.CLOCK):
            name, self._wall_clock_node = self._wall_clock_node.get_name(), None
            self._say(
                f"/clock is published, but {USE_SIM_TIME} is off for {name}, which runs on the "
                f"wall clock. In a simulator, add --ros-args -p {USE_SIM_TIME}:=true."
            )
        if self._followed:
            self._note_progress(now)

    def _note_progress(self, now: float) -> None:
        awaited, self._notice_at = self.clock.waiting_for(), self._notice_at or now + PATIENCE
        self._has_run = self._has_run or awaited is None
        if not self._has_run and now >= self._notice_at:
            self._notice_at = math.inf
            self._say(f"Waiting for {awaited}.")
        elif self._has_run and self._paused != self.clock.paused:
            self._paused = not self._paused
            self._say("/clock is paused." if self._paused else "/clock has resumed.")
