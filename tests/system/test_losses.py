"""Runs over DDS whose graphs switch, and whose agents and links are lost."""

import json
import os
import re
import signal

import numpy as np
import pytest
import yaml
from gcsync_msgs.msg import Cost
from visualization_msgs.msg import MarkerArray

from gcsync_bringup.report.bag_file import opened
from support.commands import Command, assert_same_run, gcsync
from support.ros_client import Client

pytestmark = pytest.mark.long

GRAPHS = [{"topology": "ring"}, {"topology": "complete"}]
IMPERFECT = {"loss": 0.1, "noise": 0.01, "latency": 0.02, "input_error": 0.1}


def team(folder, duration=3, network=None, delay=1, **sections):
    """Four damped carts."""
    document = {
        "agent": {"A": [[0, 1], [0, -1]], "B": [[0], [1]], "C": [[1, 0], [0, 1]]},
        "network": {"agents": 4, **(network or {"topology": "ring"})},
        "cost": {"Q": 1, "R": 1, "budget": 1e4},
        "initial_states": [[1, 0], [-2, 0.5], [4, 0], [0.5, -1]],
        "gains": {"K_u": [[-1, -1]], "K_phi": [[-0.3, 0], [0, -0.3]]},
        "run": {"sample_period": 0.02, "duration": duration, "delay_steps": delay},
        "conditions": {"lost_agents": 1},
    }
    path = folder / "team.yaml"
    path.write_text(yaml.safe_dump(document | sections))
    return path


def trajectory(folder):
    return np.genfromtxt(folder / "trajectory.csv", delimiter=",", skip_header=1)


@pytest.mark.parametrize(
    ("sections", "options", "status"),
    [
        ({"network": {"graphs": GRAPHS, "dwell": 0.3}}, ["--lose=3@0.5"], 0),
        ({"conditions": {"lost_links": 1}, "delay": 0}, ["--cut=1-2@0.2"], 0),
        ({"plan": [{"at": 0.2, "takes": 2, "move": [1, 0]}], "delay": 3}, ["--lose=1@0"], 0),
        ({}, ["--lose=3@0.5", "--cut=1-2@1"], 3),
        ({"conditions": None}, ["--lose=2@1"], 3),
        (
            {
                "network": {"graphs": [{"topology": "complete"}, GRAPHS[0]], "dwell": 0.1},
                "conditions": {"lost_agents": 1, **IMPERFECT},
            },
            ["--lose=4@0.7", "--cut=1-3@0.3", "--seed=5"],
            3,
        ),
    ],
)
def test_a_run_in_lock_step_equals_its_simulation(tmp_path, sections, options, status):
    path = team(tmp_path, **sections)
    run, simulated = (
        gcsync(*words, path, "--json", *options, "--out", tmp_path / words[0], status=status).json
        for words in (["run", "--processes=2"], ["simulate"])
    )
    assert_same_run(run, simulated, 1e-9)
    assert run["lost_agents"] or run["lost_links"]
    for key in ("verdict", "lost_agents", "lost_links", "split", "failures"):
        assert run[key] == simulated[key]
    for key in ("J_plan", "off_plan", "final_disagreement"):
        assert run[key] == pytest.approx(simulated[key], rel=1e-9, abs=1e-12)
    # Only the simulation counts the few samples that were on their way to an agent at its loss.
    losses = [result["observed_conditions"].get("loss") or 0 for result in (run, simulated)]
    assert losses[0] == pytest.approx(losses[1], rel=0.02)
    tables = [trajectory(tmp_path / name) for name in ("run", "simulate")]
    np.testing.assert_allclose(*tables, rtol=1e-9, atol=1e-9)


def test_a_run_goes_on_when_a_covered_agent_is_killed_and_shows_it(tmp_path):
    path = team(tmp_path, duration=10)
    with Client() as client, Command("run", path, "--json", "--clock=realtime") as run:
        costs, views = (
            client.listen(Cost, "/gcsync/cost"),
            client.listen(MarkerArray, "/gcsync/markers"),
        )
        client.until(lambda: costs and costs[-1].step > 30)
        victim = next(pid for pid, words in run.children().items() if "--id=3" in words)
        os.kill(victim, signal.SIGKILL)
        client.until(lambda: costs[-1].step > 300)
        live, markers = costs[-1], views[-1].markers
        result = run.ends_with(0).json
    assert live.step < 500
    assert ([lost["agent"] for lost in result["lost_agents"]], result["failures"]) == ([3], [])
    at = result["lost_agents"][0]["at"]
    assert f"3: lost at {at:.4g} s" in [marker.text for marker in markers]
    assert [len(marker.points) for marker in markers if marker.ns == "links"] == [4]
    simulated = gcsync("simulate", path, "--json", f"--lose=3@{at}").json
    tolerance = 0.05 if result["missed_samples"] else 1e-9
    for key in ("J_u", "J_xphi"):
        assert result[key] == pytest.approx(simulated[key], rel=tolerance)


def test_the_folder_the_bag_and_the_summary_of_a_rejoined_run_agree(tmp_path):
    path, out = team(tmp_path, duration=20), tmp_path / "out"
    agent = "agent", path, "--clock=realtime", "--wait-for-station"
    with (
        Client() as client,
        Command("station", path, "--json", "--record", "--out", out) as station,
        Command(*agent, "--id=1-3") as others,
        Command(*agent, "--id=4") as victim,
    ):
        costs = client.listen(Cost, "/gcsync/cost")
        client.until(lambda: costs and costs[-1].step > 30)
        victim.process.kill()
        gcsync(*agent, "--id=4", "--rejoin")
        others.ends_with(0)
        result = station.ends_with(0).json
    assert (result["within_budget"], result["rejoined"], result["failures"]) == (True, [4], [])
    assert [lost["agent"] for lost in result["lost_agents"]] == [4]
    assert any("does not cover a join" in words for words in result["departures"])
    assert json.loads((out / "summary.json").read_text()) == result
    with opened(out / "bag") as bag:
        assert bag.summary().to_dict() == result
    table = trajectory(out)
    assert table[-1, 8:10] == pytest.approx([result["J_u"], result["J_xphi"]], rel=1e-12)
    own = table[table[:, 2] == 4]
    assert own[-1, 3:5] == pytest.approx(result["final_states"][3], rel=1e-12)
    assert np.isnan(own[round(result["lost_agents"][0]["at"] / 0.02) + 1, 3])
    gcsync("report", out / "bag", "--out", tmp_path / "again")
    pages = ((folder / "report.html").read_text() for folder in (out, tmp_path / "again"))
    first, again = (re.sub('src=".*?"', "", page) for page in pages)
    assert first == again
