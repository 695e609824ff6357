"""One process's ROS context and executor (`Host`), and the base class of its nodes (`Member`).

Many nodes share a process, and share endpoints where they can, because DDS matches each new
endpoint against all that it knows. That discovery dominates the start of a large team.
"""

import gc
import inspect
import math
from collections.abc import Callable
from types import TracebackType
from typing import Any

import rclpy
from gcsync_msgs.msg import Version
from rcl_interfaces.msg import SetParametersResult
from rclpy.clock import Clock as TimerClock
from rclpy.clock import ClockType
from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
from rclpy.exceptions import InvalidParameterTypeException
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future

from gcsync_agent.clock import Clock
from gcsync_agent.ros.clock_topic import USE_SIM_TIME, ClockTopic
from gcsync_agent.ros.versions import VERSION, VersionCheck
from gcsync_agent.ros.watchdog_link import WatchdogLink
from gcsync_core.errors import InputError
from gcsync_core.results.failure import Cause, Failure
from gcsync_core.runtime.console import say
from gcsync_core.runtime.middleware import prepare_middleware
from gcsync_core.runtime.process import on_each_stop_signal
from gcsync_core.runtime.topics import CLOCK, FROM_ALL_AGENTS, LATCHED, VERSIONS, Qos
from gcsync_core.wording import printable

try:
    from rclpy.experimental import EventsExecutor as Executor
except ImportError:  # Early Jazzy releases lack it.
    from rclpy.executors import SingleThreadedExecutor as Executor

TICK = 0.1
"""Seconds between rounds of housekeeping."""
FIRST_NOTICE, NOTICE_INTERVAL = 5.0, 10.0
"""Seconds before a process says what it waits for, and before it says so again."""
SHUTDOWN_GRACE = 3.0
"""Seconds that interrupted nodes get to stop their robots and tell their peers."""


def _keep_clock(parameters: list[Parameter]) -> Any:
    """A parameter callback that refuses any change of use_sim_time."""
    changes = any(parameter.name == USE_SIM_TIME for parameter in parameters)
    reason = f"{USE_SIM_TIME} can only be set when the node starts"
    return SetParametersResult(successful=not changes, reason=reason * changes)


