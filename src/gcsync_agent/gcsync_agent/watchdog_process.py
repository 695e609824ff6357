"""The watchdog, which sends the stop command to the robots of an agent process that dies or hangs.

Agents start it, with a listening socket as its standard input. `ros/watchdog_link.py` defines
the packets. It sleeps between the agents' ticks, and subscribes to nothing until a tick is overdue.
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
from gcsync_msgs.msg import AgentStatus, Standstill
from rclpy.duration import Duration
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile
from rclpy.serialization import deserialize_message
from rclpy.signals import SignalHandlerOptions
from rosgraph_msgs.msg import Clock as Tick

from gcsync_agent.clock import Clock
from gcsync_agent.ros.endpoints import reaches_driver
from gcsync_agent.ros.stopping import StopOutcome, Stopping, describe
from gcsync_agent.ros.watchdog_link import SUSPICIOUS, StopOrder, packets, send
from gcsync_core.runtime import process, topics
from gcsync_core.runtime.console import say
from gcsync_core.runtime.middleware import prepare_middleware
from gcsync_core.wording import name_agents

SILENCE = 0.7
"""Seconds without a tick that make a freeze. The rest of a second is for the stop to arrive."""
BUSY_SILENCE = 2.0
"""The same for a process that is computing, or waiting for a core or a disk."""
NOTICE = 0.5
"""Seconds after which the watchdog reports that it has triggered. The stop itself comes first."""
ALERT = 0.05
"""Seconds between rounds while a process is overdue or has failed."""
LINGER = 1.0
"""Seconds for which a watchdog that ends waits until the agents have its last Standstill."""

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

    def __init__(self, connection: socket.socket, pid: int, now: float) -> None:
        self.connection, self.pid, self.heard_at = connection, pid, now
        self.robots: dict[int, tuple[StopOrder, Any, Any]] = {}
        """Each robot's order, publisher and stop message."""
        self.unconfirmed: set[int] = set()
        self.driving: list[int] = []
        self.stamp: list[int] | None = None
        """The last simulated time that it knew. None on the wall clock."""
        self.fault = ""
        """Why the watchdog has triggered, for the user. Empty until it has."""
        self.ending = False
        self.notice_at = math.inf
        self.stops: dict[int, Stopping] = {}
        self.heartbeats: list[Any] = []
        """During the stops: subscriptions that detect a new agent taking over a robot."""

    def on_heartbeat(self, index: int, status: Any) -> None:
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
        return not select.select([self.connection], [], [], 0)[0]  # In case we stalled.


