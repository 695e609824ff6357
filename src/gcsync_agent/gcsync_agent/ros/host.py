"""One process's ROS context and executor, and the base of the nodes that share them."""

import gc
import math
import time
from collections.abc import Callable
from types import TracebackType
from typing import Any

import rclpy
from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future

from gcsync_core.errors import InputError
from gcsync_core.runtime.process import on_stop_signals, prepare_middleware, say
from gcsync_core.runtime.topics import Qos
from gcsync_core.wording import printable

try:
    from rclpy.experimental import EventsExecutor as Executor
except ImportError:  # Early Jazzy releases lack it.
    from rclpy.executors import SingleThreadedExecutor as Executor

TICK = 0.1
"""Seconds between rounds of housekeeping."""


class Member(Node):
    """A node that a Host drives. All times are from time.monotonic()."""

    deadline = math.inf
    """When `on_deadline` is next due."""
    done = False

    def __init__(self, host: "Host", name: str) -> None:
        # Discovery takes time for every endpoint, so the first node serves the whole process
        # with its type descriptions and its /rosout publisher.
        first = not host.members
        describes = Parameter("start_type_description_service", value=first)
        super().__init__(
            name, namespace=host.namespace, enable_rosout=first, parameter_overrides=[describes]
        )
        self._host = host
        host.members.append(self)

    def tick(self, now: float) -> None:
        """Housekeeping, every TICK seconds."""

    def on_deadline(self, now: float) -> None:
        """Timed work."""

    def interrupt(self, cause: str) -> None:
        """Begin to end, and set `done` soon."""
        self.done = True

    # Event callbacks are left out, since the events executor can crash when they are destroyed.
    def publisher(self, kind: Any, topic: str, qos: Qos) -> Any:
        events = PublisherEventCallbacks(use_default_callbacks=False)
        profile = QoSProfile(**qos.arguments())
        return self.create_publisher(kind, topic, profile, event_callbacks=events)

    def subscribe(
        self, kind: Any, topic: str, callback: Callable[[Any], None], qos: Qos, raw: bool = False
    ) -> Any:
        events = SubscriptionEventCallbacks(use_default_callbacks=False)
        profile = QoSProfile(**qos.arguments())
        guarded = self._host.guarded(callback)
        return self.create_subscription(
            kind, topic, guarded, profile, event_callbacks=events, raw=raw
        )

    def shared_publisher(self, kind: Any, topic: str, qos: Qos) -> Any:
        """One publisher for all of the process's nodes."""
        publishers = self._host.publishers
        if topic not in publishers:
            publishers[topic] = self.publisher(kind, topic, qos)
        return publishers[topic]

    def subscribe_shared(
        self, kind: Any, topic: str, callback: Callable[[Any], None], qos: Qos
    ) -> None:
        """One subscription for all of the process's nodes, for what the whole team is told."""
        callbacks = self._host.listeners.setdefault(topic, [])
        callbacks.append(self._host.guarded(callback))

        def pass_on(message: Any) -> None:
            for each in callbacks:
                each(message)

        if len(callbacks) == 1:
            self.subscribe(kind, topic, pass_on, qos)

    def warn(self, text: str) -> None:
        first = self._host.members[0]
        first.get_logger().warning(
            printable(text if self is first else f"{self.get_name()}: {text}")
        )

    def mention_waiting(self, now: float, awaited: str) -> None:
        """Say what the node waits for, once that takes long, and then now and again."""
        if now >= self._host.next_notice:
            self._host.next_notice = now + 10.0
            self.get_logger().info(printable(f"Waiting for {awaited}."))


class Host:
    """A context manager. Leaving it shuts ROS down cleanly, so nothing stays in /dev/shm."""

    def __init__(self, namespace: str, ros_arguments: list[str]) -> None:
        self.namespace = namespace
        self.members: list[Member] = []
        self.publishers: dict[str, Any] = {}
        self.listeners: dict[str, list[Callable[[Any], None]]] = {}
        self.interrupted = False
        self.next_notice = math.inf
        """One node speaks for the process."""
        self._told: set[str] = set()
        self._error: Exception | None = None
        on_stop_signals(lambda: setattr(self, "interrupted", True))
        prepare_middleware()
        try:
            arguments = ["gcsync", *ros_arguments]
            rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
        except Exception as error:
            raise InputError(f"ROS 2 cannot start: {error}") from error
        self._executor = Executor()

    def __enter__(self) -> "Host":
        return self

    def __exit__(self, kind: type | None, error: object, trace: TracebackType | None) -> None:
        self._executor.shutdown()
        for member in self.members:
            member.destroy_node()
        rclpy.shutdown()

    def tell(self, message: str) -> None:
        """Tell the user, unless another node of this process has, or the user asked for the end."""
        if message not in self._told and not self.interrupted:
            self._told.add(message)
            say(message)

    def guarded(self, callback: Callable[[Any], None]) -> Callable[[Any], None]:
        """Hold an exception back until the members have ended, so that robots get their stop."""

        def call(argument: Any) -> None:
            try:
                callback(argument)
            except Exception as error:
                self._error = self._error or error

        return call

    def run(self) -> None:
        """Spin until every member is done."""
        if not self.members:
            return
        members = self.members
        ticks = [self.guarded(member.tick) for member in members]
        timed = [(member, self.guarded(member.on_deadline)) for member in members]
        give_up, self.next_notice = math.inf, time.monotonic() + 5.0

        def meet_deadlines() -> None:
            for member, on_deadline in timed:
                if member.deadline <= (now := time.monotonic()):
                    on_deadline(now)

        def housekeeping() -> None:
            nonlocal give_up
            if (self.interrupted or self._error) and give_up == math.inf:
                give_up = time.monotonic() + 3.0
                cause = f"failed with {self._error!r}" if self._error else "was interrupted"
                for member in members:
                    self.guarded(member.interrupt)(cause)
            meet_deadlines()
            for tick in ticks:
                tick(time.monotonic())

        # A busy executor overstays its timeout, so housekeeping comes through its queue.
        members[0].create_timer(TICK, housekeeping)
        for member in members:
            self._executor.add_node(member)
        gc.freeze()  # So that no collection in the run has to walk all that exists now.
        never = Future()
        while not all(member.done for member in members) and time.monotonic() < give_up:
            wait = min(member.deadline for member in members) - time.monotonic()
            self._executor.spin_until_future_complete(never, min(max(wait, 1e-6), TICK))
            meet_deadlines()
        if self._error:
            raise self._error