class Member(Node):
    """A node that a `Host` spins. It gets periodic ticks, deadlines and interruptions."""

    deadline = math.inf
    """When `on_deadline` is next due on the node's `clock`, which may follow /clock."""
    done = False

    def __init__(self, host: "Host", name: str, realtime: bool = False) -> None:
        """A `realtime` node steps with its clock, which is /clock if it has use_sim_time."""
        # Discovery takes time for every endpoint, so the first node serves the whole process
        # with its type descriptions and its /rosout publisher.
        first = not host.members
        describes = Parameter("start_type_description_service", value=first)
        try:
            super().__init__(
                name, namespace=host.namespace, enable_rosout=first, parameter_overrides=[describes]
            )
        except InvalidParameterTypeException as error:
            raise InputError(f"{USE_SIM_TIME} must be true or false: {error}") from error
        self._host, self.watchdog = host, host.watchdog
        host.members.append(self)
        self.add_on_set_parameters_callback(_keep_clock)
        self.clock = host.clock_topic.clock_for(self, steps=True) if realtime else host.clock

    def create_subscription(self, kind: Any, topic: str, *rest: Any, **options: Any) -> Any:
        """Leave out rclpy's own /clock subscription, a callback per tick for every node."""
        if topic == CLOCK and not options.get("raw"):
            return None
        return super().create_subscription(kind, topic, *rest, **options)

    def tick(self, now: float) -> None:
        """Housekeeping, every TICK seconds. `now` is the steady time."""

    def on_deadline(self, now: float) -> None:
        """Do the work that `deadline` scheduled. `now` is the time of the node's `clock`."""

    def interrupt(self, failure: Failure) -> None:
        """Start to shut down, after a signal or an error. Set `done` within SHUTDOWN_GRACE."""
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
        wrapped = self._host.deferring_errors(callback)
        return self.create_subscription(
            kind, topic, wrapped, profile, event_callbacks=events, raw=raw
        )

    def subscribe_with_info(
        self, kind: Any, topic: str, callback: Callable[[Any, dict[str, Any]], None], qos: Qos
    ) -> Any:
        """Subscribe with a callback that takes the message and rclpy's message info."""
        wrapped = self._host.deferring_errors(lambda both: callback(*both))
        subscription = self.subscribe(kind, topic, wrapped, qos)

        def receive(*both: Any) -> None:
            """The events executor passes one tuple, and the other executors two arguments."""
            wrapped(both if len(both) == 2 else both[0])

        # rclpy passes the info only if the signature asks for two arguments.
        vars(receive)["__signature__"] = inspect.signature(lambda message, info: None)
        subscription.callback = receive
        return subscription

    def others_publishing(self, topic: str) -> list[str]:
        """The names of the process's other nodes that publish on this fully qualified topic."""
        others = (member for member in self._host.members if member is not self)
        return [m.get_name() for m in others if any(p.topic_name == topic for p in m.publishers)]

    def shared_publisher(self, kind: Any, topic: str, qos: Qos) -> Any:
        """One publisher for all of the process's nodes."""
        publishers = self._host.publishers
        if topic not in publishers:
            publishers[topic] = self.publisher(kind, topic, qos)
        return publishers[topic]

    def subscribe_shared(
        self,
        kind: Any,
        topic: str,
        callback: Callable[[Any], None],
        qos: Qos,
        decode: Callable[[bytes], Any] | None = None,
    ) -> None:
        """One subscription for all of the process's nodes, for a topic of the whole team.

        `decode` deserialises each message instead of rclpy, and returns None to drop it.
        """
        callbacks = self._host.callbacks.setdefault(topic, [])
        callbacks.append(self._host.deferring_errors(callback))

        def pass_on(message: Any) -> None:
            if decode and (message := decode(message)) is None:
                return
            for each in callbacks:
                each(message)

        if len(callbacks) == 1:
            self.subscribe(kind, topic, pass_on, qos, raw=decode is not None)

    def announce_version(self, instance: int) -> VersionCheck:
        """Add this node to the process's Version message, and return its check of other nodes.

        `instance` is the number that tells this node from a restart or a duplicate of it.
        Call this before creating the node's other endpoints, so that DDS discovers it first.
        """
        host = self._host
        if not host.instances:

            def note(message: Any) -> None:
                host.versions.update(dict.fromkeys(message.instances, message.version))

            self.subscribe(Version, VERSIONS, note, FROM_ALL_AGENTS)
        host.instances.append(instance)
        host.versions[instance] = VERSION
        announcement = Version(version=VERSION, instances=host.instances)
        self.shared_publisher(Version, VERSIONS, LATCHED).publish(announcement)
        return VersionCheck(host.versions)

    def warn(self, text: str) -> None:
        first = self._host.members[0]
        first.get_logger().warning(
            printable(text if self is first else f"{self.get_name()}: {text}")
        )

    def mention_waiting(self, now: float, awaited: str) -> None:
        """Log 'Waiting for `awaited`' after FIRST_NOTICE seconds, then every NOTICE_INTERVAL."""
        if now >= self._host.next_notice:
            self._host.next_notice = now + NOTICE_INTERVAL
            self.get_logger().info(printable(f"Waiting for {awaited}."))


