"""The guard: it sends the stop command to the robots of an agent process that dies or freezes.

Agents start it, with a listening socket as its standard input. `ros/watchdog_link.py` has what they
say on it. It sleeps between their ticks, and subscribes to nothing until something is amiss.
"""

import importlib
import math
import os
import select
import socket
import struct
import sys
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import rclpy
from gcsync_msgs.msg import AgentStatus
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile
from rclpy.serialization import deserialize_message
from rclpy.signals import SignalHandlerOptions
from rosgraph_msgs.msg import Clock as Tick

from gcsync_agent.clock import Clock
from gcsync_agent.ros.endpoints import reaches_driver
from gcsync_agent.ros.stopping import Stopping, describe
from gcsync_agent.ros.watchdog_link import SUSPICIOUS, Order, packets, send
from gcsync_core.runtime import process, topics
from gcsync_core.runtime.console import say
from gcsync_core.runtime.middleware import prepare_middleware
from gcsync_core.wording import name_agents

SILENCE = 0.7
"""Seconds without a tick that make a freeze. The rest of a second is for the stop to arrive."""
BUSY_SILENCE = 2.0
"""The same for a process that is computing, or waiting for a core or a disk."""
NOTICE = 0.5
"""Seconds after which the guard says that it has stepped in. The stop itself comes first."""
ALERT = 0.05
"""Seconds between rounds while anything is amiss."""

DIED, FROZE = "died", "froze"
ENDED = "ended with its stop command unacknowledged"
OVERLOADED = f"was too busy to send a command for {BUSY_SILENCE:g} s. The host cannot keep up"

_CREDENTIALS = struct.Struct("iII")


def is_busy(pid: int) -> bool:
    """Whether any thread of the process wants to run, as opposed to being stopped or stuck."""
    for path in Path(f"/proc/{pid}/task").glob("*/stat"):
        with suppress(OSError, IndexError):
            if path.read_bytes().rpartition(b")")[2].split()[0] in (b"R", b"D"):
                return True
    return False


class WatchedProcess:
    """One agent process."""

    def __init__(self, line: socket.socket, pid: int, now: float) -> None:
        self.line, self.pid, self.heard_at = line, pid, now
        self.robots: dict[int, tuple[Order, Any, Any]] = {}
        """Each robot's order, publisher and stop message."""
        self.unconfirmed: set[int] = set()
        self.driving: list[int] = []
        self.stamp: list[int] | None = None
        """The last simulated time that it knew. None on the wall clock."""
        self.fate = ""
        """Why the guard has stepped in, in words."""
        self.ending = False
        self.notice_at = math.inf
        self.stops: dict[int, Stopping] = {}
        self.heartbeats: list[Any] = []
        """Subscriptions that look out for new agents of its robots, during the stops."""

    def hear_heartbeat(self, index: int, status: Any) -> None:
        if (
            status.phase == AgentStatus.RUNNING
            and status.instance != self.robots[index][0].instance
        ):
            self.stops[index].cease()

    def is_frozen(self, now: float) -> bool:
        silence = now - self.heard_at
        if silence < SILENCE or not any(self.robots[i][0].realtime for i in self.driving):
            return False
        if silence < BUSY_SILENCE and is_busy(self.pid):
            return False
        return not select.select([self.line], [], [], 0)[0]  # The guard too may have been held up.


