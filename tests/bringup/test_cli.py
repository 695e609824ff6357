import csv
import json
import os
import pty
import subprocess
import sys

import pytest

from gcsync import load
from gcsync_bringup import cli, templates
from gcsync_bringup.processes import plan
from gcsync_core.errors import InputError
from gcsync_core.runtime.arguments import parse_ids
from support.commands import GCSYNC, gcsync
from support.scenarios import DATA, EXPECTED, PUBLISHED, example, saved


def without(*modules):
    """Arguments that run gcsync in a Python where these modules cannot be imported."""
    code = (
        f"import sys; sys.modules.update(dict.fromkeys({modules})); import gcsync_bringup.__main__"
    )
    return "-c", code


def test_saved_gains_are_used_and_checked_again(tmp_path):
    designed = gcsync("design", "leaderless", "--json", "--out", tmp_path).json
    assert designed == json.loads((tmp_path / "summary.json").read_text())
    checked = gcsync("check", "leaderless", "--gains", tmp_path / "gains.yaml", "--json").json
    assert (checked["K_u"], checked["bound"]) == (designed["K_u"], designed["bound"])
    slow = saved(tmp_path, "leaderless", run={"sample_period": 0.5})
    assert (
        "not certified"
        in gcsync("check", slow, "--gains", tmp_path / "gains.yaml", status=1).stdout
    )


def test_simulate_writes_a_trajectory_that_ends_on_its_summary(tmp_path):
    command = gcsync("simulate", PUBLISHED[1], "--json", "--out", tmp_path)
    assert command.stderr == ""
    assert command.json["J_u"] == pytest.approx(EXPECTED[PUBLISHED[1]]["run"]["J_u"], rel=1e-6)
    rows = list(csv.DictReader((tmp_path / "trajectory.csv").read_text().splitlines()))
    assert len(rows) == 6 * 1001
    assert float(rows[-1]["x_3"]) == pytest.approx(command.json["final_states"][5][2], rel=1e-13)
    assert float(rows[-1]["J_xphi"]) == pytest.approx(command.json["J_xphi"], rel=1e-13)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["run", DATA / "inputs/refused/wrong_shape.yaml"], "wrong_shape.yaml:4: agent.B"),
        (["design", "missing.yaml"], "cannot read"),
        (["check", "leaderless"], "no gains to check"),
        (["run", "leaderless", "--record"], "needs --out"),
        (["run", "leaderless", "--namespace", "a b"], "not a ROS namespace"),
        (["agent", "leaderless", "--id", "7"], "1 to 6"),
        (["design", "leaderless", "--out", "/dev/null/x"], "output folder"),
        (["design", "leaderless", "--timeout", "3"], "No such option"),
        (["report", DATA], "neither"),
    ],
)
def test_bad_input_exits_2(arguments, words):
    assert words in gcsync(*arguments, status=2).stderr


def test_uncertified_gains_are_not_run():
    result = gcsync("run", "too_slow_for_published_gains", "--json", status=1).json
    assert (result["steps"], result["within_budget"]) == (0, None)
    assert "longest period" in result["reason"]


def test_help_loads_no_heavy_library():
    assert (
        "Example"
        in gcsync(*without("numpy", "cvxpy", "rclpy"), "--help", program=sys.executable).stdout
    )


def test_without_ros_the_offline_commands_work_and_the_rest_say_why():
    python = {"program": sys.executable}
    assert (
        "within budget"
        in gcsync(*without("cvxpy", "rclpy"), "simulate", PUBLISHED[0], **python).stdout
    )
    assert (
        "certified" in gcsync(*without("rclpy", "gcsync_msgs"), "design", "star", **python).stdout
    )
    assert "needs ROS 2" in gcsync(*without("rclpy"), "run", "star", status=3, **python).stderr


@pytest.mark.parametrize("name", cli.gcsync.commands)
def test_each_help_has_an_example_that_parses(name):
    command = cli.gcsync.commands[name]
    words = command.help.partition("Example:")[2].partition("--ros-args")[0].split()
    assert words[:2] == ["gcsync", name]
    assert command.make_context(name, words[2:]).params


@pytest.mark.parametrize("name", templates.examples())
def test_new_writes_the_example_with_comments_and_overwrites_nothing(tmp_path, name):
    templates.write_new(tmp_path / "new.yaml", name)
    assert load(tmp_path / "new.yaml").fingerprint == example(name).fingerprint
    assert "# The communication graph" in (tmp_path / "new.yaml").read_text()
    with pytest.raises(InputError, match="exists"):
        templates.write_new(tmp_path / "new.yaml", name)


def test_a_terminal_gets_a_progress_bar_and_no_escapes_from_the_name(tmp_path):
    path = tmp_path / "s.yaml"
    path.write_text('name: "a\\e[31m $(touch b)"\n' + (DATA / "inputs/clean.yaml").read_text())
    ours, theirs = pty.openpty()
    subprocess.run([GCSYNC, "simulate", path], stdout=theirs, stderr=theirs, check=True)
    shown = os.read(ours, 65536).decode()
    assert "cost " in shown.partition("Scenario")[0]
    assert r"a\x1b[31m $(touch b)" in shown


def test_agents_are_shared_out_once_each():
    assert plan.split_into_processes(list(range(6)), None) == list("123456")
    ids = plan.split_into_processes(parse_ids("1-50,60,70-99", 100), 4)
    assert len(ids) == 4
    assert [i for part in ids for i in parse_ids(part, 100)] == parse_ids("1-50,60,70-99", 100)
    with pytest.raises(InputError, match="limit"):
        plan.split_into_processes(list(range(100)), 40)


def test_a_network_too_large_for_one_machine_points_to_simulate(tmp_path):
    network = {"agents": 1000, "edges": None, "topology": "ring"}
    path = saved(tmp_path, "clean", network=network, initial_states=[[j, 0] for j in range(1000)])
    assert "gcsync simulate" in gcsync("run", path, status=2).stderr
