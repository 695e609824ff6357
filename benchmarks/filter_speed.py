"""The filter of `keep_apart`, beside the rest of a wheeled robot's step."""

import cmath
import os
import statistics
import time

import numpy as np
from harness import row
from nav_msgs.msg import Odometry

import gcsync
from gcsync_agent.agent.control_loop import ControlLoop
from gcsync_agent.agent.feature import InputFilter
from gcsync_agent.robots.ros_link import connect_robot
from gcsync_agent.ros.host import Host, Member
from gcsync_core.model.reference import Reference
from gcsync_core.model.safety.deviation import Deviation
from gcsync_core.model.safety.safety_filter import SafetyFilter, SpeedLimits
from gcsync_core.model.safety.separation import OtherRobot, OtherRobots, SeparationRule
from gcsync_core.model.scenario import Gains
from gcsync_core.model.topology import Topology
from gcsync_core.reading.scenario import scenario_from_dict

NEARBY, TURNS, STEPS = 5, 15, 200


def crowds(spacing: float) -> list[list[OtherRobot]]:
    """The filter's most work: all are close enough to count, and all push."""
    random = np.random.default_rng(0)

    def other() -> OtherRobot:
        place = cmath.rect(spacing + random.uniform(0, 0.2), random.uniform(0, 2 * np.pi))
        push = -place * cmath.rect(0.5, random.uniform(-1, 1))
        return OtherRobot((place.real, place.imag, 0.0), 0.05, (push.real, push.imag, 0.0))

    return [[other() for _ in range(NEARBY)] for _ in range(STEPS)]


def main() -> None:
    """The rest takes a reading, checks it, publishes a command, and steps the protocol.

    It leaves out all other messages, so a real step takes longer than this.
    """
    document = gcsync.load("robots_hexagon").to_dict()
    document["robot"]["keep_apart"] = 0.3
    scenario, gains = scenario_from_dict(document), Gains(-0.5 * np.eye(2), -np.eye(2))
    config, u = scenario.robot_config(), np.array([0.4, 0.1])
    nearby, deviation = OtherRobots(SeparationRule(config)), Deviation(config.period, gains)
    safety = SafetyFilter(config, [SpeedLimits(config), nearby])
    around, reading, turns = crowds(nearby.rule.spacing), Odometry(), []
    with Host(f"/bench_filter_{os.getpid()}", []) as host:
        plant = connect_robot(Member(host, "bench"), config, False, lambda: None)
        parts = plant, Topology([scenario.graph]), Reference(), InputFilter()
        loop = ControlLoop(scenario.model, 0, scenario.formation[0], *parts, TURNS * STEPS)
        loop.set_gains(gains)
        for _ in range(TURNS):
            started = time.thread_time()
            for _ in range(STEPS):
                reading.header.stamp.sec += 1
                plant.on_message(reading)
                y, phi = loop.begin()
                loop.inbox.put(1, loop.step, y + phi)
                loop.inbox.put(2, loop.step, y + phi)
                loop.end()
            between = time.thread_time()
            for others in around:
                nearby.robots = others
                deviation.add(u, *safety.filter(u, (0.0, 0.0, 0.0), 0.3))
            turns.append((between - started, time.thread_time() - between))
        if not plant.trusted:
            raise RuntimeError("The robot's readings were not taken.")
    rest, own = (1e6 * statistics.median(times) / STEPS for times in zip(*turns, strict=True))
    ratio = statistics.median(own / rest for rest, own in turns)
    figure = f"{ratio:.2f} times the rest of a step ({own:.0f} and {rest:.0f} µs)"
    row(f"The filter of `keep_apart`, with {NEARBY} robots nearby", figure, "1", ratio <= 1)
