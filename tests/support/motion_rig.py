"""Runs the check of the motion against a driver of `drivers.py`, without messages or nodes."""

import numpy as np

from gcsync_agent.robots.checks.motion import MotionCheck
from gcsync_core.results.failure import Cause

STILL = {Cause.IGNORES_COMMANDS, Cause.READING_FROZEN}
WORST = {"latency": 0.3, "acceleration": 0.5, "dead_band": 0.02, "noise": 0.005, "rate": 10}
FAULTS = [
    ({"strength": 0}, STILL),
    ({"frozen": True}, {Cause.READING_FROZEN}),
    ({"strength": -1}, {Cause.MOVES_BACKWARDS}),
    ({"jump": np.array([0.9, -1.2, 0])}, {Cause.READING_JUMPED}),
]


class Bare:
    """Takes and gives numbers instead of messages."""

    def decode(self, message):
        return message

    def readings(self, values):
        return [values]


def drive(scenario, robot, law, seconds, realtime=True, lost=0.0, stall=(0, 0)):
    """Return the fault or None, its time, and how many readings were refused."""
    check, h = MotionCheck(scenario.robot_config(), realtime), scenario.sample_period
    random, refused, step = np.random.default_rng(robot.number), 0, 0
    while robot.time < seconds:
        for values in robot.due(robot.time):
            if step and random.random() < lost:
                continue
            if check.accepts(*(sensed := robot.sense(values)), robot.time):
                y, heading = sensed
            else:
                refused += 1
        while step * h <= robot.time + 1e-9 and not stall[0] < robot.time < stall[1]:
            u = np.asarray(law(step * h, y), float)
            if failure := check.command(u, robot.time):
                return failure, robot.time, refused
            robot.receive(tuple(scenario.robot.settings.limit(u, heading, h)[0]), 0, 0)
            step += 1
        robot.advance(min(h, 0.025) if realtime else h, 0)
    return None, robot.time, refused
