import math
import sys
import time
from contextlib import ExitStack

import pytest
from gcsync_msgs.msg import AgentStatus, Sample

from gcsync import load, simulate
from gcsync_core.runtime import topics
from support.commands import Command, assert_same_run, gcsync
from support.ros_client import Client
from support.scenarios import saved


@pytest.fixture
def start():
    with ExitStack() as stack:
        yield lambda *arguments, **options: stack.enter_context(Command(*arguments, **options))


def test_agents_run_from_a_parameter_file_without_cvxpy_before_a_station_starts(tmp_path, start):
    path = saved(tmp_path, "double_integrators", run={"duration": 200})
    gcsync("design", path, "--out", tmp_path)
    gains = tmp_path / "gains.yaml"
    code = "import sys; sys.modules['cvxpy'] = None; import gcsync_bringup.__main__"
    bare = (
        "-m",
        "gcsync_agent.agent_process",
        path,
        "--id=1-3",
        "--ros-args",
        "--params-file",
        gains,
    )
    agents = [
        start(*bare, program=sys.executable),
        start("-c", code, "agent", path, "--id=4-6", "--gains", gains, program=sys.executable),
    ]
    with Client() as client:
        client.until_running()
    result = gcsync("station", path, "--gains", gains, "--json").json
    assert_same_run(result, simulate(load(path, gains=gains)).to_dict())
    for agent in agents:
        agent.ends_with(0)


def test_killing_the_station_does_not_disturb_the_agents(tmp_path, start):
    path = saved(tmp_path, "double_integrators", run={"duration": 4})
    station, agents = (
        start("station", path),
        start("agent", path, "--id=1-6", "--clock=realtime", "--json"),
    )
    with Client() as client:
        client.until_running()
    station.process.kill()
    assert [(a["finished"], a["steps"]) for a in agents.ends_with(0).json["agents"]] == [
        (True, 200)
    ] * 6


@pytest.mark.parametrize(
    ("clock", "duration"),
    [("realtime", 12), pytest.param("lockstep", 300, marks=pytest.mark.long)],
)
def test_a_killed_agent_is_named_and_cannot_rejoin(tmp_path, start, clock, duration):
    path = saved(tmp_path, "clean", run={"duration": duration})
    station = start("station", path, "--json")
    others, victim = (
        start("agent", path, ids, f"--clock={clock}", "--wait-for-station", "--json")
        for ids in ("--id=1-3", "--id=4")
    )
    with Client() as client:
        client.until_running()
    victim.process.kill()
    assert "cannot rejoin" in gcsync("agent", path, "--id=4", f"--clock={clock}", status=3).stderr
    assert all(agent["finished"] for agent in others.ends_with(0).json["agents"])
    result = station.ends_with(3).json
    assert result["within_budget"] is None
    assert "Agent 4 was lost" in result["failures"][0]
    assert result["failure_causes"] == ["lost"]


def test_intruders_and_bad_samples_leave_a_run_alone(tmp_path, start):
    path = saved(tmp_path, "clean", run={"duration": 9})
    station = start("station", path, "--json")
    start("agent", path, "--id=1-4", "--clock=realtime", "--wait-for-station")
    with Client() as client:
        bad = client.node.create_publisher(Sample, "/gcsync/agent_1/sample", 10)
        instance = client.until_running().instance
        duplicate = start("agent", path, "--id=2", "--clock=realtime")
        second = start("station", path)
        beats = client.listen(AgentStatus, "/gcsync/agent_2/status")

        def probe():
            bad.publish(Sample())
            sent = time.time()
            client.until(lambda: beats and beats[-1].stamp > sent + 0.3)
            return sum(beats[-1].rejected)

        # Best-effort samples vanish until the listener, too, has matched this publisher.
        client.until(bad.get_subscription_count)
        probes = client.until(probe)
        good = {"instance": instance, "step": 200, "y": [1.0], "phi": [0.0, 0.0]}
        faults = (
            {"y": []},
            {"y": [math.nan]},
            {"step": 10 * topics.LEAD},
            {"step": 0},
            {"instance": 0},
        )
        for fault in faults:
            bad.publish(Sample(**good | fault))
        result = station.ends_with(0).json
    assert any(words in duplicate.ends_with(3).stderr for words in ("duplicate", "cannot rejoin"))
    assert "another monitor" in second.ends_with(3).stdout
    assert sum(link["rejected"] for link in result["links"]) == probes + len(faults)
    assert "second process for agent 2" in result["warnings"][0]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"cost": {"budget": 999}}, "another scenario"),
        pytest.param({"gains": {"K_u": [-1, -2]}}, "other gains", marks=pytest.mark.long),
    ],
)
def test_an_agent_that_differs_is_named_and_nothing_runs(tmp_path, start, change, words):
    path, odd = saved(tmp_path, "clean"), saved(tmp_path, "clean", "odd.yaml", **change)
    with Client() as client:
        station, team = start("station", path, "--json"), start("agent", path, "--id=1-3")
        client.until(lambda: client.node.count_subscribers("/gcsync/agent_4/status") == 2)
        start("agent", odd, "--id=4").ends_with(3)
    assert words in team.ends_with(3).stderr
    result = station.ends_with(3).json
    assert result["steps"] == 0
    assert words in result["failures"][0]
    assert "agent 4" in result["failures"][0].lower()


def test_a_lonely_node_says_for_whom_it_waited(tmp_path, start):
    path = saved(tmp_path, "clean")
    agent = start("agent", path, "--id=2", "--timeout=1")
    assert "waiting 1 s for agents 1 and 3" in agent.ends_with(3).stderr


def test_agents_that_wait_keep_beating_and_leave_quietly(tmp_path, start):
    agents = start("agent", saved(tmp_path, "clean"), "--id=1,3", "--processes=2")
    with Client() as client:
        beats = [client.listen(AgentStatus, f"/gcsync/agent_{j}/status") for j in (1, 3)]
        client.until(lambda: all(len(heard) > 1 for heard in beats))
    assert [heard[-1].detail for heard in beats] == ["agent 2", "agents 2 and 4"]
    assert abs(beats[0][-1].stamp - time.time()) < 60
    agents.process.terminate()
    agents.ends_with(0)
