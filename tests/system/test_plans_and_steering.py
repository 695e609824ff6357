"""Plans and live steering over real DDS, on the model, in MuJoCo and on independent drivers."""

import json
import math
import os
import signal
import time

import numpy as np
import pytest
import yaml
from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry

from gcsync import load, simulate
from gcsync_bringup.report.sources import read_bag
from gcsync_core.model.sampling import draw_realisation
from support.commands import Command, gcsync
from support.driver_nodes import Fleet, deployed, trio, wheeled
from support.reference.carts import EVERYTHING, carts_document
from support.robot_rig import drivers_for
from support.ros_client import Client
from support.scenarios import saved
from support.steered_team import MOVE, square
from support.stored_runs import assert_records_agree

long = pytest.mark.long
LEGS = [{"at": 0.2, "takes": 1.5, "move": [3, 0]}]


def written(folder, file):
    path = folder / "team.yaml"
    path.write_text(yaml.safe_dump(file))
    return path


@pytest.mark.parametrize("robot", [None, pytest.param({"kind": "generic"}, marks=long)])
def test_a_plan_changes_neither_cost_of_a_run_in_lock_step(tmp_path, robot):
    file = carts_document(None, **({"robot": robot} if robot else {}))
    still = simulate(load(written(tmp_path, file)))
    path = written(tmp_path, file | {"plan": LEGS})
    result = gcsync("run", path, "--json", "--force", "--processes=2").json
    assert (result["J_u"], result["J_xphi"]) == pytest.approx((still.J_u, still.J_xphi), rel=1e-9)
    assert result["J_plan"] == pytest.approx(simulate(load(path)).J_plan, rel=1e-9)
    np.testing.assert_allclose(result["final_states"] - still.final_states, [[3, 0]] * 4, atol=1e-9)
    assert result["off_plan"] < 1e-9


@long
def test_robots_in_a_world_follow_a_plan_as_simulated_and_the_bag_has_it(tmp_path):
    path = written(tmp_path, carts_document(EVERYTHING, robot={"kind": "generic"}, plan=LEGS))
    options = "--seed=3", "--force", "--json", "--processes=1", "--record", f"--out={tmp_path}"
    result, expected = gcsync("run", path, *options).json, simulate(load(path), seed=3)
    for name in ("J_u", "J_xphi", "J_plan", "off_plan"):
        assert result[name] == pytest.approx(getattr(expected, name), rel=1e-8), name
    history = read_bag(tmp_path / "bag")[2]
    assert history.costs[-1].sum() == pytest.approx(result["J_u"] + result["J_xphi"])
    np.testing.assert_allclose(history.references[-1], [[3, 0]] * 4)


@long
def test_arms_in_mujoco_follow_a_plan(tmp_path):
    gains = {"K_u": [[-0.5, -0.3, 0, 0]], "K_phi": [[-1, 0], [0, -1], [0, 0], [0, 0]]}
    legs = [{"at": 0.2, "takes": 2.5, "move": [0.3, 0, 0.3, 0]}]
    changes = {"gains": gains, "run": {"duration": 3}, "cost": {"budget": 1e4}}
    path = saved(tmp_path, "elastic_arms", plan=legs, **changes)
    result, expected = gcsync("run", path, "--force", "--json").json, simulate(load(path))
    np.testing.assert_allclose(result["final_states"], expected.final_states, atol=1e-3)


@long
def test_weak_wheeled_robots_in_mujoco_end_a_move_of_3_m_at_their_goal(tmp_path):
    conditions = {"input_error": 0.25, "loss": 0.1, "risk": 0.5}
    path = written(tmp_path, square(apart=0.2, plan=MOVE, conditions=conditions))
    s = load(path)
    seed = next(
        n
        for n in range(10**5)
        if draw_realisation(s, n).robots.actuator_gain.mean(axis=0).max() <= 0.85
    )
    result = gcsync("run", path, "--json", "--force", "--processes=2", f"--seed={seed}").json
    errors = result["final_states"] - s.formation - [4, 2]
    assert np.linalg.norm(errors, axis=1).max() < 0.05
    assert result["off_plan"] < 0.02
    assert result["observed_conditions"]["loss"] > 0.07


