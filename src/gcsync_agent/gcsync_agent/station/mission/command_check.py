"""Drops stale velocity commands, and warns of publishers that make the team move in jerks.

A command's lag is the station's time minus its stamp. Clocks may differ by any amount, so a lag is
only compared with the smallest lag of the same publisher.

Jazzy's rclpy does not say who published a message. It does give the sequence number, which each
publisher counts from 1, so a publisher is recognised by the continuity of its numbers.
"""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from gcsync_agent.clock import Clock
from gcsync_core.model.teleoperation import COMMAND_LIFE

STALE = 0.5
"""Seconds of lag, beyond a publisher's smallest, at which its command is dropped."""
CLOCK_DRIFT = 5e-4
"""Seconds per second by which the smallest lag is raised, to allow for clock drift."""
STEADY = 1.0
"""Seconds for which stamps must have advanced before their offset is called steady."""
LONGEST_INTERVAL = 5.0
"""Seconds. Commands that are further apart are separate drives, and not a slow stream."""
MOST_LOST = 50
"""Messages in a row that one of several publishers may lose, and still be recognised."""
MOST_PUBLISHERS = 16


class Command(NamedTuple):
    """One velocity command that arrived on team/cmd_vel."""

    twist: Sequence[float]
    """The three linear values, and then the three angular ones."""
    stamp: float = 0.0
    """In seconds. Zero is no stamp."""
    number: int | None = None
    """Its publication sequence number, if the middleware provides one."""


@dataclass(eq=False)
class _Publisher:
    last: Command
    obeyed: Command
    on_simulator: bool = False
    least_lag: float = math.inf
    lag_at: float = 0.0
    advancing_since: float = math.inf
    """When its stamp first changed."""
    moved_at: float = -math.inf
    slow_intervals: int = 0
    interrupted: bool = False
    """Whether another publisher has sent a zero since this one's last command."""


class CommandCheck:
    def __init__(self, clock: Clock, tell: Callable[[str], None]) -> None:
        self._clock, self._tell = clock, tell
        self._publishers: deque[_Publisher] = deque(maxlen=MOST_PUBLISHERS)
        self._warned: set[str] = set()

    def admits(self, command: Command, publishers: int = 1) -> bool:
        """Whether to obey a command. `publishers` is how many the topic has now."""
        publisher = self._publisher_of(command, publishers)
        # Without numbers, the stamps of several publishers cannot be kept apart.
        known = command.number is not None or publishers <= 1
        stale = known and self._is_stale(publisher, command)
        dropped = publisher.last
        if dropped is not publisher.obeyed and 0 < (command.number or 0) <= (dropped.number or 0):
            # No publisher uses a number twice, so the dropped command was a newcomer's.
            self._publishers.append(_Publisher(dropped, dropped))
        publisher.last = command
        if not stale:
            publisher.obeyed = command
            self._check_rate(publisher, any(command.twist))
        return not stale

    def _publisher_of(self, command: Command, publishers: int) -> _Publisher:
        def skipped(earlier: Command) -> float:
            if command.number is None or earlier.number is None:
                alike = publishers <= 1 or any(command.twist) == any(earlier.twist)
                return 0 if alike else math.inf
            return (
                command.number - earlier.number - 1 if command.number > earlier.number else math.inf
            )

        def distance(each: _Publisher) -> tuple[float, bool, float]:
            stamps = abs(command.stamp - each.obeyed.stamp) // STALE
            return stamps, any(command.twist) != any(each.last.twist), skipped(each.obeyed)

        # Dropped commands do not advance a sequence, since they may be those of a new publisher.
        fitting = [
            each
            for each in self._publishers
            if skipped(each.obeyed) < math.inf
            and (publishers <= 1 or min(skipped(each.obeyed), skipped(each.last)) <= MOST_LOST)
        ]
        if fitting:
            return min(fitting, key=distance)
        if publishers <= 1:
            self._publishers.clear()
        self._publishers.append(_Publisher(command, command))
        return self._publishers[-1]

    def _is_stale(self, publisher: _Publisher, command: Command) -> bool:
        clock, stamp = self._clock, command.stamp
        if not stamp or (clock.simulated and clock.stamp() == (0, 0)):
            return False
        # Beside a simulator, many programs still stamp with the wall clock.
        on_simulator = abs(clock.shared() - stamp) < abs(clock.wall() - stamp)
        now = clock.now() if on_simulator else clock.steady()
        if stamp != publisher.last.stamp:
            publisher.advancing_since = min(publisher.advancing_since, clock.steady())
        if on_simulator != publisher.on_simulator or publisher.advancing_since == math.inf:
            publisher.on_simulator, publisher.least_lag = on_simulator, math.inf
        risen = publisher.least_lag + CLOCK_DRIFT * abs(now - publisher.lag_at)
        publisher.least_lag, publisher.lag_at = min(risen, now - stamp), now
        allowed = STALE + clock.resolution * on_simulator
        if (excess := now - stamp - publisher.least_lag) > allowed:
            self._warn(
                "stale",
                f"Stale commands on team/cmd_vel are dropped: one lagged {excess:.3g} s more than "
                f"its publisher's quickest, and the limit is {STALE:g} s. Check the network, or "
                "restart the publisher if its clock was set.",
            )
            return True
        offset = (clock.shared() if on_simulator else clock.wall()) - stamp
        if abs(offset) > allowed + excess and clock.steady() - publisher.advancing_since >= STEADY:
            self._warn(
                "offset",
                f"The stamps on team/cmd_vel are steadily {abs(offset):.3g} s "
                f"{'behind' if offset > 0 else 'ahead of'} the station's clock. The commands are "
                "obeyed, since an offset clock looks the same as a steady delay. Synchronise the "
                "clocks, and give the publisher the same use_sim_time as the station.",
            )
        return False

    def _check_rate(self, publisher: _Publisher, moves: bool) -> None:
        now = self._clock.now()
        interval = now - publisher.moved_at
        if not moves:
            publisher.moved_at = -math.inf
            for other in self._publishers:
                other.interrupted = other is not publisher
            return
        if publisher.interrupted and interval <= LONGEST_INTERVAL:
            self._warn(
                "zeros",
                "A second publisher sends zeros on team/cmd_vel between the commands, so the team "
                "stops and goes. End that publisher, or put both behind a multiplexer such as "
                "twist_mux.",
            )
        is_slow = COMMAND_LIFE < interval <= LONGEST_INTERVAL
        publisher.slow_intervals = publisher.slow_intervals + 1 if is_slow else 0
        publisher.moved_at, publisher.interrupted = now, False
        if publisher.slow_intervals > 1:
            self._warn(
                "slow",
                f"Commands on team/cmd_vel come every {interval:.2g} s of the run, and each lasts "
                f"{COMMAND_LIFE:g} s, so the team stops and goes. Publish them more often, such "
                "as at 10 Hz.",
            )

    def _warn(self, kind: str, text: str) -> None:
        if kind not in self._warned:
            self._warned.add(kind)
            self._tell(text)
