"""Bare rclpy: a ring of nodes that exchange gcsync's sample message and compute nothing.

This is one process of the ring. It prints its nodes' timings as JSON, then waits for its
standard input to close, so that slower nodes still get its last messages.
"""

import argparse
import json
import sys
import time
from collections import Counter
from typing import Any

import rclpy
from gcsync_msgs.msg import Sample
from rclpy.experimental import EventsExecutor
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.task import Future

from gcsync_core.runtime import console, middleware, topics


class Ring(Node):
    def __init__(self, index: int, agents: int, steps: int, realtime: bool) -> None:
        super().__init__(f"node_{index}", namespace="/baseline")
        self.step, self.missed, self.times = 0, 0, {}
        self._steps, self._realtime = steps, realtime
        # By this step, every node of the ring has started.
        self._marks = {1: "first", agents: "settled", steps: "last"}
        self._heard: Counter[int] = Counter()
        self._message = Sample(y=[1.0, 2.0], phi=[3.0, 4.0, 5.0])
        sending, hearing = (
            QoSProfile(**topics.samples(0, lossy).arguments()) for lossy in (False, realtime)
        )
        self._publisher = self.create_publisher(Sample, f"sample_{index}", sending)
        for neighbour in ((index - 1) % agents, (index + 1) % agents):
            self.create_subscription(Sample, f"sample_{neighbour}", self._hear, hearing)
        if not realtime:
            self._publisher.publish(self._message)

    def _hear(self, message: Any) -> None:
        if message.step >= self.step:
            self._heard[message.step] += 1
        while not self._realtime and self.step < self._steps and self._heard[self.step] == 2:
            self.advance()

    def advance(self) -> None:
        if self.step < self._steps:
            # In real time, nothing is due before the first tick.
            self.missed += 2 - self._heard.pop(self.step, 0) if self.step else 0
            self.step += 1
            if self.step in self._marks:
                self.times[self._marks[self.step]] = time.time()
            self._message.step = self.step
            self._publisher.publish(self._message)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("first", "end", "agents", "steps"):
        parser.add_argument(name, type=int)
    parser.add_argument("--period", type=float, help="run on timers")
    parser.add_argument("--start", type=float, help="the wall time at which the timers start")
    given = parser.parse_args()
    stdout = console.reserve_stdout()
    middleware.prepare_middleware()
    rclpy.init(args=["baseline", "--ros-args", "--disable-external-lib-logs"])
    indices = range(given.first, given.end)
    nodes = [Ring(i, given.agents, given.steps, bool(given.period)) for i in indices]
    executor, never = EventsExecutor(), Future()
    for node in nodes:
        executor.add_node(node)
    if given.period:
        executor.spin_until_future_complete(never, given.start - time.time() - 0.05)
        time.sleep(max(given.start - time.time(), 0))
        for node in nodes:
            node.create_timer(given.period, node.advance)
    while any(node.step < given.steps for node in nodes):
        executor.spin_until_future_complete(never, 0.1)
    results = [{**node.times, "missed": node.missed} for node in nodes]
    print(json.dumps(results), file=stdout, flush=True)
    sys.stdin.read()
    executor.shutdown()
    for node in nodes:
        node.destroy_node()
    rclpy.shutdown()


if __name__ == "__main__":
    main()