class Watchdog:
    def __init__(self, door: socket.socket, node: Any, clock: Clock) -> None:
        self._door, self._node, self._clock = door, node, clock
        self._wards: list[WatchedProcess] = []
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(node)
        self._ticks: Any = None
        self._last_tick: Any = None

    def run(self) -> WatchedProcess | None:
        """Until no process is left to watch. Return the last, whose line is still open."""
        last, wait = None, 0.0
        while True:
            lines = [ward.line for ward in self._wards if not ward.fate]
            readable = select.select([self._door, *lines], [], [], wait)[0]
            now = self._clock.steady()
            if self._door in readable:
                self._admit(now)
            for ward in self._wards:
                if ward.line in readable:
                    self._listen(ward, now)
                if not ward.fate and ward.is_frozen(now):
                    send(ward.line, stopped=True)
                    self._take_over(ward, OVERLOADED if is_busy(ward.pid) else FROZE)
            amiss = [w for w in self._wards if w.driving and self._is_amiss(w, now)]
            self._follow_clock(any(ward.stamp for ward in amiss))
            self._take_messages()
            for ward in list(self._wards):
                if not ward.fate:
                    self._confirm(ward)
                elif not self._stop(ward):
                    self._dismiss(last := ward)
            if not self._wards:
                return last
            wait = ALERT if amiss else SUSPICIOUS

    @staticmethod
    def _is_amiss(ward: WatchedProcess, now: float) -> bool:
        return bool(ward.fate) or now - ward.heard_at >= SUSPICIOUS

    def _admit(self, now: float) -> None:
        line, _ = self._door.accept()
        peer = line.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, _CREDENTIALS.size)
        pid, user, _ = _CREDENTIALS.unpack(peer)
        if user == os.geteuid():
            self._wards.append(WatchedProcess(line, pid, now))
        else:
            line.close()

    def _listen(self, ward: WatchedProcess, now: float) -> None:
        ward.heard_at = now
        for packet in packets(ward.line):
            if packet is None:
                self._take_over(ward, ENDED if ward.ending else DIED)
            elif "ending" in packet:
                ward.ending = True
            elif "order" in packet:
                self._prepare(ward, Order(**packet["order"]))
            else:
                ward.driving = [index for index in packet["driving"] if index in ward.robots]
                ward.stamp = packet["stamp"]

    def _prepare(self, ward: WatchedProcess, order: Order) -> None:
        """The publisher is made now, since discovery at the time of need would be too slow."""
        if order.index in ward.robots:
            self._node.destroy_publisher(ward.robots[order.index][1])
        module, _, name = order.kind.partition(":")
        kind = getattr(importlib.import_module(module), name)
        qos = QoSProfile(**topics.EVENTS.arguments())
        publisher = self._node.create_publisher(kind, order.topic, qos)
        stop = deserialize_message(bytes.fromhex(order.message), kind)
        ward.robots[order.index] = order, publisher, stop
        ward.unconfirmed.add(order.index)

    def _confirm(self, ward: WatchedProcess) -> None:
        for index in list(ward.unconfirmed):
            order, publisher, _ = ward.robots[index]
            if reaches_driver(self._node, publisher) and send(ward.line, ready=order.key):
                ward.unconfirmed.remove(index)

    def _take_over(self, ward: WatchedProcess, fate: str) -> None:
        now = self._clock.steady()
        ward.fate, ward.notice_at = fate, now + NOTICE
        for index in ward.driving:
            stop = partial(self._send_stop, ward, index)
            ward.stops[index] = Stopping(self._node, ward.robots[index][1], stop, now)

    def _look_out_for_successors(self, ward: WatchedProcess) -> None:
        qos = QoSProfile(**topics.HEARTBEAT.arguments())
        for index in ward.stops:
            topic, hear = ward.robots[index][0].status_topic, partial(ward.hear_heartbeat, index)
            ward.heartbeats.append(self._node.create_subscription(AgentStatus, topic, hear, qos))

    def _follow_clock(self, needed: bool) -> None:
        """Only when it is needed, since up to a thousand ticks a second would cost too much."""
        if needed and not self._ticks:
            qos = QoSProfile(**topics.TICKS.arguments())
            self._ticks = self._node.create_subscription(Tick, topics.CLOCK, self._hear, qos)
        elif self._ticks and not needed:
            self._node.destroy_subscription(self._ticks)
            self._ticks = self._last_tick = None

    def _take_messages(self) -> None:
        if self._ticks:
            self._executor.spin_once(timeout_sec=0.01)
        for _ in range(sum(len(ward.heartbeats) for ward in self._wards)):
            self._executor.spin_once(timeout_sec=0)

    def _hear(self, tick: Any) -> None:
        self._last_tick = tick.clock.sec, tick.clock.nanosec

    def _send_stop(self, ward: WatchedProcess, index: int) -> None:
        _, publisher, stop = ward.robots[index]
        if hasattr(stop, "header"):
            stamp = (self._last_tick or ward.stamp) if ward.stamp else self._clock.stamp()
            stop.header.stamp.sec, stop.header.stamp.nanosec = stamp
        publisher.publish(stop)

    def _stop(self, ward: WatchedProcess) -> bool:
        """Send the stop commands that are due. Return whether any is still to be repeated."""
        for stopping in ward.stops.values():
            stopping.tick(self._clock.steady())
        if not ward.heartbeats:
            self._look_out_for_successors(ward)
        goes_on = not all(stopping.outcome for stopping in ward.stops.values())
        if ward.stops and ward.notice_at <= self._clock.steady() + NOTICE * (not goes_on):
            ward.notice_at, who = math.inf, name_agents(index + 1 for index in ward.stops)
            _tell(f"The process of {who} {ward.fate}, so its guard sends the stop command.")
        return goes_on

    def _dismiss(self, ward: WatchedProcess) -> None:
        self._wards.remove(ward)
        for subscription in ward.heartbeats:
            self._node.destroy_subscription(subscription)
        for _, publisher, _ in ward.robots.values():
            self._node.destroy_publisher(publisher)
        if self._wards:
            ward.line.close()
        outcomes = {index: each.outcome for index, each in ward.stops.items() if each.outcome}
        for sentence in describe(outcomes):
            _tell(sentence)


def _tell(text: str) -> None:
    """A full pipe, which may be what froze the agent, must not hold up the guard."""
    if select.select([], [sys.stderr], [], 0)[1]:
        say(text)


def _run() -> int:
    # A signal to all of a command's processes must not end the guard before its agents.
    process.on_stop_signals(lambda: None)
    namespace, *ros = sys.argv[1:]
    arguments = ["gcsync", "--ros-args", "--disable-external-lib-logs", "--", *ros]
    prepare_middleware()
    rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
    # The topics come already remapped, and the node keeps its name, by which agents know it.
    node = rclpy.create_node(
        f"{topics.GUARD_PREFIX}{os.getpid()}",
        namespace=namespace,
        use_global_arguments=False,
        enable_rosout=False,
        start_parameter_services=False,
        parameter_overrides=[Parameter("start_type_description_service", value=False)],
    )
    try:
        with socket.socket(fileno=sys.stdin.fileno()) as door:
            last = Watchdog(door, node, Clock()).run()
        if last:
            last.line.detach()  # It closes with this process, which is what the agent waits for.
    finally:
        node.destroy_node()
        rclpy.shutdown()
    return 0


if __name__ == "__main__":
    process.exit_with(_run)
