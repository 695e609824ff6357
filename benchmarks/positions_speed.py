"""An agent's processor time with `keep_apart`, as its team grows."""

import subprocess
import time
from typing import Any

import numpy as np
import rclpy
from gcsync_msgs.msg import AgentStatus
from harness import GCSYNC, row, write
from rclpy.qos import qos_profile_sensor_data
from ros_speed import cpu_seconds

PERIOD = 0.05
FIRST_STEP, LAST_STEP = 40, 200
PATIENCE = 90.0
SIZES = 6, 12, 30


def crossing(robots: int, keep_apart: bool) -> str:
    """Wheeled robots on a ring, which swap across a circle."""
    angles, identity = np.arange(robots) * 2 * np.pi / robots, np.eye(2)
    starts = max(1, 0.13 * robots) * np.column_stack([np.cos(angles), np.sin(angles)])
    robot = {"kind": "differential_drive", "max_speed": 0.5, "sensor_timeout": 2}
    return write(
        {
            "agent": {"A": [[0, 0], [0, 0]], "B": identity.tolist(), "C": identity.tolist()},
            "network": {"agents": robots, "topology": "ring"},
            "cost": {"Q": 1, "R": 1, "budget": 1e6},
            "initial_states": starts.tolist(),
            "formation": (-starts).tolist(),
            "robot": robot | ({"keep_apart": 0.3} if keep_apart else {}),
            "run": {"sample_period": PERIOD, "duration": 120},
            "gains": {"K_u": (-0.5 * identity).tolist(), "K_phi": (-4 * identity).tolist()},
        }
    )


def seconds_per_step(node: Any, robots: int, keep_apart: bool) -> float:
    """Agent 1 has a process to itself, as on a robot. Its heartbeats count its steps."""
    scenario, namespace = crossing(robots, keep_apart), f"/bench_{robots}_{keep_apart}"
    parts = ("agent", "1"), ("agent", f"2-{robots}"), ("robot", f"1-{robots}")
    children = [
        subprocess.Popen(
            [*GCSYNC, command, scenario, f"--id={ids}", f"--namespace={namespace}"],
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        for command, ids in parts
    ]
    marks: list[tuple[int, float]] = []

    def mark(status: Any) -> None:
        if status.phase == AgentStatus.RUNNING and status.step >= FIRST_STEP:
            marks.append((status.step, cpu_seconds(children[0].pid)))

    topic, give_up = f"{namespace}/agent_1/status", time.monotonic() + PATIENCE
    node.create_subscription(AgentStatus, topic, mark, qos_profile_sensor_data)
    try:
        while not marks or marks[-1][0] < LAST_STEP:
            if time.monotonic() > give_up or any(child.poll() is not None for child in children):
                raise RuntimeError(f"The team of {robots} robots did not keep running.")
            rclpy.spin_once(node, timeout_sec=0.5)
    finally:
        for child in children:
            child.terminate()
        for child in children:
            child.wait()
    return (marks[-1][1] - marks[0][1]) / (marks[-1][0] - marks[0][0])


def main() -> None:
    rclpy.init(args=[])
    try:
        node = rclpy.create_node("bench")
        plain = seconds_per_step(node, SIZES[0], keep_apart=False)
        times = [seconds_per_step(node, robots, keep_apart=True) for robots in SIZES]
    finally:
        rclpy.shutdown()
    for robots, seconds in zip(SIZES, times, strict=True):
        figure = (
            f"{1e3 * seconds:.2f} ms a step, {100 * seconds / PERIOD:.1f}% of a core, "
            f"{seconds / plain:.2f} times that of {SIZES[0]} without it"
        )
        row(f"An agent among {robots} robots with `keep_apart`, at 20 Hz", figure)
    ratio, most = times[-1] / times[0], SIZES[-1] / SIZES[0]
    work = f"The same, {most:g} times the robots"
    row(work, f"{ratio:.1f} times", f"{most:g}", ratio <= most)
