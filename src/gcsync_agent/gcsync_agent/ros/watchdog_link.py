"""An agent process's link to its watchdog, which stops the robots if the process dies or freezes.

The link is a Unix socket with one JSON object per packet. The kernel closes it if a process dies.
The watchdog's ROS node is named guard_<pid>.

    to watchdog     {"order": a `StopOrder`}
                    {"driving": [index, ...], "stamp": [sec, nanosec] or null}, at every tick,
                    and with the commands if ticks are late
                    {"ending": true}, before the process closes the connection itself
    from watchdog   {"ready": [index, topic, kind]}, once it can reach that robot
                    {"stopped": true}, if it has taken the process for frozen
"""

import errno
import json
import math
import os
import socket
import subprocess
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import Any

from gcsync_msgs.msg import Standstill
from rclpy.serialization import serialize_message

from gcsync_agent.clock import Clock
from gcsync_agent.ros.stopping import StopOutcome, describe
from gcsync_core.runtime.console import say
from gcsync_core.runtime.process import GUARD_VARIABLE, new_guard_name

PROGRAM = "gcsync_agent.watchdog_process"
LARGEST_PACKET = 1 << 18
BEAT = 0.15
"""Seconds without a tick, after which a command tells the watchdog that the process is alive."""
SUSPICIOUS = 0.3
"""Seconds without a tick, three in a row, after which the watchdog may be about to act."""
MOST_STARTS = 4
"""A watchdog that is lost is replaced, but one that cannot start is not tried for ever."""
LEAVING = 3.0
"""Seconds that a watchdog gets to end, which include its start if it has only just begun."""


@dataclass(frozen=True)
class StopOrder:
    """How to stop one robot."""

    index: int
    topic: str
    kind: str
    """The message's type, as in geometry_msgs.msg:Twist."""
    message: str
    """Serialised, in hexadecimal."""
    realtime: bool
    """In lock-step a robot waits for its agent, so a freeze does no harm."""
    status_topic: str = ""
    instance: int = 0
    """The agent's heartbeats. One of another instance shows who takes the robot over."""
    standstill_topic: str = ""
    """Where to tell the other agents of an acknowledged stop. Empty if they need not know."""

    @property
    def key(self) -> list[Any]:
        return [self.index, self.topic, self.kind]


def send(connection: socket.socket, **content: Any) -> bool:
    """Never blocks. Return whether the packet left."""
    try:
        connection.send(json.dumps(content).encode(), socket.MSG_DONTWAIT | socket.MSG_NOSIGNAL)
    except OSError:
        return False
    return True


def packets(connection: socket.socket) -> Iterator[dict[str, Any] | None]:
    """Each packet that has arrived, and then None if the other end has closed."""
    while True:
        try:
            data = connection.recv(LARGEST_PACKET, socket.MSG_DONTWAIT)
        except BlockingIOError:
            return
        except ConnectionResetError:  # Reported once, and ahead of what the other end last sent.
            continue
        yield json.loads(data) if data else None
        if not data:
            return


