import math
import signal

import numpy as np
import pytest
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from std_msgs.msg import Empty

from gcsync import load, simulate
from support.commands import Command, assert_same_run, gcsync
from support.ros_client import Client
from support.scenarios import saved


def test_wheeled_robots_form_the_hexagon_from_any_headings(tmp_path):
    headings = np.random.default_rng(3).uniform(-math.pi, math.pi, 6).tolist()
    robot = {"headings": headings, "noise": 0.002, "command": "twist_stamped"}
    path = saved(tmp_path, "robots_hexagon", robot=robot)
    result = gcsync("run", path, "--json", "--processes=2").json
    assert (result["within_budget"], result["estimated"]) == (True, True)
    centres = result["final_states"] - load(path).formation
    assert np.linalg.norm(centres - centres.mean(axis=0), axis=1).max() < 0.02


def test_elastic_arms_synchronise_at_the_predicted_cost():
    result = gcsync("run", "elastic_arms", "--json", "--processes=2").json
    predicted = result["certificate"]["J_u"] + result["certificate"]["J_xphi"]
    assert result["J_u"] + result["J_xphi"] == pytest.approx(predicted, rel=0.05)
    assert np.ptp(result["final_states"], axis=0).max() < 0.01


def test_generic_robots_match_the_model_until_they_saturate(tmp_path):
    path = saved(tmp_path, "clean", robot={"kind": "generic"})
    assert_same_run(
        gcsync("run", path, "--json", "--processes=1").json, simulate(load(path)).to_dict()
    )
    path = saved(tmp_path, "clean", robot={"kind": "generic", "max_command": 0.8})
    limited = gcsync("run", path, "--json", "--processes=1").json
    assert limited["peak_input"] == 0.8
    assert "saturated" in limited["departures"][0]
    assert "left the certificate's assumptions" in limited["verdict"]
    # The error x − φ does not depend on the input, if the applied one goes into φ.
    assert limited["J_xphi"] == pytest.approx(simulate(load(path)).J_xphi, rel=1e-6)


class PlayedRobots:
    """Two robots that stand still, on remapped, best-effort topics."""

    def __init__(self, folder, client, duration=100, x=0.0):
        self.x, self.silent = x, False
        self.commands = client.listen(Twist, "/base/cmd_vel", 100)
        client.listen(Twist, "/gcsync/agent_2/cmd_vel")
        topics = "/base/odom", "/gcsync/agent_2/odom"
        self._sensors = [
            client.node.create_publisher(Odometry, t, qos_profile_sensor_data) for t in topics
        ]
        client.node.create_timer(0.02, self._report)
        path = saved(
            folder,
            "robots_hexagon",
            network={"agents": 2, "edges": [[1, 2]]},
            initial_states=[[0, 0], [1, 0]],
            formation=[[0, 0], [0.5, 0]],
            robot={"headings": 0, "sensor_timeout": 2},
            gains={"K_u": "[-1 0; 0 -1]", "K_phi": "[-0.1 0; 0 -0.1]"},
            run={"duration": duration},
        )
        remaps = "-r", "agent_1:odom:=/base/odom", "-r", "agent_1/cmd_vel:=/base/cmd_vel"
        self.agents = Command("agent", path, "--id=1-2", "--ros-args", *remaps)

    def _report(self):
        first = Odometry()
        first.pose.pose.position.x = self.x
        if not self.silent:
            self._sensors[0].publish(first)
        self._sensors[1].publish(Odometry())


@pytest.mark.parametrize("fault", ["stale", "non-finite", "end", "SIGINT", "SIGTERM", "stop"])
def test_a_moving_robot_gets_a_stop_command(tmp_path, fault):
    with Client() as client:
        robots = PlayedRobots(tmp_path, client, duration=1 if fault == "end" else 100)
        stop = client.node.create_publisher(Empty, "/gcsync/stop", 1)
        with robots.agents as agents:
            client.until(lambda: robots.commands and robots.commands[-1].linear.x > 0)
            robots.silent, robots.x = fault == "stale", math.nan if fault == "non-finite" else 0.0
            if fault.startswith("SIG"):
                agents.process.send_signal(getattr(signal, fault))
            if fault == "stop":
                client.until(lambda: stop.get_subscription_count() == 1)
                stop.publish(Empty())
            client.until(lambda: robots.commands[-1] == Twist())
            if fault in ("stale", "non-finite"):
                client.until(lambda: fault in agents.stderr)
            agents.process.terminate()
            client.until(lambda: agents.process.poll() is not None)
    assert robots.commands[-1] == Twist()
    assert "Traceback" not in agents.stderr


def test_robots_that_start_too_far_apart_do_not_move(tmp_path):
    with Client() as client:
        robots = PlayedRobots(tmp_path, client, x=-30.0)
        with robots.agents as agents:
            client.until(lambda: agents.process.poll() is not None)
    assert "certificate covers only" in agents.ends_with(1).stderr
    assert all(command == Twist() for command in robots.commands)
