"""Runs the drivers of `drivers.py` as nodes, on a thread of the test, and a team on them.

with Fleet(wheeled(second={"fault": {"strength": 0}})), deployed(trio(tmp_path)) as team:
    failures = team.station.ends_with(3).json["failures"]
"""

import math
import threading
import time
from contextlib import contextmanager
from functools import partial
from types import SimpleNamespace

import rclpy
import yaml
from builtin_interfaces.msg import Time
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.signals import SignalHandlerOptions
from rosgraph_msgs.msg import Clock

from support.commands import Command, wait_until
from support.drivers import Omni, Wheeled
from support.scenarios import saved

STEP = 0.01
LATCHED = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
POINTS, HEADINGS = [[0, 0], [1.2, 0.3], [0.2, 1.1]], [0, 3, -1.5]
FORMATION = [[0, 0], [0.5, 0], [0, 0.5]]
HEIGHTS = [1.0, 1.6, 0.5]


class Fleet:
    """With `speed`, it is a simulator that publishes /clock, and can be `paused`."""

    def __init__(self, drivers, speed=None, domain=None):
        self.drivers, self.speed, self.paused = list(drivers), speed, False
        self._domain, self._simulated = domain, 100.0
        self._ended, self._error = False, None

    def __getitem__(self, index):
        return self.drivers[index]

    def __enter__(self):
        self._context = context = rclpy.Context()
        quiet = SignalHandlerOptions.NO
        rclpy.init(args=[], context=context, domain_id=self._domain, signal_handler_options=quiet)
        self._executor = SingleThreadedExecutor(context=context)
        self.nodes, self._sensors = [], {}
        for driver in self.drivers:
            self._connect(driver)
        if self.speed:
            self._ticks = self.nodes[0].create_publisher(Clock, "/clock", 10)
        self._thread = threading.Thread(target=self._spin, daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._ended = True
        self._thread.join()
        self._executor.shutdown()
        for node in self.nodes:
            node.destroy_node()
        rclpy.shutdown(context=self._context)
        if self._error:
            raise self._error

    def until_driven(self):
        wait_until(lambda: all(driver.told_to_move for driver in self.drivers))

    def until_stopped(self):
        wait_until(lambda: not any(driver.told_to_move for driver in self.drivers))

    def unplug(self, index):
        """End a driver's node, as a kill does. Its robot goes on by its own habits."""
        self.drivers[index].silent = True
        self._executor.create_task(partial(self._remove, self.nodes[index]))

    def _remove(self, node):
        self._executor.remove_node(node)
        self.nodes.remove(node)
        node.destroy_node()

    def _connect(self, driver):
        lean = {"enable_rosout": False, "start_parameter_services": False}
        node = rclpy.create_node(f"driver_{driver.number}", context=self._context, **lean)
        sensor, command = (f"/gcsync/agent_{driver.number}/{name}" for name in driver.names)
        qos = LATCHED if driver.lockstep else driver.sensor_qos
        topic = driver.sensor_topic or sensor
        self._sensors[driver] = node.create_publisher(driver.sensor_type, topic, qos)
        if driver.listens:
            topic, hear = driver.command_topic or command, partial(self._hear, driver)
            node.create_subscription(driver.command_type, topic, hear, driver.command_qos)
        self.nodes.append(node)
        self._executor.add_node(node)
        if driver.lockstep:
            self._step(driver, 0.0)

    def _clock(self, driver):
        if driver.lockstep:
            return driver.time
        return self._simulated if self.speed else time.time()

    def _hear(self, driver, message):
        driver.receive(message, self._clock(driver), time.monotonic())
        if driver.lockstep:
            self._step(driver, driver.lockstep)

    def _step(self, driver, seconds):
        driver.advance(seconds, time.monotonic())
        for message in driver.due(self._clock(driver)):
            self._sensors[driver].publish(message)

    def _pass(self, seconds):
        if self.speed:
            # A simulator that is held up falls behind. It does not leap.
            seconds = self.speed * min(seconds, 2 * STEP) * (not self.paused)
            self._simulated += seconds
            sec, nanosec = divmod(round(self._simulated * 1e9), 10**9)
            self._ticks.publish(Clock(clock=Time(sec=sec, nanosec=nanosec)))
        for driver in self.drivers:
            if not driver.lockstep:
                self._step(driver, seconds)

    def _spin(self):
        last = time.monotonic()
        try:
            while not self._ended:
                self._executor.spin_once(timeout_sec=max(last + STEP - time.monotonic(), 0))
                if (now := time.monotonic()) >= last + STEP:
                    self._pass(now - last)
                    last = now
        except Exception as error:
            self._error = error


def trio(folder, duration=4, robot=None, **changes):
    """The scenario of the three robots of `wheeled`. They start at 0.1 to 0.3 m/s."""
    sections = {
        "network": {"agents": 3, "edges": [[1, 2], [2, 3]]},
        "initial_states": POINTS,
        "formation": FORMATION,
        "robot": {"headings": HEADINGS, "sensor_timeout": 1, **(robot or {})},
        "gains": {"K_u": "[-1 0; 0 -1]", "K_phi": "[-0.2 0; 0 -0.2]"},
        "run": {"duration": duration},
    }
    return saved(folder, "robots_hexagon", **sections | changes)


def wheeled(first=None, second=None, third=None, kind=Wheeled, **habits):
    """Three drivers where `trio` expects them. All have `habits`, and each may have its own."""
    drivers = []
    for j, own in enumerate((first, second, third)):
        (x, y), heading = POINTS[j], HEADINGS[j]
        axle = x - 0.1 * math.cos(heading), y - 0.1 * math.sin(heading), heading
        drivers.append(kind(**{"number": j + 1, "start": axle} | habits | (own or {})))
    return drivers


def _places(dimensions):
    return [[*point, z][:dimensions] for point, z in zip(POINTS, HEIGHTS, strict=True)]


def omni_trio(folder, dimensions, duration=4, robot=None, **changes):
    """`trio` for the holonomic robots of `omni`."""
    eye = f"eye({dimensions})"
    sections = {
        "agent": {"A": f"zeros({dimensions})", "B": eye, "C": eye},
        "cost": {"Q": eye, "R": eye},
        "initial_states": _places(dimensions),
        "formation": [[*place, 0][:dimensions] for place in FORMATION],
        "gains": {"K_u": f"-{eye}", "K_phi": f"-0.2*{eye}"},
    }
    path = trio(folder, duration, {"kind": "holonomic", **(robot or {})}, **sections | changes)
    values = yaml.safe_load(path.read_text())
    del values["robot"]["look_ahead"]
    path.write_text(yaml.safe_dump(values))
    return path


def omni(dimensions, first=None, second=None, third=None, **habits):
    """Three drivers where `omni_trio` expects them."""
    each = enumerate(zip(_places(dimensions), HEADINGS, (first, second, third), strict=True), 1)
    return [
        Omni(**{"number": number, "start": (*place, heading)} | habits | (own or {}))
        for number, (place, heading, own) in each
    ]


def linear(kind, scenario, **habits):
    """A `Generic` or `Jointed` driver for each agent of a loaded scenario."""
    plant = {"A": scenario.A, "B": scenario.B, "C": scenario.C}
    starts = enumerate(scenario.initial_states, 1)
    return [kind(number=number, start=start, **plant, **habits) for number, start in starts]


@contextmanager
def deployed(path, *options, station=(), ids="1-3"):
    """One command for the agents, with `options`, and a station that prints JSON."""
    with (
        Command("agent", path, f"--id={ids}", "--wait-for-station", *options) as agents,
        Command("station", path, "--json", *station) as watcher,
    ):
        yield SimpleNamespace(agents=agents, station=watcher)