class WatchdogLink:
    """It does nothing until it is `enabled` and given a robot."""

    def __init__(self, clock: Clock, namespace: str, ros_arguments: list[str]) -> None:
        self.enabled = self.realtime = False
        self._clock = self._stamper = clock
        self._arguments = [namespace, *ros_arguments]
        self._name = os.environ.get(GUARD_VARIABLE) or new_guard_name()
        self._connection: socket.socket | None = None
        self._child: subprocess.Popen[bytes] | None = None
        self._starts = 0
        self._orders: dict[int, StopOrder] = {}
        self._unsent: set[int] = set()
        self._ready: set[int] = set()
        self._agents: dict[int, tuple[str, int]] = {}
        self._driving: set[int] = set()
        self._standstills: Any = None
        self.outcomes: dict[int, StopOutcome] = {}
        """The outcome of each stop command that the agents have sent themselves."""
        self._beat_at = -math.inf
        self._triggered = False

    def register_agent(self, index: int, status_topic: str, instance: int) -> None:
        """Give the full topic of an agent's heartbeats, and the instance number in them."""
        self._agents[index] = status_topic, instance

    def confirm_stops_with(self, publisher: Any) -> None:
        """Have each acknowledged stop announced on this publisher's topic, whoever sent it."""
        self._standstills = publisher

    def confirm_stop(self, index: int, age: float) -> None:
        """Tell the other agents that a robot's driver has had its stop for `age` seconds."""
        if self._standstills:
            instance = self._agents[index][1]
            self._standstills.publish(Standstill(agent=index + 1, instance=instance, age=age))

    def register_robot(self, index: int, topic: str, stop: Any, clock: Clock) -> str | None:
        """Register a robot's command topic and stop message. Return what the start waits for."""
        if not self.enabled:
            return None
        kind = f"{type(stop).__module__}:{type(stop).__name__}"
        if index not in self._orders or self._orders[index].key != [index, topic, kind]:
            message, agent = serialize_message(stop).hex(), self._agents[index]
            standstills = self._standstills.topic_name if self._standstills else ""
            self._orders[index] = StopOrder(
                index, topic, kind, message, self.realtime, *agent, standstills
            )
            self._stamper = clock
            self._unsent.add(index)
            self._ready.discard(index)
        return None if index in self._ready else f"its watchdog to reach the robot on {topic}"

    def covers(self, index: int) -> bool:
        """Whether the watchdog has this robot. One that is simulated in its agent needs none."""
        return index in self._orders

    def may_drive(self, index: int) -> bool:
        """Whether a command may be sent. Ask each time: none may follow the watchdog's stop."""
        overdue = self._clock.steady() - self._beat_at > BEAT
        if self.covers(index) and (overdue or index not in self._driving):
            self._listen()
            self._driving.add(index)
            self._beat()
        return not self._triggered

    def release(self, index: int, outcome: StopOutcome) -> None:
        """The agent has delivered its own stop command, so the watchdog need not."""
        if index not in self.outcomes:
            self._driving.discard(index)
            self.outcomes[index] = outcome
            if outcome is not StopOutcome.ACKNOWLEDGED:  # Good news waits, to be told in one line.
                say(*describe({index: outcome}))

    def tick(self, now: float) -> None:
        if not (self.enabled and self._orders):
            return
        self._listen()
        if self._child and self._child.poll() is not None:
            self._child = None
        if not self._connection and not self._triggered:
            self._connect()
        if connection := self._connection:
            self._unsent = {
                i for i in self._unsent if not send(connection, order=asdict(self._orders[i]))
            }
        self._beat()

    def close(self) -> None:
        """The watchdog stops any robot still driving. If we were its last client, await it."""
        good = {i: each for i, each in self.outcomes.items() if each is StopOutcome.ACKNOWLEDGED}
        for sentence in describe(good):
            say(sentence)
        if not self._connection:
            return
        self._beat()
        send(self._connection, ending=True)
        with self._connection as connection, suppress(OSError, subprocess.TimeoutExpired):
            connection.shutdown(socket.SHUT_WR)
            connection.settimeout(LEAVING)
            while connection.recv(LARGEST_PACKET):
                pass
            if self._child:
                self._child.wait(0.05)

    def _beat(self) -> None:
        self._beat_at, stamper = self._clock.steady(), self._stamper
        if self._connection:
            stamp = stamper.stamp() if stamper.simulated else None
            send(self._connection, driving=sorted(self._driving), stamp=stamp)

    def _listen(self) -> None:
        connection = self._connection
        if connection is None:
            return
        for packet in packets(connection):
            if packet is None:
                connection.close()
                self._connection = None
            elif "stopped" in packet:
                self._triggered = True
            elif packet["ready"] == self._orders[packet["ready"][0]].key:
                self._ready.add(packet["ready"][0])

    def _connect(self) -> None:
        """Connect to the watchdog, and start it if it is not running.

        The processes of one command share a socket name. The first to bind it starts the watchdog.
        """
        self._starts += 1
        if self._starts > MOST_STARTS:
            self.enabled = False
            say("The watchdog keeps failing. If this process dies, nothing will stop its robots.")
            return
        address = f"\0{self._name}"
        connection = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as server:
            try:
                if taken := _bind(server, address):
                    server.listen()
                connection.connect(address)
                if taken:
                    self._start_watchdog(server)
            except OSError:  # The next tick tries again.
                connection.close()
                return
        self._connection, self._unsent, self._ready = connection, set(self._orders), set()

    def _start_watchdog(self, server: socket.socket) -> None:
        # In a session of its own, no signal to the terminal's process group reaches it.
        self._child = subprocess.Popen(
            [sys.executable, "-m", PROGRAM, *self._arguments],
            stdin=server.fileno(),
            stdout=subprocess.DEVNULL,
            env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,
        )


def _bind(server: socket.socket, address: str) -> bool:
    try:
        server.bind(address)
    except OSError as error:
        if error.errno != errno.EADDRINUSE:
            raise
        return False
    return True