class Host:
    """Owns the process's ROS context, and spins all its nodes on one executor.

    Use it in a `with` block: create the nodes, and call `run`. Leaving the block shuts ROS down
    cleanly, so nothing stays in /dev/shm.
    """

    def __init__(self, namespace: str, ros_arguments: list[str]) -> None:
        self.namespace = namespace
        self.clock = Clock()
        self.clock_topic = ClockTopic(self.clock, say, self._meet_deadlines)
        self.watchdog = WatchdogLink(self.clock, namespace, ros_arguments)
        self.members: list[Member] = []
        self.publishers: dict[str, Any] = {}
        self.callbacks: dict[str, list[Callable[[Any], None]]] = {}
        self.instances: list[int] = []
        """The instance numbers of this process's agents and monitor."""
        self.versions: dict[int, str] = {}
        """The version of gcsync that each instance in the team has announced."""
        self.signal: int | None = None
        """The first signal that asked the process to end."""
        self.next_notice = math.inf
        """When a node may next log what it waits for. One notice serves the whole process."""
        self._timed: list[tuple[Member, Callable[[float], None]]] = []
        self._give_up = math.inf
        self._told: set[str] = set()
        self._error: Exception | None = None
        on_each_stop_signal(lambda number: setattr(self, "signal", self.signal or number))
        prepare_middleware()
        try:
            arguments = ["gcsync", *ros_arguments]
            rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
        except Exception as error:
            raise InputError(f"ROS 2 cannot start: {error}") from error
        self._executor = Executor()

    @property
    def interrupted(self) -> bool:
        return self.signal is not None

    def __enter__(self) -> "Host":
        return self

    def __exit__(self, kind: type | None, error: object, trace: TracebackType | None) -> None:
        self.watchdog.close()
        self._executor.shutdown()
        for member in self.members:
            member.destroy_node()
        rclpy.shutdown()

    def tell(self, message: str) -> None:
        """Print a message on standard error, once per process and never after a stop signal."""
        if message not in self._told and not self.interrupted:
            self._told.add(message)
            say(message)

    def deferring_errors(self, callback: Callable[[Any], None]) -> Callable[[Any], None]:
        """Wrap a callback so that `run` raises its exception only after all nodes have ended.

        The agents can then still stop their robots.
        """

        def call(argument: Any) -> None:
            try:
                callback(argument)
            except Exception as error:
                self._error = self._error or error

        return call

    def _meet_deadlines(self) -> None:
        for member, on_deadline in self._timed:
            if member.deadline < math.inf and member.deadline <= (now := member.clock.now()):
                on_deadline(now)

    def _tick_members(self, ticks: list[Callable[[float], None]]) -> None:
        if (self.interrupted or self._error) and self._give_up == math.inf:
            self._give_up = self.clock.steady() + SHUTDOWN_GRACE
            failure = Failure(Cause.INTERRUPTED)
            if self._error:
                failure = Failure(Cause.CRASHED, what=repr(self._error))
            for member in self.members:
                self.deferring_errors(member.interrupt)(failure)
        self._meet_deadlines()
        for tick in ticks:
            tick(self.clock.steady())

    def run(self) -> None:
        """Spin until every member is done."""
        if not self.members:
            return
        members, steady = self.members, self.clock.steady
        ticks = [self.deferring_errors(each.tick) for each in members]
        ticks.insert(0, self.deferring_errors(self.clock_topic.tick))
        ticks.append(self.deferring_errors(self.watchdog.tick))
        self._timed = [(member, self.deferring_errors(member.on_deadline)) for member in members]
        self.next_notice = steady() + FIRST_NOTICE
        # A busy executor overstays its timeout, so housekeeping comes through its queue.
        timer_clock = TimerClock(clock_type=ClockType.STEADY_TIME)
        members[0].create_timer(TICK, lambda: self._tick_members(ticks), clock=timer_clock)
        for member in members:
            self._executor.add_node(member)
        gc.freeze()  # So that no collection in the run has to walk all that exists now.
        never = Future()
        while not all(member.done for member in members) and steady() < self._give_up:
            waits = (m.clock.until(m.deadline) for m in members if m.deadline < math.inf)
            # A callback can set a deadline during the wait. A quick simulator brings that closer.
            longest = TICK / max(self.clock_topic.clock.speed, 1.0)
            wait = min(min(waits, default=longest), longest)
            self._executor.spin_until_future_complete(never, max(wait, 1e-6))
            self._meet_deadlines()
        if self._error:
            raise self._error
