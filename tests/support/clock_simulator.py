"""A simulator of wheeled robots with its own /clock, as Gazebo is. It shares no code with gcsync.

SIGUSR1 pauses and resumes it, and SIGUSR2 resets its clock. It prints each command as JSON.
"""

import argparse
import json
import math
import signal
import time
from functools import partial

import rclpy
from builtin_interfaces.msg import Time
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import qos_profile_sensor_data
from rclpy.signals import SignalHandlerOptions
from rosgraph_msgs.msg import Clock

ODOMETRY_INTERVAL = 0.02
LONGEST_STEP = 0.02
"""A simulator that is held up falls behind the wall clock. It does not leap."""


class Simulator:
    def __init__(self, node, options):
        self.options, self.time = options, options.start
        self.paused = self.ended = False
        self.stamp = Time()
        self.poses = [[0.0, 0.0, 0.0] for _ in range(options.robots)]
        self.twists = [(0.0, 0.0)] * options.robots
        self.next_tick = self.next_odometry = 0.0
        if options.rate:
            qos = 10 if options.reliable else qos_profile_sensor_data
            self.clock = node.create_publisher(Clock, "/clock", qos)
        self.sensors = []
        for robot in range(options.robots):
            prefix = f"/gcsync/agent_{robot + 1}"
            self.sensors.append(node.create_publisher(Odometry, f"{prefix}/odom", 10))
            drive = partial(self.drive, robot)
            node.create_subscription(TwistStamped, f"{prefix}/cmd_vel", drive, 10)

    def drive(self, robot, command):
        twist, stamp = command.twist, command.header.stamp
        self.twists[robot] = twist.linear.x, twist.angular.z
        age = self.time - stamp.sec - 1e-9 * stamp.nanosec
        entry = {"robot": robot, "time": self.time, "age": age, "moves": any(self.twists[robot])}
        print(json.dumps(entry), flush=True)

    def reset(self):
        self.time = self.next_odometry = 0.0

    def step(self, wall, elapsed):
        dt = 0.0 if self.paused else self.options.speed * min(elapsed, LONGEST_STEP)
        self.time += dt
        for pose, (speed, turn) in zip(self.poses, self.twists, strict=True):
            heading = pose[2] + turn * dt / 2
            pose[0] += speed * dt * math.cos(heading)
            pose[1] += speed * dt * math.sin(heading)
            pose[2] += turn * dt
        if wall >= self.next_tick:
            self.stamp = Time(sec=int(self.time), nanosec=int(self.time % 1 * 1e9))
            if self.options.rate:
                self.next_tick = wall + 1 / self.options.rate
                self.clock.publish(Clock(clock=self.stamp))
        if self.time >= self.next_odometry:
            self.next_odometry = self.time + ODOMETRY_INTERVAL
            self.report()

    def report(self):
        for sensor, (x, y, heading) in zip(self.sensors, self.poses, strict=True):
            odometry = Odometry()
            odometry.header.stamp, pose = self.stamp, odometry.pose.pose
            pose.position.x, pose.position.y = x, y
            pose.orientation.z, pose.orientation.w = math.sin(heading / 2), math.cos(heading / 2)
            sensor.publish(odometry)


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--robots", type=int, default=3)
    parser.add_argument("--speed", type=float, default=1.0)
    parser.add_argument("--rate", type=float, default=100.0, help="of /clock in Hz, or 0 for none")
    parser.add_argument("--start", type=float, default=0.0)
    parser.add_argument("--reliable", action="store_true")
    options = parser.parse_args()
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    node, executor = rclpy.create_node("simulator"), SingleThreadedExecutor()
    world = Simulator(node, options)
    signal.signal(signal.SIGUSR1, lambda *_: setattr(world, "paused", not world.paused))
    signal.signal(signal.SIGUSR2, lambda *_: world.reset())
    signal.signal(signal.SIGTERM, lambda *_: setattr(world, "ended", True))
    executor.add_node(node)
    last = time.monotonic()
    while not world.ended:
        executor.spin_once(timeout_sec=1 / max(options.rate, 250))
        now = time.monotonic()
        world.step(now, now - last)
        last = now
    node.destroy_node()
    rclpy.shutdown()


if __name__ == "__main__":
    main()
