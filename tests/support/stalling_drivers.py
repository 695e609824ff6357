"""Drivers with no command timeout, in a process of their own that a test can stall.

They share no code with gcsync. SIGSTOP stalls a driver with its middleware. `hold` stalls only
its executor, so that DDS goes on acknowledging commands that the driver has not read.
"""

import json
import math
import select
import signal
import subprocess
import sys
import time


class DriverProcess:
    """`robots` maps each prefix of topics to the robot's x and y, and whether it is reliable."""

    def __init__(self, robots):
        command, pipe = [sys.executable, __file__, json.dumps(robots)], subprocess.PIPE
        self._process = subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, bufsize=1)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.resume()
        self._process.communicate(timeout=30)

    def stall(self):
        self._process.send_signal(signal.SIGSTOP)

    def resume(self):
        self._process.send_signal(signal.SIGCONT)

    def hold(self, seconds):
        print(seconds, file=self._process.stdin)

    def moving(self):
        """The prefixes of the robots whose last command is not a stop."""
        self.hold(0)
        while not (line := self._process.stdout.readline()).startswith("["):
            assert line, "The drivers have ended."  # Other lines are Fast DDS's.
        return set(json.loads(line))


def _drive(robots):
    import rclpy
    from geometry_msgs.msg import Twist
    from nav_msgs.msg import Odometry
    from rclpy.executors import SingleThreadedExecutor
    from rclpy.qos import qos_profile_sensor_data

    rclpy.init()
    node = rclpy.create_node("driver", enable_rosout=False, start_parameter_services=False)
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    held, poses, sensors = {}, {}, {}
    for name, (x, y, reliable) in robots.items():
        held[name], poses[name] = (0.0, 0.0), (x, y, 0.0)
        sensors[name] = node.create_publisher(Odometry, f"{name}/odom", qos_profile_sensor_data)

        def hear(twist, name=name):
            held[name] = twist.linear.x, twist.angular.z

        qos = 10 if reliable else qos_profile_sensor_data
        node.create_subscription(Twist, f"{name}/cmd_vel", hear, qos)
    last = time.monotonic()
    while True:
        executor.spin_once(timeout_sec=0.02)
        if (dt := time.monotonic() - last) >= 0.05:
            last += dt
            for name, (speed, turn) in held.items():
                x, y, heading = poses[name]
                x, y = x + speed * dt * math.cos(heading), y + speed * dt * math.sin(heading)
                poses[name] = x, y, (heading := heading + turn * dt)
                reading = Odometry()
                pose = reading.pose.pose
                pose.position.x, pose.position.y = x - robots[name][0], y - robots[name][1]
                pose.orientation.z, pose.orientation.w = (
                    math.sin(heading / 2),
                    math.cos(heading / 2),
                )
                sensors[name].publish(reading)
        if select.select([sys.stdin], [], [], 0)[0]:
            if not (line := sys.stdin.buffer.raw.readline()):
                break
            if seconds := float(line):
                time.sleep(seconds)
            else:
                print(json.dumps([name for name in held if any(held[name])]), flush=True)
    node.destroy_node()
    rclpy.shutdown()


if __name__ == "__main__":
    _drive(json.loads(sys.argv[1]))