class Watchdog:
    def __init__(self, server: socket.socket, node: Any, clock: Clock) -> None:
        self._server, self._node, self._clock = server, node, clock
        self._watched: list[WatchedProcess] = []
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(node)
        self._ticks: Any = None
        self._last_tick: Any = None
        self._standstills: dict[str, Any] = {}
        """The publishers of Standstill, by topic."""

    def run(self) -> WatchedProcess | None:
        """Watch until no process is left. Return the last, whose connection is still open."""
        last, wait = None, 0.0
        while True:
            connections = [watched.connection for watched in self._watched if not watched.fault]
            readable = select.select([self._server, *connections], [], [], wait)[0]
            now = self._clock.steady()
            if self._server in readable:
                self._admit(now)
            for watched in self._watched:
                if watched.connection in readable:
                    self._listen(watched, now)
                if not watched.fault and watched.is_frozen(now):
                    send(watched.connection, stopped=True)
                    self._take_over(watched, OVERLOADED if is_busy(watched.pid) else FROZE)
            suspects = [w for w in self._watched if w.driving and self._is_suspect(w, now)]
            self._follow_clock(any(watched.stamp for watched in suspects))
            self._take_messages()
            for watched in list(self._watched):
                if not watched.fault:
                    self._confirm(watched)
                elif not self._stop(watched):
                    self._dismiss(last := watched)
            if not self._watched:
                for publisher in self._standstills.values():
                    publisher.wait_for_all_acked(Duration(seconds=LINGER))
                return last
            wait = ALERT if suspects else SUSPICIOUS

    @staticmethod
    def _is_suspect(watched: WatchedProcess, now: float) -> bool:
        return bool(watched.fault) or now - watched.heard_at >= SUSPICIOUS

    def _admit(self, now: float) -> None:
        connection, _ = self._server.accept()
        peer = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, _CREDENTIALS.size)
        pid, user, _ = _CREDENTIALS.unpack(peer)
        if user == os.geteuid():
            self._watched.append(WatchedProcess(connection, pid, now))
        else:
            connection.close()

    def _listen(self, watched: WatchedProcess, now: float) -> None:
        watched.heard_at = now
        for packet in packets(watched.connection):
            if packet is None:
                self._take_over(watched, ENDED if watched.ending else DIED)
            elif "ending" in packet:
                watched.ending = True
            elif "order" in packet:
                self._prepare(watched, StopOrder(**packet["order"]))
            else:
                watched.driving = [index for index in packet["driving"] if index in watched.robots]
                watched.stamp = packet["stamp"]

    def _prepare(self, watched: WatchedProcess, order: StopOrder) -> None:
        """Create a robot's stop publisher now, since discovery would be too slow once it is due."""
        if order.index in watched.robots:
            self._node.destroy_publisher(watched.robots[order.index][1])
        module, _, name = order.kind.partition(":")
        kind = getattr(importlib.import_module(module), name)
        qos = QoSProfile(**topics.EVENTS.arguments())
        publisher = self._node.create_publisher(kind, order.topic, qos)
        stop = deserialize_message(bytes.fromhex(order.message), kind)
        watched.robots[order.index] = order, publisher, stop
        watched.unconfirmed.add(order.index)
        if (topic := order.standstill_topic) and topic not in self._standstills:
            qos = QoSProfile(**topics.FROM_ALL_AGENTS.arguments())
            self._standstills[topic] = self._node.create_publisher(Standstill, topic, qos)

    def _confirm(self, watched: WatchedProcess) -> None:
        for index in list(watched.unconfirmed):
            order, publisher, _ = watched.robots[index]
            if reaches_driver(self._node, publisher) and send(watched.connection, ready=order.key):
                watched.unconfirmed.remove(index)

    def _take_over(self, watched: WatchedProcess, fault: str) -> None:
        now = self._clock.steady()
        watched.fault, watched.notice_at = fault, now + NOTICE
        for index in watched.driving:
            stop = partial(self._send_stop, watched, index)
            watched.stops[index] = Stopping(self._node, watched.robots[index][1], stop, now)

    def _subscribe_to_successors(self, watched: WatchedProcess) -> None:
        qos = QoSProfile(**topics.HEARTBEAT.arguments())
        for index in watched.stops:
            topic = watched.robots[index][0].status_topic
            take = partial(watched.on_heartbeat, index)
            watched.heartbeats.append(self._node.create_subscription(AgentStatus, topic, take, qos))

    def _follow_clock(self, needed: bool) -> None:
        """Subscribe to /clock only while `needed`, since it can tick a thousand times a second."""
        if needed and not self._ticks:
            qos = QoSProfile(**topics.TICKS.arguments())
            self._ticks = self._node.create_subscription(Tick, topics.CLOCK, self._on_tick, qos)
        elif self._ticks and not needed:
            self._node.destroy_subscription(self._ticks)
            self._ticks = self._last_tick = None

    def _take_messages(self) -> None:
        if self._ticks:
            self._executor.spin_once(timeout_sec=0.01)
        for _ in range(sum(len(watched.heartbeats) for watched in self._watched)):
            self._executor.spin_once(timeout_sec=0)

    def _on_tick(self, tick: Any) -> None:
        self._last_tick = tick.clock.sec, tick.clock.nanosec

    def _send_stop(self, watched: WatchedProcess, index: int) -> None:
        _, publisher, stop = watched.robots[index]
        if hasattr(stop, "header"):
            stamp = (self._last_tick or watched.stamp) if watched.stamp else self._clock.stamp()
            stop.header.stamp.sec, stop.header.stamp.nanosec = stamp
        publisher.publish(stop)

    def _stop(self, watched: WatchedProcess) -> bool:
        """Send the stop commands that are due. Return whether any is still to be repeated."""
        for index, stopping in watched.stops.items():
            if not stopping.outcome:
                stopping.tick(self._clock.steady())
                self._announce_standstill(watched.robots[index][0], stopping)
                if warning := stopping.take_warning(index, self._clock.steady()):
                    _tell(warning)
        if not watched.heartbeats:
            self._subscribe_to_successors(watched)
        goes_on = not all(stopping.outcome for stopping in watched.stops.values())
        if watched.stops and watched.notice_at <= self._clock.steady() + NOTICE * (not goes_on):
            watched.notice_at, who = math.inf, name_agents(index + 1 for index in watched.stops)
            _tell(f"The process of {who} {watched.fault}, so its watchdog sends the stop command.")
        return goes_on

    def _announce_standstill(self, order: StopOrder, stopping: Stopping) -> None:
        if order.standstill_topic and stopping.outcome is StopOutcome.ACKNOWLEDGED:
            age = stopping.delivered_for(self._clock.steady())
            message = Standstill(agent=order.index + 1, instance=order.instance, age=age)
            self._standstills[order.standstill_topic].publish(message)

    def _dismiss(self, watched: WatchedProcess) -> None:
        self._watched.remove(watched)
        for subscription in watched.heartbeats:
            self._node.destroy_subscription(subscription)
        for _, publisher, _ in watched.robots.values():
            self._node.destroy_publisher(publisher)
        if self._watched:
            watched.connection.close()
        outcomes = {index: each.outcome for index, each in watched.stops.items() if each.outcome}
        for sentence in describe(outcomes):
            _tell(sentence)


def _tell(text: str) -> None:
    """Print `text` on standard error, unless that would block.

    A full pipe, which may be what froze the agent, must not hold up the watchdog.
    """
    if select.select([], [sys.stderr], [], 0)[1]:
        say(text)


def _run() -> int:
    # A signal to all of a command's processes must not end the watchdog before its agents.
    process.on_each_stop_signal(lambda _: None)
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
        with socket.socket(fileno=sys.stdin.fileno()) as server:
            last = Watchdog(server, node, Clock()).run()
        if last:
            last.connection.detach()  # The agent waits for it to close with this process.
    finally:
        node.destroy_node()
        rclpy.shutdown()
    return 0


if __name__ == "__main__":
    process.exit_with(_run)