@long
def test_weak_drivers_end_a_move_of_3_m_at_their_goal(tmp_path):
    legs = [{"at": 0.5, "takes": 12, "move": [3, 0]}]
    path = written(tmp_path, square(duration=14, plan=legs, robot={"sensor_timeout": 1}))
    s = load(path)
    drivers = drivers_for(s, strength=0.85, latency=0.05)
    with Fleet(drivers), deployed(path, "--processes=2", ids="1-4") as team:
        result = team.station.ends_with(0).json
    errors = [driver.point() for driver in drivers] - s.formation - [4, 2]
    assert np.linalg.norm(errors, axis=1).max() < 0.05
    assert result["off_plan"] < 0.02


class Joystick:
    def __init__(self, client, kind):
        self._client, self._kind = client, kind
        self.publisher = client.node.create_publisher(kind, "/gcsync/team/cmd_vel", 10)
        client.until(self.publisher.get_subscription_count)

    def hold(self, seconds, x=0.0, turn=0.0):
        message, end = self._kind(), time.monotonic() + seconds
        twist = getattr(message, "twist", message)
        twist.linear.x, twist.angular.z = x, turn
        while (now := time.monotonic()) < end:
            self.publisher.publish(message)
            self._client.until(lambda now=now: time.monotonic() > now + 0.05)


def pose_of(odometry):
    pose = odometry.pose.pose
    return pose.position.x, pose.position.y, 2 * math.atan2(pose.orientation.z, pose.orientation.w)


@long
def test_either_type_of_twist_steers_a_run_in_mujoco(tmp_path):
    path = written(tmp_path, square(duration=13, robot={"sensor_timeout": 1}))
    options = "--clock=realtime", "--json", "--processes=1", "--record", f"--out={tmp_path}"
    with Client() as client, Command("run", path, *options) as run:
        odometry = client.listen(Odometry, "/gcsync/team/odom")
        stamped = Joystick(client, TwistStamped)
        client.until_running()
        stamped.hold(3, turn=math.pi / 8)
        client.node.destroy_publisher(stamped.publisher)
        plain = Joystick(client, Twist)
        plain.hold(3, x=0.3)
        plain.hold(3)
        result = run.ends_with(0).json
    x, y, heading = pose_of(odometry[-1])
    assert heading == pytest.approx(3.25 * math.pi / 8, abs=0.2)
    travel = complex(x - 1, y - 2)
    assert (abs(travel), np.angle(travel)) == pytest.approx((0.9, heading), abs=0.1)
    places = np.array(result["final_states"]) @ [1, 1j]
    arms = np.exp(1j * (heading + np.arange(4) * math.pi / 2))
    assert np.abs(places - complex(x, y) - arms).max() < 0.02
    assert max(result["off_plan"], result["final_disagreement"]) < 0.02
    assert (odometry[-1].header.frame_id, odometry[-1].child_frame_id) == ("map", "team")
    assert assert_records_agree(tmp_path, result, tolerance=0.01).references[-1].any()
    assert json.loads((tmp_path / "summary.json").read_text())["J_plan"] > 1


@long
def test_a_team_halts_and_keeps_its_formation_when_the_station_is_killed(tmp_path):
    drivers, path = wheeled(), trio(tmp_path, 12, gains={"K_u": "-eye(2)", "K_phi": "-eye(2)"})

    def points():
        return np.array([driver.point() for driver in drivers])

    with Fleet(drivers), Client() as client, deployed(path) as team:
        joystick, home = Joystick(client, Twist), points().mean(axis=0)
        client.until_running()
        joystick.hold(3, x=0.3)
        monitor = next(p for p, words in team.station.children().items() if "station" in words[2])
        os.kill(monitor, signal.SIGKILL)
        joystick.hold(1.5, x=0.3)
        halted = points().mean(axis=0)
        team.agents.ends_with(0)
    np.testing.assert_allclose(halted - home, [0.3 * 3.45, 0], atol=0.15)
    np.testing.assert_allclose(points().mean(axis=0), halted, atol=0.03)
    np.testing.assert_allclose(points() - points()[0], load(path).formation, atol=0.01)
